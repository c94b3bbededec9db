//! A disk for tests. It notes every operation, fails the one that it is told to, and shows what a
//! power loss could have left at any point.

use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use redb::{BackendError, StorageBackend};

use super::file_handle::grant_every_lock;
use super::open::{self, Settings};
use super::store::Store;
use crate::error::Result;

/// A power loss keeps or drops this many bytes together.
const SECTOR: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct Disk(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    /// What a read sees.
    bytes: Vec<u8>,
    log: Vec<Operation>,
    fault: Option<(usize, Fault)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// One operation fails.
    Passing,
    /// It and all later ones do.
    Full,
}

impl Fault {
    pub(crate) fn error(self) -> io::Error {
        match self {
            Self::Passing => io::Error::other("the disk failed"),
            Self::Full => io::ErrorKind::StorageFull.into(),
        }
    }
}

#[derive(Debug)]
enum Operation {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
    Failed,
}

impl Operation {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Write(offset, data) => overwrite(bytes, *offset, data),
            Self::Resize(len) => bytes.resize(*len, 0),
            Self::Sync | Self::Failed => {}
        }
    }
}

/// What lies beyond the end is lost.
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

    /// A disk that holds this file, synced.
    pub(crate) fn holding(file: &[u8]) -> Self {
        let disk = Self::default();
        disk.set_len(file.len() as u64).and(disk.write(0, file)).and(disk.sync_data()).unwrap();
        disk
    }

    /// Changes the first byte of each occurrence of `text`, without an operation in the log.
    pub(crate) fn damage(&self, text: &[u8]) {
        let bytes = &mut self.state().bytes;
        let places = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(text)));
        assert!(!places.is_empty(), "the text is not on the disk");
        places.into_iter().for_each(|at| bytes[at] ^= 1);
    }

    pub(crate) fn store(&self, settings: Settings) -> Result<Store> {
        let name = Path::new("the test disk");
        Ok(Store::new(open::simulated(self.clone(), name, settings)?, name))
    }

    /// How many writes, changes of size and syncs it has been asked for.
    pub(crate) fn operations(&self) -> usize {
        self.state().log.len()
    }

    /// The file if the power stays on.
    pub(crate) fn content(&self) -> Vec<u8> {
        self.state().bytes.clone()
    }

    /// The file after a power loss that follows this many operations. Of what was not synced, any
    /// sectors arrive, in any order.
    pub(crate) fn cut_off(&self, operations: usize, random: &mut Rng) -> Vec<u8> {
        let state = self.state();
        let log = &state.log[..operations];
        let synced = log.iter().rposition(|one| matches!(one, Operation::Sync)).unwrap_or(0);
        let mut bytes = Vec::new();
        log[..synced].iter().for_each(|operation| operation.apply(&mut bytes));

        let (mut sizes, mut sectors) = (Vec::new(), Vec::new());
        for operation in &log[synced..] {
            match operation {
                Operation::Write(offset, data) => {
                    sectors.extend((*offset..).step_by(SECTOR).zip(data.chunks(SECTOR)));
                }
                Operation::Resize(_) => sizes.push(operation),
                Operation::Sync | Operation::Failed => {}
            }
        }
        sizes[..random.usize(..=sizes.len())].iter().for_each(|size| size.apply(&mut bytes));
        random.shuffle(&mut sectors);
        // Losing a single sector is the hardest to notice.
        let all = sectors.len();
        let kept = [0, all.saturating_sub(1), all, random.usize(..=all), random.usize(..=all)];
        for (offset, data) in &sectors[..kept[random.usize(..kept.len())]] {
            overwrite(&mut bytes, *offset, data);
        }
        bytes
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn perform(&self, operation: Operation) -> Result<(), BackendError> {
        let state = &mut *self.state();
        let number = state.log.len();
        let fault =
            state.fault.filter(|&(at, it)| at == number || at < number && it == Fault::Full);
        let done = match operation {
            _ if fault.is_none() => operation,
            Operation::Write(offset, data) => {
                Operation::Write(offset, data[..data.len() / 2].into())
            }
            _ => Operation::Failed,
        };
        done.apply(&mut state.bytes);
        state.log.push(done);
        fault.map_or(Ok(()), |(_, fault)| Err(fault.error().into()))
    }
}

type Answer<T> = Result<T, BackendError>;

impl StorageBackend for Disk {
    fn len(&self) -> Answer<u64> {
        Ok(self.state().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Answer<()> {
        let state = self.state();
        let found = state.bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(found.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Answer<()> {
        self.perform(Operation::Resize(len as usize))
    }

    fn sync_data(&self) -> Answer<()> {
        self.perform(Operation::Sync)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Answer<()> {
        self.perform(Operation::Write(offset as usize, data.to_vec()))
    }

    grant_every_lock!();
}
