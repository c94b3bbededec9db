//! Continuous replication: a thread for each direction, which catches up and then waits for a change.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::builder::Replication;
use super::peer::{exchange, unexpected};
use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::replication::message::{RequestKind, ResponseKind};
use crate::replication::replica::Replica;
use crate::replication::report::Report;

/// The pause after a failure starts at `MIN_PAUSE`, and doubles up to `MAX_PAUSE`.
const MIN_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(30);

/// A round runs this often even if the source has not changed, because the target may have been restored
/// or given another schema.
const IDLE_ROUND: Duration = Duration::from_secs(60);

/// A continuous replication, from [`Replication::start`]. Dropping it stops it.
#[derive(Debug)]
#[must_use = "dropping it stops the replication"]
pub struct Running {
    is_stopped: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl Running {
    /// Stops the replication, and waits for the current batch or [long poll](Replication::long_poll) to
    /// end. Do not call this inside a write that the batch may be waiting for.
    pub fn stop(self) {}

    /// Returns whether the replication has ended by itself, as it does when a database is closed.
    pub fn has_ended(&self) -> bool {
        self.threads.iter().any(JoinHandle::is_finished)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        self.threads.iter().for_each(|thread| thread.thread().unpark());
        // Inside the callback, a join could deadlock: the other thread may be waiting to call it.
        if self.threads.iter().all(|thread| thread.thread().id() != thread::current().id()) {
            // A panic in the app's code has been printed already.
            self.threads.drain(..).for_each(|thread| _ = thread.join());
        }
    }
}

impl<S: Replica + Send + Sync + 'static, T: Replica + Send + Sync + 'static> Replication<S, T> {
    /// Replicates on background threads until it is stopped.
    ///
    /// `report` is called when each direction first catches up, after each later round that changed or
    /// refused anything, and for each error. A failed round is retried, with pauses that grow to 30 s.
    pub fn start(self, report: impl FnMut(Result<Report>) + Send + 'static) -> Result<Running> {
        let directions = if self.settings.is_both_ways { &[false, true][..] } else { &[false] };
        let shared = Arc::new((self, Mutex::new(report)));
        let mut running = Running { is_stopped: Arc::default(), threads: Vec::new() };
        for &is_inbound in directions {
            let (shared, is_stopped) = (Arc::clone(&shared), Arc::clone(&running.is_stopped));
            let builder = thread::Builder::new().name("docstore replication".to_owned());
            let spawned = builder.spawn(move || {
                let (replication, report) = &*shared;
                let callback = &|item| report.lock().unwrap_or_else(PoisonError::into_inner)(item);
                Worker { replication, is_inbound, is_stopped: &is_stopped }.run(callback);
            });
            let action = "cannot start a thread for the replication".to_owned();
            running.threads.push(spawned.map_err(|cause| Error::Io { action, cause })?);
        }
        Ok(running)
    }
}

struct Worker<'a, S, T> {
    replication: &'a Replication<S, T>,
    is_inbound: bool,
    is_stopped: &'a AtomicBool,
}

impl<S: Replica, T: Replica> Worker<'_, S, T> {
    fn run(&self, callback: &dyn Fn(Result<Report>)) {
        let (mut pause, mut must_report) = (MIN_PAUSE, true);
        let (settings, ends) = (&self.replication.settings, self.replication.ends(self.is_inbound));
        while !self.should_stop() {
            let mut report = Report::default();
            let seen = settings.one_way(ends, self.is_inbound, &mut report, &|| self.should_stop());
            let has_caught_up = seen.is_ok() && !self.should_stop();
            if must_report && has_caught_up || report.has_activity() {
                callback(Ok(report.deduplicated()));
            }
            let outcome = seen.and_then(|seen| self.await_change(ends[0], &seen));
            must_report = outcome.is_err();
            let Err(error) = outcome else {
                pause = MIN_PAUSE;
                continue;
            };
            self.is_stopped.fetch_or(matches!(error, Error::Closed { .. }), Ordering::Relaxed);
            callback(Err(error));
            self.sleep_until(Instant::now() + pause);
            pause = MAX_PAUSE.min(2 * pause);
        }
    }

    fn await_change(&self, from: &dyn Replica, seen: &[Position]) -> Result<()> {
        let (long_poll, start) = (self.replication.settings.long_poll, Instant::now());
        while !self.should_stop() && start.elapsed() < IDLE_ROUND {
            let (end, milliseconds) = (Instant::now() + long_poll, long_poll.as_millis() as u32);
            match exchange(from, RequestKind::Wait { seen: seen.to_vec(), milliseconds })? {
                ResponseKind::Waited { has_changed: true } => break,
                ResponseKind::Waited { has_changed: false } => self.sleep_until(end),
                _ => return Err(unexpected()),
            }
        }
        Ok(())
    }

    fn sleep_until(&self, end: Instant) {
        while Instant::now() < end && !self.should_stop() {
            thread::park_timeout(end.saturating_duration_since(Instant::now()));
        }
    }

    fn should_stop(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }
}
