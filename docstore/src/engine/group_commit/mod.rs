//! Lets writers in one at a time, and commits together those that are waiting.
//!
//! Most of a durable write's time goes to the sync. So a writer that sees another waiting leaves
//! its transaction open for that one, and returns when it is committed. They are then a *group*. When
//! a writer fails after changing something, the transaction is begun again with the changes of those
//! before it.

#[cfg(test)]
mod tests;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::writer::IssuedIds;
use crate::backend::{Durability, Open, Store, Transaction};
use crate::error::{Error, Result};

/// A group that is older than this takes no more writers. The unit tests must not depend on it.
const GROUP_TIME: Duration = Duration::from_millis(if cfg!(test) { 60_000 } else { 10 });
/// How long a writer may wait for those of the last group to come back.
const LINGER: Duration = Duration::from_micros(200);

/// What the queue needs of the database.
pub(super) trait Host {
    fn store(&self) -> &Store;
    /// Readers get a fresh snapshot.
    fn publish(&self);
}

/// It returns `Ok(true)` only after `Transaction::finish`.
pub(super) type Work<'w> = dyn FnMut(Transaction<'_>, &mut IssuedIds) -> Result<bool> + 'w;

type Part<'w> = dyn FnMut(Transaction<'_>) -> Result<bool> + 'w;

pub(super) struct Queue {
    durability: Durability,
    state: Mutex<State>,
    /// How many writers have come for `state`. Each will take over the group that it finds.
    waiting: AtomicUsize,
    writing_thread: Mutex<Option<ThreadId>>,
}

#[derive(Default)]
struct State {
    issued: IssuedIds,
    group: Option<Group>,
    /// It lives until the writers of the last group have all woken.
    last: Weak<Verdict>,
}

/// Writes that have not reached the disk, and that readers cannot see.
struct Group {
    open: Open,
    since: Instant,
    verdict: Arc<Verdict>,
}

/// Whether a group's writes are on the disk, and why not.
type Verdict = OnceLock<Result<(), (io::ErrorKind, String)>>;

/// What these locks guard stays valid if the app panics while one is held.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Queue {
    pub(super) fn new(durability: Durability) -> Self {
        let (state, waiting, writing_thread) = Default::default();
        Self { durability, state, waiting, writing_thread }
    }

    /// Fails where waiting for the writer would mean waiting for this very thread.
    pub(super) fn refuse_nested_write(&self, store: &Store) -> Result<()> {
        if *lock(&self.writing_thread) == Some(thread::current().id()) {
            return Err(Error::NestedWrite { path: store.path().to_owned() });
        }
        Ok(())
    }

    /// Runs `work` while no write is under way, and all earlier ones are committed.
    pub(super) fn between_writes<O>(
        &self,
        host: &dyn Host,
        work: impl FnOnce() -> Result<O>,
    ) -> Result<O> {
        self.refuse_nested_write(host.store())?;
        let mut state = lock(&self.state);
        if let Some(group) = state.group.take() {
            // Its writers hear of a failure.
            let _ = self.commit(host, group);
        }
        work()
    }

    /// Runs `work` as the only writer, and commits its changes if it returns `Ok(true)`.
    pub(super) fn write(&self, host: &dyn Host, work: &mut Work<'_>) -> Result<()> {
        self.refuse_nested_write(host.store())?;
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let mut state = lock(&self.state);
        self.waiting.fetch_sub(1, Ordering::SeqCst);
        let State { issued, group, last } = &mut *state;

        *lock(&self.writing_thread) = Some(thread::current().id());
        // Dropped during a panic, a transaction would leak its pages until the next open.
        let mut panic = None;
        let mut work = |transaction: Transaction<'_>| {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(transaction, issued)));
            outcome.unwrap_or_else(|caught| {
                panic = Some(caught);
                Ok(false)
            })
        };
        let mut own = match group.take() {
            Some(joined) => join(host.store(), joined, group, &mut work),
            None => self.lead(host.store(), group, &mut work),
        };
        *lock(&self.writing_thread) = None;

        // Even a refusal waits, since its cause may be a write of the group.
        if let Some(group) = group.take() {
            let verdict = Arc::clone(&group.verdict);
            let synced = if self.is_awaited(&group, last) {
                state.group = Some(group);
                drop(state);
                verdict.wait().clone().map_err(|(kind, cause)| Error::Io {
                    action: "cannot commit the transactions that ended together".to_owned(),
                    cause: io::Error::new(kind, cause),
                })
            } else {
                *last = Arc::downgrade(&verdict);
                self.commit(host, group)
            };
            own = own.and(synced);
        }
        panic.map_or(own, |panic| resume_unwind(panic))
    }

    /// Writes in a new transaction, which starts a group if it is to be committed.
    fn lead(&self, store: &Store, group: &mut Option<Group>, work: &mut Part<'_>) -> Result<()> {
        let since = Instant::now();
        let mut open = store.begin(self.durability == Durability::Immediate)?;
        let outcome = work(open.enter());
        if !matches!(outcome, Ok(true)) {
            // Nothing is committed either way, and its error would hide the one that caused it.
            let _ = open.abort();
            return outcome.map(drop);
        }
        open.keep();
        *group = Some(Group { open, since, verdict: Arc::default() });
        Ok(())
    }

    /// Whether another writer is there to take over the group.
    fn is_awaited(&self, group: &Group, last: &Weak<Verdict>) -> bool {
        if !group.open.has_room() || group.since.elapsed() > GROUP_TIME {
            return false;
        }
        // Busy writers return at once. Were the first of them to commit alone, each group would
        // cost two syncs.
        let start = Instant::now();
        while self.waiting.load(Ordering::SeqCst) == 0 {
            if last.strong_count() == 0 || start.elapsed() > LINGER {
                return false;
            }
            thread::yield_now();
        }
        true
    }

    fn commit(&self, host: &dyn Host, group: Group) -> Result<()> {
        // Left in place, the snapshot would keep the commit from reusing pages.
        host.publish();
        let outcome = group.open.commit(self.durability);
        host.publish();
        pronounce(&group.verdict, outcome.as_ref().err());
        outcome
    }
}

/// Writes in a group's transaction, and hands the group back unless that is lost.
fn join(
    store: &Store,
    Group { mut open, since, verdict }: Group,
    group: &mut Option<Group>,
    work: &mut Part<'_>,
) -> Result<()> {
    let outcome = work(open.enter());
    if let Ok(true) = outcome {
        open.keep();
    } else {
        open = store.rewind(open).inspect_err(|error| pronounce(&verdict, Some(error)))?;
    }
    *group = Some(Group { open, since, verdict });
    outcome.map(drop)
}

/// Wakes the writers of a group.
fn pronounce(verdict: &Verdict, failure: Option<&Error>) {
    let _ = verdict.set(match failure {
        None => Ok(()),
        Some(error @ Error::Io { cause, .. }) => Err((cause.kind(), error.to_string())),
        Some(error) => Err((io::ErrorKind::Other, error.to_string())),
    });
}
