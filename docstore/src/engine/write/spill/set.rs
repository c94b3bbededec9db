//! `SpillSet`, a sorted set of keys. The latest keys are in memory, and the others in sorted *runs* on the
//! disk. Each run is larger than all the later ones together, so a lookup has few runs to try.

use std::collections::BTreeSet;

use super::MEMORY_LIMIT;
use super::list::{KeyList, ListCursor};
use crate::error::Result;

/// Roughly the memory that a key in a `BTreeSet` takes beyond its own bytes.
const KEY_OVERHEAD: usize = 64;
/// A run keeps one key of each block in memory, and a lookup reads one block.
const KEYS_PER_BLOCK: usize = 128;

#[derive(Default)]
pub(crate) struct SpillSet {
    recent: BTreeSet<Vec<u8>>,
    recent_size: usize,
    runs: Vec<Run>,
}

#[derive(Default)]
struct Run {
    keys: KeyList,
    /// The first key of each block, and its offset.
    blocks: Vec<(Vec<u8>, u64)>,
    last: Vec<u8>,
}

impl SpillSet {
    /// Adds a key, and returns whether it is new.
    pub(crate) fn insert(&mut self, key: &[u8]) -> Result<bool> {
        if self.is_in_runs(key)? || !self.recent.insert(key.to_vec()) {
            return Ok(false);
        }
        self.recent_size += key.len() + KEY_OVERHEAD;
        if self.recent_size >= MEMORY_LIMIT {
            self.spill()?;
        }
        Ok(true)
    }

    pub(crate) fn contains(&self, key: &[u8]) -> Result<bool> {
        Ok(self.recent.contains(key) || self.is_in_runs(key)?)
    }

    /// Returns the keys in ascending order.
    pub(crate) fn to_list(&self) -> Result<KeyList> {
        let mut list = KeyList::default();
        merge(&self.recent, &self.runs, |key| list.push([key])).map(|()| list)
    }

    fn is_in_runs(&self, key: &[u8]) -> Result<bool> {
        self.runs.iter().try_fold(false, |is_found, run| Ok(is_found || run.contains(key)?))
    }

    /// Writes the recent keys as a run, merged with the latest runs that are not much larger.
    fn spill(&mut self) -> Result<()> {
        let (mut kept, mut count, mut run) = (self.runs.len(), self.recent.len(), Run::default());
        while kept > 0 && self.runs[kept - 1].keys.len() < 2 * count {
            kept -= 1;
            count += self.runs[kept].keys.len();
        }
        merge(&self.recent, &self.runs[kept..], |key| run.push(key))?;
        run.keys.spill()?;
        self.runs.truncate(kept);
        self.runs.push(run);
        (self.recent, self.recent_size) = Default::default();
        Ok(())
    }
}

impl Run {
    fn push(&mut self, key: &[u8]) -> Result<()> {
        if self.keys.len().is_multiple_of(KEYS_PER_BLOCK) {
            self.blocks.push((key.to_vec(), self.keys.end()));
        }
        key.clone_into(&mut self.last);
        self.keys.push([key])
    }

    fn contains(&self, key: &[u8]) -> Result<bool> {
        let next = self.blocks.partition_point(|(first, _)| first[..] <= *key);
        if next == 0 || *key > self.last[..] {
            return Ok(false);
        }
        let end = self.blocks.get(next).map_or(self.keys.end(), |(_, offset)| *offset);
        ListCursor::find(&self.keys, [self.blocks[next - 1].1, end], key)
    }
}

/// Calls `visit` with all the keys, in ascending order.
fn merge(
    recent: &BTreeSet<Vec<u8>>,
    runs: &[Run],
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (mut recent, mut heads) = (recent.iter().peekable(), Vec::new());
    for run in runs {
        let mut rest = run.keys.iter();
        heads.extend(rest.next().transpose()?.map(|[first]| (first, rest)));
    }
    while let Some(least) = (0..heads.len()).min_by_key(|&run| &heads[run].0) {
        let (key, rest) = &mut heads[least];
        while let Some(smaller) = recent.next_if(|other| **other < *key) {
            visit(smaller)?;
        }
        visit(key)?;
        match rest.next().transpose()? {
            Some([next]) => *key = next,
            None => drop(heads.swap_remove(least)),
        }
    }
    recent.try_for_each(|key| visit(key))
}
