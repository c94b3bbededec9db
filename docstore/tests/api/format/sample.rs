//! An app that uses everything that a file can hold. It wrote `1.db`, so its structs must stay as
//! they are. The damage tests and the fuzzers use it too.

use std::collections::{BTreeMap, HashSet};
use std::io::Read;
use std::time::{Duration, SystemTime};

use docstore::replication::Replication;
use docstore::schema::IdGenerator;
use docstore::{
    Collection, CollectionOptions, Db, Deletion, Document, Embedded, Id, Link, Migration, NewIndex,
    Patch, Result, Revision, Search, Timestamp, View, path,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Debug, Serialize, Deserialize, Document)]
#[docstore(collection = "people", renamed_from = "users")]
pub struct Person {
    id: Id,
    #[docstore(unique, ignore_case, pattern = "@", length(max = 80))]
    email: String,
    #[docstore(renamed_from = "years", range(max = 150))]
    age: u16,
    #[serde(default)]
    #[docstore(default = "guest", nonzero)]
    role: String,
}

/// `Person`, in an earlier version of the app.
#[derive(Serialize, Deserialize, Document)]
#[docstore(collection = "users")]
struct User {
    id: Id,
    email: String,
    years: u8,
    #[docstore(index)]
    pager: String,
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
#[docstore(collection = "orders", changes, index(fields("lines.sku", "total")))]
pub struct Order {
    id: u32,
    #[docstore(on_delete = "cascade")]
    buyer: Link<Person>,
    #[docstore(references = "Order", on_delete = "set_null")]
    follows: Option<u32>,
    #[docstore(index)]
    total: f64,
    lines: Vec<Line>,
    #[docstore(fts(weight = 2))]
    remark: String,
    #[docstore(path_index)]
    details: Value,
    #[docstore(created_at, index)]
    created: Timestamp,
    #[docstore(updated_at)]
    updated: Timestamp,
    #[docstore(revision)]
    revision: Revision,
    #[docstore(soft_delete)]
    deleted: Option<Deletion>,
}

#[derive(Debug, Serialize, Deserialize, Embedded)]
pub struct Line {
    sku: String,
    #[docstore(default = 1)]
    quantity: i8,
}

/// Every kind of value, and ids that are counted as text.
#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
#[docstore(collection = "values")]
pub struct Values {
    #[docstore(id = "seq36")]
    key: String,
    #[docstore(unique)]
    long: String,
    numbers: (u64, i64, u128, i128, f32, f64, bool),
    some_none: Option<Option<()>>,
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    #[docstore(index)]
    set: HashSet<u32>,
    keyed: BTreeMap<(u8, char), Shape>,
    #[docstore(index)]
    time: SystemTime,
    #[docstore(index)]
    other: Id,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f32),
    Box { sides: [u8; 2] },
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[docstore(collection = "notes", replicated(history = 5))]
pub struct Note {
    pub id: String,
    #[docstore(fts)]
    pub text: String,
}

pub fn values() -> Values {
    let shapes = [Shape::Dot, Shape::Circle(0.1), Shape::Box { sides: [1, 200] }];
    Values {
        key: "0000001".into(),
        long: "é\0".repeat(100),
        numbers: (u64::MAX, i64::MIN, u128::MAX, i128::MIN, -0.0, f64::INFINITY, true),
        some_none: Some(None),
        bytes: vec![0, 1, 255],
        set: HashSet::from([3, 70, 70_000]),
        keyed: (0..).zip('a'..).zip(shapes).collect(),
        time: SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 5),
        other: "01ARZ3NDEKTSV4RRFFQ69G5FAV".parse().expect("it is a ULID"),
    }
}

pub fn note(id: &str, text: &str) -> Note {
    Note { id: id.into(), text: text.into() }
}

fn migrations() -> [Migration<'static>; 1] {
    [Migration::new("mark events").up_raw("events", |event| {
        event["marked"] = true.into();
        Ok(())
    })]
}

