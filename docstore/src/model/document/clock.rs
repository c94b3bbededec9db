//! The clock for writes, and the serialised forms in which time types can read its time.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::model::codec::Literal;
use crate::model::schema::{Filler, TimeForm};

/// Returns the current time, strictly later than every earlier result in this process even if the system
/// clock is coarse or is set back. The times of writes therefore reflect their order.
pub(crate) fn now() -> Timestamp {
    static LAST: Mutex<Timestamp> = Mutex::new(Timestamp::MIN);

    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    *last = Timestamp::now().max(last.checked_add(SignedDuration::from_nanos(1)).unwrap_or(*last));
    *last
}

impl Filler {
    pub(crate) fn value(&self, now: &mut dyn FnMut() -> Timestamp) -> Literal {
        match self {
            Self::Value(value) => value.clone(),
            Self::Now(form) => form.encode(now()),
        }
    }
}

impl TimeForm {
    pub(crate) const ALL: [Self; 5] =
        [Self::Text, Self::ZonedText, Self::Seconds, Self::OffsetParts, Self::Parts];

    pub(crate) fn encode(self, time: Timestamp) -> Literal {
        let parts = || {
            let utc = Offset::UTC.to_datetime(time);
            let [year, day] = [utc.year(), utc.day_of_year()].map(i32::from);
            let [hour, minute, second] = [utc.hour(), utc.minute(), utc.second()].map(i32::from);
            [year, day, hour, minute, second, utc.subsec_nanosecond(), 0, 0, 0]
        };
        let encoded = match self {
            Self::Text => Literal::of(&time),
            Self::ZonedText => {
                Literal::of(&format!("{}[UTC]", time.display_with_offset(Offset::UTC)))
            }
            Self::Seconds => Literal::of(&BTreeMap::from([
                ("secs_since_epoch", time.as_second()),
                ("nanos_since_epoch", time.subsec_nanosecond().into()),
            ])),
            Self::OffsetParts => Literal::of(&parts()),
            Self::Parts => Literal::of(&parts()[..6]),
        };
        encoded.expect("text and numbers can be encoded")
    }
}
