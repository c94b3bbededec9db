//! Compares random reads of a table with those of a `BTreeMap`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use fastrand::Rng;

use crate::backend::{SetScan, SetTable, Table};
use crate::model::key::KeyRange;

pub(super) type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

/// The entries that a scan has yet to return, each with the number of its range.
type Remaining<'a> = VecDeque<(usize, &'a [u8], &'a [u8])>;

/// Returns one of few enough keys that they recur. Many are prefixes of others.
pub(super) fn key(random: &mut Rng) -> Vec<u8> {
    Vec::from_iter((0..random.usize(1..6)).map(|_| [0, 1, 2, 255][random.usize(..4)]))
}

/// Returns ranges that are ascending and do not overlap.
fn ranges(random: &mut Rng) -> Vec<KeyRange> {
    let mut edges = BTreeSet::from_iter((0..random.usize(..7)).map(|_| key(random)));
    edges.extend((edges.is_empty() || random.bool()).then(Vec::new));
    let range = |pair: &[Vec<u8>]| match random.u8(..5) {
        0 => KeyRange::Point(pair[0].clone()),
        _ => KeyRange::Span { start: pair[0].clone(), end: pair.get(1).cloned() },
    };
    Vec::from_iter(edges).chunks(2).map(range).collect()
}

fn expected<'a>(model: &'a Entries, ranges: &[KeyRange], backward: bool) -> Remaining<'a> {
    let all = ranges.iter().enumerate().flat_map(|(number, range)| {
        model
            .range::<[u8], _>(range.bounds())
            .map(move |(key, value)| (number, &key[..], &value[..]))
    });
    if backward { all.rev().collect() } else { all.collect() }
}

pub(super) fn compare(table: Table<'_>, is_packed: bool, model: &Entries, random: &mut Rng) {
    if !is_packed {
        assert_eq!(table.len().unwrap(), model.len() as u64);
        // Only a plain scan returns the entry that it finds.
        let (ranges, backward) = (ranges(random), random.bool());
        let mut scan = table.scan(ranges.clone(), backward);
        for (_, key, value) in expected(model, &ranges, backward).into_iter().take(10) {
            let entry = scan.next().unwrap().unwrap();
            assert_eq!((&*entry.key, &*entry.value), (key, value));
        }
    }
    let table = SetTable { table, is_packed };
    for key in (0..6).map(|_| key(random)) {
        assert_eq!(table.get(&key).unwrap().as_deref(), model.get(&key).map(Vec::as_slice));
    }
    let (ranges, backward) = (ranges(random), random.bool());
    let remaining = expected(model, &ranges, backward);
    follow(table.scan(ranges, backward), remaining, (model, backward), random);
}

/// Takes the scan to its end in random steps.
fn follow(
    mut scan: SetScan<'_>,
    mut remaining: Remaining<'_>,
    (model, backward): (&Entries, bool),
    random: &mut Rng,
) {
    while !remaining.is_empty() {
        let count = random.usize(..=2 + remaining.len() / 3);
        if random.u8(..3) == 0 {
            assert_eq!(
                scan.skip(count).unwrap(),
                remaining.drain(..count.min(remaining.len())).len()
            );
            continue;
        }
        let (mut visited, mut last) = (0, None);
        let is_found = scan.find(|key, value| {
            last = remaining.pop_front();
            assert_eq!(Some((key, value)), last.map(|(_, key, value)| (key, value)));
            visited += 1;
            Ok(visited > count)
        });
        assert_eq!(is_found.unwrap(), visited > count);
        assert!(visited > count || remaining.is_empty(), "the scan ends early");
        if let Some((range, key, _)) = last.filter(|_| visited > count && random.u8(..8) == 0) {
            let prefix = &key[..random.usize(1..=key.len())];
            remaining.retain(|(other, key, _)| *other != range || !key.starts_with(prefix));
            let group = expected(model, &[KeyRange::prefix(prefix.to_vec())], !backward);
            follow(scan.split_off_reversed(prefix), group, (model, !backward), random);
        }
    }
    assert!(!scan.find(|_, _| Ok(true)).unwrap(), "the scan goes on past its end");
}
