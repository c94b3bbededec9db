//! The byte-range locks by which processes coordinate. The bytes lie far beyond the end of any file, and
//! the operating system releases the locks of a process that dies. A reader takes none of them.

use std::io;
use std::ops::Bound;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use redb::{BackendError, StorageBackend};

/// A byte of the file that is only ever locked, and never read or written.
#[derive(Clone, Copy)]
#[repr(u64)]
pub(crate) enum LockByte {
    /// Held by each writer from the start of opening: shared with `multi_process`, and otherwise not.
    Open = 1 << 61,
    /// Shared by the writers that have recovered the log, and may append to it.
    Live,
    /// Held by a writer that lets no reader open the file.
    NoReaders,
    /// Held by the process that will get the next turn.
    Next,
    /// With `multi_process`, held for the length of a write transaction.
    Turn,
    /// With `multi_process`, held while a writer opens or closes the file.
    Joining,
    /// redb's, held by the process that may commit to the trees.
    RedbWriter = 1 << 62,
    /// redb's, held by each writing process.
    RedbOpen,
    /// redb's, shared by the processes that only read.
    RedbReader,
    /// redb's, shared by the writers that have recovered the trees.
    RedbRecovered = (1 << 62) + 4,
}

impl LockByte {
    pub(crate) fn bound(self) -> Bound<u64> {
        Bound::Included(self as u64)
    }

    /// Returns whether a handle other than `file` holds the lock.
    pub(crate) fn is_held(self, file: &dyn StorageBackend) -> bool {
        file.query_lock_range(self.bound(), self.bound()).unwrap_or(false)
    }
}

/// Our own locks. redb releases all the locks of its handle when it closes, so these have another.
#[derive(Debug)]
pub(crate) struct Locks {
    file: Box<dyn StorageBackend>,
    /// How many `Turn`s there are. The threads of a process share its lock.
    turns: Mutex<usize>,
}

/// The right to write, among several processes.
pub(crate) struct Turn(Arc<Locks>);

impl Locks {
    pub(crate) fn new(file: impl StorageBackend) -> Arc<Self> {
        Arc::new(Self { file: Box::new(file), turns: Mutex::default() })
    }

    pub(crate) fn are_supported(&self) -> bool {
        let byte = LockByte::Open.bound();
        !matches!(self.file.query_lock_range(byte, byte), Err(BackendError::Unsupported))
    }

    /// Returns false if another process holds the lock. Where there are no byte-range locks, it returns
    /// true, and redb's lock on the whole file keeps other processes out.
    pub(crate) fn try_lock(&self, byte: LockByte, is_shared: bool) -> io::Result<bool> {
        let outcome = match is_shared {
            true => self.file.try_lock_shared_range(byte.bound(), byte.bound()),
            false => self.file.try_lock_range(byte.bound(), byte.bound()),
        };
        match outcome {
            Err(BackendError::Unsupported) => Ok(true),
            outcome => Ok(outcome?),
        }
    }

    pub(crate) fn unlock(&self, byte: LockByte) {
        // If this fails, the lock is released when the file is closed.
        let _ = self.file.unlock_range(byte.bound(), byte.bound());
    }

    pub(crate) fn is_held_elsewhere(&self, byte: LockByte) -> bool {
        byte.is_held(&*self.file)
    }

    /// Returns false if the deadline passes first.
    pub(crate) fn wait_for(&self, byte: LockByte, deadline: Deadline) -> io::Result<bool> {
        let locked = deadline.poll(|| self.try_lock(byte, false).map(|got| got.then_some(())));
        locked.map(|locked| locked.is_some())
    }

    /// Returns `None` if the deadline passes first. A writer must become the next before it gets the
    /// turn, so one that has just had its turn cannot take another ahead of one that is waiting.
    pub(crate) fn take_turn(self: &Arc<Self>, deadline: Deadline) -> io::Result<Option<Turn>> {
        let mut turns = self.turns.lock().unwrap_or_else(PoisonError::into_inner);
        if *turns == 0 {
            if !self.wait_for(LockByte::Next, deadline)? {
                return Ok(None);
            }
            let has_turn = self.wait_for(LockByte::Turn, deadline);
            self.unlock(LockByte::Next);
            if !has_turn? {
                return Ok(None);
            }
        }
        *turns += 1;
        Ok(Some(Turn(Arc::clone(self))))
    }

    pub(crate) fn release_all(&self) {
        let _ = self.file.close();
    }
}

impl Drop for Locks {
    fn drop(&mut self) {
        self.release_all();
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut turns = self.0.turns.lock().unwrap_or_else(PoisonError::into_inner);
        *turns -= 1;
        if *turns == 0 {
            self.0.unlock(LockByte::Turn);
        }
    }
}

/// When to stop waiting for another process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    pub(crate) since: Instant,
    pub(crate) timeout: Duration,
}

impl Deadline {
    pub(crate) fn after(timeout: Duration) -> Self {
        Self { since: Instant::now(), timeout }
    }

    /// Calls `attempt` until it returns something, and at least once. File locks have no timed wait.
    pub(crate) fn poll<T, E>(
        self,
        mut attempt: impl FnMut() -> Result<Option<T>, E>,
    ) -> Result<Option<T>, E> {
        let mut pause = Duration::from_micros(10);
        loop {
            match attempt()? {
                None if self.since.elapsed() < self.timeout => thread::sleep(pause),
                outcome => return Ok(outcome),
            }
            pause = (pause * 5 / 4).min(Duration::from_millis(1));
        }
    }
}
