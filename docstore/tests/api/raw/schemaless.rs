use docstore::schema::IdGenerator;
use docstore::{CollectionOptions, Db, Error, Id, NewIndex, Patch, Upserted, aggregate, path};
use serde_json::{Value, json};

use super::{ids, matching, numbered};
use crate::fixtures::{Product, TempFile, assert_sound, refused};

#[test]
fn a_missing_collection_reads_as_empty_and_is_made_by_the_first_write() {
    let db = Db::in_memory().unwrap();
    let notes = db.raw("notes").unwrap();
    assert_eq!((notes.get("a").unwrap(), notes.query().iter().unwrap().count()), (None, 0));
    assert!(!notes.delete("a").unwrap() && notes.schema().unwrap().is_none());
    refused(matching(&notes, json!({"a": {"$foo": 1}})).delete(), &["$foo"]);
    refused(notes.update(&mut json!({"id": "a"})), &["no document \"a\""]);
    refused(notes.patch("a", &Patch::new()), &["no document \"a\""]);
    assert!(db.collections().unwrap().is_empty());

    let mut note = json!({"text": "hello"});
    notes.insert(&mut note).unwrap();
    note["id"].as_str().unwrap().parse::<Id>().unwrap();
    assert_eq!(notes.get(&note["id"]).unwrap(), Some(note));
    assert_eq!(db.collections().unwrap(), ["notes"]);
    refused(db.raw("../x"), &["not a valid name"]);
}

#[test]
fn any_text_or_integer_is_an_id_and_the_two_are_different_ids() {
    let things = Db::in_memory().unwrap().raw("things").unwrap();
    let all = [
        json!(i64::MIN),
        json!(0),
        json!(5),
        json!(u64::MAX),
        json!(""),
        json!("5"),
        json!("a\0b"),
    ];
    things.insert_many(&mut Vec::from_iter(all.iter().rev().map(|id| json!({"id": id})))).unwrap();
    assert_eq!(things.query().select(path("id")).all().unwrap(), all);
    assert_eq!(things.get(5).unwrap(), Some(json!({"id": 5})));
    assert_eq!(matching(&things, json!({"id": {"$gte": "5"}})).count().unwrap(), 2);
    things.save(&mut json!({"id": 0, "saved": true})).unwrap();
    assert_eq!(things.query().count().unwrap(), all.len());
    refused(things.insert(&mut json!({"id": 0})), &["already has a document \"0\""]);
    refused(things.insert(&mut json!({"id": 1.5})), &["invalid id \"1.5\"", "text or integer"]);
    refused(things.insert(&mut json!([1])), &["must be an object", "an array"]);
}

#[test]
fn the_id_is_stored_once() {
    let file = TempFile::new();
    file.open().raw("things").unwrap().insert(&mut json!({"id": "needle", "a": 1})).unwrap();
    file.tamper("docstore.1", |documents| {
        let (key, record) = documents.pop_first().unwrap().unwrap();
        assert_eq!((key.value(), record.value()), (&b"\x60needle\0"[..], &[1, 1, 2, 0x81][..]));
    });
}

#[test]
fn a_collection_can_count_its_ids_and_name_their_field() {
    let db = Db::in_memory().unwrap();
    let options = |ids| CollectionOptions::default().id_field("_id").ids(ids);
    for (name, generator, next) in
        [("a", IdGenerator::Seq36, json!("0000010")), ("b", IdGenerator::Sequence, json!(36))]
    {
        let things = db.create_collection(name, options(generator)).unwrap();
        things.advance_id_sequence(35).unwrap();
        things.advance_id_sequence(2).unwrap();
        let mut thing = json!({"id": "mine"});
        things.insert(&mut thing).unwrap();
        assert_eq!(
            (thing, things.id_sequence().unwrap()),
            (json!({"id": "mine", "_id": next}), 36)
        );
    }
    refused(db.create_collection("a", CollectionOptions::default()), &["exists already"]);
    assert_sound(&db);
}

