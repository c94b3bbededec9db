use std::time::{Duration, SystemTime};

use docstore::aggregate::{avg, count, max, min, sum};
use docstore::{Collection, Document, Error};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::macros::datetime;

use crate::fixtures::*;

fn orders() -> Collection<Order> {
    let orders = [
        Order {
            discount: Some(200),
            maker: maker("SE"),
            ..order("bo", 10.0, &[("saw", 1), ("bit", 4)])
        },
        Order {
            discount: Some(100),
            scores: vec![3, 3, -1],
            ..order("al", 2.5, &[("bit", 2), ("bit", 3)])
        },
        Order { maker: maker("DE"), scores: vec![3], ..order("Bo", 7.5, &[]) },
    ];
    holding(orders).1
}

#[test]
fn aggregates_are_typed_and_ignore_nulls() {
    let (f, all) = (Order::fields(), orders().query());
    assert_eq!(all.sum(f.discount()).unwrap(), 300u64);
    assert_eq!(all.sum(f.total()).unwrap(), 20.0);
    assert_eq!(all.sum(f.lines().quantity()).unwrap(), 10);
    assert_eq!(all.sum(f.scores().elements()).unwrap(), 8i64);
    assert_eq!(all.avg(f.discount()).unwrap(), Some(150.0));
    assert_eq!(all.min(f.discount()).unwrap(), Some(100u8));
    assert_eq!(all.min(f.customer()).unwrap().as_deref(), Some("Bo"));
    assert_eq!(all.max(f.maker().country()).unwrap().as_deref(), Some("SE"));
    assert_eq!(all.max(f.id()).unwrap(), Some(3));
    assert_eq!(all.sort(f.total().desc()).skip(1).limit(1).sum(f.total()).unwrap(), 7.5);
}

#[test]
fn an_empty_set_has_a_count_and_a_sum_but_no_other_answer() {
    let f = Order::fields();
    let none = orders().query().filter(f.total().lt(0.0));
    let all = (count(), sum(f.total()), avg(f.total()), min(f.total()), max(f.discount()));
    assert_eq!(none.aggregate(all).unwrap(), (0, 0.0, None, None, None));
    assert_eq!(none.distinct(f.customer()).unwrap(), [""; 0]);
    assert_eq!(none.group_by(f.customer()).count().unwrap(), []);
}

#[derive(Serialize, Deserialize, Document)]
struct Entry<N> {
    id: u32,
    amount: N,
}

fn entries<N: Serialize + serde::de::DeserializeOwned + 'static>(
    amounts: impl IntoIterator<Item = N>,
) -> (docstore::Query<Entry<N>>, docstore::Field<Entry<N>, N>) {
    let (_, entries) = holding(amounts.into_iter().map(|amount| Entry { id: 0, amount }));
    (entries.query(), Entry::<N>::fields().amount())
}

#[test]
fn a_sum_overflows_only_if_its_total_does_and_then_says_so() {
    let (all, amount) = entries([i64::MAX, i64::MAX, i64::MIN]);
    assert_eq!(all.sum(amount.clone()).unwrap(), i64::MAX - 1);
    let two = all.limit(2);
    let error = refused(two.sum(amount.clone()), &["overflow", "sum of `amount`", "i64"]);
    assert!(matches!(error, Error::Overflow { .. }));
    assert_eq!(two.sum(amount.stored_as::<i128>()).unwrap(), 2 * i128::from(i64::MAX));
    assert_eq!(two.avg(amount).unwrap(), Some(i64::MAX as f64));

    let (all, amount) = entries([u128::MAX, 1]);
    refused(all.sum(amount), &["u128"]);
    let (all, amount) = entries([f64::MAX, f64::MAX]);
    refused(all.sum(amount.clone()), &["f64"]);
    assert_eq!(all.avg(amount).unwrap(), Some(f64::MAX));
}

#[test]
fn floats_are_summed_exactly_and_nan_carries_through() {
    let (all, amount) = entries([1e100, 0.1, -1e100]);
    assert_eq!(all.sum(amount).unwrap(), 0.1);
    let (all, amount) = entries([0.1; 10]);
    assert_eq!(all.sum(amount).unwrap(), 1.0);
    let (all, amount) = entries([f32::INFINITY, 1.0, f32::NAN]);
    assert!(all.sum(amount.clone()).unwrap().is_nan());
    assert_eq!(all.limit(2).avg(amount).unwrap(), Some(f64::INFINITY));
}

