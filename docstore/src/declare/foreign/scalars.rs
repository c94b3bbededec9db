//! Learns what the integers and texts of a foreign type stand for, by giving it samples.

use std::collections::{BTreeMap, BTreeSet};

use super::error_log::Complaint;
use super::runner::Probe;
use super::sample::Sample;
use super::trace::{Sighting, Trace};
use crate::model::codec::{Names, Value};
use crate::model::document::{Decimal, Times, nanoseconds};
use crate::model::schema::{Codes, Shape};

/// Every integer type holds it.
const SAMPLE: i64 = 100;

/// The integers that the type at the end of the route takes, unless it takes all alike. Their names
/// are those that `Debug` prints, which tells a renumbered variant from a new one.
pub(crate) fn codes(trace: Trace, route: &[usize], shape: &Shape) -> Vec<Codes> {
    let mut probe = Probe::new(trace, route);
    let mut mentioned = BTreeSet::new();
    let mut take = |codes: &mut dyn Iterator<Item = i64>, mentioned: &mut BTreeSet<i64>| {
        let (mut taken, mut takes_all) = (BTreeMap::new(), true);
        for code in
            codes.filter(|code| shape.holds_integer((*code < 0, code.unsigned_abs().into())))
        {
            let seen = probe.read(&Sample::Integer(code));
            // serde_repr lists the numbers of its variants.
            mentioned.extend(seen.complaints.iter().flat_map(integers_in));
            takes_all &= seen.is_accepted;
            taken.extend(seen.is_accepted.then(|| (code, seen.reading.and_then(|it| it.debug))));
        }
        (!probe.has_panicked()).then(|| (names(taken), takes_all))
    };
    let is_plain = |(names, takes_all): (BTreeMap<i64, Option<String>>, bool)| {
        takes_all && names.values().all(Option::is_none)
    };
    if take(&mut [1, 0, 2, 3, 10, 113].into_iter(), &mut mentioned).is_none_or(is_plain) {
        return Vec::new();
    }
    mentioned.extend(-128..=255);
    let mut runs: Vec<Codes> = Vec::new();
    for (code, name) in take(&mut mentioned.into_iter(), &mut BTreeSet::new()).unwrap_or_default().0
    {
        match runs.last_mut() {
            Some(run) if run.last + 1 == code && run.name == name => run.last = code,
            _ => runs.push(Codes { first: code, last: code, name }),
        }
    }
    runs
}

fn integers_in(complaint: &Complaint) -> Vec<i64> {
    let Complaint::Other(message) = complaint else { return Vec::new() };
    let words = message.split(|letter: char| !letter.is_ascii_digit() && letter != '-');
    words.filter_map(|word| word.parse().ok()).collect()
}

/// For each integer, the one word in which its value's `Debug` differs from those of the others.
fn names(shown: BTreeMap<i64, Option<String>>) -> BTreeMap<i64, Option<String>> {
    let is_break = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let split = |text: &Option<String>| {
        text.iter().flat_map(|text| text.split(is_break)).map(str::to_owned).collect::<Vec<_>>()
    };
    let words: Vec<_> = shown.values().map(split).collect();
    let first = words.first().cloned().unwrap_or_default();
    let is_alike = words.iter().all(|all| all.len() == first.len());
    let differs = |&place: &usize| is_alike && words.iter().any(|all| all[place] != first[place]);
    let is_name =
        |&place: &usize| words.iter().all(|all| all[place].starts_with(char::is_alphabetic));
    let place = match Vec::from_iter((0..first.len()).filter(differs))[..] {
        [place] => Some(place).filter(is_name),
        // A lone variant has no other to differ from.
        [] if words.len() == 1 && first.len() == 1 => Some(0).filter(is_name),
        _ => None,
    };
    shown
        .into_keys()
        .zip(&words)
        .map(|(code, all)| (code, place.map(|at| all[at].clone())))
        .collect()
}

/// The names of the flags, if a type of the bitflags crate is at the end of the route. Such a type
/// reads bits in hexadecimal, and writes them by their names.
pub(crate) fn flags(trace: Trace, route: &[usize], sighting: &Sighting) -> BTreeSet<String> {
    if !sighting.expecting.contains("`|` separated flags") {
        return BTreeSet::new();
    }
    let mut probe = Probe::new(trace, route);
    let mut written = |bits: u128| {
        let encoded = probe.read(&Sample::Text(format!("{bits:#x}"))).reading?.encoded?;
        let mut texts = BTreeSet::new();
        gather_texts(encoded.value().ok()?, &mut texts)?;
        Some(texts)
    };
    let (mut names, beside) = (BTreeSet::new(), written(0).unwrap_or_default());
    // A flag of several bits is written only if all are set.
    for bits in (0..u128::BITS).flat_map(|bit| [1 << bit, u128::MAX >> (127 - bit)]) {
        let Some(texts) = written(bits) else { break };
        let all = texts.difference(&beside).flat_map(|text| text.split('|')).map(str::trim);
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

/// What a fixed number stands for at the end of the route, if that is a time or another number.
/// `is_adapted` says that the trace runs a serde function, and encodes its result without that.
pub(crate) fn unit(
    trace: Trace,
    route: &[usize],
    sighting: &Sighting,
    is_adapted: bool,
) -> Option<String> {
    const UNITS: [(&str, f64); 4] =
        [("nanosecond", 1.0), ("microsecond", 1e3), ("millisecond", 1e6), ("second", 1e9)];
    let read = || {
        let encoded = Probe::new(trace, route).read(&Sample::Integer(SAMPLE)).reading?.encoded?;
        amount(encoded.value().ok()?)
    };
    // Inside a foreign struct the value is out of reach, but chrono and jiff name their units.
    let said = || {
        let is_time = super::known_shape_in(sighting.type_name)?.has_meaning();
        let unit = UNITS.iter().find(|(name, _)| is_time && sighting.expecting.contains(name))?;
        Some(SAMPLE as f64 * unit.1)
    };
    is_adapted.then(read).flatten().or_else(said).map(|amount| amount.to_string())
}

fn amount(value: Value<'_>) -> Option<f64> {
    const YEAR: u128 = 365 * 86_400 * 1_000_000_000;
    match (nanoseconds(value, Names::none(), Times::All), value) {
        // A time far from 1970 may have been counted from the present, and differ at each run.
        (Some(time), _) => (time.unsigned_abs() < YEAR).then_some(time as f64),
        (None, Value::List(mut list)) => amount(list.next().ok()??).filter(|_| list.is_empty()),
        (None, _) => Decimal::of(value, Names::none())?.to_string().parse().ok(),
    }
}
