//! MongoDB's operators in `Patch::from_json`: conditions, positions and conflicts.

use docstore::{Db, Document, Error, Patch, RawCollection};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

fn holding_json(mut document: Value) -> RawCollection {
    let things = Db::in_memory().unwrap().raw("things").unwrap();
    document["id"] = json!(1);
    things.insert(&mut document).unwrap();
    things
}

#[track_caller]
fn patched(things: &RawCollection, patch: Value) -> Value {
    let mut document = things.patch(1, &Patch::from_json(&patch)).unwrap();
    document.as_object_mut().unwrap().remove("id");
    document
}

#[track_caller]
fn assert_refused(things: &RawCollection, patch: Value, parts: &[&str]) {
    let before = things.get(1).unwrap();
    let error = refused(things.patch(1, &Patch::from_json(&patch)), parts);
    assert!(matches!(error, Error::Patch { .. }), "{error}");
    assert_eq!(things.get(1).unwrap(), before);
}

#[track_caller]
fn pulled(list: &Value, operand: Value) -> Value {
    patched(&holding_json(json!({"a": list})), json!({"$pull": {"a": operand}}))["a"].take()
}

#[test]
fn pull_removes_the_plain_elements_that_match() {
    let list = json!([5, 6.5, 7, "7", "saw", null, [7]]);
    for (operand, left) in [
        (json!({"$gte": 6}), json!([5, "7", "saw", null, [7]])),
        (json!({"$gt": 5, "$lt": 7}), json!([5, 7, "7", "saw", null, [7]])),
        (json!({"$in": [5, "7", null]}), json!([6.5, 7, "saw", [7]])),
        (json!({"$regex": "^S", "$options": "i"}), json!([5, 6.5, 7, "7", null, [7]])),
        (json!({"$not": {"$lt": 7}}), json!([5, 6.5])),
        (json!({"$elemMatch": {"$eq": 7}}), json!([5, 6.5, 7, "7", "saw", null])),
        (json!(7.0), json!([5, 6.5, "7", "saw", null, [7]])),
        (json!([7]), json!([5, 6.5, 7, "7", "saw", null])),
        (json!(null), json!([5, 6.5, 7, "7", "saw", [7]])),
    ] {
        assert_eq!(pulled(&list, operand.clone()), left, "{operand}");
    }
}

#[test]
fn pull_removes_the_objects_that_a_filter_matches() {
    let all = [
        json!({"n": 1}),
        json!({"n": 1, "tags": ["x", "y"]}),
        json!({"n": 2, "by": {"name": "al"}}),
        json!({"by.name": "bo"}),
        json!({}),
        json!(1),
        json!([{"n": 1}]),
    ];
    for (operand, removed) in [
        (json!({"n": 1}), &[0, 1][..]),
        (json!({"$eq": {"n": 1}}), &[0]),
        (json!({"n": {"$gte": 1}, "tags": "y"}), &[1]),
        (json!({"n": {"$ne": 1}}), &[2, 3, 4]),
        (json!({"$or": [{"n": 2}, {"tags": {"$exists": true}}]}), &[1, 2]),
        (json!({"by.name": "al"}), &[2]),
        (json!({"by.name": "bo"}), &[3]),
        (json!({"id": 1}), &[]),
        (json!({}), &[4]),
    ] {
        let left = (0..).zip(&all).filter(|(place, _)| !removed.contains(place));
        let left = Vec::from_iter(left.map(|(_, element)| element));
        assert_eq!(pulled(&json!(all), operand.clone()), json!(left), "{operand}");
    }
}

#[test]
fn pull_ignores_a_missing_list_and_refuses_a_bad_condition() {
    let things = holding_json(json!({"a": [1], "n": 1}));
    let unchanged = patched(&things, json!({"$pull": {"b.c": {"$gt": 0}}}));
    assert_eq!(unchanged, json!({"a": [1], "n": 1}));
    for (pull, part) in [
        (json!({"n": {"$gt": 0}}), "not a list"),
        (json!({"a": {"$size": 1}}), "unknown operator $size"),
        (json!({"a": {"$gt": 0, "n": 1}}), "also the key"),
        (json!({"a": {"by": {"n": {"$gt": 0}}}}), "write the path with dots"),
        (json!({"a": {"$regex": "("}}), "not valid"),
    ] {
        assert_refused(&things, json!({"$pull": pull}), &[part]);
    }
    let long = json!({"$pull": {"a": {"$regex": "a".repeat(20_000)}}});
    assert!(matches!(things.patch(1, &Patch::from_json(&long)), Err(Error::Limit { .. })));
}

