//! Runs seeded random transactions on a store and on `BTreeMap`s. Every read must agree, whether an
//! entry is in a tree, in the layer or in both.

mod reads;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use self::reads::{Entries, compare, key};
use super::simulated_disk::Disk;
use super::{
    Durability, Edits, Sharing, Store, StoreSettings, StoreSnapshot, TableId, Transaction,
};
use crate::fault_tests::repetitions;
use crate::model::key::KeyRange;

const PACKED: TableId = 3;
const TABLES: [TableId; 3] = [1, PACKED, 200];

/// The tables that exist.
type Model = BTreeMap<TableId, Rc<Entries>>;

/// One writer of a transaction, and what it should see.
struct Writer<'a> {
    transaction: Transaction<'a>,
    model: &'a mut Model,
    random: &'a mut Rng,
    /// Whether to make changes that the log cannot take. Most writers do not, so that the log fills.
    is_large: bool,
}

impl Writer<'_> {
    fn run(mut self) {
        for id in TABLES {
            if self.model.contains_key(&id) || self.random.bool() {
                self.transaction.open(id).unwrap();
                self.model.entry(id).or_default();
            }
        }
        self.steps(0);
        self.transaction.finish().unwrap();
    }

    /// `depth` counts the open savepoints.
    fn steps(&mut self, depth: usize) {
        for _ in 0..self.random.usize(1..if self.is_large { 8 } else { 4 }) {
            let Some(&id) = self.random.choice(self.model.keys()) else { return };
            match self.random.u8(..16) {
                0..4 if depth < 3 => self.savepoint(depth),
                4 if depth == 0 && self.is_large => {
                    self.transaction.drop_table(id).unwrap();
                    self.model.remove(&id);
                }
                5 if depth == 0 && id != PACKED => self.discard(id),
                6 | 7 => self.compare(id),
                8..12 if self.is_large => self.set_each(id),
                _ => self.edit(id),
            }
        }
    }

    fn compare(&mut self, id: TableId) {
        compare(self.transaction.table(id), id == PACKED, &self.model[&id], self.random);
    }

    fn savepoint(&mut self, depth: usize) {
        let (savepoint, before) = (self.transaction.savepoint(), self.model.clone());
        self.steps(depth + 1);
        let keep = self.random.bool();
        self.transaction.end_savepoint(savepoint, keep);
        if !keep {
            *self.model = before;
        }
    }

    fn discard(&mut self, id: TableId) {
        let mut prefix = key(self.random);
        prefix.resize(if self.is_large { 1 } else { 4 }, 0);
        Rc::make_mut(self.model.get_mut(&id).unwrap()).retain(|key, _| !key.starts_with(&prefix));
        self.transaction.discard(id, KeyRange::prefix(prefix)).unwrap();
    }

    /// Sets single entries whose keys it has looked up, as a loop of writes does. A direct transaction queues them.
    fn set_each(&mut self, id: TableId) {
        let (is_appended, random) = (self.random.bool(), &mut *self.random);
        let entries = Rc::make_mut(self.model.get_mut(&id).unwrap());
        let last = entries.keys().next_back().filter(|last| last.len() < 40).cloned();
        let prefix = last.filter(|_| is_appended);
        for number in 0..random.u16(1..400) {
            let appended = prefix.as_ref().map(|last| [last, &number.to_be_bytes()[..]].concat());
            let (new, transaction) =
                (appended.unwrap_or_else(|| key(random)), &mut self.transaction);
            let value = vec![random.u8(..); if id == PACKED { 0 } else { random.usize(..200) }];
            if id == PACKED {
                transaction.edit_packed(id, [].into_iter(), [&new[..]].into_iter()).unwrap();
            } else {
                let found = transaction.table(id).get(&new).unwrap().map(|found| found.to_vec());
                assert_eq!(found.as_ref(), entries.get(&new));
                let entry = [(&new[..], &value[..])].into_iter();
                transaction.store_sorted(id, entry, Some(found.is_some())).unwrap();
            }
            entries.insert(new, value);
        }
    }

    fn random_edits(&mut self, id: TableId) -> Edits {
        let (random, is_large) = (&mut *self.random, self.is_large);
        let keys = match random.u8(..60) {
            0 if is_large => BTreeSet::from_iter((0..3_200_u16).map(|n| n.to_le_bytes().to_vec())),
            1..12 if is_large => (0..500).map(|_| key(random)).collect(),
            _ => (0..random.usize(1..6)).map(|_| key(random)).collect(),
        };
        let is_few = keys.len() < 10;
        let edit = |key| {
            let len = match random.u8(..8) {
                _ if id == PACKED => 0,
                0 => 0,
                1 if is_large && is_few => random.usize(10_000..90_000),
                _ => random.usize(..if is_few { 600 } else { 30 }),
            };
            (key, (random.u8(..4) > 0).then(|| vec![random.u8(..); len]))
        };
        keys.into_iter().map(edit).collect()
    }

    fn edit(&mut self, id: TableId) {
        let (edits, transaction) = (self.random_edits(id), &mut self.transaction);
        if id == PACKED {
            let [removed, added] = [false, true].map(|is_added| {
                let chosen = edits.iter().filter(|(_, value)| value.is_some() == is_added);
                Vec::from_iter(chosen.map(|(key, _)| &key[..])).into_iter()
            });
            transaction.edit_packed(id, removed, added).unwrap();
        } else if self.random.u8(..3) > 0 {
            transaction.edit(id, &edits).unwrap();
        } else {
            for (key, value) in edits.iter().rev() {
                match value {
                    Some(value) => transaction.insert(id, key, value).unwrap(),
                    None => transaction.remove(id, key).unwrap(),
                }
            }
        }
        let entries = Rc::make_mut(self.model.get_mut(&id).unwrap());
        for (key, value) in edits {
            match value {
                Some(value) => entries.insert(key, value),
                None => entries.remove(&key),
            };
        }
    }
}

