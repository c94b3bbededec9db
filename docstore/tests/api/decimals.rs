//! Decimals are numbers: exact, equal whatever their zeros, and stored as they were written.

use std::collections::BTreeMap;

use bigdecimal::BigDecimal;
use docstore::aggregate::{avg, sum};
use docstore::{Document, Error, Filter, Patch, path};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Bill {
    id: u32,
    #[doc(index)]
    net: Decimal,
    tip: Option<Decimal>,
    exact: BigDecimal,
    parts: Vec<Decimal>,
    rates: BTreeMap<String, Decimal>,
}

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

fn bill(net: &str) -> Bill {
    let (parts, rates) = (vec![decimal(net); 2], [("vat".to_owned(), decimal(net))].into());
    Bill {
        id: 0,
        net: decimal(net),
        tip: Some(decimal(net)),
        exact: net.parse().unwrap(),
        parts,
        rates,
    }
}

#[test]
fn sums_and_means_are_exact_decimals() {
    let (_, bills) =
        holding(["0.10", "0.2", "-0.05", "10"].map(bill).into_iter().chain([Bill::default()]));
    let (all, f) = (bills.query(), Bill::fields());
    assert_eq!(all.sum(f.net()).unwrap().to_string(), "10.25");
    assert_eq!(all.sum(f.exact()).unwrap().to_string(), "10.25");
    assert_eq!(all.sum(f.parts().elements()).unwrap().to_string(), "20.50");
    let means = all.aggregate((avg(f.net()), avg(f.tip()))).unwrap();
    assert_eq!(means, (Some(decimal("2.05")), Some(decimal("2.5625"))));
    assert_eq!(all.sum(f.net().stored_as::<f64>()).unwrap(), 10.25);

    let three = bills.query().limit(3);
    assert_eq!(three.avg(f.net()).unwrap(), Some(decimal("0.25") / Decimal::from(3)));
    assert_eq!(
        three.avg(f.exact()).unwrap(),
        Some("0.25".parse::<BigDecimal>().unwrap() / BigDecimal::from(3))
    );
    let none = bills.query().limit(0);
    assert_eq!(none.aggregate((sum(f.net()), avg(f.net()))).unwrap(), (Decimal::ZERO, None));
}

#[test]
fn a_sum_that_the_type_would_round_is_an_overflow() {
    for pair in [["79228162514264337593543950335", "1"], ["7922816251426433759354395033", "0.01"]] {
        let ((_, bills), f) = (holding(pair.map(bill)), Bill::fields());
        let error = refused(bills.query().sum(f.net()), &["`net`", "does not fit Decimal"]);
        assert!(matches!(error, Error::Overflow { .. }));
        let [a, b] = pair.map(|text| text.parse::<BigDecimal>().unwrap());
        assert_eq!(bills.query().sum(f.exact()).unwrap(), a + b);
        refused(
            bills.patch(1, &Patch::new().increment(f.net(), decimal(pair[1]))),
            &["does not fit Decimal"],
        );
        assert_eq!(bills.get(1).unwrap().unwrap().net, decimal(pair[0]));
    }
}

#[test]
fn a_sum_of_very_distant_numbers_is_refused_and_they_still_sort() {
    let far = |text: &str| Bill { exact: text.parse().unwrap(), ..Bill::default() };
    let ((_, bills), f) = (holding(["1e900000000", "1", "-1e-900000000"].map(far)), Bill::fields());
    refused(bills.query().sum(f.exact()), &["a million digits"]);
    assert_eq!(ids(bills.query().sort(f.exact().asc())), [3, 2, 1]);
}

#[test]
fn an_increment_is_exact_and_keeps_the_places() {
    let ((db, bills), f) = (holding([Bill { tip: None, ..bill("0.10") }]), Bill::fields());
    let patch = Patch::new()
        .increment(f.net(), decimal("0.2"))
        .decrement(f.tip(), decimal("1.5"))
        .increment(f.exact(), "1e-40".parse::<BigDecimal>().unwrap());
    let bill = bills.patch(1, &patch).unwrap();
    assert_eq!([bill.net, bill.tip.unwrap()].map(|it| it.to_string()), ["0.30", "-1.5"]);
    assert_eq!(bill.exact.to_string(), format!("0.1{}1", "0".repeat(38)));

    let raw = db.raw("bill").unwrap();
    let patched =
        raw.patch(1, &Patch::from_json(&json!({"$inc": {"net": 0.1, "tip": "2"}}))).unwrap();
    assert_eq!((&patched["net"], &patched["tip"]), (&json!("0.40"), &json!("0.5")));
    assert_eq!(raw.query().sum(path("net")).unwrap(), json!("0.40"));
    assert_eq!(raw.query().avg(path("net")).unwrap(), Some(0.4));
    assert_sound(&db);
}

