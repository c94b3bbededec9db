//! A simulated disk for tests. It logs every operation, can fail a chosen operation, and can produce the
//! file that a power loss might have left at any point.

use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use redb::StorageBackend;

use super::connection::StoreSettings;
use super::file::{BackendResult, DatabaseFile, grant_every_lock};
use super::open;
use super::store::Store;
use crate::error::Result;

/// A power loss keeps or drops this many bytes together.
const SECTOR: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct Disk(Arc<Mutex<DiskState>>);

#[derive(Debug, Default)]
struct DiskState {
    /// What a read sees.
    bytes: Vec<u8>,
    log: Vec<DiskOp>,
    fault: Option<(usize, Fault)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// One operation fails.
    Transient,
    /// The operation and all later ones fail, as on a full disk.
    Full,
}

impl Fault {
    pub(crate) fn error(self) -> io::Error {
        match self {
            Self::Transient => io::Error::other("the disk failed"),
            Self::Full => io::ErrorKind::StorageFull.into(),
        }
    }
}

#[derive(Debug)]
enum DiskOp {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
    Failed,
}

impl DiskOp {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Write(offset, data) => overwrite(bytes, *offset, data),
            Self::Resize(len) => bytes.resize(*len, 0),
            Self::Sync | Self::Failed => {}
        }
    }
}

/// Data beyond the end of `bytes` is dropped.
fn overwrite(bytes: &mut [u8], offset: usize, data: &[u8]) {
    let room = bytes.get_mut(offset..).unwrap_or_default();
    let len = room.len().min(data.len());
    room[..len].copy_from_slice(&data[..len]);
}

impl Disk {
    pub(crate) fn failing(operation: usize, fault: Fault) -> Self {
        let disk = Self::default();
        disk.state().fault = Some((operation, fault));
        disk
    }

    /// Returns a disk that holds this file, already synced.
    pub(crate) fn with_file(file: &[u8]) -> Self {
        let disk = Self::default();
        disk.set_len(file.len() as u64).and(disk.write(0, file)).and(disk.sync_data()).unwrap();
        disk
    }

    /// Changes the first byte of each occurrence of `text`, without an operation in the log.
    pub(crate) fn damage(&self, text: &[u8]) {
        let bytes = &mut self.state().bytes;
        let offsets = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(text)));
        assert!(!offsets.is_empty(), "the text is not on the disk");
        offsets.into_iter().for_each(|at| bytes[at] ^= 1);
    }

    pub(crate) fn store(&self, settings: StoreSettings) -> Result<Store> {
        let file = DatabaseFile::new(self.clone(), self.clone(), Path::new("the test disk"));
        Store::new(open::file(file, settings)?, settings)
    }

    /// Returns how many writes, resizes and syncs have been requested.
    pub(crate) fn operations(&self) -> usize {
        self.state().log.len()
    }

    /// Returns the file as it is if the power stays on.
    pub(crate) fn content(&self) -> Vec<u8> {
        self.state().bytes.clone()
    }

    /// Returns the file after a power loss that follows this many operations. A random subset of the
    /// unsynced sectors is written, in random order.
    pub(crate) fn after_power_loss(&self, operations: usize, random: &mut Rng) -> Vec<u8> {
        let state = self.state();
        let log = &state.log[..operations];
        let synced = log.iter().rposition(|op| matches!(op, DiskOp::Sync)).unwrap_or(0);
        let mut bytes = Vec::new();
        log[..synced].iter().for_each(|operation| operation.apply(&mut bytes));

        let (mut resizes, mut sectors) = (Vec::new(), Vec::new());
        for operation in &log[synced..] {
            match operation {
                DiskOp::Write(offset, data) => {
                    sectors.extend((*offset..).step_by(SECTOR).zip(data.chunks(SECTOR)));
                }
                DiskOp::Resize(_) => resizes.push(operation),
                DiskOp::Sync | DiskOp::Failed => {}
            }
        }
        resizes[..random.usize(..=resizes.len())]
            .iter()
            .for_each(|resize| resize.apply(&mut bytes));
        random.shuffle(&mut sectors);
        // Losing a single sector is the hardest to notice.
        let all = sectors.len();
        let kept = [0, all.saturating_sub(1), all, random.usize(..=all), random.usize(..=all)];
        for (offset, data) in &sectors[..kept[random.usize(..kept.len())]] {
            overwrite(&mut bytes, *offset, data);
        }
        bytes
    }

    fn state(&self) -> MutexGuard<'_, DiskState> {
        self.0.lock().unwrap()
    }

    fn perform(&self, operation: DiskOp) -> BackendResult<()> {
        let state = &mut *self.state();
        let number = state.log.len();
        let strikes = |at, fault| at == number || at < number && fault == Fault::Full;
        let fault = state.fault.filter(|&(at, fault)| strikes(at, fault));
        let done = match operation {
            _ if fault.is_none() => operation,
            DiskOp::Write(offset, data) => DiskOp::Write(offset, data[..data.len() / 2].into()),
            _ => DiskOp::Failed,
        };
        done.apply(&mut state.bytes);
        state.log.push(done);
        fault.map_or(Ok(()), |(_, fault)| Err(fault.error().into()))
    }
}

impl StorageBackend for Disk {
    fn len(&self) -> BackendResult<u64> {
        Ok(self.state().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        let state = self.state();
        let found = state.bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(found.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.perform(DiskOp::Resize(len as usize))
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.perform(DiskOp::Sync)
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.perform(DiskOp::Write(offset as usize, data.to_vec()))
    }

    grant_every_lock!();
}