#[test]
fn pull_compares_elements_as_their_schema_says() {
    #[derive(Serialize, Deserialize, Document)]
    struct Log {
        id: u32,
        times: Vec<Timestamp>,
        levels: Vec<f32>,
        spans: Vec<(u8, u8)>,
        lines: Vec<Line>,
    }
    let times = ["2020-01-01T10:00:00Z", "2020-01-01T10:00:00.5Z", "2020-01-01T11:00:00Z"];
    let (db, _) = holding([Log {
        id: 1,
        times: times.map(|time| time.parse().unwrap()).into(),
        levels: vec![0.1, 0.2],
        spans: vec![(1, 2), (3, 4)],
        lines: order("al", 0.0, &[("saw", 1), ("bit", 9)]).lines,
    }]);
    let logs = db.raw("log").unwrap();
    let pull = json!({
        "times": {"$gt": "2020-01-01T12:00:00+02:00"},
        "levels": 0.1,
        "spans": {"1": {"$gt": 2}},
        "lines": {"quantity": {"$gt": 5}},
    });
    let left = json!({
        "times": [times[0]], "levels": [0.2], "spans": [[1, 2]], "lines": [{"sku": "saw", "quantity": 1}]
    });
    assert_eq!(patched(&logs, json!({"$pull": pull})), left);
    assert_sound(&db);
    assert_refused(&logs, json!({"$pull": {"lines": {"price": 1}}}), &["no field `price`"]);
}

#[test]
fn a_positional_step_is_refused_in_every_operator() {
    let (db, _) = holding([order("al", 1.0, &[("saw", 1)])]);
    let schemaless = holding_json(json!({"lines": [{"quantity": 1}], "labels": {}}));
    for things in [schemaless, db.raw("order").unwrap()] {
        for operator in ["$set", "$unset", "$inc", "$push", "$pull"] {
            for path in ["$", "labels.$", "lines.$.quantity", "labels.$[one]", r"labels.\\.$"] {
                assert_refused(&things, json!({operator: {path: 1}}), &["positional step", path]);
            }
            for path in ["$[]", "labels.$[]"] {
                assert_refused(&things, json!({operator: {path: 1}}), &["list"]);
            }
        }
    }
}

#[test]
fn a_path_reaches_every_element_and_a_backslash_makes_a_key() {
    let things =
        holding_json(json!({"a": [{"n": 1, "l": [1, 2]}, {"old": 0}], "b": [[1], [2, 3]]}));
    let patch = json!({
        "$inc": {"a.$[].n": 1, "b.$[].$[]": 10},
        "$unset": {"a.$[].old": ""},
        "$pull": {"a.$[].l": {"$lt": 2}},
        "$set": {"missing.$[]": 1, r"c.\$": 1, r"c.\$[]": 2, r"c.d\.$": 3},
    });
    let expected = json!({
        "a": [{"n": 2, "l": [2]}, {"n": 1}], "b": [[11], [12, 13]], "c": {"$": 1, "$[]": 2, "d.$": 3}
    });
    assert_eq!(patched(&things, patch), expected);

    let (db, orders) = holding([order("al", 1.0, &[("saw", 1), ("bit", 2)])]);
    patched(&db.raw("order").unwrap(), json!({"$inc": {"lines.$[].quantity": 1}}));
    assert_eq!(
        orders.get(1).unwrap().unwrap().lines,
        order("", 0.0, &[("saw", 2), ("bit", 3)]).lines
    );
}

#[test]
fn paths_that_can_reach_the_same_value_are_refused() {
    let things = holding_json(json!({"n": 1, "a": [{"n": 1}, {"n": 2}], "m": {"n": 1}}));
    for patch in [
        json!({"$inc": {"n": 1}, "$unset": {"n": ""}}),
        json!({"$push": {"a": 1}, "$pull": {"a": 2}}),
        json!({"$set": {"m": {}, "m-": 1}, "$inc": {"m.n": 1}}),
        json!({"$set": {"m": {}, "m.n": 1}}),
        json!({"$set": {"m.$x": 1, r"m.\$x": 2}}),
        json!({"$set": {"a.1.n": 0}, "$inc": {"a.$[].n": 1}}),
        json!({"$push": {"a": 1}, "$unset": {"a.0": ""}}),
        json!({"$pull": {"a": 1}, "$unset": {"a.0": ""}, "$set": {"a.1.n": 0}}),
    ] {
        assert_refused(&things, patch, &["conflicts with", "two patches"]);
    }
    let apart = json!({"$set": {"m.n": 2, r"m\.n": 3, "nn": 4}, "$inc": {"n": 1, "m.o": 1}});
    assert_eq!(patched(&things, apart)["m"], json!({"n": 2, "o": 1}));
}

#[test]
fn positions_are_those_before_the_patch() {
    let list = json!({"a": [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]});
    let patch = json!({"$pull": {"a": {"$lt": 2}}, "$unset": {"a.2": "", "a.9": "", "a.10": ""}});
    assert_eq!(patched(&holding_json(list), patch), json!({"a": [3, 4, 5, 6, 7, 8]}));
    let patch = json!({"$unset": {"a.0": "", "a.1.n": ""}, "$pull": {"a.2": 1}});
    let list = json!({"a": [0, {"n": 1}, [1, 2]]});
    assert_eq!(patched(&holding_json(list), patch), json!({"a": [{}, [2]]}));
}
