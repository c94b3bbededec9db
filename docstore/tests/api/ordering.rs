//! Known types compare by what they mean, wherever they lie. They are recognised by their names, so
//! each is tested against its crate. As text, each list below would sort in another order.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use docstore::{Document, Embedded, Field, Filter};
use rust_decimal::Decimal;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use crate::fixtures::*;

trait Value: Clone + Debug + Serialize + DeserializeOwned + Send + Sync + 'static {}
impl<T: Clone + Debug + Serialize + DeserializeOwned + Send + Sync + 'static> Value for T {}

#[derive(Clone, Serialize, Deserialize)]
struct Foreign<T> {
    value: T,
}

#[derive(Clone, Serialize, Deserialize)]
enum Choice<T> {
    One(T),
}

/// It has one value in many places.
#[derive(Serialize, Deserialize, Document)]
#[doc(index(name = "second", fields("group", "optional")))]
struct Places<T> {
    id: u32,
    group: u8,
    #[doc(unique)]
    indexed: T,
    plain: T,
    optional: Option<T>,
    #[doc(index)]
    list: Vec<T>,
    array: [T; 2],
    #[doc(index)]
    pair: (Uuid, T),
    by_uuid: HashMap<Uuid, T>,
    foreign: Foreign<T>,
    choice: Choice<T>,
}

fn places<T: Value>(value: &T) -> Places<T> {
    let copy = || value.clone();
    Places {
        id: 0,
        group: 1,
        indexed: copy(),
        plain: copy(),
        optional: Some(copy()),
        list: vec![copy()],
        array: [copy(), copy()],
        pair: (Uuid::nil(), copy()),
        by_uuid: [(Uuid::nil(), copy())].into(),
        foreign: Foreign { value: copy() },
        choice: Choice::One(copy()),
    }
}

/// The values go in backwards, so the ids of the ascending ones descend.
#[track_caller]
fn assert_ascending<T: Value>(ascending: [T; 4]) {
    let ((db, all), f) = (holding(ascending.iter().rev().map(places)), Places::<T>::fields());
    let (second, stored) = (&ascending[1], all.get(3).unwrap().unwrap());
    assert_eq!(format!("{:?}", stored.plain), format!("{second:?}"));
    let inner: [Field<_, T>; 7] = [
        f.indexed(),
        f.plain(),
        f.optional().stored_as(),
        f.list().elements(),
        f.array().nth(1).stored_as(),
        f.by_uuid().key(Uuid::nil()).stored_as(),
        f.foreign().path_to("value"),
    ];
    for field in inner {
        let in_group = all.query().filter(f.group().eq(1));
        assert_eq!(ids(in_group.clone().sort(field.asc())), [4, 3, 2, 1], "{field}");
        assert_eq!(ids(in_group.filter(field.gt(second))), [1, 2], "{field}");
    }
    let whole = [
        f.list().asc(),
        f.array().asc(),
        f.pair().asc(),
        f.by_uuid().asc(),
        f.foreign().asc(),
        f.choice().asc(),
    ];
    for sort in whole {
        assert_eq!(ids(all.query().sort(sort.clone())), [4, 3, 2, 1], "{sort:?}");
    }
    assert_eq!(matching(&all, f.pair().gt(stored.pair)), [1, 2]);
    for field in ["indexed", "plain", "list", "pair.1", "foreign.value", "choice.One"] {
        let filter = Filter::from_json(&json!({field: {"$gt": second}}));
        assert_eq!(matching(&all, filter), [1, 2], "{field}");
    }
    for field in [f.indexed(), f.plain()] {
        let sorted = all.query().sort(field.asc());
        let next = sorted.page(2, sorted.page(2, None).unwrap().next.as_deref()).unwrap();
        assert_eq!(Vec::from_iter(next.items.iter().map(|it| it.id)), [2, 1]);
        let most = all.query().max(field.or_none()).unwrap();
        assert_eq!(format!("{most:?}"), format!("{:?}", ascending.last()));
    }
    let view = all.view("by_value", 1, |it, emit| emit((it.group, it.plain.clone()), ())).unwrap();
    assert_eq!(Vec::from_iter(view.query().all().unwrap().iter().map(|row| row.id)), [4, 3, 2, 1]);
    refused(all.insert(&mut places(second)), &["idx_places_indexed"]);
    assert_sound(&db);
}

fn parsed<T: FromStr<Err: Debug>>(texts: [&str; 4]) -> [T; 4] {
    texts.map(|text| text.parse().unwrap())
}

#[test]
fn decimals() {
    assert_ascending(parsed::<Decimal>(["-2.5", "-1", "9.50", "100.00"]));
    let long = |last| format!("{}{last}", "9".repeat(300));
    assert_ascending(parsed::<bigdecimal::BigDecimal>(["1e-400", "95", &long(1), &long(2)]));
}

#[test]
fn chrono_times_and_dates_over_their_whole_range() {
    let years = [-500, -44, 2020].map(|year| NaiveDate::from_ymd_opt(year, 3, 1).unwrap());
    let dates = [NaiveDate::MIN, years[0], years[1], NaiveDate::MAX];
    assert_ascending(dates);
    let times = years.map(|date| date.and_hms_opt(1, 2, 3).unwrap());
    assert_ascending([times[0], times[1], times[2], NaiveDateTime::MAX]);
    assert_ascending([
        DateTime::<Utc>::MIN_UTC,
        times[1].and_utc(),
        times[2].and_utc(),
        DateTime::<Utc>::MAX_UTC,
    ]);
}

