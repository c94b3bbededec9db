//! Raw access to a collection that has a struct.

use std::collections::BTreeMap;

use docstore::{
    Db, Deletion, Document, Embedded, Error, Id, Link, Patch, RawCollection, Revision, Timestamp,
    Validate, Violations, path,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{ids, matching};
use crate::fixtures::{TempFile, assert_sound, refused, violations};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
struct Item {
    id: u8,
    #[doc(unique, nonzero)]
    sku: String,
    #[doc(index)]
    weight: f32,
    huge: i128,
    owner: Id,
    #[serde(with = "serde_bytes")]
    hash: Vec<u8>,
    counts: BTreeMap<i32, f64>,
    pair: (u8, bool),
    kind: Kind,
    seen: Timestamp,
    part: Option<Part>,
    #[serde(default)]
    tags: Vec<String>,
    #[serde(default = "seven")]
    rank: u8,
    #[doc(default = "new")]
    state: String,
}

fn seven() -> u8 {
    7
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Plain,
    Sized { size: u8 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
struct Part {
    name: String,
    size: i8,
}

fn item() -> Item {
    Item {
        id: 1,
        sku: "a".into(),
        weight: 0.1,
        huge: i128::MIN,
        owner: Id::generate(),
        hash: vec![0, 255],
        counts: [(-1, f64::INFINITY), (2, 2.0)].into(),
        pair: (1, true),
        kind: Kind::Sized { size: 3 },
        seen: Timestamp::UNIX_EPOCH,
        part: None,
        tags: Vec::new(),
        rank: 1,
        state: "old".into(),
    }
}

/// The collection without its type, as the command line has it, and the item as JSON.
fn without_type(file: &TempFile, item: &Item) -> (RawCollection, Value) {
    file.add([item.clone()]);
    let items = file.open().raw("item").unwrap();
    let stored = items.get(1).unwrap().unwrap();
    (items, stored)
}

fn with(document: &Value, changes: Value) -> Value {
    let mut document = document.clone();
    document.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    document
}

#[test]
fn what_json_cannot_hold_comes_back_as_it_was() {
    let (file, item) = (TempFile::new(), item());
    let (items, stored) = without_type(&file, &item);
    assert_eq!(
        (&stored["counts"], &stored["weight"]),
        (&json!({"-1": "inf", "2": 2.0}), &json!(0.1))
    );
    assert_eq!(items.get_path(1, path("hash")).unwrap(), Some(json!([0, 255])));
    items.insert(&mut with(&stored, json!({"id": null, "sku": "b"}))).unwrap();
    items.update(&mut with(&stored, json!({"rank": 2}))).unwrap();
    for field in ["weight", "huge", "owner", "hash", "counts", "pair", "kind", "seen"] {
        assert_eq!(ids(matching(&items, json!({field: stored[field]}))), [1, 2], "{field}");
    }
    assert_eq!(
        matching(&items, json!({"weight": 0.1})).explain().unwrap().index(),
        Some("idx_item_weight")
    );
    drop(items);
    let all = file.open().register::<Item>().unwrap().query().all().unwrap();
    assert_eq!(all, [Item { rank: 2, ..item.clone() }, Item { id: 2, sku: "b".into(), ..item }]);
}

#[test]
fn a_write_that_the_struct_could_not_read_is_refused() {
    let file = TempFile::new();
    let (items, stored) = without_type(&file, &item());
    for (changes, message) in [
        (json!({"sku": 5}), "sku must be of type String, and is 5"),
        (json!({"sku": ""}), "sku must not be empty"),
        (json!({"sku": null}), "sku must be of type String, and is null"),
        (json!({"rank": 256}), "rank must be of type u8, and is 256"),
        (json!({"rank": 1.5}), "rank must be of type u8, and is 1.5"),
        (json!({"weight": 1e300}), "weight must be of type f32"),
        (json!({"owner": "me"}), "owner must be of type Id"),
        (json!({"seen": "today"}), "seen must be a time"),
        (json!({"hash": [256]}), "hash must be of type bytes"),
        (json!({"counts": {"x": 1}}), "counts[\"x\"] must be of type i32"),
        (json!({"pair": [1]}), "pair must have 2 elements"),
        (json!({"tags": ["a", 1]}), "tags[1] must be of type String"),
        (json!({"kind": "Sized"}), "kind must be one of \"Plain\", {\"Sized\": …}"),
        (json!({"part": {"name": "p", "size": -129}}), "part.size must be of type i8"),
        (json!({"part": {"name": "p"}}), "part.size is missing"),
        (json!({"colour": "red"}), "colour is not among the fields id, sku"),
    ] {
        let new = &mut with(&with(&stored, json!({"id": 2, "sku": "b"})), changes.clone());
        let patch = Patch::from_json(&json!({"$set": changes}));
        let found =
            [violations(items.insert(new)), violations(items.update(&mut with(&stored, changes)))];
        assert!(found.iter().all(|found| found[0].starts_with(message)), "{found:?}");
        refused(items.patch(1, &patch), &[message.split(['[', ' ']).next().unwrap()]);
    }
    refused(items.insert(&mut with(&stored, json!({"id": 2}))), &["unique index"]);
    refused(items.insert(&mut with(&stored, json!({"id": 256}))), &["invalid id \"256\"", "u8"]);
    refused(items.patch(1, &Patch::new().unset(path("sku"))), &["`sku` must be"]);
    assert_eq!(items.query().all().unwrap(), [stored]);
}

#[test]
fn a_field_may_be_left_out_where_the_file_knows_its_default() {
    let file = TempFile::new();
    let (items, stored) = without_type(&file, &item());
    let mut short = with(&stored, json!({"sku": "b"}));
    short
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["id", "part", "tags", "state", "rank"].contains(&&**key));
    assert_eq!(
        violations(items.insert(&mut short)),
        ["rank is missing, and only the app knows its default"]
    );
    short["rank"] = json!(1);
    items.insert(&mut short).unwrap();
    assert_eq!(
        [&short["id"], &short["tags"], &short["state"]],
        [&json!(2), &json!([]), &json!("new")]
    );
    short.as_object_mut().unwrap().retain(|key, _| !["id", "state"].contains(&&**key));
    assert_eq!(
        violations(items.upsert(path("sku"), &mut short)),
        ["state is missing, and only the app knows its default"]
    );
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
#[doc(validate)]
struct Post {
    id: u32,
    key: Option<uuid::Uuid>,
    #[doc(default = "5")]
    stars: u8,
    #[doc(on_delete = "cascade")]
    parent: Option<Link<Post>>,
    #[doc(updated_at)]
    updated: Timestamp,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

impl Validate for Post {
    fn validate(&self, violations: &mut Violations) {
        if self.stars == 13 {
            violations.add("stars", "is unlucky");
        }
    }
}

fn posts() -> (Db, RawCollection) {
    let db = Db::in_memory().unwrap();
    db.register::<Post>().unwrap();
    let posts = db.raw("post").unwrap();
    (db, posts)
}

#[test]
fn managed_fields_and_references_work_as_they_do_with_the_struct() {
    let (db, posts) = posts();
    let mut first = json!({});
    posts.insert(&mut first).unwrap();
    refused(posts.insert(&mut json!({"parent": 9})), &["does not exist"]);
    posts.insert(&mut json!({"parent": 1})).unwrap();
    posts.update(&mut first.clone()).unwrap();
    assert!(matches!(posts.update(&mut first), Err(Error::Conflict { .. })));
    refused(posts.patch(1, &Patch::from_json(&json!({"revision": "x"}))), &["managed"]);
    assert!(posts.delete(1).unwrap());
    assert!(!posts.exists(2).unwrap() && posts.get_with_deleted(2).unwrap().is_some());
    assert!(posts.restore(1).unwrap() && posts.exists(2).unwrap());
    assert_sound(&db);
}

#[test]
fn a_registered_type_has_the_last_word() {
    let (_db, posts) = posts();
    refused(posts.insert(&mut json!({"key": "not a uuid"})), &["does not fit the struct", "`key`"]);
    posts.insert(&mut json!({})).unwrap();
    assert_eq!(
        violations(posts.patch(1, &Patch::new().set(path("stars"), 13))),
        ["stars is unlucky"]
    );
}

#[test]
fn an_import_gives_back_exactly_what_was_exported() {
    let ((_a, source), (db, target)) = (posts(), posts());
    source.insert_many(&mut [json!({}), json!({"parent": 1}), json!({})]).unwrap();
    source.patch(3, &Patch::new().set(path("stars"), 0)).unwrap();
    source.delete(1).unwrap();
    let exported = source.query().with_deleted().all().unwrap();
    exported.iter().for_each(|post| target.import(&mut [post.clone()]).unwrap());
    assert_eq!(target.query().with_deleted().all().unwrap(), exported);
    assert_sound(&db);
}

#[test]
fn a_collection_that_others_refer_to_is_not_dropped() {
    #[derive(Serialize, Deserialize, Document)]
    struct Like {
        id: u32,
        #[doc(references = "Post")]
        post: u32,
    }
    let file = TempFile::new();
    file.add([Post::default()]);
    file.add([Like { id: 0, post: 1 }]);
    let db = file.open();
    refused(db.drop_collection("post"), &["`post` of like refers to it"]);
    assert!(db.drop_collection("like").unwrap() && db.drop_collection("post").unwrap());
}

#[test]
fn raw_writes_see_the_current_fields_and_keep_removed_ones() {
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct Old {
        id: u32,
        name: String,
        note: String,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct New {
        id: u32,
        #[doc(renamed_from = "name")]
        title: String,
    }
    let file = TempFile::new();
    file.add([1, 2].map(|id| Old { id, name: "a".into(), note: "kept".into() }));
    file.add::<New>([]);
    let things = file.open().raw("things").unwrap();
    things.update(&mut json!({"id": 1, "title": "b"})).unwrap();
    assert_eq!(
        things.patch(2, &Patch::new().set(path("title"), "b")).unwrap(),
        json!({"id": 2, "title": "b"})
    );
    drop(things);
    let all = file.open().register::<Old>().unwrap().query().all().unwrap();
    assert_eq!(all, [1, 2].map(|id| Old { id, name: "b".into(), note: "kept".into() }));
}

#[test]
fn without_the_struct_a_time_needs_both_its_parts() {
    #[derive(Serialize, Deserialize, Document)]
    struct Visit {
        id: u32,
        at: std::time::SystemTime,
    }
    let file = TempFile::new();
    file.add::<Visit>([]);
    let visits = file.open().raw("visit").unwrap();
    for at in [json!({}), json!({"secs_since_epoch": 1})] {
        refused(visits.insert(&mut json!({"at": at})), &["`at`"]);
    }
}

#[test]
fn a_json_operand_may_be_a_struct_with_an_id_of_its_own() {
    #[derive(Serialize, Deserialize)]
    struct Part {
        id: u32,
        weight: f32,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Kit {
        id: u32,
        part: Part,
    }
    let (db, _) = crate::fixtures::holding([Kit { id: 1, part: Part { id: 7, weight: 0.1 } }]);
    let filter = docstore::path("part").eq(json!({"id": 7, "weight": 0.1}));
    assert!(db.raw("kit").unwrap().query().filter(filter).exists().unwrap());
}
