//! Discovers what the integers and strings of a foreign type mean, by feeding samples to it.

use std::collections::{BTreeMap, BTreeSet};

use super::error_log::LoggedError;
use super::runner::Runner;
use super::sample::Sample;
use super::trace::{Observation, Trace};
use crate::model::codec::{Names, Value};
use crate::model::document::{ExactDecimal, TimeKinds, nanoseconds};
use crate::model::schema::{CodeRange, Shape};

/// The number that reveals a unit. It fits in every integer type.
const SAMPLE: i64 = 100;

/// Returns the integers that the type at the end of the route accepts, or none if it is a plain integer.
/// Each has the name that `Debug` prints, which distinguishes a renumbered variant from a new one.
pub(crate) fn codes(trace: Trace, route: &[usize], shape: &Shape) -> Vec<CodeRange> {
    let mut runner = Runner::new(trace, route);
    let mut mentioned = BTreeSet::new();
    // Returns the accepted integers with their names, and whether all were accepted.
    let mut try_codes = |codes: &mut dyn Iterator<Item = i64>, mentioned: &mut BTreeSet<i64>| {
        let (mut accepted, mut accepts_all) = (BTreeMap::new(), true);
        let fits = |code: &i64| shape.holds_integer((*code < 0, code.unsigned_abs().into()));
        for code in codes.filter(fits) {
            let run = runner.read(&Sample::Integer(code));
            // serde_repr's error message lists the numbers of the variants.
            mentioned.extend(run.errors.iter().flat_map(integers_in));
            accepts_all &= run.is_accepted;
            accepted.extend(run.is_accepted.then(|| (code, run.reading.and_then(|it| it.debug))));
        }
        (!runner.has_panicked).then(|| (variant_names(accepted), accepts_all))
    };
    let is_plain = |(names, accepts_all): (BTreeMap<i64, Option<String>>, bool)| {
        accepts_all && names.values().all(Option::is_none)
    };
    if try_codes(&mut [1, 0, 2, 3, 10, 113].into_iter(), &mut mentioned).is_none_or(is_plain) {
        return Vec::new();
    }
    mentioned.extend(-128..=255);
    let accepted = try_codes(&mut mentioned.into_iter(), &mut BTreeSet::new());
    let mut ranges: Vec<CodeRange> = Vec::new();
    for (code, name) in accepted.unwrap_or_default().0 {
        match ranges.last_mut() {
            Some(range) if range.last + 1 == code && range.name == name => range.last = code,
            _ => ranges.push(CodeRange { first: code, last: code, name }),
        }
    }
    ranges
}

fn integers_in(error: &LoggedError) -> Vec<i64> {
    let LoggedError::Other(message) = error else { return Vec::new() };
    let words = message.split(|letter: char| !letter.is_ascii_digit() && letter != '-');
    words.filter_map(|word| word.parse().ok()).collect()
}

/// Maps each integer to the one word in which its value's `Debug` output differs from the others'.
fn variant_names(shown: BTreeMap<i64, Option<String>>) -> BTreeMap<i64, Option<String>> {
    let is_break = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let split = |text: &Option<String>| {
        text.iter().flat_map(|text| text.split(is_break)).map(str::to_owned).collect::<Vec<_>>()
    };
    let words: Vec<_> = shown.values().map(split).collect();
    let first = words.first().cloned().unwrap_or_default();
    let is_alike = words.iter().all(|all| all.len() == first.len());
    let differs = |&at: &usize| is_alike && words.iter().any(|all| all[at] != first[at]);
    let is_name = |&at: &usize| words.iter().all(|all| all[at].starts_with(char::is_alphabetic));
    let position = match Vec::from_iter((0..first.len()).filter(differs))[..] {
        [at] => Some(at).filter(is_name),
        // A lone variant has no other to differ from.
        [] if words.len() == 1 && first.len() == 1 => Some(0).filter(is_name),
        _ => None,
    };
    shown.into_keys().zip(words.iter().map(|all| position.map(|at| all[at].clone()))).collect()
}

/// Returns the names of the flags, if the route ends at a type of the bitflags crate. Such a type parses
/// bits in hexadecimal, and serialises them by name.
pub(crate) fn flags(trace: Trace, route: &[usize], observed: &Observation) -> BTreeSet<String> {
    if !observed.expecting.contains("`|` separated flags") {
        return BTreeSet::new();
    }
    let mut runner = Runner::new(trace, route);
    let mut written = |bits: u128| {
        let encoded = runner.read(&Sample::Text(format!("{bits:#x}"))).reading?.encoded?;
        let mut texts = BTreeSet::new();
        gather_texts(encoded.value().ok()?, &mut texts)?;
        Some(texts)
    };
    let (mut names, other_texts) = (BTreeSet::new(), written(0).unwrap_or_default());
    // A flag of several bits is written only if all are set.
    for bits in (0..u128::BITS).flat_map(|bit| [1 << bit, u128::MAX >> (127 - bit)]) {
        let Some(texts) = written(bits) else { break };
        let all = texts.difference(&other_texts).flat_map(|text| text.split('|')).map(str::trim);
        names.extend(all.filter(|name| !name.starts_with("0x")).map(str::to_owned));
    }
    names
}

fn gather_texts(value: Value<'_>, texts: &mut BTreeSet<String>) -> Option<()> {
    match value {
        Value::Text(text) => _ = texts.insert(String::from_utf8_lossy(text).into_owned()),
        Value::List(mut list) => {
            while let Some(element) = list.next().ok()? {
                gather_texts(element, texts)?;
            }
        }
        Value::Map(mut map) => {
            while let Some(key) = map.next_key(Names::none()).ok()? {
                gather_texts(key.value(), texts)?;
                gather_texts(map.next_value().ok()?, texts)?;
            }
        }
        _ => {}
    }
    Some(())
}

/// Returns what `SAMPLE` means at the end of the route, if that is a time or another number.
/// `is_adapted` means that the trace runs a `deserialize_with` function, and encodes the result with the
/// type's own `Serialize`.
pub(crate) fn unit(
    trace: Trace,
    route: &[usize],
    observed: &Observation,
    is_adapted: bool,
) -> Option<String> {
    const UNITS: [(&str, f64); 4] =
        [("nanosecond", 1.0), ("microsecond", 1e3), ("millisecond", 1e6), ("second", 1e9)];
    let read = || {
        let encoded = Runner::new(trace, route).read(&Sample::Integer(SAMPLE)).reading?.encoded?;
        amount(encoded.value().ok()?)
    };
    // Inside a foreign struct the value is out of reach, but chrono and jiff name their units.
    let named = || {
        let is_time = super::known_shape_in(observed.type_name)?.has_semantic_order();
        let unit = UNITS.iter().find(|(name, _)| is_time && observed.expecting.contains(name))?;
        Some(SAMPLE as f64 * unit.1)
    };
    is_adapted.then(read).flatten().or_else(named).map(|amount| amount.to_string())
}

/// Returns a time in nanoseconds, or a number as itself. A list of one element counts as that element.
fn amount(value: Value<'_>) -> Option<f64> {
    const YEAR: u128 = 365 * 86_400 * 1_000_000_000;
    match (nanoseconds(value, Names::none(), TimeKinds::All), value) {
        // A time far from 1970 may be relative to the present, and so differ at each run.
        (Some(time), _) => (time.unsigned_abs() < YEAR).then_some(time as f64),
        (None, Value::List(mut list)) => amount(list.next().ok()??).filter(|_| list.is_empty()),
        (None, _) => ExactDecimal::of(value, Names::none())?.to_string().parse().ok(),
    }
}