/// Runs a transaction of up to three writers, some of which are undone, and mostly commits it.
fn transact(store: &Store, committed: &mut Model, durability: Durability, random: &mut Rng) {
    let (mut open, mut model) = (store.begin(Instant::now()).unwrap(), committed.clone());
    for _ in 0..random.usize(1..4) {
        let (before, is_large) = (model.clone(), random.u8(..30) == 0);
        Writer { transaction: open.enter(), model: &mut model, random, is_large }.run();
        if random.u8(..4) == 0 {
            open.undo_last_writer();
            model = before;
        } else if open.can_be_shared() {
            open.keep_changes();
        } else {
            break;
        }
    }
    if random.u8(..10) > 0 {
        open.commit(durability).unwrap();
        *committed = model;
    }
}

fn compare_snapshot(snapshot: &StoreSnapshot, model: &Model, id: TableId, random: &mut Rng) {
    let table = if random.bool() { snapshot.table(id) } else { snapshot.shared_table(id) };
    match model.get(&id) {
        Some(entries) => compare(table.unwrap(), id == PACKED, entries, random),
        None => assert!(table.is_err(), "table {id} should not exist"),
    }
}

/// Runs in memory without `sharing`. Returns the number of background checkpoints.
fn run(sharing: Option<Sharing>, seed: u64) -> usize {
    let (disk, random) = (Disk::default(), &mut Rng::with_seed(seed));
    let settings = StoreSettings {
        busy_timeout: Duration::from_secs(60),
        ..StoreSettings::exclusive(128 << 10)
    };
    let open = || match sharing {
        Some(sharing) => disk.store(StoreSettings { sharing, ..settings }).unwrap(),
        None => Store::open(None, settings).unwrap(),
    };
    let processes = if sharing == Some(Sharing::Writers) { 2 } else { 1 };
    let mut stores = Vec::from_iter((0..processes).map(|_| open()));
    let (mut model, mut snapshots) = (Model::new(), Vec::new());
    for _ in 0..150 {
        let chosen = random.usize(..processes);
        let is_deferred = sharing != Some(Sharing::Readers) && random.u8(..4) > 0;
        let durability = if is_deferred { Durability::Deferred } else { Durability::Immediate };
        match random.u8(..50) {
            0 => stores[chosen].checkpoint().unwrap(),
            1 if sharing.is_some() => {
                snapshots.clear();
                stores.remove(chosen).close().unwrap();
                stores.push(open());
            }
            _ => transact(&stores[chosen], &mut model, durability, random),
        }
        let (latest, id) =
            (stores[random.usize(..processes)].snapshot().unwrap(), random.choice(TABLES));
        compare_snapshot(&latest, &model, id.unwrap(), random);
        snapshots.push((latest, model.clone()));
        if snapshots.len() > 8 {
            let (old, model) = snapshots.swap_remove(random.usize(..snapshots.len()));
            compare_snapshot(&old, &model, random.choice(TABLES).unwrap(), random);
        }
    }
    stores.iter().for_each(|store| store.verify().unwrap());
    disk.checkpoints()
}

fn run_seeds(sharing: Option<Sharing>, first: u64) {
    let seeds = (first..).take(2 * repetitions());
    let checkpoints = seeds.inspect(|seed| println!("seed {seed}")).map(|seed| run(sharing, seed));
    assert_eq!(checkpoints.sum::<usize>() > 0, sharing.is_some(), "only a file has a log to fill");
}

#[test]
fn a_store_in_memory_reads_like_a_map() {
    run_seeds(None, 0);
}

#[test]
fn a_file_reads_like_a_map() {
    run_seeds(Some(Sharing::Readers), 1_000);
}

#[test]
fn a_file_with_deferred_commits_reads_like_a_map() {
    run_seeds(Some(Sharing::Nobody), 2_000);
}

#[test]
fn a_file_with_two_writing_processes_reads_like_a_map() {
    run_seeds(Some(Sharing::Writers), 3_000);
}
