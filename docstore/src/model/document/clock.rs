//! The clock for writes, and the serialised forms in which time types can read its time.

use std::cell::Cell;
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

/// Encodes a time as its `Serialize` does. Consecutive writes mostly fall within one second, whose text
/// is kept, since formatting takes as long as encoding a small document.
fn as_text(time: Timestamp) -> Literal {
    thread_local!(static SECOND: Cell<(i64, [u8; 19])> = const { Cell::new((0, *b"1970-01-01T00:00:00")) });

    let general = || Literal::of(&time).expect("it is text");
    let (second, whole) = SECOND.get();
    if time.as_second() != second || time.subsec_nanosecond() <= 0 {
        let encoded = general();
        if let (1.., Some(whole)) = (time.as_second(), encoded.bytes()[1..].first_chunk()) {
            SECOND.set((time.as_second(), *whole));
        }
        return encoded;
    }
    let (mut text, mut rest) = ([b'.'; 30], time.subsec_nanosecond());
    text[..19].copy_from_slice(&whole);
    for digit in text[20..29].iter_mut().rev() {
        (*digit, rest) = (b'0' + (rest % 10) as u8, rest / 10);
    }
    let end = 29 - text[20..29].iter().rev().take_while(|&&digit| digit == b'0').count();
    text[end] = b'Z';
    Literal::of_short_text(&text[..=end])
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
            Self::Text => return as_text(time),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_encoded_as_its_own_serialisation() {
        let random = &mut fastrand::Rng::with_seed(1);
        for second in [0, -1, 1, 1_800_000_000, -70_000_000_000, 253_402_000_000] {
            for _ in 0..200 {
                let unit = 10_i32.pow(random.u32(..10));
                let time =
                    Timestamp::new(second, random.i32(0..1_000_000_000) / unit * unit).unwrap();
                assert_eq!(as_text(time), Literal::of(&time).unwrap());
            }
        }
    }
}
