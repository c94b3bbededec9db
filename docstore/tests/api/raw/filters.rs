use docstore::{Error, Filter, NewIndex, path};
use serde_json::{Value, json};

use super::{ids, matching, numbered};
use crate::fixtures::{self, Order, holding, order, refused};

/// Each filter must give its ids, without and with a path index.
#[track_caller]
fn assert_finds(documents: Value, cases: &[(Value, &[u64])]) {
    let (_, things) = numbered(documents);
    for _ in 0..2 {
        for (filter, expected) in cases {
            assert_eq!(ids(matching(&things, filter.clone())), *expected, "{filter}");
        }
        things.create_index(NewIndex::all_paths()).unwrap();
    }
}

#[test]
fn each_operator_means_what_it_does_in_mongodb() {
    let documents = json!([
        {"n": 1, "s": "Apple", "tags": ["a", "b"], "maker": {"country": "SE", "size": 3}},
        {"n": 2.0, "s": "banana", "tags": ["b"], "maker": {"country": "DE"}},
        {"n": "2", "s": null, "tags": [], "lines": [{"q": 1, "p": 9}, {"q": 5, "p": 1}]},
        {"n": [0, 7], "tags": [["a", "b"]], "lines": [{"q": 5, "p": 9}]},
    ]);
    assert_finds(
        documents,
        &[
            (json!({}), &[1, 2, 3, 4]),
            (json!({"maker.country": "SE", "n": {"$lt": 20}}), &[1]),
            (json!({"n": {"$eq": 2}}), &[2]),
            (json!({"n": {"$ne": 7}}), &[1, 2, 3]),
            (json!({"n": {"$gt": 1}}), &[2, 4]),
            (json!({"n": {"$gte": 1, "$lte": 1}}), &[1, 4]),
            (json!({"n": {"$in": [1, "2"]}}), &[1, 3]),
            (json!({"n": {"$nin": [1, 0]}}), &[2, 3]),
            (json!({"n": {"$not": {"$gt": 1}}}), &[1, 3]),
            (json!({"s": null}), &[3, 4]),
            (json!({"maker": {"$exists": true}}), &[1, 2]),
            (json!({"tags": {"$exists": false}}), &[]),
            (json!({"lines.q": {"$exists": false}}), &[1, 2]),
            (json!({"s": {"$regex": "^a", "$options": "i"}}), &[1]),
            (json!({"tags": {"$regex": "a"}}), &[1]),
            (json!({"tags": "a"}), &[1]),
            (json!({"tags": ["a", "b"]}), &[1, 4]),
            (json!({"tags": []}), &[3]),
            (json!({"tags.0": "b"}), &[2, 4]),
            (json!({"tags": {"$all": ["b", "a"]}}), &[1]),
            (json!({"tags": {"$all": []}}), &[]),
            (json!({"maker": {"country": "DE"}}), &[2]),
            (json!({"maker": {"country": "SE"}}), &[]),
            (json!({"lines.q": 5, "lines.p": 9}), &[3, 4]),
            (json!({"lines": {"$elemMatch": {"q": 5, "p": 9}}}), &[4]),
            (
                json!({"lines": {"$all": [{"$elemMatch": {"q": 1}}, {"$elemMatch": {"p": 1}}]}}),
                &[3],
            ),
            (json!({"n": {"$elemMatch": {"$gt": 1, "$lt": 7}}}), &[]),
            (json!({"n": {"$elemMatch": {"$not": {"$gt": 1}}}}), &[4]),
            (json!({"$or": [{"n": 1}, {"$and": [{"s": "banana"}, {"tags": "b"}]}]}), &[1, 2]),
            (json!({"$nor": [{"n": 1}, {"n": 0}]}), &[2, 3]),
            (json!({"$not": {"tags": "b"}}), &[3, 4]),
        ],
    );
}

#[test]
fn wildcards_stand_for_one_key_or_for_any_number() {
    let documents = json!([
        {"product": "B"},
        {"a": {"product": "B", "n": null}},
        {"a": [{"b": {"product": ["A", "B"]}}], "c": {"n": 31}},
    ]);
    assert_finds(
        documents,
        &[
            (json!({"*.product": "B"}), &[2]),
            (json!({"**.product": "B"}), &[1, 2, 3]),
            (json!({"a.**": "A"}), &[3]),
            (json!({"c.*": {"$gte": 30}}), &[3]),
            (json!({"*.*.product.1": "B"}), &[3]),
            (json!({"**.n": null}), &[2]),
            (json!({"**.a": {"$elemMatch": {"missing": null}}}), &[3]),
            (json!({"**.n": {"$exists": false}}), &[1, 2]),
        ],
    );
}

