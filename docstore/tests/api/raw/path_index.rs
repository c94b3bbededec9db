use std::collections::BTreeMap;

use docstore::{Db, Document, Embedded, Filter, NewIndex, Patch, Timestamp};
use redb::{ReadableTable, ReadableTableMetadata};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{ids, index_names, matching, numbered};
use crate::fixtures::{self, TempFile, assert_sound, assert_unregistrable, holding};

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct Profile {
    id: u32,
    #[doc(index)]
    team: u32,
    #[doc(fts)]
    about: String,
    #[doc(path_index)]
    #[serde(default, skip_serializing_if = "Value::is_null")]
    data: Value,
    #[doc(path_index = "extras")]
    history: Vec<Value>,
    #[doc(path_index = "extras")]
    labels: BTreeMap<u32, String>,
}

fn profiles() -> (Db, docstore::Collection<Profile>) {
    let profile =
        |team, about: &str, data| Profile { team, about: about.into(), data, ..Profile::default() };
    holding([
        profile(
            1,
            "red fox",
            json!({"status": "active", "profile": {"age": 30}, "tags": ["a", "b", "b"]}),
        ),
        profile(1, "red hen", json!({"status": "away", "profile": {"age": 41, "middle": "Q"}})),
        Profile {
            history: vec![json!({"age": 30}), json!({"age": 35})],
            labels: [(7, "seven".into())].into(),
            ..profile(2, "grey fox", json!({"status": "active", "profile": {"middle": null}}))
        },
        profile(2, "", Value::Null),
    ])
}

#[test]
fn it_serves_nested_matches_elements_ranges_nulls_and_wildcards_without_reading_documents() {
    let ((db, profiles), data) = (profiles(), Profile::fields().data());
    for (filter, expected) in [
        (data.at("status").eq("active"), &[1, 3][..]),
        (data.at("status").starts_with("aw"), &[2]),
        (data.at("tags").eq("b"), &[1]),
        (data.at("profile.age").gt(20).and(data.at("profile.age").lt(40)), &[1]),
        (data.at("profile.middle").is_null(), &[1, 3, 4]),
        (data.at("profile").is_some(), &[1, 2, 3]),
        (!data.at("profile.age").is_some(), &[3, 4]),
        (data.at("profile.*").gte(31), &[2]),
        (data.at("**.age").one_of([30, 41]), &[1, 2]),
        (data.at("unknown").eq(1), &[]),
    ] {
        let query = profiles.query().filter(filter);
        let plan = query.explain().unwrap();
        assert_eq!(
            (plan.index(), plan.filters_documents()),
            (Some("paths_profile_data"), false),
            "{plan}"
        );
        assert_eq!(fixtures::ids(query), expected, "{plan}");
    }
    assert_eq!(profiles.get_path(2, data.at("profile.age")).unwrap(), Some(json!(41)));
    assert_sound(&db);
}

#[test]
fn fields_share_an_index_and_one_may_hold_many_values() {
    let ((db, profiles), f) = (profiles(), Profile::fields());
    let labelled = Filter::from_json(&json!({"labels.7": "seven"}));
    for filter in [f.history().at("age").eq(35), labelled, f.history().at("*").eq(30)] {
        let query = profiles.query().filter(filter);
        assert_eq!(query.explain().unwrap().index(), Some("paths_profile_extras"));
        assert_eq!(fixtures::ids(query), [3]);
    }
    let names = ["idx_profile_team", "fts_profile", "paths_profile_data", "paths_profile_extras"];
    assert_eq!(index_names(&db.raw("profile").unwrap()), names);
}

#[test]
fn it_combines_with_other_indexes_and_with_search() {
    let ((_, profiles), f) = (profiles(), Profile::fields());
    let active = || f.data().at("status").eq("active");
    assert_eq!(fixtures::matching(&profiles, active().and(f.team().eq(2))), [3]);
    let either = profiles.query().filter(active().or(f.team().eq(1)));
    assert_eq!(either.explain().unwrap().indexes().count(), 2);
    assert_eq!(fixtures::ids(either), [1, 2, 3]);
    assert_eq!(fixtures::ids(profiles.query().filter(active()).search("red")), [1]);
}

#[test]
fn long_values_are_told_apart_beyond_their_prefix() {
    let long = |end| format!("{}{end}", "x".repeat(5_000));
    let (db, things) =
        numbered(json!([{"a": long(1)}, {"a": long(2)}, {long(1): 1}, {long(2): 1}]));
    things.create_index(NewIndex::all_paths()).unwrap();
    assert_eq!(ids(matching(&things, json!({"a": long(2)}))), [2]);
    assert_eq!(ids(matching(&things, json!({long(2): 1}))), [4]);
    let above = matching(&things, json!({"a": {"$gt": long(1)}}));
    assert!(above.explain().unwrap().filters_documents());
    assert_eq!(ids(above), [2]);
    assert_sound(&db);
}

