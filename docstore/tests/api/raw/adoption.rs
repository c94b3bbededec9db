//! A struct for documents that were stored without one.

use docstore::{Db, Document, Embedded, Id, Migration, NewIndex, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::numbered;
use crate::fixtures::{self, assert_sound, refused};

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "things")]
struct Thing {
    id: u32,
    #[doc(index, renamed_from = "Mass (g)")]
    mass: f64,
    seen: Option<Timestamp>,
    part: Option<Part>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize, Embedded)]
struct Part {
    name: String,
}

#[test]
fn a_struct_takes_over_the_documents_their_indexes_and_their_attachments() {
    let (db, raw) = numbered(
        json!([{"Mass (g)": 2, "seen": "2020-01-01T01:00:00+01:00"}, {"Mass (g)": 1.5, "x": null}]),
    );
    raw.create_index(NewIndex::on(["seen"]).unique()).unwrap();
    raw.create_index(NewIndex::all_paths()).unwrap();
    raw.attach(2, "a.txt", "text/plain", &b"abc"[..]).unwrap();
    assert!(db.plan::<Thing>().unwrap().is_ok());
    let (things, f) = (db.register::<Thing>().unwrap(), Thing::fields());
    assert_eq!(fixtures::ids(things.query().sort(f.mass().asc())), [2, 1]);
    let new_year =
        things.query().filter(f.seen().eq("2020-01-01T00:00:00Z".parse::<Timestamp>().unwrap()));
    assert_eq!(new_year.explain().unwrap().index(), Some("idx_things_seen"));
    assert_eq!(fixtures::ids(new_year), [1]);
    assert_eq!(things.attachments(2).unwrap().len(), 1);
    let mut next = Thing { id: 0, mass: 0.0, seen: None, part: None };
    things.insert(&mut next).unwrap();
    assert_eq!(next.id, 3);
    refused(raw.insert(&mut json!({"x": 1})), &["not among the fields"]);
    assert_sound(&db);
}

#[test]
fn generated_ids_become_ids_or_strings() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "a")]
    struct Compact {
        id: Id,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "b")]
    struct Open {
        id: String,
        #[serde(flatten)]
        rest: Map<String, Value>,
    }
    let (db, mut a, mut b) = (Db::in_memory().unwrap(), json!({}), json!({"x": 1}));
    db.raw("a").unwrap().insert(&mut a).unwrap();
    db.raw("b").unwrap().insert(&mut b).unwrap();
    assert!(
        db.register::<Compact>()
            .unwrap()
            .exists(a["id"].as_str().unwrap().parse::<Id>().unwrap())
            .unwrap()
    );
    assert_eq!(
        db.register::<Open>().unwrap().get(b["id"].as_str().unwrap()).unwrap().unwrap().rest["x"],
        1
    );
    assert_sound(&db);
}

#[test]
fn a_struct_that_would_lose_a_value_or_an_id_is_refused() {
    for (mut document, message) in [
        (json!({"id": 2, "mass": 1, "colour": "red"}), "`colour` is stored but not in the struct"),
        (json!({"id": 2, "mass": 1, "part": {"name": "", "size": 1}}), "`part.size` is stored"),
        (json!({"id": 2, "mass": "heavy"}), "`mass` cannot be read"),
        (json!({"id": 2}), "mass"),
        (json!({"id": "two", "mass": 1}), "is not a u32"),
        (json!({"id": 0, "mass": 1}), "means no id"),
    ] {
        let (db, raw) = numbered(json!([{"mass": 1}]));
        raw.insert(&mut document).unwrap();
        assert!(!db.plan::<Thing>().unwrap().is_ok());
        refused(db.register::<Thing>(), &[message]);
        assert_eq!(raw.get(&document["id"]).unwrap(), Some(document));
    }
}

#[test]
fn a_migration_can_tidy_the_documents_first() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct Imported {
        id: u32,
        grams: f64,
    }
    let (db, raw) = numbered(json!([{"g": 1, "colour": "red"}]));
    raw.insert(&mut json!({"id": 0, "g": 2})).unwrap();
    let tidy = Migration::new("tidy")
        .up_raw("things", |thing| {
            thing["grams"] = thing["g"].take();
            Ok(())
        })
        .up(|old: Imported| Ok(Thing { id: old.id + 1, mass: old.grams, seen: None, part: None }));
    db.migrate([tidy]).unwrap();
    let things = db.register::<Thing>().unwrap();
    assert_eq!(things.query().select(Thing::fields().mass()).all().unwrap(), [2.0, 1.0]);
    assert_sound(&db);
}