#[test]
fn json_takes_numbers_and_text_for_a_decimal() {
    let (db, _) = holding(["100.00", "0.1", "9.5", "20"].map(bill));
    let raw = db.raw("bill").unwrap();
    let found = |filter| {
        let ids = raw.query().filter(Filter::from_json(&filter)).select(path("id")).all();
        json!(ids.unwrap())
    };
    for field in ["net", "tip", "exact", "parts", "rates.vat", "rates.*"] {
        assert_eq!(found(json!({field: {"$lt": 20}})), json!([2, 3]), "{field}");
        assert_eq!(found(json!({field: {"$in": [0.1, "1e2"]}})), json!([1, 2]), "{field}");
    }
    let patched = raw.patch(3, &Patch::from_json(&json!({"$pull": {"parts": {"$lt": 10}}})));
    assert_eq!(patched.unwrap()["parts"], json!([]));

    let set = |value| raw.patch(1, &Patch::from_json(&json!({"$set": {"net": value}})));
    assert_eq!(set(json!(0.3)).unwrap()["net"], "0.3");
    assert_eq!(set(json!("1.5E+3")).unwrap()["net"], "1.5E+3");
    for wrong in [json!("ten"), json!("1e40"), json!(true)] {
        refused(set(wrong), &["`net` must be a decimal number"]);
    }
}

#[test]
fn equal_decimals_are_one_group_in_queries_and_views() {
    let ((_, bills), f) = (holding(["1.50", "10", "1.5", "9"].map(bill)), Bill::fields());
    let spelled = |groups: Vec<(Decimal, Decimal)>| {
        Vec::from_iter(groups.iter().map(|(key, total)| format!("{key}: {total}")))
    };
    let expected = ["1.50: 3.00", "9: 9", "10: 10"];
    assert_eq!(spelled(bills.query().group_by(f.net()).aggregate(sum(f.tip())).unwrap()), expected);
    let view = bills.view("by_net", 1, |bill, emit| emit(bill.net, bill.net)).unwrap();
    assert_eq!(spelled(view.query().group().sum().unwrap()), expected);
    assert_eq!(view.query().range(decimal("2")..).sum().unwrap(), decimal("19"));
}

#[test]
fn rules_judge_a_decimal_by_its_value() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Fee {
        id: u32,
        #[doc(nonzero)]
        amount: Decimal,
        #[doc(range(min = 0.1, max = 100))]
        steps: Vec<BigDecimal>,
        #[doc(default = "2.50")]
        handling: Decimal,
        #[doc(nonzero)]
        payer: uuid::Uuid,
    }
    let fee = |amount, steps: [&str; 2], payer| Fee {
        id: 0,
        amount: decimal(amount),
        steps: steps.map(|it| it.parse().unwrap()).into(),
        handling: decimal("0.0"),
        payer: uuid::Uuid::from_u128(payer),
    };
    let ((_, fees), mut good) = (fresh(), fee("0.01", ["0.10", "100.000"], 1));
    fees.insert(&mut good).unwrap();
    assert_eq!(good.handling.to_string(), "2.50");
    let bad = fee("-0.00", ["0.09999999999999999999999", "100.00000000000000000001"], 0);
    let range = "must be from 0.1 to 100";
    assert_eq!(
        violations(fees.insert(&mut { bad })),
        [
            "amount must not be zero",
            &format!("steps[0] {range}"),
            &format!("steps[1] {range}"),
            "payer must be set"
        ]
    );
}

#[test]
fn code_that_is_generic_over_numbers_or_names_their_types_needs_no_change() {
    fn totals<N: docstore::field::Number>(
        query: &docstore::Query<Order>,
        field: docstore::Field<Order, N>,
    ) -> (N::Sum, Option<f64>) {
        (query.sum(field.clone()).unwrap(), query.avg::<N>(field).unwrap())
    }
    let ((_, orders), f) = (holding([order("a", 1.5, &[]), order("b", 2.5, &[])]), Order::fields());
    assert_eq!(totals(&orders.query(), f.total()), (4.0, Some(2.0)));
    assert_eq!(orders.query().sum::<u32>(f.id()).unwrap(), 3);
}