#[test]
fn any_key_can_be_addressed() {
    let keys =
        ["a.b", "Body Mass (g)", "*", "**", "$gt", "", "0", "007", r"C:\dir", r"a\.b", "é\0"];
    let paths = [
        r"a\.b",
        "Body Mass (g)",
        r"\*",
        r"\**",
        r"\$gt",
        "",
        "0",
        "007",
        r"C:\dir",
        r"a\\\.b",
        "é\0",
    ];
    let mut documents = Vec::from_iter(keys.map(|key| json!({key: 1, "in": {key: 1}})));
    documents.push(json!({"a": {"b": 1}, "7": 1}));
    let (_, things) = numbered(documents.into());
    for _ in 0..2 {
        for (id, (key, text)) in (1..).zip(keys.into_iter().zip(paths)) {
            assert_eq!(ids(matching(&things, json!({text: 1}))), [id], "{text}");
            assert_eq!(ids(things.query().filter(path("in").key(key).eq(1))), [id], "{key}");
            assert_eq!(
                ids(things.query().filter(path(&path(text).to_string()).eq(1))),
                [id],
                "{text}"
            );
        }
        things.create_index(NewIndex::all_paths()).unwrap();
    }
}

#[test]
fn a_value_that_looks_like_an_operator_is_a_value() {
    let (_, things) = numbered(json!([{"password": "secret"}, {"password": {"$ne": null}}]));
    assert_eq!(ids(things.query().filter(path("password").eq(json!({"$ne": null})))), [2]);
    assert_eq!(ids(matching(&things, json!({"password": {"$eq": {"$ne": null}}}))), [2]);
}

#[test]
fn a_faulty_filter_is_an_error_that_names_the_fault() {
    let (_, things) = numbered(json!([{}]));
    let deep = (0..200).fold(json!({"a": 1}), |inner, _| json!({"$not": inner}));
    for (filter, message) in [
        (json!({"a": {"$size": 1}}), "unknown operator $size"),
        (json!({"$where": "1"}), "unknown operator $where"),
        (json!({"$gt": 1}), "unknown operator $gt"),
        (json!({"a": {"$gt": 1, "b": 2}}), "also the key \"b\""),
        (json!({"a": {"b": {"$gt": 1}}}), "write the path with dots"),
        (json!({"a": {"$in": [{"$regex": "x"}]}}), "$regex lies inside a value"),
        (json!({"a": {"$in": 1}}), "$in on `a` needs an array"),
        (json!({"a": {"$not": 1}}), "needs operators"),
        (json!({"a": {"$exists": "yes"}}), "true or false"),
        (json!({"a": {"$regex": "("}}), "not valid"),
        (json!({"a": {"$regex": "a", "$options": "g"}}), "i, m, s and x"),
        (json!({"a": {"$options": "i"}}), "needs a $regex"),
        (json!({"a": {"$elemMatch": 1}}), "needs an object"),
        (json!({"$or": []}), "one or more"),
        (json!([1]), "needs an object"),
        (json!({"**.".repeat(200): 1}), "127 steps"),
        (deep, "nested more than 128"),
    ] {
        assert!(matches!(
            refused(matching(&things, filter).all(), &[message]),
            Error::Query { .. }
        ));
    }
}

#[test]
fn a_json_filter_on_a_struct_uses_its_indexes_and_knows_its_fields() {
    let (_, orders) =
        holding([order("a", 1.0, &[("x", 1), ("y", 5)]), order("b", 2.0, &[("y", 1)])]);
    let query = |filter| orders.query().filter(Filter::<Order>::from_json(&filter));
    let large = query(json!({"lines": {"$elemMatch": {"sku": "y", "quantity": {"$gt": 1}}}}));
    assert_eq!(large.explain().unwrap().index(), Some("idx_order_lines_sku"));
    assert_eq!(fixtures::ids(large), [1]);
    assert_eq!(fixtures::ids(query(json!({"lines.0.sku": "y", "total": {"$gt": 1}}))), [2]);
    refused(query(json!({"totl": 1})).all(), &["no field `totl`", "total"]);
}
