//! The answering end of a replication: a database that serves requests, each in one transaction.

mod ancestors;
mod checkpoint;
mod evict;
mod read;
mod write;

use std::task::Poll;
use std::time::{Duration, Instant};

pub(crate) use self::read::fingerprint;
use self::read::{answer, feed_at};
use self::write::apply_operation;
use super::envelope::{Checksummed, Request, Response};
use super::message::{CollectionInfo, Operation, RequestKind, ResponseKind};
use crate::engine::feed::{FeedReader, Position};
use crate::engine::write::Validator;
use crate::engine::{Engine, WriteAccess, Writer, block_on};
use crate::error::{Error, Result};

/// The longest that a request may block its thread.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(60);

pub(crate) struct Endpoint<'a> {
    pub(crate) engine: &'a Engine,
    /// The only collection to serve, or `None` for all replicated collections.
    pub(crate) only: Option<&'a str>,
    /// Returns the validator of a collection's registered type, if it has one.
    pub(crate) validator: &'a dyn Fn(&str) -> Option<Validator>,
}

impl Endpoint<'_> {
    pub(crate) fn serve(&self, Request(request): Request) -> Result<Response> {
        // The checksum is verified second, since validation says more about what is wrong.
        if let RequestKind::In { step, .. } = &request.content {
            step.validate()?;
        }
        let reply = match request.verify()? {
            RequestKind::Describe => ResponseKind::Collections(self.describe()?),
            RequestKind::Wait { seen, milliseconds } => {
                let timeout = Duration::from_millis(milliseconds.into()).min(MAX_WAIT);
                ResponseKind::Waited { has_changed: self.wait(&seen, timeout)? }
            }
            RequestKind::In { collection, .. } if !self.serves(&collection) => {
                let reason = "the replica serves another collection";
                return Err(Error::replication(&collection, reason));
            }
            RequestKind::In { collection, expects, step } => match step.is_write() {
                true => self.write(&collection, expects, &step)?,
                false => self.read(&collection, expects, &step)?,
            },
        };
        Ok(Response(Checksummed::new(reply)))
    }

    fn serves(&self, collection: &str) -> bool {
        self.only.is_none_or(|only| only == collection)
    }

    /// Lists the replicated collections that are served, in order of name.
    fn describe(&self) -> Result<Vec<CollectionInfo>> {
        let (snapshot, mut all) = (self.engine.snapshot()?, Vec::new());
        for collection in snapshot.catalog.collections() {
            let name = collection.name();
            if collection.is_replicated() && self.serves(name) {
                let migrations = snapshot.catalog.migrations_of(collection);
                let epochs = FeedReader::of(&snapshot.reader(name)?)?.epochs()?;
                all.push(CollectionInfo { name: name.to_owned(), epochs, migrations });
            }
        }
        Ok(all)
    }

    /// Waits until the feeds' positions differ from `seen`, and returns whether they do.
    fn wait(&self, seen: &[Position], timeout: Duration) -> Result<bool> {
        let listener = self.engine.listener();
        let changed = block_on(Some(Instant::now() + timeout), &mut |waker| {
            listener.register_waker(waker);
            match self.describe() {
                Ok(all) if all.iter().map(CollectionInfo::position).eq(seen.iter().copied()) => {
                    Poll::Pending
                }
                outcome => Poll::Ready(outcome.map(|_| true)),
            }
        });
        changed.unwrap_or(Ok(false))
    }

    fn read(&self, name: &str, expects: Position, operation: &Operation) -> Result<ResponseKind> {
        let snapshot = self.engine.snapshot()?;
        let reader = snapshot.reader_or_empty(name)?;
        let feed = feed_at(&reader, expects)?;
        let position = feed.position()?;
        Ok(ResponseKind::At { position, answer: answer(&reader, &feed, operation)? })
    }

    fn write(&self, name: &str, expects: Position, operation: &Operation) -> Result<ResponseKind> {
        let position =
            |writer: &mut Writer<'_>| feed_at(&writer.reader_or_empty(name)?, expects)?.position();
        <dyn WriteAccess>::with(self.engine, |writer| {
            let validator = position(writer).map(|_| (self.validator)(name))?;
            let answer = apply_operation(writer, name, operation, &mut |candidate, violations| {
                validator.map_or(Ok(()), |validator| validator(candidate, violations))
            })?;
            Ok(ResponseKind::At { position: position(writer)?, answer })
        })
    }
}
