use docstore::{Document, Error};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[derive(Serialize, Deserialize, Document)]
struct Reading {
    id: u32,
    #[doc(index)]
    value: Option<f64>,
}

fn readings() -> docstore::Collection<Reading> {
    let values = [Some(1.0), None, Some(f64::NAN), Some(-0.0), Some(0.0), Some(f64::NEG_INFINITY)];
    holding(values.map(|value| Reading { id: 0, value })).1
}

#[test]
fn comparisons_never_match_null_and_negation_is_plain() {
    let (readings, value) = (readings(), Reading::fields().value());
    assert_eq!(matching(&readings, value.lt(1.0)), [4, 5, 6]);
    assert_eq!(matching(&readings, !value.lt(1.0)), [1, 2, 3]);
    assert_eq!(matching(&readings, value.ne(0.0)), [1, 2, 3, 6]);
    assert_eq!(matching(&readings, value.none_of([0.0, 1.0])), [2, 3, 6]);
    assert_eq!(matching(&readings, value.eq(None)), [2]);
    assert_eq!(matching(&readings, value.gte(None)), [0; 0]);
    assert_eq!(matching(&readings, value.is_some()), [1, 3, 4, 5, 6]);
    assert_eq!(matching(&readings, value.between(1.0, 0.0)), [0; 0]);
    assert_eq!(matching(&readings, value.one_of([0.0; 0])), [0; 0]);
}

#[test]
fn nulls_sort_first_nan_last_and_ties_by_ascending_id_both_ways() {
    let (readings, value) = (readings(), Reading::fields().value());
    assert_eq!(ids(readings.query().sort(value.asc())), [2, 6, 4, 5, 1, 3]);
    assert_eq!(ids(readings.query().sort(value.desc())), [3, 1, 4, 5, 6, 2]);
    assert_eq!(matching(&readings, value.eq(f64::NAN)), [3]);
    assert_eq!(matching(&readings, value.gt(0.0)), [1, 3]);
}

#[test]
fn numbers_compare_exactly_across_types_and_only_with_numbers() {
    #[derive(Serialize, Deserialize, Document)]
    struct Loose {
        id: u32,
        #[doc(index)]
        value: Value,
    }
    let big = 1u64 << 53;
    let values =
        [json!(big + 1), json!(big as f64), json!(big), json!(-1), json!("5"), json!([big])];
    let (_, loose) = holding(values.map(|value| Loose { id: 0, value }));
    let value = Loose::fields().value();
    assert_eq!(matching(&loose, value.eq(json!(big))), [2, 3]);
    assert_eq!(matching(&loose, value.gt(json!(big as f64))), [1]);
    assert_eq!(matching(&loose, value.stored_as::<u128>().lt(u128::MAX)), [1, 2, 3, 4]);
    assert_eq!(matching(&loose, value.eq(json!([big as f64]))), [6]);
}

#[test]
fn skip_and_limit_apply_to_every_way_of_running_a_query() {
    let readings = readings();
    let page = readings.query().sort(Reading::fields().value().desc()).skip(1).limit(2);
    assert_eq!(ids(page.clone()), [1, 4]);
    assert_eq!(page.first().unwrap().unwrap().id, 1);
    assert!(page.exists().unwrap());
    assert_eq!(page.delete().unwrap(), 2);
    assert_eq!(ids(readings.query()), [2, 3, 5, 6]);
    for empty in [readings.query().limit(0), readings.query().skip(usize::MAX).limit(usize::MAX)] {
        assert!(!empty.exists().unwrap() && empty.first().unwrap().is_none());
        assert_eq!(ids(empty), [0; 0]);
    }
}

#[test]
fn a_prefix_is_plain_text_and_a_pattern_is_a_regular_expression() {
    let (_, products) = holding(["a.c", "abc", "Åbc", "%"].map(|sku| product(sku, "x", 1.0)));
    let sku = Product::fields().sku();
    assert_eq!(skus(products.query().filter(sku.starts_with("a."))), ["a.c"]);
    assert_eq!(skus(products.query().filter(sku.starts_with("%"))), ["%"]);
    assert_eq!(skus(products.query().filter(sku.matches("(?i)^[aå]b"))), ["abc", "Åbc"]);

    let bad = products.query().filter(!sku.matches("("));
    assert!(matches!(
        refused(bad.delete(), &["products", "`sku`", "unclosed"]),
        Error::Query { .. }
    ));
    assert_eq!(products.query().count().unwrap(), 4);
}

#[test]
fn a_path_that_the_schema_rules_out_is_an_error() {
    let (_, products) = fresh::<Product>();
    let typo = Product::fields().maker().path_to::<String>("contry");
    refused(products.query().filter(typo.eq("SE")).all(), &["maker.contry", "country, name"]);
    refused(products.query().sort(typo.asc()).explain(), &["maker.contry"]);
}

#[test]
fn a_large_unsorted_range_comes_in_id_order() {
    let value = |id: u32| Some(f64::from(id * 7_919 % 10_007));
    let (_, readings) = holding((1..=10_000).map(|id| Reading { id, value: value(id) }));
    let range = readings.query().filter(Reading::fields().value().gte(100.0));
    assert_eq!(range.explain().unwrap().index(), Some("idx_reading_value"));
    assert_eq!(ids(range), Vec::from_iter((1..=10_000).filter(|&id| value(id) >= Some(100.0))));
}