#[test]
fn a_dropped_collection_leaves_nothing_to_the_next() {
    let db = Db::in_memory().unwrap();
    let counted = CollectionOptions::default().ids(IdGenerator::Sequence);
    for _ in 0..2 {
        let things = db.create_collection("things", counted.clone()).unwrap();
        things.insert(&mut json!({"a": 1})).unwrap();
        assert!(things.indexes().unwrap().is_empty() && things.attachments(1).unwrap().is_empty());
        things.create_index(NewIndex::on(["a"]).unique()).unwrap();
        things.attach(1, "a.txt", "text/plain", &b"abc"[..]).unwrap();
        assert_eq!(
            std::io::read_to_string(things.attachment(1, "a.txt").unwrap().unwrap()).unwrap(),
            "abc"
        );
        assert_sound(&db);
        assert!(db.drop_collection("things").unwrap() && !db.drop_collection("things").unwrap());
        assert_sound(&db);
    }
    db.register::<Product>().unwrap();
    refused(db.drop_collection("products"), &["a type is registered"]);
}

#[test]
fn a_failed_or_rolled_back_write_leaves_no_collection_and_no_names() {
    let db = Db::in_memory().unwrap();
    db.write(|tx| {
        let mut twins = [json!({"id": 1, "first": 1}), json!({"id": 1})];
        refused(tx.raw("things")?.insert_many(&mut twins), &["already has"]);
        Ok::<_, Error>(())
    })
    .unwrap();
    assert!(db.collections().unwrap().is_empty());

    let things = db.raw("things").unwrap();
    things.insert(&mut json!({"id": 1})).unwrap();
    let undone = db.write(|tx| {
        tx.raw("things")?.insert(&mut json!({"id": 2, "lost": 1}))?;
        tx.raw("things")?.insert(&mut json!({"id": 2}))
    });
    assert!(undone.is_err());
    things.insert(&mut json!({"id": 3, "kept": 1})).unwrap();
    assert_eq!(things.query().all().unwrap(), [json!({"id": 1}), json!({"id": 3, "kept": 1})]);
}

#[test]
fn keys_that_are_data_do_not_grow_the_catalog_without_bound() {
    let file = TempFile::new();
    let mut documents = Vec::from_iter((0..5_000).map(|n| json!({"id": n, format!("key{n}"): n})));
    let things = file.open().raw("things").unwrap();
    things.insert_many(&mut documents).unwrap();
    for n in [3, 4_999] {
        assert_eq!(ids(things.query().filter(path(&format!("key{n}")).eq(n))), [n]);
    }
    drop(things);
    file.tamper("docstore", |meta| {
        let entry = meta.remove(&b"collection/things"[..]).unwrap().unwrap();
        assert!(entry.value().len() < 8_000);
    });
}

#[test]
fn an_iterator_in_a_transaction_sees_a_key_that_is_new_to_the_collection() {
    let (db, _) = numbered(json!([{}, {}]));
    let seen = db.write(|tx| {
        let things = tx.raw("things")?;
        let mut fresh = things.query().select(path("fresh")).iter()?;
        things.update(&mut json!({"id": 1, "fresh": true}))?;
        fresh.next().unwrap()
    });
    assert_eq!(seen.unwrap(), true);
}

#[test]
fn an_upsert_goes_by_a_unique_index() {
    let (_, users) = numbered(json!([{"email": "a@example.com", "age": 1}]));
    let mut user = json!({"email": "a@example.com", "age": 2});
    refused(users.upsert(path("email"), &mut user), &["unique index"]);
    users.create_index(NewIndex::on(["email"]).unique()).unwrap();
    assert_eq!(users.upsert(path("email"), &mut user).unwrap(), Upserted::Updated);
    assert_eq!((&user["id"], users.get_path(1, path("age")).unwrap()), (&json!(1), Some(json!(2))));
    assert_eq!(
        users.upsert(path("email"), &mut json!({"email": "b"})).unwrap(),
        Upserted::Inserted
    );
}

