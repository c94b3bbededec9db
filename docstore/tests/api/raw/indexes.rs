use docstore::{Db, Document, Error, IndexKind, IndexOrigin, Migration, NewIndex, path};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{ids, index_names, matching, numbered};
use crate::fixtures::{TempFile, assert_sound, refused};

#[test]
fn an_index_is_built_used_listed_and_dropped() {
    let (db, things) =
        numbered(json!([{"Body Mass (g)": 2, "at": [1, 9]}, {"Body Mass (g)": 1, "at": [5, 3]}]));
    let name = things.create_index(NewIndex::on(["Body Mass (g)"])).unwrap();
    assert_eq!(name, "idx_things_Body_Mass_g");
    things.create_index(NewIndex::on(["at.1"]).name("depth")).unwrap();
    let by_mass = things.query().sort(path("Body Mass (g)").asc());
    assert!(!by_mass.explain().unwrap().sorts());
    assert_eq!(ids(by_mass), [2, 1]);
    let deep = matching(&things, json!({"at.1": {"$gt": 4}}));
    assert_eq!(deep.explain().unwrap().index(), Some("depth"));
    assert_eq!(ids(deep), [1]);
    let listed = things.indexes().unwrap().remove(1);
    assert_eq!(
        (listed.kind, listed.origin, listed.fields[0].to_string()),
        (IndexKind::Values, IndexOrigin::Runtime, "at.1".into())
    );
    assert!(things.size().unwrap().indexes["depth"] > 0);
    assert_sound(&db);
    assert!(things.drop_index(&name).unwrap() && !things.drop_index(&name).unwrap());
    assert_eq!(index_names(&things), ["depth"]);
}

#[test]
fn an_index_on_a_key_that_no_document_has_yet_finds_it_later() {
    let (db, things) = numbered(json!([{}]));
    for index in [NewIndex::on(["a.b"]), NewIndex::search(["c"]), NewIndex::paths(["d"])] {
        things.create_index(index).unwrap();
    }
    things.insert(&mut json!({"id": 2, "a": {"b": 1}, "c": "word", "d": {"e": 1}})).unwrap();
    for query in [
        matching(&things, json!({"a.b": 1})),
        things.query().search("word"),
        matching(&things, json!({"d.e": 1})),
    ] {
        assert!(query.explain().unwrap().index().is_some());
        assert_eq!(ids(query), [2]);
    }
    assert_sound(&db);
}

#[test]
fn a_unique_index_is_refused_over_clashes_and_then_enforced() {
    let (_, users) = numbered(json!([{"email": "A@x"}, {"email": "a@x"}, {}, {}]));
    let caseless = NewIndex::on(["email"]).unique().ignore_case();
    assert!(matches!(
        refused(users.create_index(caseless.clone()), &["\"1\"", "\"2\""]),
        Error::UniqueViolation { .. }
    ));
    assert!(users.indexes().unwrap().is_empty());
    users.delete(2).unwrap();
    for _ in 0..2 {
        users.create_index(caseless.clone()).unwrap();
    }
    refused(users.insert(&mut json!({"email": "a@X"})), &["idx_things_email"]);
    assert_eq!(users.indexes().unwrap().len(), 1);
}

#[test]
fn a_faulty_index_is_refused() {
    let (_, things) = numbered(json!([{}]));
    things.create_index(NewIndex::on(["a"])).unwrap();
    for (index, message) in [
        (NewIndex::on(["a"]).unique(), "another index named idx_things_a"),
        (NewIndex::on([""; 0]), "at least one field"),
        (NewIndex::on(["b", "b"]), "twice"),
        (NewIndex::on(["b.*"]), "wildcard"),
        (NewIndex::on(["b"]).name("a b"), "not a valid name"),
        (NewIndex::on(["b"]).weight(2.0), "only a search index"),
        (NewIndex::all_paths().unique(), "only an ordinary index"),
        (NewIndex::search(["b"]).weight(f64::NAN), "a weight must"),
        (NewIndex::search(["b"]).stem("klingon"), "klingon"),
    ] {
        assert!(matches!(
            refused(things.create_index(index), &[message]),
            Error::Collection { .. }
        ));
    }
    assert_eq!(index_names(&things), ["idx_things_a"]);
}

#[derive(Clone, Serialize, Deserialize, Document)]
#[doc(collection = "users")]
struct User {
    id: u32,
    #[doc(index)]
    age: u32,
    email: String,
    #[doc(fts)]
    name: String,
    city: String,
}

fn with_runtime_indexes() -> TempFile {
    let file = TempFile::new();
    file.add([User {
        id: 0,
        age: 1,
        email: "a@x".into(),
        name: "Ash".into(),
        city: "Lund".into(),
    }]);
    let users = file.open().raw("users").unwrap();
    for index in
        [NewIndex::on(["email"]).unique(), NewIndex::search(["city"]), NewIndex::all_paths()]
    {
        users.create_index(index).unwrap();
    }
    file
}

#[track_caller]
fn assert_still_there(db: &Db, mut twin: serde_json::Value) {
    let users = db.raw("users").unwrap();
    assert!(db.stale_indexes().unwrap().is_empty());
    assert!(matches!(users.insert(&mut twin), Err(Error::UniqueViolation { .. })));
    assert_eq!(ids(users.query().search("lund")), [1]);
    assert_eq!(
        matching(&users, json!({"city": "Lund"})).explain().unwrap().index(),
        Some("paths_users")
    );
    assert_sound(db);
}

#[test]
fn run_time_indexes_outlive_a_changed_struct_even_one_that_takes_their_name() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "users", index(name = "idx_users_email", fields("age", "city")))]
    struct Later {
        id: u32,
        #[doc(index)]
        age: u32,
        #[doc(renamed_from = "email")]
        mail: String,
        name: String,
        city: String,
    }
    let file = with_runtime_indexes();
    let db = file.open();
    db.register::<Later>().unwrap();
    assert_still_there(&db, json!({"age": 2, "mail": "a@x", "name": "", "city": ""}));
    assert_eq!(ids(db.raw("users").unwrap().query().search("ash")), [0; 0]);
}

#[test]
fn run_time_indexes_outlive_migrations() {
    let file = with_runtime_indexes();
    let db = file.open();
    let typed = Migration::new("typed").up(|old: User| Ok(User { age: 2, ..old }));
    let raw = Migration::new("raw").up_raw("users", |user| {
        user["age"] = json!(3);
        Ok(())
    });
    db.migrate([typed, raw]).unwrap();
    db.register::<User>().unwrap();
    assert_still_there(&db, json!({"age": 2, "email": "a@x", "name": "", "city": ""}));
}

#[test]
fn what_the_struct_declares_cannot_be_dropped() {
    let file = with_runtime_indexes();
    let users = file.open().raw("users").unwrap();
    refused(users.drop_index("idx_users_age"), &["its struct declares"]);
    refused(users.create_index(NewIndex::on(["mail"])), &["no field `mail`"]);
    assert!(users.drop_index("fts_users").unwrap());
    assert_eq!(["lund", "ash"].map(|word| users.query().search(word).count().unwrap()), [0, 1]);
    refused(users.drop_index("fts_users"), &["its struct declares"]);
}
