//! A continuous replication: a thread for each way, which catches up and then waits for a change.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::builder::Replication;
use super::peer::{ask, unexpected};
use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::replication::message::{Ask, Reply};
use crate::replication::replica::Replica;
use crate::replication::report::Report;

/// The pause after a failure doubles from the first to the second.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(30)];

/// Without any change at the source, a round still comes this often, since the target may have been
/// restored or given another schema.
const IDLE_ROUND: Duration = Duration::from_secs(60);

/// A continuous replication, from [`Replication::start`]. Dropping it stops it.
#[derive(Debug)]
#[must_use = "dropping it stops the replication"]
pub struct Running {
    is_stopped: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl Running {
    /// Waits for the batch or the [long poll](Replication::long_poll) at hand to end. So do not call
    /// it inside a write that the batch may be waiting for.
    pub fn stop(self) {}

    /// Whether it has ended by itself, as it does when a database is closed.
    pub fn has_ended(&self) -> bool {
        self.threads.iter().any(JoinHandle::is_finished)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        self.threads.iter().for_each(|thread| thread.thread().unpark());
        // From within the callback, the other thread may be waiting to call it.
        if self.threads.iter().all(|thread| thread.thread().id() != thread::current().id()) {
            // A panic of the app's code has been printed.
            self.threads.drain(..).for_each(|thread| _ = thread.join());
        }
    }
}

impl<S: Replica + Send + Sync + 'static, T: Replica + Send + Sync + 'static> Replication<S, T> {
    /// Replicates on threads of its own until it is stopped.
    ///
    /// `report` is told when each way has first caught up, of each later round that changed or refused
    /// anything, and of each error. After an error it tries again, with pauses that grow to 30 s.
    pub fn start(self, report: impl FnMut(Result<Report>) + Send + 'static) -> Result<Running> {
        let ways = if self.settings.is_both_ways { &[false, true][..] } else { &[false] };
        let shared = Arc::new((self, Mutex::new(report)));
        let mut running = Running { is_stopped: Arc::default(), threads: Vec::new() };
        for &is_inbound in ways {
            let (shared, is_stopped) = (Arc::clone(&shared), Arc::clone(&running.is_stopped));
            let spawned =
                thread::Builder::new().name("docstore replication".to_owned()).spawn(move || {
                    let (replication, report) = &*shared;
                    let tell =
                        &|outcome| report.lock().unwrap_or_else(PoisonError::into_inner)(outcome);
                    Way { replication, is_inbound, is_stopped: &is_stopped }.run(tell);
                });
            let action = "cannot start a thread for the replication".to_owned();
            running.threads.push(spawned.map_err(|cause| Error::Io { action, cause })?);
        }
        Ok(running)
    }
}

struct Way<'a, S, T> {
    replication: &'a Replication<S, T>,
    is_inbound: bool,
    is_stopped: &'a AtomicBool,
}

impl<S: Replica, T: Replica> Way<'_, S, T> {
    fn run(&self, tell: &dyn Fn(Result<Report>)) {
        let (mut pause, mut is_news) = (PAUSES[0], true);
        let (settings, ends) = (&self.replication.settings, self.replication.ends(self.is_inbound));
        while !self.should_stop() {
            let mut report = Report::default();
            let seen = settings.one_way(ends, self.is_inbound, &mut report, &|| self.should_stop());
            let has_caught_up = seen.is_ok() && !self.should_stop();
            if is_news && has_caught_up || report.has_news() {
                tell(Ok(report.without_repeats()));
            }
            let outcome = seen.and_then(|seen| self.await_change(ends[0], &seen));
            is_news = outcome.is_err();
            let Err(error) = outcome else {
                pause = PAUSES[0];
                continue;
            };
            self.is_stopped.fetch_or(matches!(error, Error::Closed { .. }), Ordering::Relaxed);
            tell(Err(error));
            self.sleep_until(Instant::now() + pause);
            pause = PAUSES[1].min(2 * pause);
        }
    }

    fn await_change(&self, from: &dyn Replica, seen: &[Position]) -> Result<()> {
        let (long_poll, start) = (self.replication.settings.long_poll, Instant::now());
        while !self.should_stop() && start.elapsed() < IDLE_ROUND {
            let (end, milliseconds) = (Instant::now() + long_poll, long_poll.as_millis() as u32);
            match ask(from, Ask::Wait { seen: seen.to_vec(), milliseconds })? {
                Reply::Waited { has_changed: true } => break,
                Reply::Waited { has_changed: false } => self.sleep_until(end),
                _ => return Err(unexpected()),
            }
        }
        Ok(())
    }

    fn sleep_until(&self, end: Instant) {
        while let Some(rest) =
            end.checked_duration_since(Instant::now()).filter(|_| !self.should_stop())
        {
            thread::park_timeout(rest);
        }
    }

    fn should_stop(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }
}