#[test]
fn patches_change_any_path() {
    let (_, things) =
        numbered(json!([{"n": 1, "list": [{"a": 1}, 2, 3], "by": {"7": 0}, "old": 0}]));
    let built =
        Patch::new().increment(path("n"), 0.5).unset(path("old")).append(path("new.tags"), "x");
    things.patch(1, &built.set(path("list.0.a"), true).set(path("by.7"), "seven")).unwrap();
    let written =
        json!({"$pull": {"list": 3}, "$push": {"new.tags": {"k": 1}}, "$unset": {"list.1": ""}});
    assert_eq!(things.query().patch(&Patch::from_json(&written)).unwrap(), 1);
    let merged =
        things.patch(1, &Patch::from_json(&json!({"by": {"a.b": 1, "7": null}, "e": {}}))).unwrap();
    let expected = json!({
        "id": 1, "n": 1.5, "list": [{"a": true}], "by": {"a.b": 1}, "new": {"tags": ["x", {"k": 1}]}, "e": {}
    });
    assert_eq!(merged, expected);
    for (patch, message) in [
        (json!({"$rename": {"a": "b"}}), "unknown operator $rename"),
        (json!({"$set": {"a": 1}, "b": 2}), "also the key \"b\""),
        (json!({"$inc": {"n": "1"}}), "is not a number"),
        (json!({"$push": {"list": {"$each": [1]}}}), "without operators"),
        (json!({"$set": {"*": 1}}), "wildcard"),
        (json!({"id": 2}), "never changes"),
        (json!(3), "needs an object"),
    ] {
        refused(things.patch(1, &Patch::from_json(&patch)), &[message]);
    }
    assert_eq!(things.get(1).unwrap(), Some(expected));
}

#[test]
fn one_path_is_read_and_several_values_make_a_list() {
    let (_, things) = numbered(json!([{"a": {"b": 1, "l": [{"b": 2}, {}, {"b": [3]}]}}]));
    let read = |text| things.get_path(1, path(text)).unwrap().unwrap();
    assert_eq!([read("a.b"), read("a.l.0"), read("a.x")], [json!(1), json!({"b": 2}), Value::Null]);
    assert_eq!(
        [read("a.l.b"), read("**.b"), read("*.x")],
        [json!([2, [3]]), json!([1, 2, [3]]), json!([])]
    );
    assert_eq!(things.get_path(2, path("a")).unwrap(), None);
}

#[test]
fn queries_sort_page_and_aggregate() {
    let (_, things) = numbered(
        json!([{"k": "a", "n": 3}, {"k": "b", "n": 0.5}, {"k": "a", "n": -1}, {"x": {"n": 10}}]),
    );
    let by_n = things.query().sort(path("n").desc());
    assert_eq!(ids(by_n.clone()), [1, 2, 3, 4]);
    let next = by_n.page(3, None).unwrap().next;
    assert_eq!(by_n.page(3, next.as_deref()).unwrap().items[0]["id"], 4);
    assert_eq!(things.query().sum(path("**.n")).unwrap(), 12.5);
    assert_eq!(things.query().min(path("n")).unwrap(), Some(json!(-1)));
    let sums = things.query().group_by(path("k")).aggregate(aggregate::sum(path("n"))).unwrap();
    assert_eq!(json!(sums), json!([[null, 0], ["a", 2], ["b", 0.5]]));
    assert_eq!(json!(things.query().distinct(path("**.n")).unwrap()), json!([-1, 0.5, 3, 10]));
}

#[test]
fn the_deepest_document_comes_back_and_a_deeper_one_is_refused() {
    let nested = |depth| (1..depth).fold(json!({}), |inner, _| json!({"a": inner}));
    let (db, things) = numbered(json!([nested(128)]));
    things.create_index(NewIndex::all_paths()).unwrap();
    assert_eq!(things.get(1).unwrap().unwrap()["a"], nested(127));
    assert_eq!(ids(matching(&things, json!({"**.a.**.a.**.a.**.a": {}}))), [1]);
    assert!(matches!(refused(things.insert(&mut nested(129)), &["128"]), Error::Limit { .. }));
    assert_sound(&db);
}
