//! Simulated processes that open, write, read and close one file in a seeded order, while their
//! checkpoints run in the background. Every read is checked against the `History`.

use std::time::Instant;

use fastrand::Rng;

use super::content::{self, Content, PACKED, PLAIN};
use super::history::History;
use super::{Counts, reading, writing};
use crate::backend::simulated_disk::{Disk, Fault, Process};
use crate::backend::{Durability, Sharing, Store};
use crate::error::{Error, Result};

/// A key whose large value makes the file grow, and the log with it.
const BALLAST: u8 = 200;

struct Writer {
    process: Process,
    store: Store,
    last_commit: usize,
}

pub(super) struct Simulation {
    pub(super) disk: Disk,
    pub(super) history: History,
    pub(super) counts: Counts,
    /// With `Readers`, every commit is durable. Otherwise many are deferred.
    sharing: Sharing,
    /// The faults to choose from. Without any, every call must succeed.
    faults: &'static [Fault],
    writers: Vec<Option<Writer>>,
    reader: Option<Store>,
    random: Rng,
}

impl Simulation {
    pub(super) fn new(disk: Disk, content: Content, sharing: Sharing, seed: u64) -> Self {
        let (history, random) = (History::new(&disk, content), Rng::with_seed(seed));
        let processes = if sharing == Sharing::Writers { 3 } else { 1 };
        let (writers, counts) = ((0..processes).map(|_| None).collect(), Counts::default());
        Self { disk, history, counts, sharing, faults: &[], writers, reader: None, random }
    }

    pub(super) fn with_faults(self, faults: &'static [Fault]) -> Self {
        Self { faults, ..self }
    }

    pub(super) fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            let slot = self.random.usize(..self.writers.len());
            self.writers[slot] = match self.writers[slot].take() {
                Some(writer) => self.step(writer),
                None => self.open(),
            };
            if self.sharing != Sharing::Nobody && self.random.u8(..4) == 0 {
                self.read_from_outside();
            }
        }
    }

    /// Makes the file so large that the next checkpoints enlarge the log.
    pub(super) fn grow(&mut self) {
        let Some(mut writer) = self.writers[0].take().or_else(|| self.open()) else { return };
        let edits = [(PLAIN, BALLAST, Some(content::value(200_000, &mut self.random)))];
        let outcome = self.commit(&mut writer, &edits, false, Durability::Immediate);
        self.writers[0] = self.survives(&writer.process, outcome).then_some(writer);
    }

    pub(super) fn close_all(&mut self) {
        for slot in 0..self.writers.len() {
            self.writers[slot].take().into_iter().for_each(|writer| self.close(writer));
        }
        self.reader = None;
    }

    fn open(&mut self) -> Option<Writer> {
        let process = self.disk.process();
        if let Some(&fault) = self.random.choice(self.faults) {
            match self.random.u8(..4) {
                0 => process.fail_after(self.random.usize(..15), fault),
                1 => process.fail_after(self.random.usize(..150), fault),
                _ => process.fail_in_checkpoint(self.random.usize(..25), fault),
            }
        }
        match process.store(writing(self.sharing)) {
            Ok(store) => {
                self.survives(&process, Ok(())).then(|| Writer { process, store, last_commit: 0 })
            }
            Err(error) => {
                self.survives(&process, Err(error));
                None
            }
        }
    }

    fn step(&mut self, mut writer: Writer) -> Option<Writer> {
        let is_deferred = self.sharing != Sharing::Readers && self.random.u8(..3) > 0;
        let durability = if is_deferred { Durability::Deferred } else { Durability::Immediate };
        let edits = content::small_edits(&mut self.random);
        let outcome = match self.random.u8(..100) {
            0 | 1 => {
                self.close(writer);
                return None;
            }
            2 => writer.store.checkpoint(),
            3 => self.compact(&writer.store),
            4..7 => {
                if let Some(&fault) = self.random.choice(self.faults) {
                    writer.process.fail_after(self.random.usize(..20), fault);
                }
                let outcome = self.commit(&mut writer, &edits, true, durability);
                self.counts.in_direct_commits += usize::from(outcome.is_err());
                outcome
            }
            7..11 => self.commit(&mut writer, &[], false, Durability::Immediate),
            11..16 => content::read(&writer.store).and_then(|found| {
                writer.process.require_alive().map(|()| self.history.read(&found))
            }),
            _ => self.commit(&mut writer, &edits, false, durability),
        };
        self.survives(&writer.process, outcome).then_some(writer)
    }

    /// Without edits, this is a flush. Emptying the packed table makes the commit direct.
    fn commit(
        &mut self,
        writer: &mut Writer,
        edits: &[content::Edit],
        empties_table: bool,
        durability: Durability,
    ) -> Result<()> {
        let mut open = writer.store.begin(Instant::now())?;
        let mut transaction = open.enter();
        content::write(&mut transaction, &[])?;
        let mut found = content::read_tables(transaction.table(PLAIN), transaction.table(PACKED))?;
        writer.process.require_alive()?;
        self.history.read_as_writer(&found);
        if empties_table {
            transaction.drop_table(PACKED)?;
            found.retain(|(table, _), _| *table != PACKED);
        }
        content::write(&mut transaction, edits)?;
        drop(transaction);
        if !edits.is_empty() {
            self.history.attempt(content::edited(found, edits));
        }
        open.commit(durability)?;
        writer.process.require_alive()?;
        self.history.acknowledge();
        writer.last_commit = self.history.latest();
        if durability == Durability::Immediate {
            self.history.make_durable(writer.last_commit);
        }
        Ok(())
    }

    fn compact(&self, store: &Store) -> Result<()> {
        let _turn = store.keep_turn()?;
        match store.compact() {
            // Another process has a snapshot.
            Err(Error::Busy { .. }) if self.sharing != Sharing::Nobody => Ok(()),
            outcome => outcome,
        }
    }

    fn close(&mut self, writer: Writer) {
        let outcome = writer.store.close();
        if self.survives(&writer.process, outcome) {
            self.history.make_durable(writer.last_commit);
        }
    }

    fn read_from_outside(&mut self) {
        let kept = self.reader.take().filter(|_| self.random.u8(..5) > 0);
        match kept.map_or_else(|| self.disk.store(reading()), Ok) {
            Ok(reader) => self.history.read(&content::read(self.reader.insert(reader)).unwrap()),
            Err(Error::NotADatabase { .. }) => self.history.read(&Content::new()),
            Err(error) => panic!("a reader cannot open the file: {error}"),
        }
    }

    /// Returns whether the process goes on. An error must come from the process's own fault.
    fn survives(&mut self, process: &Process, outcome: Result<()>) -> bool {
        if process.fault().is_some_and(|fault| fault != Fault::Kill) {
            self.history.allow_lag();
        }
        match (outcome.and(process.require_alive()), process.fault()) {
            (Ok(()), _) => return true,
            (Err(_), Some(Fault::Kill)) => self.counts.kills += 1,
            (Err(Error::Io { .. }), Some(_)) => self.counts.failed_operations += 1,
            (Err(error), fault) => panic!("after {fault:?}: {error}"),
        }
        self.counts.in_checkpoints += usize::from(process.was_struck_in_checkpoint());
        if self.sharing == Sharing::Nobody {
            self.history.forget_deferred();
        }
        false
    }
}
