//! Group commit: runs writers one at a time, and commits those that were waiting with a single sync.
//!
//! The sync takes most of a durable write's time. So a writer that sees another waiting leaves its
//! transaction open for that writer, and returns once it is committed. The writers of one transaction
//! are a *group*. If one fails, only its own changes are undone.

#[cfg(test)]
mod tests;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, TryLockError, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::writer::IssuedIds;
use crate::backend::{Durability, OpenTransaction, Store, Transaction};
use crate::error::{Error, Result};

/// A group older than this takes no more writers. It is long in unit tests, so that timing cannot
/// matter.
const MAX_GROUP_AGE: Duration = Duration::from_millis(if cfg!(test) { 60_000 } else { 10 });
/// How long a writer may wait for the previous group's writers to start their next writes.
const LINGER: Duration = Duration::from_micros(200);
const YIELD_BEFORE_SLEEP: Duration = Duration::from_micros(300);

/// What the write queue needs from the database.
pub(super) trait QueueHost {
    fn store(&self) -> &Store;
    /// Drops the cached snapshot, so that the next reader takes a fresh one.
    fn invalidate_snapshot(&self);
}

/// A write. It returns whether to commit, and may return true only after `Transaction::finish`.
pub(super) type WriteFn<'w> = dyn FnMut(Transaction<'_>, &mut IssuedIds) -> Result<bool> + 'w;

/// A `WriteFn` with its ids supplied and its panics caught.
type WorkFn<'w> = dyn FnMut(Transaction<'_>) -> Result<bool> + 'w;

pub(super) struct WriteQueue {
    durability: Durability,
    state: Mutex<QueueState>,
    /// How many writers are waiting to lock `state`. Each will take over the group that it finds there.
    waiting: AtomicUsize,
    writing_thread: Mutex<Option<ThreadId>>,
}

#[derive(Default)]
struct QueueState {
    issued: IssuedIds,
    group: Option<CommitGroup>,
    /// The previous group's result, which stays alive until all of that group's writers have woken.
    previous: Weak<CommitResult>,
}

/// Writes in an uncommitted transaction. They are not on disk, and readers cannot see them.
struct CommitGroup {
    open: OpenTransaction,
    started: Instant,
    result: Arc<CommitResult>,
}

/// The result of a group's commit, for which its writers wait. `Error` itself cannot be cloned.
type CommitResult = OnceLock<Result<(), (io::ErrorKind, String)>>;

