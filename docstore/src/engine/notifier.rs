//! Wakes those who wait for the next write. It holds one waker for each of them and no data, so a
//! slow reader costs a writer nothing.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// How often a follower looks for the commits of another process.
const LOOK_EVERY: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Notifier {
    wakers: Mutex<HashMap<u64, Waker>>,
    listeners: AtomicU64,
    ringer: OnceLock<()>,
}

impl Notifier {
    fn wakers(&self) -> MutexGuard<'_, HashMap<u64, Waker>> {
        self.wakers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn listener(self: &Arc<Self>) -> Listener {
        Listener {
            signal: Arc::clone(self),
            number: self.listeners.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// Rings at intervals from now on, for writes that this process does not hear of.
    pub(super) fn keep_ringing(self: &Arc<Self>) {
        self.ringer.get_or_init(|| {
            let signal = Arc::downgrade(self);
            thread::spawn(move || {
                while signal.upgrade().map(|signal| signal.ring()).is_some() {
                    thread::sleep(LOOK_EVERY);
                }
            });
        });
    }

    /// A waker may run the app's code, so the caller must hold no lock.
    pub(super) fn ring(&self) {
        let wakers = std::mem::take(&mut *self.wakers());
        wakers.into_values().for_each(Waker::wake);
    }
}

pub(crate) struct Listener {
    signal: Arc<Notifier>,
    number: u64,
}

impl Listener {
    /// Call it before looking at the data: a write after that look then wakes the waker.
    pub(crate) fn arm(&self, waker: &Waker) {
        let waker = waker.clone();
        let _replaced = self.signal.wakers().insert(self.number, waker);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _removed = self.signal.wakers().remove(&self.number);
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Polls on this thread until there is an outcome, or else until the deadline.
pub(crate) fn block_on<O>(
    deadline: Option<Instant>,
    poll: &mut dyn FnMut(&Waker) -> Poll<O>,
) -> Option<O> {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    loop {
        if let Poll::Ready(outcome) = poll(&waker) {
            return Some(outcome);
        }
        match deadline {
            Some(deadline) => {
                thread::park_timeout(deadline.checked_duration_since(Instant::now())?)
            }
            None => thread::park(),
        }
    }
}