fn sold(orders: &Collection<Order>) -> Result<View<Order, (String, u32), i8>> {
    orders.view("sold", 1, |order, emit| {
        order.lines.iter().for_each(|line| emit((line.sku.clone(), order.id), line.quantity));
    })
}

/// Fills a new database. `open` must give it anew each time.
pub fn write(open: &dyn Fn() -> Result<Db>) -> Result<()> {
    let db = open()?;
    let mut user =
        User { id: Id::default(), email: "Åsa@example.com".into(), years: 40, pager: "7".into() };
    db.register()?.insert(&mut user)?;
    let events = db.raw("events")?;
    events.insert(&mut json!({"id": -5, "kind": "running", "at": {"x": [1, [2.5], null]}}))?;
    events.insert(&mut json!({"id": "five", "kind": "walked", "7 up": {}}))?;
    db.close()?;

    let db = open()?;
    db.migrate(migrations())?;
    let events = db.raw("events")?;
    events.create_index(NewIndex::on(["kind"]).ignore_case())?;
    events.create_index(NewIndex::all_paths())?;
    let search = NewIndex::search(["kind"]);
    events.create_index(if cfg!(feature = "stemming") {
        search.stem("english")
    } else {
        search
    })?;
    let options = CollectionOptions::default().id_field("_id").ids(IdGenerator::Cuid2);
    db.create_collection("empty", options)?;
    db.register()?.insert(&mut Values { key: String::new(), ..values() })?;

    let (people, orders) = (db.register::<Person>()?, db.register::<Order>()?);
    let mut person =
        Person { id: Id::default(), email: "b@example.com".into(), age: 9, role: String::new() };
    people.insert(&mut person)?;
    let order = |number: u32| Order {
        buyer: Link::new(if number == 0 { user.id } else { person.id }),
        follows: (number == 2).then_some(2),
        total: f64::from(number) * 2.5 - 4.0,
        lines: Vec::from_iter((0..30).map(|at| Line { sku: format!("S{at}"), quantity: at - 3 })),
        remark: format!("Crème brûlée {number}, 東京 and more and more"),
        details: json!({"size": {"width": number}, "tags": ["a", {"b": true}]}),
        ..Order::default()
    };
    sold(&orders)?;
    orders.insert_many(&mut Vec::from_iter((0..4).map(order)))?;
    orders.delete_with(4, Deletion::now().by("admin").reason("twice"))?;
    for id in [1, 2] {
        orders.attach(id, "receipt.txt", "text/plain", &b"paid in full"[..])?;
    }

    let (ours, theirs) = (db.register::<Note>()?, Db::in_memory()?.register::<Note>()?);
    ours.insert_many(&mut [note("list", "milk"), note("gone", "soon")])?;
    ours.update(&mut note("list", "milk and eggs"))?;
    ours.attach("list", "photo", "image/png", &[1, 2, 3][..])?;
    ours.delete("gone")?;
    theirs.insert(&mut note("list", "bread"))?;
    theirs.attach("list", "photo", "image/png", &[4, 5][..])?;
    Replication::new(&theirs, &ours).run()?;
    db.close()?;

    // Without the view's function, this leaves a document to be mapped.
    let db = open()?;
    db.raw("orders")?.patch(3, &Patch::from_json(&json!({"remark": "late"})))?;
    db.compact()?;
    db.close()
}