/// Ignores poisoning: the guarded data stays valid if the app panics while a lock is held.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl WriteQueue {
    pub(super) fn new(durability: Durability) -> Self {
        let (state, waiting, writing_thread) = Default::default();
        Self { durability, state, waiting, writing_thread }
    }

    /// Fails if this thread is already writing, since waiting for the writer would then deadlock.
    pub(super) fn refuse_nested_write(&self, store: &Store) -> Result<()> {
        if *lock(&self.writing_thread) == Some(thread::current().id()) {
            return Err(Error::NestedWrite { path: store.path().to_owned() });
        }
        Ok(())
    }

    /// Runs `work` while no write is under way, and all earlier ones are committed.
    pub(super) fn between_writes<O>(
        &self,
        host: &dyn QueueHost,
        work: impl FnOnce() -> Result<O>,
    ) -> Result<O> {
        self.refuse_nested_write(host.store())?;
        let mut state = lock(&self.state);
        if let Some(group) = state.group.take() {
            // The group's own writers receive any error.
            let _ = self.commit(host, group);
        }
        work()
    }

    /// Runs a checkpoint, if no write is under way or uncommitted. With deferred commits, which the
    /// checkpoint is to flush, this waits for that unless this thread is the writer.
    pub(super) fn checkpoint(&self, host: &dyn QueueHost) -> Result<()> {
        let work = || host.store().checkpoint().map(|()| host.invalidate_snapshot());
        if self.durability == Durability::Deferred {
            return self.between_writes(host, work);
        }
        match self.try_lock() {
            Some(state) if state.group.is_none() => work(),
            _ => Ok(()),
        }
    }

    fn try_lock(&self) -> Option<MutexGuard<'_, QueueState>> {
        match self.state.try_lock() {
            Err(TryLockError::WouldBlock) => None,
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Ok(state) => Some(state),
        }
    }

    /// Waking a thread takes as long as a small write, so a waiting writer yields for a while before it
    /// sleeps. Spinning would be slower, since it may keep the running writer off its core.
    fn wait_for_lock(&self) -> MutexGuard<'_, QueueState> {
        let start = Instant::now();
        while start.elapsed() < YIELD_BEFORE_SLEEP {
            thread::yield_now();
            if let Some(state) = self.try_lock() {
                return state;
            }
        }
        lock(&self.state)
    }

    /// Runs `work` as the only writer, and commits its changes if it returns `Ok(true)`.
    pub(super) fn write(&self, host: &dyn QueueHost, work: &mut WriteFn<'_>) -> Result<()> {
        self.refuse_nested_write(host.store())?;
        let since = Instant::now();
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let mut state = self.try_lock().unwrap_or_else(|| self.wait_for_lock());
        self.waiting.fetch_sub(1, Ordering::SeqCst);
        let QueueState { issued, group, previous } = &mut *state;

        *lock(&self.writing_thread) = Some(thread::current().id());
        // Catch the panic: a transaction dropped while unwinding leaks its pages until the next open.
        let mut panic = None;
        let mut work = |transaction: Transaction<'_>| {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(transaction, issued)));
            outcome.unwrap_or_else(|caught| {
                panic = Some(caught);
                Ok(false)
            })
        };
        let mut own_result = match group {
            Some(group) => join_group(&mut group.open, &mut work),
            None => start_group(host.store(), since, &mut work).map(|new| *group = new),
        };
        *lock(&self.writing_thread) = None;

        // Even a failed write waits for the commit, since an uncommitted write may have caused its
        // error.
        if let Some(group) = group.take() {
            let result = Arc::clone(&group.result);
            let synced = if self.has_successor(&group, previous) {
                state.group = Some(group);
                drop(state);
                result.wait().clone().map_err(|(kind, cause)| Error::Io {
                    action: "cannot commit the transactions that ended together".to_owned(),
                    cause: io::Error::new(kind, cause),
                })
            } else {
                *previous = Arc::downgrade(&result);
                self.commit(host, group)
            };
            own_result = own_result.and(synced);
        }
        panic.map_or(own_result, |panic| resume_unwind(panic))
    }

    /// Returns whether another writer is waiting to take over the group.
    fn has_successor(&self, group: &CommitGroup, previous: &Weak<CommitResult>) -> bool {
        if self.durability == Durability::Deferred
            || !group.open.can_be_shared()
            || group.started.elapsed() > MAX_GROUP_AGE
        {
            return false;
        }
        // Busy writers come back at once, so wait briefly for them. If the first to come back committed
        // alone, each group would cost two syncs.
        let start = Instant::now();
        while self.waiting.load(Ordering::SeqCst) == 0 {
            if previous.strong_count() == 0 || start.elapsed() > LINGER {
                return false;
            }
            thread::yield_now();
        }
        true
    }

    fn commit(&self, host: &dyn QueueHost, group: CommitGroup) -> Result<()> {
        let outcome = group.open.commit(self.durability);
        host.invalidate_snapshot();
        report(&group.result, outcome.as_ref().err());
        outcome
    }
}

/// Runs `work` in a new transaction, and returns that as a group if there is something to commit.
fn start_group(
    store: &Store,
    since: Instant,
    work: &mut WorkFn<'_>,
) -> Result<Option<CommitGroup>> {
    let (mut open, started) = (store.begin(since)?, Instant::now());
    if !work(open.enter())? {
        return Ok(None);
    }
    Ok(Some(CommitGroup { open, started, result: Arc::default() }))
}

/// Runs `work` in a group's transaction, and undoes its changes unless it wants them committed.
fn join_group(open: &mut OpenTransaction, work: &mut WorkFn<'_>) -> Result<()> {
    open.keep_changes();
    let outcome = work(open.enter());
    if !matches!(outcome, Ok(true)) {
        open.undo_last_writer();
    }
    outcome.map(drop)
}

/// Sets a group's result, which wakes its writers.
fn report(result: &CommitResult, failure: Option<&Error>) {
    let _ = result.set(match failure {
        None => Ok(()),
        Some(error @ Error::Io { cause, .. }) => Err((cause.kind(), error.to_string())),
        Some(error) => Err((io::ErrorKind::Other, error.to_string())),
    });
}
