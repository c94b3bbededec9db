//! Follows a feed. Writers hand nothing over: they only wake the subscription, which reads on from
//! its own sequence. So catching up and being live are the same thing.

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

/// How much one look at the feed takes in, which bounds both the memory and the time of a poll.
const MAX_BUFFERED: usize = 64;
const MAX_BUFFERED_BYTES: usize = 1 << 20;
const MAX_SCANNED: usize = 1_000;

/// The entries of a feed, those so far and those to come, from [`Changes::subscribe`].
///
/// As an iterator it blocks, and [`recv`](Self::recv) serves async code on any runtime. It ends when
/// the database is [closed](crate::Db::close), at its limit, and after an error that is about the
/// feed. After one that is about a single document, it goes on.
///
/// It holds no snapshot and at most 64 entries, however far behind it is. It keeps the database open.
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
    /// The feed's at the last look.
    position: Position,
    buffered: VecDeque<Result<FeedEntry<T>>>,
}

impl<T: Stored> Changes<T> {
    /// Gives these entries, and then waits for more. Fails as [`all`](Self::all) does.
    pub fn subscribe(self) -> Result<Subscription<T>> {
        let position = self.scope.source().read_named(&self.name, &mut |reader| {
            self.scan(reader).and_then(|_| FeedReader::of(reader)?.position())
        })?;
        let (listener, buffered) = (self.scope.0.engine.listener(), VecDeque::new());
        Ok(Subscription { changes: self, listener, position, buffered })
    }
}

impl<T: Stored> Subscription<T> {
    /// The next entry, or `None` at the end. Dropping the future loses nothing.
    pub async fn recv(&mut self) -> Option<Result<FeedEntry<T>>> {
        poll_fn(|context| self.poll_recv(context)).await
    }

    /// [`recv`](Self::recv) in the form of a `Stream`'s `poll_next`.
    pub fn poll_recv(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<FeedEntry<T>>>> {
        self.poll(context.waker()).map(until_closed)
    }

    /// Whether no entry will come any more.
    pub fn has_ended(&self) -> bool {
        self.buffered.is_empty() && self.changes.limit == 0
    }

    /// The next entry, or `None` if none comes in time or it [has ended](Self::has_ended).
    ///
    /// Fails with [`Error::Closed`] when it finds the database closed.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Option<FeedEntry<T>>> {
        self.wait(Instant::now().checked_add(timeout)).transpose()
    }

    fn wait(&mut self, deadline: Option<Instant>) -> Option<Result<FeedEntry<T>>> {
        // While this thread writes, nothing can be committed.
        if let Err(error) = self.changes.scope.0.engine.refuse_nested_write() {
            return Some(Err(error));
        }
        block_on(deadline, &mut |waker| {
            loop {
                let since = self.changes.since;
                match self.poll(waker) {
                    // A long run of unwanted entries is not a reason to time out.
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
            (bytes, self.changes.limit) = (bytes + changed.size(), self.changes.limit - 1);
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
