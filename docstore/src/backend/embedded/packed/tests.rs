use std::collections::BTreeSet;
use std::ops::RangeBounds;

use fastrand::Rng;

use super::block::{Block, BlockBuffer};
use super::set::SetTable;
use crate::backend::embedded::open::StoreSettings;
use crate::backend::embedded::store::Store;
use crate::backend::embedded::transaction::Transaction;
use crate::model::key::KeyRange;

const TABLE: u16 = 1;

/// Returns a random key. Some keys are prefixes of others, and a few are longer than a block.
fn key(random: &mut Rng) -> Vec<u8> {
    let mut key = Vec::from_iter((0..random.usize(1..8)).map(|_| random.u8(..4)));
    key.resize(key.len() + if random.u8(..60) == 0 { random.usize(..3000) } else { 0 }, 1);
    key
}

fn with_table(work: impl Fn(&mut Transaction<'_>)) {
    let store = Store::open(None, StoreSettings::exclusive(1 << 24)).unwrap();
    let mut open = store.begin(false).unwrap();
    let mut transaction = open.enter();
    transaction.open(TABLE).unwrap();
    work(&mut transaction);
}

fn edit(transaction: &mut Transaction<'_>, removed: &BTreeSet<Vec<u8>>, added: &BTreeSet<Vec<u8>>) {
    let [removed, added] = [removed, added].map(|keys| keys.iter().map(Vec::as_slice));
    transaction.edit_packed(TABLE, removed, added).unwrap();
}

fn compare(table: &SetTable<'_>, model: &BTreeSet<Vec<u8>>, random: &mut Rng) {
    let mut edges = Vec::from_iter((0..4).map(|_| key(random)));
    edges.sort();
    edges.dedup();
    assert!(edges.iter().all(|key| table.get(key).unwrap().is_some() == model.contains(key)));
    let ranges = edges.chunks(2).map(|pair| match random.u8(..5) {
        0 => KeyRange::Point(pair[0].clone()),
        _ => KeyRange::Span { start: pair[0].clone(), end: pair.get(1).cloned() },
    });
    for ranges in [Vec::from_iter(ranges), vec![KeyRange::ALL]] {
        let in_ranges = |key: &&Vec<u8>| ranges.iter().any(|r| r.bounds().contains(&&key[..]));
        let mut expected = Vec::from_iter(model.iter().filter(in_ranges));
        let backward = random.bool();
        if backward {
            expected.reverse();
        }
        let (mut scan, skip) = (table.scan(ranges, backward), random.usize(..150));
        assert_eq!(scan.skip(skip).unwrap(), skip.min(expected.len()));
        let mut expected = expected.into_iter().skip(skip);
        let found = scan.find(|key, _| Ok(expected.next().is_none_or(|next| next != key)));
        assert!(!found.unwrap() && expected.next().is_none());
    }
}

#[test]
fn a_packed_table_holds_what_a_set_would_as_it_grows_and_empties() {
    with_table(|transaction| {
        let (random, mut model) = (&mut Rng::with_seed(1), BTreeSet::new());
        for round in 0..300 {
            let count = random.choice([1, 1, 5, 60]).unwrap();
            let mut added = BTreeSet::from_iter((0..count).map(|_| key(random)));
            added.retain(|_| round < 200);
            let share = if round < 200 { 200 } else { (300 - round) / 4 + 1 };
            let removed = model.iter().filter(|_| random.u32(..share) == 0);
            let mut removed = BTreeSet::from_iter(removed.cloned());
            removed.insert(key(random));
            removed.retain(|key| !added.contains(key));
            edit(transaction, &removed, &added);
            model.retain(|key| !removed.contains(key));
            model.extend(added);
            compare(&SetTable { table: transaction.table(TABLE), is_packed: true }, &model, random);
        }
        assert!(model.is_empty());
        assert_eq!(transaction.table(TABLE).len().unwrap(), 0);
    });
}

#[test]
fn blocks_that_lose_most_of_their_keys_are_joined() {
    with_table(|transaction| {
        let keys = |wanted: fn(&u64) -> bool| {
            BTreeSet::from_iter((0..6400).filter(wanted).map(|key| key.to_be_bytes().to_vec()))
        };
        edit(transaction, &keys(|_| false), &keys(|_| true));
        assert_eq!(transaction.table(TABLE).len().unwrap(), 100);
        edit(transaction, &keys(|key| key % 64 != 0), &keys(|_| false));
        assert!(transaction.table(TABLE).len().unwrap() <= 10);
    });
}

#[test]
fn a_garbled_block_is_read_without_a_panic() {
    let (random, mut sound, mut refused) = (&mut Rng::with_seed(2), Vec::new(), 0);
    Block::write(&[b"key-a", b"key-bb", b"key-c"], &mut sound);
    for _ in 0..2000 {
        let mut bytes = sound[..random.usize(1..=sound.len())].to_vec();
        let index = random.usize(..bytes.len());
        bytes[index] = random.u8(..12);
        let read = Block::read(&bytes).and_then(|block| {
            block.contains(b"key-bb")?;
            let edits: [&[&[u8]]; 2] = [&[b"key-bb"], &[b"key-b", b"key-d"]];
            block.write_edited(edits, [64, 1000], &mut BlockBuffer::default())?;
            (0..block.len()).try_for_each(|index| block.push_key(index, &mut Vec::new()))
        });
        refused += usize::from(read.is_err());
    }
    assert!((1..2000).contains(&refused));
}
