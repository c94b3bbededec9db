//! Parses the forms in which std, jiff, chrono and the time crate serialise times and durations.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time, datetime};
use jiff::fmt::temporal::Pieces;

use crate::model::codec::{Map, Names, Value};

const SECOND: i128 = 1_000_000_000;
/// The calendar repeats itself after 400 years, which have this many nanoseconds.
const CYCLE: i128 = 146_097 * 86_400 * SECOND;

/// Which values count as times.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum TimeKinds {
    /// Instants within the years ±9999, and std's durations, as in the indexes of file format 1.
    OfFormat1,
    /// Instants in any year, and std's durations.
    Instants,
    /// Also dates and times without an offset, taken as UTC, and ISO 8601 durations.
    All,
}

/// Returns the nanoseconds since 1970, or in a duration. Returns `None` for a value not among `kinds`.
pub(crate) fn nanoseconds(value: Value<'_>, names: &Names, kinds: TimeKinds) -> Option<i128> {
    match value {
        Value::Text(text) => from_utc_text(text)
            .or_else(|| from_text(text, kinds))
            .or_else(|| from_distant_text(text, kinds))
            .or_else(|| duration(text).filter(|_| kinds == TimeKinds::All)),
        Value::Map(map) => from_std(map, names),
        Value::List(mut list) => {
            let (mut parts, mut count) = ([0; 9], 0);
            while let Some(part) = list.next().ok()? {
                *parts.get_mut(count)? = integer(part)?.try_into().ok()?;
                count += 1;
            }
            let (year, skipped) = equivalent_year(parts[0], kinds);
            parts[0] = year;
            Some(from_parts(parts).filter(|_| count == 6 || count == 9)? + skipped)
        }
        _ => None,
    }
}

/// Returns the nanoseconds in an ISO 8601 duration, such as `PT1H30M`.
pub(crate) fn duration(text: &[u8]) -> Option<i128> {
    let text = str::from_utf8(text).ok()?;
    let is_iso = text.trim_start_matches(['-', '+']).starts_with(['P', 'p']);
    Some(is_iso.then(|| text.parse::<SignedDuration>())?.ok()?.as_nanos())
}

/// Parses only the form of a `Timestamp`, such as `2024-06-19T15:22:45.12Z`. Every write with managed
/// times reads this form, and the general parser takes several times as long.
fn from_utc_text(text: &[u8]) -> Option<i128> {
    let (head, fraction) = text.strip_suffix(b"Z")?.split_first_chunk::<19>()?;
    let number = |digits: &[u8]| {
        let add =
            |sum, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + i32::from(digit - b'0'));
        digits.iter().try_fold(0, add)
    };
    let nanosecond = match fraction {
        _ if [4, 7, 10, 13, 16].map(|at| head[at]) != *b"--T::" => return None,
        [] => 0,
        [b'.', digits @ ..] if (1..=9).contains(&digits.len()) => {
            number(digits)? * 10i32.pow(9 - digits.len() as u32)
        }
        _ => return None,
    };
    let pair = |at: usize| number(&head[at..at + 2]).map(|pair| pair as i8);
    let date = Date::new(number(&head[..4])? as i16, pair(5)?, pair(8)?).ok()?;
    let time = Time::new(pair(11)?, pair(14)?, pair(17)?, nanosecond).ok()?;
    Some(instant(date.to_datetime(time), 0))
}

/// Parses RFC 3339, with or without a zone name.
fn from_text(text: &[u8], kinds: TimeKinds) -> Option<i128> {
    let read = |text: &[u8]| {
        let (pieces, takes_civil) = (Pieces::parse(text).ok()?, kinds == TimeKinds::All);
        let time = pieces.time().or(takes_civil.then_some(Time::midnight()))?;
        let east = pieces.to_numeric_offset().map(|offset| offset.seconds());
        Some(instant(pieces.date().to_datetime(time), east.or(takes_civil.then_some(0))?.into()))
    };
    read(text).or_else(|| {
        // The time crate puts a space before the offset.
        let space = text.iter().rposition(|&byte| byte == b' ')?;
        read(&[&text[..space], &text[space + 1..]].concat())
    })
}

/// Parses a time whose year jiff rejects: beyond 9999, or with a sign and fewer than six digits.
fn from_distant_text(text: &[u8], kinds: TimeKinds) -> Option<i128> {
    let text = str::from_utf8(text).ok().filter(|text| text.starts_with(['+', '-']))?;
    let digits = text[1..].find('-').filter(|_| kinds > TimeKinds::OfFormat1)?;
    let (year, rest) = text.split_at(1 + digits);
    let (year, skipped) = equivalent_year(year.parse().ok()?, kinds);
    Some(from_text(format!("{year}{rest}").as_bytes(), kinds)? + skipped)
}

/// Returns a year in jiff's range with the same calendar as `year`, and the nanoseconds up to `year`.
fn equivalent_year(year: i32, kinds: TimeKinds) -> (i32, i128) {
    match kinds {
        TimeKinds::OfFormat1 => (year, 0),
        _ => (2000 + year.rem_euclid(400), (i128::from(year.div_euclid(400)) - 5) * CYCLE),
    }
}

/// Parses a `SystemTime` or a `Duration`, which are structs of seconds and nanoseconds.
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

/// Parses the time crate's tuple. A `UtcDateTime` has no offset, so its last three parts stay zero.
fn from_parts(parts: [i32; 9]) -> Option<i128> {
    let [year, day, hour, minute, second, nanosecond, offset @ ..] = parts;
    let new_year = Date::new(year.try_into().ok()?, 1, 1).ok()?;
    let date = new_year.with().day_of_year(day.try_into().ok()?).build().ok()?;
    let small = |part: i32| i8::try_from(part).ok();
    let time = Time::new(small(hour)?, small(minute)?, small(second)?, nanosecond).ok()?;
    let [hours, minutes, seconds] = offset.map(i128::from);
    Some(instant(date.to_datetime(time), hours * 3600 + minutes * 60 + seconds))
}

/// Avoids `jiff::Timestamp`, whose range ends just before 9999-12-31, a common value for "never".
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
