//! Simulated processes that run at the same time, each on a thread, and are killed again and again.
//!
//! Each commit adds one to a counter, and the whole content follows from the counter. So any read can be
//! checked without knowing in which order the processes took their turns.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::thread;
use std::time::Instant;

use fastrand::Rng;

use super::content::{self, Content, Edit, PACKED, PLAIN};
use super::{reading, recover, writing};
use crate::backend::simulated_disk::{Disk, Fault, Process};
use crate::backend::{Durability, Sharing};
use crate::error::Result;
use crate::fault_tests::repetitions;

const COMMITS: usize = 300;

/// The edits of the commit with this number, from 1.
fn edits(number: usize) -> Vec<Edit> {
    let mut edits = content::small_edits(&mut Rng::with_seed(number as u64));
    edits.push((PLAIN, 0, Some(number.to_le_bytes().into())));
    edits
}

struct Race {
    disk: Disk,
    /// The content after each number of commits.
    contents: Vec<Content>,
    /// For each acknowledged commit, the number of operations after which it was durable, if it was.
    acknowledged: Mutex<BTreeMap<usize, Option<usize>>>,
}

impl Race {
    fn new() -> Self {
        let mut contents = vec![Content::new()];
        for number in 1..=COMMITS {
            contents.push(content::edited(contents[number - 1].clone(), &edits(number)));
        }
        let disk = Disk::slow();
        disk.store(writing(Sharing::Writers)).unwrap().close().unwrap();
        Self { disk, contents, acknowledged: Mutex::default() }
    }

    fn latest(&self) -> usize {
        self.acknowledged.lock().unwrap().last_key_value().map_or(0, |(number, _)| *number)
    }

    /// Returns the number of commits in the content, which must be whole and at least `least`.
    fn count(&self, found: &Content, least: usize) -> usize {
        let counter = found.get(&(PLAIN, 0)).map(|bytes| bytes[..].try_into().unwrap());
        let count = counter.map_or(0, usize::from_le_bytes);
        assert!(count >= least, "commit {count} is read after commit {least}");
        assert!(*found == self.contents[count], "commit {count} is not whole");
        count
    }

    /// Opens the file, makes some commits and closes it. Returns whether any commits are left to make.
    fn launch(&self, process: &Process, random: &mut Rng) -> Result<bool> {
        let store = process.store(writing(Sharing::Writers))?;
        for _ in 0..random.usize(..40) {
            let (least, mut open) = (self.latest(), store.begin(Instant::now())?);
            let mut transaction = open.enter();
            content::write(&mut transaction, &[])?;
            let found = content::read_tables(transaction.table(PLAIN), transaction.table(PACKED))?;
            process.require_alive()?;
            let number = self.count(&found, least) + 1;
            if number > COMMITS {
                return Ok(false);
            }
            content::write(&mut transaction, &edits(number))?;
            drop(transaction);
            let is_durable = random.bool();
            open.commit(if is_durable { Durability::Immediate } else { Durability::Deferred })?;
            process.require_alive()?;
            let durable_from = is_durable.then(|| self.disk.operations());
            let earlier = self.acknowledged.lock().unwrap().insert(number, durable_from);
            assert!(earlier.is_none(), "two processes have made commit {number}");
            if random.u8(..40) == 0 {
                store.checkpoint()?;
            }
        }
        store.close().map(|()| true)
    }

    /// Returns how many times the writer was killed.
    fn write(&self, random: &mut Rng) -> usize {
        let mut kills = 0;
        loop {
            let process = self.disk.process();
            process.fail_after(random.usize(..100), Fault::Kill);
            match self.launch(&process, random) {
                _ if process.fault().is_some() => kills += 1,
                Ok(true) => {}
                Ok(false) => return kills,
                Err(error) => panic!("a live writer fails: {error}"),
            }
        }
    }

    fn read(&self) {
        let reader = self.disk.store(reading()).unwrap();
        (0..10).fold(0, |seen, _| {
            let least = self.latest().max(seen);
            self.count(&content::read(&reader).unwrap(), least)
        });
        reader.verify().unwrap();
    }
}

#[test]
fn writers_that_race_and_are_killed_lose_no_commit_and_readers_miss_none() {
    let (random, mut kills, mut power_losses) = (&mut Rng::with_seed(11), 0, 0);
    for round in 0..repetitions() {
        let race = &Race::new();
        kills += thread::scope(|scope| {
            let writers = [(); 3].map(|()| {
                let mut random = random.fork();
                scope.spawn(move || race.write(&mut random))
            });
            while !writers.iter().all(|writer| writer.is_finished()) {
                race.read();
            }
            writers.into_iter().map(|writer| writer.join().unwrap()).sum::<usize>()
        });
        let acknowledged = race.acknowledged.lock().unwrap();
        for _ in 0..100 {
            let point = random.usize(..=race.disk.operations());
            let label = format!("round {round}, cut off after {point} operations");
            let found = recover(&race.disk.after_power_loss(point, random), random, &label);
            let due = acknowledged.iter().rfind(|(_, from)| from.is_some_and(|from| from <= point));
            race.count(&found, due.map_or(0, |(number, _)| *number));
            power_losses += 1;
        }
    }
    println!(
        "store, racing: {} crash points: {power_losses} power losses; {kills} kills",
        power_losses + kills
    );
}