/// All that can be read, through every kind of index.
pub fn content(db: &Db) -> Result<Value> {
    let mut all = json!({"migrations": db.applied_migrations()?});
    for name in db.collections()? {
        let collection = db.raw(&name)?;
        let id_field = collection.schema()?.map(|schema| schema.id.field).unwrap_or_default();
        let (documents, mut attached) = (collection.query().with_deleted().all()?, Vec::new());
        for id in collection.query().select(path(&id_field)).all()? {
            for attachment in collection.attachments(&id)? {
                let mut bytes = Vec::new();
                if let Some(mut reader) = collection.attachment(&id, &attachment.name)? {
                    bytes = reader.read_to_end(&mut bytes).map_or(b"unreadable".into(), |_| bytes);
                }
                attached.push(json!([id, attachment.name, attachment.media_type, bytes]));
            }
        }
        let mut feed = Vec::new();
        for entry in collection.feed()?.map_or(Ok(Vec::new()), |_| collection.changes().all())? {
            feed.push(json!([entry.sequence, entry.id, entry.deleted, entry.revision]));
        }
        let indexes = Vec::from_iter(collection.indexes()?.into_iter().map(|index| index.name));
        all[&name] = json!({
            "documents": documents,
            "attachments": attached,
            "feed": feed,
            "indexes": indexes,
            "last id": collection.id_sequence()?,
            "versions": db.schema_versions(&name)?.len(),
        });
    }
    all["answers"] = answers(db)?;
    Ok(all)
}

fn answers(db: &Db) -> Result<Value> {
    db.migrate(migrations())?;
    let (people, orders) = (db.register::<Person>()?, db.register::<Order>()?);
    let (values, notes, events) =
        (db.register::<Values>()?, db.register::<Note>()?, db.raw("events")?);
    let (person, order, value) = (Person::fields(), Order::fields(), Values::fields());
    let (order_ids, sample) = (|| orders.query().select(order.id()), self::values());
    let history = notes.history("list")?.into_iter().map(|one| json!([one.revision, one.parent]));
    let conflicts = notes.conflicts("list")?;
    let page = order_ids().sort(order.total().desc()).page(2, None)?;
    Ok(json!({
        "by email": people.query().filter(person.email().ignore_case().eq("åSA@example.com")).all()?,
        "by total": [&page.items, &order_ids().sort(order.total().desc()).page(2, page.next.as_deref())?.items],
        "by line": order_ids().filter(order.lines().sku().eq("S29")).all()?,
        "by time": order_ids().sort(order.created().asc()).all()?,
        "by path": order_ids().filter(order.details().at("**.width").gte(1)).all()?,
        "by word": order_ids().search(Search::phrase("creme brulee 1")).all()?,
        "by value": values.query().filter(
            value.long().eq(sample.long).and(value.set().contains(70))
                .and(value.time().gte(sample.time)).and(value.other().eq(sample.other)),
        ).count()?,
        "by stem": events.query().search("run").select(path("id")).all()?,
        "by kind": events.query().filter(path("kind").ignore_case().eq("WALKED")).count()?,
        "by any path": events.query().filter(path("at.x").eq(1)).count()?,
        "sold": sold(&orders)?.query().prefix(("S9",)).sum()?,
        "history": Vec::from_iter(history),
        "conflicts": Vec::from_iter(conflicts.iter().map(|(revision, note)| json!([revision, note]))),
    }))
}

/// A write of every kind.
pub fn change(db: &Db) -> Result<()> {
    let (people, orders) = (db.register::<Person>()?, db.register::<Order>()?);
    let (notes, events) = (db.register::<Note>()?, db.raw("events")?);
    orders.restore(4)?;
    orders.hard_delete(2)?;
    db.raw(&Order::schema().collection)?
        .query()
        .patch(&Patch::from_json(&json!({"remark": "new", "details": {"a": 1}})))?;
    for mut person in people.query().all()? {
        person.email.push('x');
        people.update(&mut person)?;
    }
    people.query().limit(1).delete()?;
    events.insert(&mut json!({"kind": "runs"}))?;
    events.delete("five")?;
    db.register()?.insert(&mut Values { key: String::new(), long: String::new(), ..values() })?;
    let copy = Db::in_memory()?.register::<Note>()?;
    copy.insert(&mut note("new", "from afar"))?;
    Replication::new(&notes, &copy).both_ways().run()?;
    notes.resolve("list", |winner, _| winner)?;
    db.drop_stale_indexes().map(drop)
}