fn index_rows(file: &TempFile) -> Vec<Vec<u8>> {
    let mut rows = Vec::new();
    file.tamper("docstore.2", |index| {
        rows.extend(index.iter().unwrap().map(|row| row.unwrap().0.value().to_vec()))
    });
    rows
}

#[test]
fn a_path_is_stored_once_and_goes_with_its_last_value() {
    let file = TempFile::new();
    let things = || file.open().raw("things").unwrap();
    things().create_index(NewIndex::all_paths()).unwrap();
    things().insert_many(&mut [1, 2, 3].map(|id| json!({"id": id, "needle": {"a": id}}))).unwrap();
    let has_name = |row: &&Vec<u8>| row.windows(6).any(|part| part == b"needle");
    assert_eq!(index_rows(&file).iter().filter(has_name).count(), 1);
    things().query().delete().unwrap();
    file.tamper("docstore.2", |index| {
        assert_eq!(index.len().unwrap(), 1, "only the counter stays")
    });
}

#[test]
fn a_write_touches_only_the_entries_that_changed() {
    let file = TempFile::new();
    let things = || file.open().raw("things").unwrap();
    things().insert(&mut json!({"id": 1, "same": "needle", "n": 1})).unwrap();
    things().create_index(NewIndex::all_paths()).unwrap();
    // Were the unchanged entry written again, it would come back.
    let has_value = |row: &[u8]| row.windows(6).any(|part| part == b"needle");
    file.tamper("docstore.2", |index| index.retain(|key, _| !has_value(key)).unwrap());
    let before = index_rows(&file);
    things().patch(1, &Patch::from_json(&json!({"n": 2}))).unwrap();
    let after = index_rows(&file);
    assert_eq!(
        (after.len(), after.iter().filter(|row| !before.contains(row)).count()),
        (before.len(), 1)
    );
}

#[test]
fn it_follows_a_rename_and_becomes_stale_like_any_index() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct First {
        id: u32,
        #[doc(path_index)]
        data: Value,
    }
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct Second {
        id: u32,
        #[doc(path_index, renamed_from = "data")]
        extra: Value,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct Third {
        id: u32,
    }
    let file = TempFile::new();
    file.add([First { id: 0, data: json!({"a": 1}) }]);
    let db = file.open();
    let plan = db.plan::<Second>().unwrap();
    assert!(plan.built.is_empty() && plan.rebuilt.is_empty() && plan.stale.is_empty(), "{plan}");
    let query =
        db.register::<Second>().unwrap().query().filter(Second::fields().extra().at("a").eq(1));
    assert_eq!(query.explain().unwrap().index(), Some("paths_things_extra"));
    assert_eq!(fixtures::ids(query), [1]);
    drop(db);

    let db = file.open();
    db.register::<Third>().unwrap();
    assert_sound(&db);
    assert_eq!(db.drop_stale_indexes().unwrap()[0].name, "paths_things_extra");
}

#[test]
fn on_a_flattened_map_it_takes_in_the_struct_and_leaves_times_to_the_documents() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Event {
        id: u32,
        at: Timestamp,
        parts: Vec<Part>,
        #[doc(path_index)]
        #[serde(flatten)]
        rest: Map<String, Value>,
    }
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    struct Part {
        #[doc(path_index)]
        data: Value,
    }
    let (parts, rest) = (
        vec![Part { data: json!({"a": 1}) }, Part { data: json!({}) }],
        Map::from_iter([("k".into(), json!(1))]),
    );
    let (db, events) = holding([Event { id: 0, at: Timestamp::UNIX_EPOCH, parts, rest }]);
    let f = Event::fields();
    assert_eq!(
        events.query().filter(f.rest().at("k").eq(1)).explain().unwrap().index(),
        Some("paths_event")
    );
    assert_eq!(fixtures::matching(&events, f.parts().data().at("a").is_null()), [1]);
    let same_instant = Filter::from_json(&json!({"at": "1970-01-01T01:00:00+01:00", "k": 1}));
    assert_eq!(fixtures::matching(&events, same_instant), [1]);
    assert_sound(&db);
}

#[test]
fn a_field_without_paths_is_refused() {
    #[derive(Serialize, Deserialize, Document)]
    struct Flat {
        id: u32,
        #[doc(path_index)]
        name: String,
    }
    assert_unregistrable::<Flat>(&["`name` has no paths", "ordinary index"]);
}
