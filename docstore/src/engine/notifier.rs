//! Wakes the tasks and threads that are waiting for the next write. It holds one waker for each and no
//! data, so a slow reader costs a writer nothing.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// How often a subscription checks for the commits of other processes.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Notifier {
    wakers: Mutex<HashMap<u64, Waker>>,
    next_id: AtomicU64,
    poller: OnceLock<()>,
}

impl Notifier {
    fn wakers(&self) -> MutexGuard<'_, HashMap<u64, Waker>> {
        self.wakers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn listener(self: &Arc<Self>) -> Listener {
        Listener { notifier: Arc::clone(self), id: self.next_id.fetch_add(1, Ordering::Relaxed) }
    }

    /// Starts a thread that wakes the listeners at intervals, since other processes' writes do not.
    pub(super) fn start_polling(self: &Arc<Self>) {
        self.poller.get_or_init(|| {
            let notifier = Arc::downgrade(self);
            thread::spawn(move || {
                while notifier.upgrade().map(|notifier| notifier.notify_all()).is_some() {
                    thread::sleep(POLL_INTERVAL);
                }
            });
        });
    }

    /// Wakes every listener. A waker may run the app's code, so the caller must hold no lock.
    pub(super) fn notify_all(&self) {
        let wakers = std::mem::take(&mut *self.wakers());
        wakers.into_values().for_each(Waker::wake);
    }
}

pub(crate) struct Listener {
    notifier: Arc<Notifier>,
    id: u64,
}

impl Listener {
    /// Registers the waker. Call this before reading the data, so that a later write cannot be missed.
    pub(crate) fn register_waker(&self, waker: &Waker) {
        let waker = waker.clone();
        let _replaced = self.notifier.wakers().insert(self.id, waker);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _removed = self.notifier.wakers().remove(&self.id);
    }
}

struct ThreadWaker(Thread);

impl Wake for ThreadWaker {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Calls `poll` on this thread until it is ready. Returns `None` if the deadline passes first.
pub(crate) fn block_on<O>(
    deadline: Option<Instant>,
    poll: &mut dyn FnMut(&Waker) -> Poll<O>,
) -> Option<O> {
    let waker = Waker::from(Arc::new(ThreadWaker(thread::current())));
    loop {
        if let Poll::Ready(outcome) = poll(&waker) {
            return Some(outcome);
        }
        match deadline {
            Some(end) => thread::park_timeout(end.checked_duration_since(Instant::now())?),
            None => thread::park(),
        }
    }
}
