//! Conditions inside lists, maps and text.

use std::collections::{BTreeMap, HashMap};

use docstore::{Document, Embedded, Id};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[test]
fn any_holds_all_its_conditions_to_one_element() {
    let (_, orders) = holding([
        order("a", 0.0, &[("saw", 1), ("drill", 5)]),
        order("b", 0.0, &[("saw", 5)]),
        order("c", 0.0, &[]),
    ]);
    let f = Order::fields();
    assert_eq!(
        matching(&orders, f.lines().sku().eq("saw").and(f.lines().quantity().gt(2))),
        [1, 2]
    );
    let many_saws = f.lines().any(|line| line.sku().eq("saw").and(line.quantity().gt(2)));
    assert_eq!(matching(&orders, many_saws.clone()), [2]);
    assert_eq!(matching(&orders, !f.lines().any(|line| line.sku().ne("saw"))), [2, 3]);
    assert_eq!(
        orders.query().filter(many_saws).explain().unwrap().to_string(),
        "scan index idx_order_lines_sku where lines has one where (sku = \"saw\" and quantity > 2)\n\
         filter documents by lines has one where (sku = \"saw\" and quantity > 2)"
    );
}

#[test]
fn lists_of_plain_values_are_tested_by_element_set_and_position() {
    let scored = |scores: &[i32]| Order { scores: scores.into(), ..Order::default() };
    let (_, orders) = holding([scored(&[1, 9]), scored(&[5]), scored(&[]), scored(&[9, 5, 1])]);
    let scores = Order::fields().scores();
    assert_eq!(matching(&orders, scores.any(|one| one.gt(2).and(one.lt(8)))), [2, 4]);
    assert_eq!(matching(&orders, scores.elements().gt(5)), [1, 4]);
    assert_eq!(matching(&orders, scores.contains_any([1, 7])), [1, 4]);
    assert_eq!(matching(&orders, scores.contains_all([5, 9])), [4]);
    assert_eq!(matching(&orders, scores.contains_any([0; 0])), [0; 0]);
    assert_eq!(matching(&orders, scores.contains_all([0; 0])), [1, 2, 3, 4]);
    assert_eq!(matching(&orders, scores.nth(0).eq(9)), [4]);
    assert_eq!(matching(&orders, scores.nth(1).is_null()), [2, 3]);
    assert_eq!(matching(&orders, scores.nth(usize::MAX).is_some()), [0; 0]);
    assert_eq!(ids(orders.query().sort(scores.elements().desc())), [1, 4, 2, 3]);
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct Keyed {
    id: u32,
    names: HashMap<String, u32>,
    numbers: BTreeMap<i64, String>,
    pairs: BTreeMap<(u8, bool), String>,
    owners: Option<HashMap<Id, bool>>,
    grid: Vec<Vec<u32>>,
    extra: Value,
}

#[test]
fn a_map_is_reached_by_any_key() {
    let owner = Id::generate();
    let keyed = Keyed {
        id: 0,
        names: [("a.b".into(), 1), ("id".into(), 2), ("".into(), 3), ("0".into(), 4)].into(),
        numbers: [(-7, "saw".into())].into(),
        pairs: [((1, true), "x".into())].into(),
        owners: Some([(owner, true)].into()),
        grid: vec![vec![1], vec![2, 3]],
        extra: json!({"size": {"cm": 5}}),
    };
    let (_, all) = holding([keyed, Keyed::default()]);
    let f = Keyed::fields();
    for filter in [
        f.names().key("a.b").eq(1),
        f.names().key("id").eq(2),
        f.names().key("").gt(2),
        f.names().key("0").is_some(),
        f.numbers().key(-7).eq("saw"),
        f.pairs().key((1, true)).starts_with("x"),
        f.owners().key(owner).eq(true),
        f.grid().nth(1).nth(1).eq(3),
        f.grid().elements().contains(2),
        f.grid().elements().nth(1).eq(3),
        f.grid().any(|row| row.any(|cell| cell.eq(3)).and(!row.contains(1))),
        f.extra().key("size").key("cm").stored_as::<u8>().eq(5),
    ] {
        assert_eq!(matching(&all, filter.clone()), [1], "{filter:?}");
    }
    assert_eq!(matching(&all, f.names().key("a").is_null()), [1, 2]);
    assert_eq!(matching(&all, f.pairs().key((1, false)).is_some()), [0; 0]);
}

#[test]
fn embedded_fields_keep_names_that_lists_and_maps_use() {
    #[derive(Serialize, Deserialize, Embedded)]
    struct Setting {
        key: String,
        any: bool,
        elements: u8,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Profile {
        id: u32,
        setting: Setting,
    }
    let setting = Setting { key: "k".into(), any: true, elements: 2 };
    let (_, profiles) = holding([Profile { id: 0, setting }]);
    let setting = Profile::fields().setting();
    let filter = setting.key().eq("k").and(setting.any().eq(true)).and(setting.elements().eq(2));
    assert_eq!(matching(&profiles, filter), [1]);
}

#[test]
fn text_to_look_for_is_never_a_pattern() {
    let (_, orders) = holding(["a.c (new)", "abc", "A.C"].map(|name| order(name, 0.0, &[])));
    let customer = Order::fields().customer();
    assert_eq!(matching(&orders, customer.contains_text(".c (")), [1]);
    assert_eq!(matching(&orders, customer.ignore_case().contains_text("A.c")), [1, 3]);
    assert_eq!(matching(&orders, customer.ignore_case().matches("^a.c$")), [2, 3]);
}

#[test]
fn a_bad_pattern_or_path_inside_any_is_an_error_and_deletes_nothing() {
    let (_, orders) = holding([order("a", 0.0, &[("saw", 1)])]);
    let (f, delete) = (Order::fields(), |filter| orders.query().filter(filter).delete());
    refused(delete(f.lines().any(|line| line.sku().matches("("))), &["`sku`", "unclosed group"]);
    refused(delete(f.lines().any(|line| line.path_to::<u8>("size").eq(1))), &["no field `size`"]);
    refused(
        delete(f.total().stored_as::<Vec<u8>>().contains(1)),
        &["total[]", "not stored as a list"],
    );
    assert_eq!(ids(orders.query()), [1]);
}