#[test]
fn a_value_of_the_wrong_kind_is_named() {
    let (all, amount) = entries::<Value>([json!(1), json!(2.5), json!("x")]);
    refused(all.sum(amount.stored_as::<f64>()), &["document \"3\" has \"x\" at `amount`"]);
    refused(all.clone().limit(2).sum(amount.stored_as::<u64>()), &["holds floats"]);
    refused(all.max(amount.stored_as::<u64>()), &["`amount`", "expected u64"]);
}

#[test]
fn extremes_of_times_go_by_instant_and_come_back_as_their_type() {
    #[derive(Serialize, Deserialize, Document)]
    struct Event {
        id: u32,
        #[serde(with = "time::serde::rfc3339")]
        at: OffsetDateTime,
        seen: SystemTime,
    }
    let event = |at, seconds| Event {
        id: 0,
        at,
        seen: SystemTime::UNIX_EPOCH + Duration::from_secs(seconds),
    };
    let late = datetime!(2026-01-01 10:00 -05:00);
    let (_, events) = holding([event(datetime!(2026-01-01 12:00 UTC), 9), event(late, 1)]);
    let (f, all) = (Event::fields(), events.query());
    assert_eq!(all.max(f.at()).unwrap(), Some(late));
    assert_eq!(all.min(f.seen()).unwrap(), Some(SystemTime::UNIX_EPOCH + Duration::from_secs(1)));
}

#[test]
fn an_index_gives_an_extreme_without_reading_the_other_documents() {
    let file = TempFile::new();
    file.add([5, 9, 7].map(|folder| Note { folder, ..Note::default() }));
    file.tamper("docstore.1", |documents| {
        let first = documents.pop_first().unwrap().unwrap().0.value().to_vec();
        documents.insert(&first[..], &b"damaged"[..]).unwrap();
    });
    let notes = file.open().register::<Note>().unwrap();
    assert_eq!(notes.query().max(Note::fields().folder()).unwrap(), Some(9));
}

#[test]
fn distinct_values_come_in_order() {
    let (f, all) = (Order::fields(), orders().query());
    assert_eq!(all.distinct(f.customer()).unwrap(), ["Bo", "al", "bo"]);
    assert_eq!(all.distinct(f.customer().ignore_case()).unwrap(), ["al", "bo"]);
    assert_eq!(all.distinct(f.discount()).unwrap(), [None, Some(100), Some(200)]);
    assert_eq!(all.distinct(f.maker().country()).unwrap(), ["DE", "SE"]);
    assert_eq!(all.distinct(f.scores().elements()).unwrap(), [-1, 3]);
    let pairs = all.distinct((f.lines().sku(), f.lines().quantity())).unwrap();
    assert_eq!(pairs, [("bit".into(), 2), ("bit".into(), 3), ("bit".into(), 4), ("saw".into(), 1)]);
}

#[test]
fn groups_come_in_order_of_their_keys() {
    let (f, all) = (Order::fields(), orders().query());
    let by_customer = all.group_by(f.customer().ignore_case());
    assert_eq!(
        by_customer.aggregate((count(), sum(f.total()), max(f.discount()))).unwrap(),
        [("al".into(), (1, 2.5, Some(100))), ("bo".into(), (2, 17.5, Some(200)))]
    );
    assert_eq!(
        all.group_by((f.maker().name().or_none(), f.discount())).count().unwrap(),
        [
            ((None, Some(100)), 1),
            ((Some("Borr".into()), None), 1),
            ((Some("Borr".into()), Some(200)), 1)
        ]
    );
    refused(all.limit(1).group_by(f.maker().name()).count(), &["`maker.name`", "or_none()"]);
}

#[test]
fn under_one_list_keys_and_values_are_paired_by_element() {
    let (f, all) = (Order::fields(), orders().query());
    assert_eq!(
        all.group_by(f.lines().sku())
            .aggregate((count(), sum(f.lines().quantity()), sum(f.total())))
            .unwrap(),
        [("bit".into(), (2, 9, 12.5)), ("saw".into(), (1, 1, 10.0))]
    );
    assert_eq!(
        all.group_by(f.scores().elements().or_none()).aggregate(sum(f.lines().quantity())).unwrap(),
        [(None, 5), (Some(-1), 5), (Some(3), 5)]
    );
}

#[test]
fn separate_lists_may_not_make_too_many_groups() {
    let wide = Order { scores: (0..400).collect(), ..order("a", 0.0, &[("saw", 1); 400]) };
    let (f, (_, orders)) = (Order::fields(), holding([wide]));
    let grouped = orders.query().group_by((f.scores().elements(), f.lines().sku())).count();
    assert!(matches!(refused(grouped, &["100000 groups"]), Error::Limit { .. }));
}
