//! Checkpoints, which copy a full segment of the log into the trees, and the allocation of the log.
//!
//! A checkpoint runs on a thread of its own, while commits fill the log's other extent. It changes no
//! content, so it needs no turn among the writing processes.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use redb::WriteTransaction;

use super::error::{catch_panic, convert};
use super::file::DatabaseFile;
use super::log::{Extent, FullSegment, Log, LogLayout};
use super::shared::{Shared, lock};
use super::tree::TreeTransaction;
use crate::error::Result;

/// An extent takes about this share of the file, within the limits that follow.
const FILE_SHARE: u64 = 16;
const MIN_EXTENT: u64 = if cfg!(test) { 16 << 10 } else { 64 << 10 };
const MAX_EXTENT: u64 = if cfg!(test) { 32 << 10 } else { 4 << 20 };
/// A commit waits while a new log is filled with zeros, so that log is small. Checkpoints enlarge it.
const MAX_NEW_EXTENT: u64 = if cfg!(test) { 16 << 10 } else { 512 << 10 };
/// A commit with more changes is a *batch*. The log lets one batch return sooner, but its changes are
/// then written twice. So a batch that follows another within `BATCH_PAUSE` goes straight to the trees.
const MIN_BATCH: usize = if cfg!(test) { 24 << 10 } else { 256 << 10 };
const BATCH_PAUSE: Duration = Duration::from_millis(100);
/// The part of an extent that its first record cannot use, at most.
const EXTENT_OVERHEAD: u64 = 4096 + 64;

#[derive(Default)]
pub(super) struct Checkpointer {
    running: Mutex<Option<JoinHandle<()>>>,
    /// The salt and the end of the last segment for which this store has started a checkpoint.
    started: Mutex<Option<(u64, u32)>>,
    /// Whether a commit has found no log, or outgrown it. A program that writes once is faster without one.
    has_missed_log: AtomicBool,
    /// The file's size when it was last read. Reading it before a commit would slow that commit's sync.
    file_len: AtomicU64,
    /// When the last batch was committed.
    last_batch: Mutex<Option<Instant>>,
}

impl Checkpointer {
    /// Starts the segment's checkpoint in the background, unless this store has done so before. If it
    /// fails, the commit that needs the extent runs it again and reports the error.
    pub(super) fn start(&self, store: &Arc<Shared>, segment: &FullSegment) {
        let id = Some((segment.salt, segment.next.segment));
        if std::mem::replace(&mut *lock(&self.started), id) == id {
            return;
        }
        let (store, segment, previous) =
            (Arc::clone(store), segment.clone(), lock(&self.running).take());
        let work = move || {
            previous.into_iter().for_each(|previous| _ = previous.join());
            store.file().into_iter().flatten().for_each(|file| file.enable_range_sync());
            let _ = store.writer_file().and_then(|file| file.paced(|| run(&store, &segment)));
        };
        *lock(&self.running) =
            thread::Builder::new().name("docstore-checkpoint".into()).spawn(work).ok();
    }

    /// Waits for the checkpoint in the background, if there is one.
    pub(super) fn wait(&self) {
        let running = lock(&self.running).take();
        running.into_iter().for_each(|running| _ = running.join());
    }

    /// Returns whether a commit that finds no log should create one.
    pub(super) fn is_log_wanted(&self) -> bool {
        self.has_missed_log.swap(true, Ordering::Relaxed)
    }

    pub(super) fn measure(&self, file: &DatabaseFile) {
        // Without a new size, the old one serves.
        let _ = file.len().map(|len| self.file_len.store(len, Ordering::Relaxed));
    }

    /// Returns the size that checkpoints give to each extent.
    fn full_extent(&self) -> u64 {
        let share = self.file_len.load(Ordering::Relaxed) / FILE_SHARE;
        share.next_power_of_two().clamp(MIN_EXTENT, MAX_EXTENT)
    }

    /// Returns the size of each extent of a new log, which must take a record of this length.
    fn new_extent(&self, record_len: usize) -> u64 {
        let needed = (record_len as u64 + EXTENT_OVERHEAD).next_power_of_two();
        self.full_extent().min(needed.max(MAX_NEW_EXTENT))
    }

    /// Returns the length of the largest record that a transaction which starts now should log.
    pub(super) fn max_record(&self, now: Instant) -> usize {
        let fitting = (self.full_extent() - EXTENT_OVERHEAD) as usize;
        let follows_batch =
            lock(&self.last_batch).is_some_and(|last| now.duration_since(last) < BATCH_PAUSE);
        if follows_batch { fitting.min(MIN_BATCH) } else { fitting }
    }

