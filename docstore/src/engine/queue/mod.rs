//! Lets writers in one at a time, and commits together those that are waiting.
//!
//! Most of a durable write's time goes to the sync. So a writer that sees another waiting leaves
//! the sync to that one, and returns when it is done. They are then a *group*. A small write goes
//! into the group's open transaction, under a savepoint. Any other gets a transaction of its own,
//! since a savepoint would keep all that it replaces in memory.

#[cfg(test)]
mod tests;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::write::Issued;
use crate::error::{Error, Result};
use crate::storage::{Durability, Open, Store, Transaction};

/// A group that is older than this takes no more writers. The unit tests must not depend on it.
const GROUP_TIME: Duration = Duration::from_millis(if cfg!(test) { 60_000 } else { 10 });
/// How long a writer may wait for those of the last group to come back.
const LINGER: Duration = Duration::from_micros(200);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Size {
    /// It puts a few documents, and drops no table.
    Small,
    Any,
}

impl Size {
    pub(crate) fn of(documents: usize) -> Self {
        if documents <= 16 { Self::Small } else { Self::Any }
    }
}

/// What the queue needs of the database.
pub(super) trait Host {
    fn store(&self) -> &Store;
    /// Readers keep the snapshot of this moment until `publish`.
    fn hold_snapshot(&self) -> Result<()>;
    /// Readers get a fresh snapshot.
    fn publish(&self);
}

/// It returns `Ok(true)` only after `Transaction::finish`.
pub(super) type Work<'w> = dyn FnMut(Transaction<'_>, &mut Issued) -> Result<bool> + 'w;

pub(super) struct Queue {
    durability: Durability,
    state: Mutex<State>,
    /// How many writers have come for `state`. Each will take over the group that it finds.
    waiting: AtomicUsize,
    writing_thread: Mutex<Option<ThreadId>>,
}

#[derive(Default)]
struct State {
    issued: Issued,
    group: Option<Group>,
    /// It lives until the writers of the last group have all woken.
    last: Weak<Verdict>,
}

/// Writes that have not reached the disk, and that readers cannot see.
struct Group {
    /// Holds the latest of them.
    open: Option<Open>,
    /// The others are committed, and wait for a sync.
    has_commits: bool,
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
    pub(super) fn write(&self, host: &dyn Host, size: Size, work: &mut Work<'_>) -> Result<()> {
        self.refuse_nested_write(host.store())?;
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let mut state = lock(&self.state);
        self.waiting.fetch_sub(1, Ordering::SeqCst);
        let (since, State { issued, group, last }) = (Instant::now(), &mut *state);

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
        let mut own = match group {
            // A change that fails half way rolls back all that share the transaction. So the group
            // must have no commits, which that would leave in place.
            Some(Group { open: Some(open), has_commits: false, .. })
                if size == Size::Small && open.is_sound() =>
            {
                work(open.enter().undoable()).map(drop)
            }
            _ => lead(host, group, since, &mut work),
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

    /// Whether another writer is there to take over the group.
    fn is_awaited(&self, group: &Group, last: &Weak<Verdict>) -> bool {
        if self.durability != Durability::Immediate || group.since.elapsed() > GROUP_TIME {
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
        let Group { open, has_commits, verdict, .. } = group;
        // Left in place, the snapshot would keep the commit from reusing pages. But it has to
        // stay while it hides commits that are not synced.
        if !has_commits {
            host.publish();
        }
        let open = open.map_or_else(|| host.store().begin(), Ok);
        let outcome = open.and_then(|open| open.commit(self.durability));
        host.publish();
        pronounce(&verdict, outcome.as_ref().err());
        outcome
    }
}

/// Writes in a new transaction, which goes to the group if it is to be committed.
fn lead(
    host: &dyn Host,
    group: &mut Option<Group>,
    since: Instant,
    work: &mut dyn FnMut(Transaction<'_>) -> Result<bool>,
) -> Result<()> {
    if let Some(earlier) = group
        && let Some(open) = earlier.open.take()
    {
        earlier.has_commits = true;
        if let Err(error) = host.hold_snapshot().and_then(|()| open.commit(Durability::Deferred)) {
            pronounce(&earlier.verdict, Some(&error));
            *group = None;
            host.publish();
        }
    }
    let mut open = host.store().begin()?;
    let outcome = work(open.enter());
    if !matches!(outcome, Ok(true)) {
        return outcome.and(open.abort());
    }
    let new = || Group { open: None, has_commits: false, since, verdict: Arc::default() };
    group.get_or_insert_with(new).open = Some(open);
    Ok(())
}

/// Wakes the writers of a group.
fn pronounce(verdict: &Verdict, failure: Option<&Error>) {
    let _ = verdict.set(match failure {
        None => Ok(()),
        Some(error @ Error::Io { cause, .. }) => Err((cause.kind(), error.to_string())),
        Some(error) => Err((io::ErrorKind::Other, error.to_string())),
    });
}
