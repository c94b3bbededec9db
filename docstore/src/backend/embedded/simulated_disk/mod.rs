//! A simulated disk for tests, which holds one file. It records every operation, so it can produce the
//! file that a power loss might have left at any point. Each `Process` that opens the file has its own
//! locks, and can be killed or made to fail at a chosen operation.

mod handle;
mod locks;
mod power_loss;
mod process;

use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fastrand::Rng;

use self::locks::LockTable;
pub(crate) use self::power_loss::SECTOR;
use self::process::ProcessState;
pub(crate) use self::process::{Fault, Process};
use super::connection::StoreSettings;
use super::log::LogLayout;
use super::open;
use super::store::Store;
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub(crate) struct Disk(Arc<DiskInner>);

#[derive(Debug, Default)]
struct DiskInner {
    state: Mutex<DiskState>,
    /// Signalled when a lock is released or a process dies.
    released: Condvar,
    sync_time: Duration,
}

#[derive(Debug, Default)]
struct DiskState {
    /// The file before the first operation.
    initial: Vec<u8>,
    /// The operating system's cache, which is what a read sees.
    bytes: Vec<u8>,
    history: Vec<DiskOp>,
    locks: LockTable,
    processes: Vec<ProcessState>,
    handles: usize,
}

#[derive(Debug)]
enum DiskOp {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
    /// As on Linux, the unsynced writes stay in the cache, and no later sync writes them.
    FailedSync,
    Failed,
}

impl DiskOp {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match *self {
            Self::Write(offset, ref data) => overwrite(bytes, offset, data),
            Self::Resize(len) if len <= bytes.len() => bytes.truncate(len),
            // Unoptimised, `resize` is many times slower.
            Self::Resize(len) => bytes.append(&mut vec![0; len - bytes.len()]),
            Self::Sync | Self::FailedSync | Self::Failed => {}
        }
    }
}

/// Data beyond the end of `bytes` is dropped.
pub(crate) fn overwrite(bytes: &mut [u8], offset: usize, data: &[u8]) {
    let room = bytes.get_mut(offset..).unwrap_or_default();
    let len = room.len().min(data.len());
    room[..len].copy_from_slice(&data[..len]);
}

impl Disk {
    /// Returns an empty disk whose syncs take a moment, so that a checkpoint's operations fall between
    /// those of commits even on one core.
    pub(crate) fn slow() -> Self {
        Self(Arc::new(DiskInner { sync_time: Duration::from_micros(100), ..DiskInner::default() }))
    }

    /// Returns a disk that holds this file, already synced.
    pub(crate) fn with_file(file: &[u8]) -> Self {
        let state = DiskState { initial: file.into(), bytes: file.into(), ..DiskState::default() };
        Self(Arc::new(DiskInner { state: Mutex::new(state), ..DiskInner::default() }))
    }

    /// Changes the first byte of each occurrence of `text`, without recording an operation.
    pub(crate) fn damage(&self, text: &[u8]) {
        let bytes = &mut self.state().bytes;
        let offsets = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(text)));
        assert!(!offsets.is_empty(), "the text is not on the disk");
        offsets.into_iter().for_each(|at| bytes[at] ^= 1);
    }

    /// Opens the file in a new process.
    pub(crate) fn store(&self, settings: StoreSettings) -> Result<Store> {
        self.process().store(settings)
    }

    /// Returns how many writes, resizes and syncs have been requested.
    pub(crate) fn operations(&self) -> usize {
        self.state().history.len()
    }

    /// Returns the offset and the data of each write since this many operations.
    pub(crate) fn writes_since(&self, operations: usize) -> Vec<(usize, Vec<u8>)> {
        let write = |operation: &DiskOp| match operation {
            DiskOp::Write(offset, data) => Some((*offset, data.clone())),
            _ => None,
        };
        self.state().history[operations..].iter().filter_map(write).collect()
    }

    /// Returns the file as it is if the power stays on.
    pub(crate) fn content(&self) -> Vec<u8> {
        self.state().bytes.clone()
    }

    /// Returns a file that a power loss might leave after this many operations.
    pub(crate) fn after_power_loss(&self, operations: usize, random: &mut Rng) -> Vec<u8> {
        let state = self.state();
        power_loss::surviving_file(&state.initial, &state.history[..operations], random)
    }

    /// Returns the bytes of the file that hold the log's records, if it has a log.
    pub(crate) fn log_extents(&self) -> Option<[Range<usize>; 2]> {
        let settings = StoreSettings { read_only: true, ..StoreSettings::exclusive(1 << 20) };
        let opened =
            open::file(Self::with_file(&self.content()).process().file(), settings).ok()?;
        let layout = LogLayout::read(&opened.connection.database.begin_read().ok()?).ok()??;
        Some(
            layout.extents.map(|extent| extent.bytes().start as usize..extent.bytes().end as usize),
        )
    }

    /// Ignores poisoning, so that a failed assertion is not followed by a panic in a destructor.
    fn state(&self) -> MutexGuard<'_, DiskState> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