    /// Notes a commit with a record of this length. A direct transaction has none.
    pub(super) fn note_commit(&self, record_len: Option<usize>) {
        if record_len.is_none() {
            self.has_missed_log.store(true, Ordering::Relaxed);
        }
        if record_len.is_none_or(|len| len > MIN_BATCH) {
            *lock(&self.last_batch) = Some(Instant::now());
        }
    }

    /// Returns whether a new log for records of this length would be larger than this one.
    pub(super) fn is_outgrown(&self, layout: &LogLayout, record_len: usize) -> bool {
        layout.extents.iter().all(|extent| extent.size < self.new_extent(record_len))
    }
}

/// Copies the segment into the trees and frees its extent, unless another process has done so.
pub(super) fn run(store: &Shared, segment: &FullSegment) -> Result<()> {
    let Some(file) = store.file()? else { return Ok(()) };
    let freed = segment.next.segment - 1;
    let is_due = |layout: &LogLayout| layout.salt == segment.salt && layout.start.segment == freed;
    let Some(known) = store.version().layout.filter(is_due) else { return Ok(()) };
    store.checkpointer.measure(&file);
    let size = store.checkpointer.full_extent();
    let larger = match known.extent(freed).size < size {
        true => allocate(store, size, &|layout| {
            layout.is_some_and(|own| is_due(own) && own.extents == known.extents)
        })?,
        false => None,
    };
    update_trees(store, |transaction| {
        let Some(mut layout) = LogLayout::read_latest(transaction)?.filter(is_due) else {
            return Ok(false);
        };
        TreeTransaction::new(transaction).fold(&segment.layer)?;
        layout.start = segment.next;
        if let Some([extent]) = larger {
            let mut enlarged = layout;
            enlarged.extents[freed as usize % 2] = extent;
            layout = if enlarged.is_allocated(transaction)? { enlarged } else { layout };
        }
        LogLayout::drop_tables(transaction, Some(&layout))?;
        layout.store(transaction).map(|()| true)
    })?;
    let mut version = store.version();
    let loaded = version.load_trees(store).map(drop);
    // The other processes may go on writing while this one stays idle.
    version.trees.take_if(|_| store.is_shared());
    loaded
}

/// Gives the file a log that can take a record of this length. The caller must be the only writer.
pub(super) fn create_log(store: &Shared, file: &DatabaseFile, record_len: usize) -> Result<()> {
    store.checkpointer.wait();
    let size = store.checkpointer.new_extent(record_len);
    let Some(extents) = allocate(store, size, &|layout| layout.is_none())? else { return Ok(()) };
    let layout = LogLayout::new(extents);
    update_trees(store, |transaction| {
        LogLayout::drop_tables(transaction, Some(&layout))?;
        layout.store(transaction).and_then(|()| layout.is_allocated(transaction))
    })?;
    let mut version = store.version();
    version.load_trees(store)?;
    let end = |layout| Log { file: &file.handle, layout }.write_end(version.log.tail);
    version.layout.as_ref().map_or(Ok(()), end)
}

/// Allocates extents if `is_wanted` accepts the present layout. This takes a commit of its own, since
/// only redb's writes at the commit reveal where they lie.
fn allocate<const N: usize>(
    store: &Shared,
    size: u64,
    is_wanted: &dyn Fn(Option<&LogLayout>) -> bool,
) -> Result<Option<[Extent; N]>> {
    let ids: [u64; N] = std::array::from_fn(|_| rand::random());
    let starts = store.writer_file()?.locate(ids, size, || {
        update_trees(store, |transaction| {
            if !is_wanted(LogLayout::read_latest(transaction)?.as_ref()) {
                return Ok(false);
            }
            ids.iter().try_for_each(|&id| Extent::allocate(transaction, id, size)).map(|()| true)
        })
    })?;
    let extents =
        ids.into_iter().zip(starts).map(|(id, start)| Some(Extent { id, start: start?, size }));
    Ok(extents.collect::<Option<Vec<_>>>().and_then(|extents| extents.try_into().ok()))
}

/// Runs `work` in a write transaction of redb, and commits that if `work` returns true.
pub(super) fn update_trees(
    store: &Shared,
    work: impl FnOnce(&WriteTransaction) -> Result<bool>,
) -> Result<()> {
    let transaction = store.begin_write()?;
    let outcome = catch_panic(|| work(&transaction));
    let ended = catch_panic(|| match outcome {
        Ok(true) => transaction.commit().map_err(convert),
        _ => transaction.abort().map_err(convert),
    });
    outcome.and(ended)
}