#[test]
fn jiff_times_dates_and_durations() {
    use jiff::civil::{Date, DateTime, date};
    assert_ascending([Date::MIN, date(-44, 3, 15), date(2020, 1, 1), Date::MAX]);
    assert_ascending([
        DateTime::MIN,
        date(-44, 3, 15).at(1, 0, 0, 0),
        date(1, 1, 1).at(0, 0, 0, 5),
        DateTime::MAX,
    ]);
    let [before, epoch] = [-70_000_000_000, 0].map(|it| jiff::Timestamp::from_second(it).unwrap());
    assert_ascending([jiff::Timestamp::MIN, before, epoch, jiff::Timestamp::MAX]);
    let [short, long] = [9, 36_000].map(jiff::SignedDuration::from_secs);
    assert_ascending([jiff::SignedDuration::MIN, short, long, jiff::SignedDuration::MAX]);
}

#[test]
fn addresses() {
    assert_ascending(parsed::<Ipv4Addr>(["9.0.0.1", "10.0.0.2", "10.0.0.10", "10.0.0.100"]));
    assert_ascending(parsed::<Ipv6Addr>(["::1", "::a", "::10", "1::"]));
    assert_ascending(parsed::<IpAddr>(["9.0.0.1", "10.0.0.2", "::1", "1::"]));
    assert_ascending(parsed::<SocketAddr>([
        "9.0.0.1:443",
        "10.0.0.2:80",
        "10.0.0.2:443",
        "[::1]:1",
    ]));
}

#[test]
fn versions() {
    assert_ascending(parsed::<semver::Version>(["1.2.0", "1.10.0-rc.2", "1.10.0-rc.10", "1.10.0"]));
    assert_ascending(parsed::<semver::Version>(["1.0.0-9", "1.0.0-10", "1.0.0-a", "1.0.0-a.1"]));
}

#[test]
fn derived_enums_and_structs_with_compare_keep_their_order_inside_foreign_types() {
    #[derive(Clone, Debug, Serialize, Deserialize, Embedded)]
    enum Size {
        Small,
        Medium,
        Large(Decimal),
    }
    assert_ascending([Size::Small, Size::Medium, Size::Large(9.into()), Size::Large(10.into())]);

    #[derive(Clone, Debug, Serialize, Deserialize, Embedded)]
    #[serde(transparent)]
    struct Release {
        #[doc(compare = "version")]
        name: String,
    }
    assert_ascending(["v1.9", "1.10-beta", "1.10", "2"].map(|name| Release { name: name.into() }));
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct Marked {
    id: u32,
    #[doc(unique, compare = "number")]
    number: Option<String>,
    #[doc(compare = "time")]
    times: Vec<String>,
    #[doc(compare = "version")]
    needs: BTreeMap<String, String>,
    #[doc(compare = "text")]
    host: Option<Ipv4Addr>,
}

#[test]
fn compare_gives_any_text_a_meaning_and_leaves_other_text_last() {
    let marked = |(number, time, version, host): (&str, &str, &str, u8)| Marked {
        id: 0,
        number: Some(number.into()),
        times: vec![time.into()],
        needs: [("os".into(), version.into())].into(),
        host: Some([10, 0, 0, host].into()),
    };
    let rows = [
        ("n/a", "some day", "latest", 9),
        ("10", "2024-03-01T01:00:00-08:00", "10.0.1", 2),
        ("9.5", "2024-03-01T12:00:00+05:30", "v10", 100),
        ("-1e3", "2024-03-01", "9.9", 10),
    ];
    let ((db, all), f) = (holding(rows.map(marked)), Marked::fields());
    for sort in [f.number().asc(), f.times().asc(), f.needs().key("os").asc(), f.host().asc()] {
        assert_eq!(ids(all.query().sort(sort.clone())), [4, 3, 2, 1], "{sort:?}");
    }
    assert_eq!(matching(&all, f.number().gt("9")), [2, 3]);
    assert_eq!(matching(&all, f.number().starts_with("n/")), [1]);
    assert_eq!(matching(&all, f.needs().key("os").eq("10.0.0+build")), [3]);
    refused(
        all.insert(&mut Marked { number: Some("1e1".into()), ..Marked::default() }),
        &["idx_marked_number"],
    );
    assert_sound(&db);
}

#[test]
fn compare_on_what_is_not_text_is_refused() {
    #[derive(Serialize, Deserialize, Document)]
    struct Counted {
        id: u32,
        #[doc(compare = "number")]
        count: u8,
    }
    assert_unregistrable::<Counted>(&["`compare`", "`count` is stored as u8"]);
}

#[test]
fn a_known_type_behind_a_serde_function_or_named_in_a_path_has_its_meaning() {
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Unseen {
        Fixed { price: Decimal },
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Offer {
        id: u32,
        #[serde(with = "rust_decimal::serde::str")]
        text: Decimal,
        #[serde(with = "rust_decimal::serde::float")]
        float: Decimal,
        unseen: Unseen,
    }
    let offer = |price: Decimal| Offer {
        id: 0,
        text: price,
        float: price,
        unseen: Unseen::Fixed { price },
    };
    let ((_, offers), f) = (holding([100, 9, 20].map(Decimal::from).map(offer)), Offer::fields());
    for sort in [f.text().asc(), f.float().asc(), f.unseen().path_to::<Decimal>("price").asc()] {
        assert_eq!(ids(offers.query().sort(sort.clone())), [2, 3, 1], "{sort:?}");
    }
}
