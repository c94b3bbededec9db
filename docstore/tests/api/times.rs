//! Times compare by instant. As text, each list below would sort in another order.

use std::time::{Duration, UNIX_EPOCH};

use chrono::{DateTime, FixedOffset};
use docstore::Document;
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::fixtures::*;

const ASCENDING: [&str; 4] = [
    "1969-12-31T23:59:59Z",
    "2024-03-01T12:00:00+05:30",
    "2024-03-01T06:30:00.5Z",
    "2024-03-01T01:00:00-08:00",
];
const SAME_AS_SECOND: &str = "2024-03-01T06:30:00Z";

/// `$ascending` holds four values, and `$same` equals the second.
macro_rules! assert_by_instant {
    ($(#[$attribute:meta])* $time:ty, $ascending:expr, $same:expr) => {{
        #[derive(Debug, Serialize, Deserialize, Document)]
        struct Event {
            id: u32,
            #[doc(unique)]
            $(#[$attribute])*
            indexed: $time,
            $(#[$attribute])*
            plain: $time,
        }
        let event = |time: &$time| Event { id: 0, indexed: time.clone(), plain: time.clone() };
        let (ascending, same): ([$time; 4], $time) = ($ascending, $same);
        let (db, events) = holding(ascending.iter().rev().map(event));
        let f = Event::fields();
        for field in [f.indexed(), f.plain()] {
            assert_eq!(ids(events.query().sort(field.asc())), [4, 3, 2, 1]);
            assert_eq!(matching(&events, field.eq(&same)), [3]);
            assert_eq!(matching(&events, field.gt(&same)), [1, 2]);
        }
        assert_eq!(format!("{:?}", events.get(3).unwrap().unwrap().plain), format!("{:?}", ascending[1]));
        refused(events.insert(&mut event(&same)), &["idx_event_indexed"]);
        assert_sound(&db);
    }};
}

#[test]
fn jiff_timestamps_and_zoned_times() {
    let parse = |text: &str| text.parse::<jiff::Timestamp>().unwrap();
    assert_by_instant!(jiff::Timestamp, ASCENDING.map(parse), parse(SAME_AS_SECOND));

    let zoned = |text: &str| {
        let offset = text.find('Z').map_or(&text[text.len() - 6..], |_| "+00:00");
        format!("{text}[{offset}]").parse::<jiff::ZonedDateTime>().unwrap()
    };
    assert_by_instant!(jiff::ZonedDateTime, ASCENDING.map(zoned), zoned(SAME_AS_SECOND));
}

#[test]
fn chrono_times_also_in_a_newtype_and_at_the_end_of_9999() {
    #[derive(Clone, Debug, Serialize, Deserialize)]
    struct Due(DateTime<FixedOffset>);
    let parse = |text: &str| Some(Due(text.parse().unwrap()));
    let texts = [ASCENDING[0], ASCENDING[1], ASCENDING[2], "9999-12-31T23:59:59Z"];
    assert_by_instant!(Option<Due>, texts.map(parse), parse(SAME_AS_SECOND));
}

#[test]
fn times_of_the_time_crate_as_tuples_and_as_text() {
    time::serde::format_description!(
        spaced,
        OffsetDateTime,
        "[year]-[month]-[day] [hour]:[minute]:[second].[subsecond] [offset_hour sign:mandatory]:[offset_minute]:[offset_second]"
    );
    let parse = |text| OffsetDateTime::parse(text, &Rfc3339).unwrap();
    let (ascending, same) = (ASCENDING.map(parse), parse(SAME_AS_SECOND));
    assert_by_instant!(OffsetDateTime, ascending, same);
    assert_by_instant!(
        #[serde(with = "time::serde::rfc3339")]
        OffsetDateTime,
        ascending,
        same
    );
    assert_by_instant!(
        #[serde(with = "spaced")]
        OffsetDateTime,
        ascending,
        same
    );
}

#[test]
fn system_times_and_durations() {
    let ascending =
        [(0, 9), (1, 5), (1, 6), (2, 0)].map(|(secs, nanos)| Duration::new(secs, nanos));
    assert_by_instant!(Duration, ascending, ascending[1]);
    let times = ascending.map(|since| UNIX_EPOCH + since);
    assert_by_instant!(std::time::SystemTime, times, times[1]);
}

#[test]
fn a_string_that_looks_like_a_time_is_still_a_string() {
    let (_, products) = holding([ASCENDING[1], SAME_AS_SECOND].map(|sku| product(sku, "x", 1.0)));
    let sorted = products.query().sort(Product::fields().sku().asc());
    assert_eq!(skus(sorted), [SAME_AS_SECOND, ASCENDING[1]]);
}
