//! Reads the forms in which std, jiff, chrono and time serialise an instant.

use jiff::civil::{Date, DateTime, Time, datetime};
use jiff::fmt::temporal::Pieces;

use crate::engine::codec::{Map, Names, Value};

const SECOND: i128 = 1_000_000_000;

/// Nanoseconds since 1970, or in a `Duration`. `None` for a value that is neither.
pub(crate) fn nanoseconds(value: Value<'_>, names: &Names) -> Option<i128> {
    match value {
        Value::Text(text) => from_text(text),
        Value::Map(map) => from_std(map, names),
        Value::List(mut list) => {
            let (mut parts, mut count) = ([0; 9], 0);
            while let Some(part) = list.next().ok()? {
                *parts.get_mut(count)? = integer(part)?.try_into().ok()?;
                count += 1;
            }
            from_parts(parts).filter(|_| count == 6 || count == 9)
        }
        _ => None,
    }
}

/// RFC 3339, with or without a zone name.
fn from_text(text: &[u8]) -> Option<i128> {
    let read = |text: &[u8]| {
        let pieces = Pieces::parse(text).ok()?;
        let local = pieces.date().to_datetime(pieces.time()?);
        Some(instant(local, pieces.to_numeric_offset()?.seconds().into()))
    };
    read(text).or_else(|| {
        // The time crate puts a space before the offset.
        let space = text.iter().rposition(|&byte| byte == b' ')?;
        read(&[&text[..space], &text[space + 1..]].concat())
    })
}

/// `SystemTime` and `Duration` are structs of seconds and nanoseconds.
fn from_std<'a>(mut map: Map<'a>, names: &'a Names) -> Option<i128> {
    let (mut total, mut units) = (0i128, 0);
    while let Some(name) = map.next_key(names).ok()? {
        let unit = match name.value() {
            Value::Text(b"secs" | b"secs_since_epoch") => SECOND,
            Value::Text(b"nanos" | b"nanos_since_epoch") => 1,
            _ => return None,
        };
        total = total.checked_add(unit * integer(map.next_value().ok()?)?)?;
        units += unit;
    }
    (units == SECOND + 1).then_some(total)
}

/// The time crate's tuple. A `UtcDateTime` has no offset, which leaves it zero.
fn from_parts(parts: [i32; 9]) -> Option<i128> {
    let [year, day, hour, minute, second, nanosecond, east_hours, east_minutes, east_seconds] =
        parts;
    let new_year = Date::new(year.try_into().ok()?, 1, 1).ok()?;
    let date = new_year.with().day_of_year(day.try_into().ok()?).build().ok()?;
    let small = |part: i32| i8::try_from(part).ok();
    let time = Time::new(small(hour)?, small(minute)?, small(second)?, nanosecond).ok()?;
    let east =
        i128::from(east_hours) * 3600 + i128::from(east_minutes) * 60 + i128::from(east_seconds);
    Some(instant(date.to_datetime(time), east))
}

/// Not through `jiff::Timestamp`, which ends just before the usual "never", 9999-12-31.
fn instant(local: DateTime, seconds_east: i128) -> i128 {
    local.duration_since(datetime(1970, 1, 1, 0, 0, 0, 0)).as_nanos() - seconds_east * SECOND
}

fn integer(value: Value<'_>) -> Option<i128> {
    match value {
        Value::Unsigned(number) => Some(number.into()),
        Value::Negative(number) => Some(number.into()),
        _ => None,
    }
}
