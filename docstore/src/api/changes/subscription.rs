//! Follows a feed as it grows. Writers only wake a subscription, which then reads on from its own
//! sequence number. So catching up and following live writes use the same code.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use super::feed::{Changes, FeedEntry};
use crate::api::scope::sealed::HasSource;
use crate::api::stored::Stored;
use crate::engine::feed::{FeedReader, Position};
use crate::engine::{CollectionReader, Listener, block_on};
use crate::error::{Error, Result};

/// The limits on one read of the feed, which bound both the memory and the time of a poll.
const MAX_BUFFERED: usize = 64;
const MAX_BUFFERED_BYTES: usize = 1 << 20;
const MAX_SCANNED: usize = 1_000;

/// The existing and future entries of a feed, from [`Changes::subscribe`].
///
/// As an iterator, a subscription blocks until there is an entry. Async code on any runtime can use
/// [`recv`](Self::recv). It ends when the database is [closed](crate::Db::close), at its
/// [`limit`](Changes::limit), or after an error about the feed. An error about one document does not end
/// it.
///
/// A subscription keeps the database open. However far behind, it holds at most 64 entries and no
/// snapshot.
///
/// ```
/// use docstore::{Db, Document};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(changes)]
/// struct Job {
///     id: u64,
/// }
///
/// let jobs = Db::in_memory()?.register::<Job>()?;
/// let mut subscription = jobs.changes().subscribe()?;
/// std::thread::spawn(move || jobs.insert(&mut Job { id: 7 }));
/// assert_eq!(subscription.next().unwrap()?.id, 7);
/// # Ok::<_, docstore::Error>(())
/// ```
pub struct Subscription<T: Stored> {
    changes: Changes<T>,
    listener: Listener,
    /// Where the feed ended when it was last read.
    position: Position,
    buffered: VecDeque<Result<FeedEntry<T>>>,
}

impl<T: Stored> Changes<T> {
    /// Returns a subscription that yields these entries, then waits for more. Fails as [`all`](Self::all)
    /// does.
    pub fn subscribe(self) -> Result<Subscription<T>> {
        let position = self.scope.source().read_named(&self.name, &mut |reader| {
            self.scan(reader).and_then(|_| FeedReader::of(reader)?.position())
        })?;
        let (listener, buffered) = (self.scope.0.engine.listener(), VecDeque::new());
        Ok(Subscription { changes: self, listener, position, buffered })
    }
}

impl<T: Stored> Subscription<T> {
    /// Waits for the next entry, or returns `None` at the end. Dropping the future loses no entry.
    pub async fn recv(&mut self) -> Option<Result<FeedEntry<T>>> {
        poll_fn(|context| self.poll_recv(context)).await
    }

    /// Like [`recv`](Self::recv), in the form of a `Stream`'s `poll_next`.
    pub fn poll_recv(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<FeedEntry<T>>>> {
        self.poll(context.waker()).map(until_closed)
    }

    /// Returns whether the subscription has ended, so that no more entries will come.
    pub fn has_ended(&self) -> bool {
        self.buffered.is_empty() && self.changes.limit == 0
    }

    /// Waits for the next entry. Returns `None` on a timeout, or if the subscription [has
    /// ended](Self::has_ended).
    ///
    /// Fails with [`Error::Closed`] if the database is closed.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Option<FeedEntry<T>>> {
        self.wait(Instant::now().checked_add(timeout)).transpose()
    }

    fn wait(&mut self, deadline: Option<Instant>) -> Option<Result<FeedEntry<T>>> {
        // Nothing can commit while this thread is inside a write transaction, so waiting would deadlock.
        if let Err(error) = self.changes.scope.0.engine.refuse_nested_write() {
            return Some(Err(error));
        }
        block_on(deadline, &mut |waker| {
            loop {
                let since = self.changes.since;
                match self.poll(waker) {
                    // The scan is still skipping entries that the filters reject, so do not time out yet.
                    Poll::Pending if self.changes.since > since => {}
                    outcome => return outcome,
                }
            }
        })?
    }

    fn poll(&mut self, waker: &Waker) -> Poll<Option<Result<FeedEntry<T>>>> {
        if self.buffered.is_empty() && self.changes.limit > 0 {
            self.listener.register_waker(waker);
            let (db, name) = (self.changes.scope.clone(), self.changes.name.clone());
            if let Err(error) = db.source().read_named(&name, &mut |reader| self.fill(reader)) {
                self.changes.limit = 0;
                self.buffered.push_back(Err(error));
            }
            if self.buffered.is_empty() {
                if self.changes.since < self.position.sequence {
                    waker.wake_by_ref();
                }
                return Poll::Pending;
            }
        }
        Poll::Ready(self.buffered.pop_front())
    }

    fn fill(&mut self, reader: &CollectionReader<'_>) -> Result<()> {
        let feed = FeedReader::of(reader)?;
        if !feed.has_passed(self.position)? {
            let reason = "its feed was dropped and begun anew; subscribe again, from 0";
            return Err(reader.collection.bad_query(reason.to_owned()));
        }
        let (mut scan, mut bytes) = (self.changes.scan(reader)?, 0);
        (self.position, scan.budget) = (feed.position()?, MAX_SCANNED);
        while self.changes.limit > 0
            && self.buffered.len() < MAX_BUFFERED
            && bytes < MAX_BUFFERED_BYTES
            && let Some(changed) = scan.next()?
        {
            self.buffered.push_back(self.changes.entry(reader, &changed));
            (bytes, self.changes.limit) = (bytes + changed.record_len(), self.changes.limit - 1);
        }
        self.changes.since = scan.reached;
        Ok(())
    }
}

fn until_closed<O>(next: Option<Result<O>>) -> Option<Result<O>> {
    next.filter(|next| !matches!(next, Err(Error::Closed { .. })))
}

impl<T: Stored> Iterator for Subscription<T> {
    type Item = Result<FeedEntry<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.wait(None))
    }
}

impl<T: Stored> fmt::Debug for Subscription<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Subscription").field(&self.changes).finish()
    }
}
