//! The answering end of a replication: a database that serves requests, each in one transaction.

mod ancestors;
mod checkpoint;
mod evict;
mod read;
mod write;

pub(crate) use self::read::fingerprint;
use self::read::{answer, describe, log_at};
use self::write::apply_operation;
use super::envelope::{Request, Response, Sealed};
use super::message::{Ask, Description, Operation, Reply};
use crate::engine::feed::Position;
use crate::engine::write::Validator;
use crate::engine::{Engine, WriteAccess, Writer, block_on};
use crate::error::{Error, Result};

use std::task::Poll;
use std::time::{Duration, Instant};

/// The longest that a request may block its thread.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(60);

pub(crate) struct Endpoint<'a> {
    pub(crate) engine: &'a Engine,
    /// The one collection that it serves, or `None` for all replicated collections.
    pub(crate) only: Option<&'a str>,
    /// Returns the validator of a collection's registered type, if it has one.
    pub(crate) validator: &'a dyn Fn(&str) -> Option<Validator>,
}

impl Endpoint<'_> {
    pub(crate) fn serve(&self, Request(request): Request) -> Result<Response> {
        // The checksum is verified second, since validation says more about what is wrong.
        if let Ask::In { step, .. } = &request.content {
            step.validate()?;
        }
        let reply = match request.open()? {
            Ask::Describe => Reply::Collections(self.describe()?),
            Ask::Wait { seen, milliseconds } => {
                let timeout = Duration::from_millis(milliseconds.into()).min(MAX_WAIT);
                Reply::Waited { has_changed: self.wait(&seen, timeout)? }
            }
            Ask::In { collection, .. } if self.only.is_some_and(|only| only != collection) => {
                return Err(Error::replication(
                    &collection,
                    "the replica serves another collection",
                ));
            }
            Ask::In { collection, expects, step } => match step.is_write() {
                true => self.write(&collection, expects, &step)?,
                false => self.read(&collection, expects, &step)?,
            },
        };
        Ok(Response(Sealed::new(reply)))
    }

    fn describe(&self) -> Result<Vec<Description>> {
        describe(&*self.engine.snapshot()?, self.only)
    }

    /// Waits until the feeds' positions differ from `seen`, and returns whether they do.
    fn wait(&self, seen: &[Position], timeout: Duration) -> Result<bool> {
        let listener = self.engine.listener();
        let changed = block_on(Some(Instant::now() + timeout), &mut |waker| {
            listener.register_waker(waker);
            match self.describe() {
                Ok(all) if all.iter().map(Description::position).eq(seen.iter().copied()) => {
                    Poll::Pending
                }
                outcome => Poll::Ready(outcome.map(|_| true)),
            }
        });
        changed.unwrap_or(Ok(false))
    }

    fn read(&self, name: &str, expects: Position, operation: &Operation) -> Result<Reply> {
        let snapshot = self.engine.snapshot()?;
        let reader = snapshot.reader_or_empty(name)?;
        let feed = log_at(&reader, expects)?;
        Ok(Reply::At { position: feed.position()?, answer: answer(&reader, &feed, operation)? })
    }

    fn write(&self, name: &str, expects: Position, operation: &Operation) -> Result<Reply> {
        let position =
            |writer: &mut Writer<'_>| log_at(&writer.reader_or_empty(name)?, expects)?.position();
        let mut reply = None;
        let mut work = |writer: &mut Writer<'_>| {
            let validator = position(writer).map(|_| (self.validator)(name))?;
            let answer = apply_operation(writer, name, operation, &mut |candidate, violations| {
                validator.map_or(Ok(()), |validator| validator(candidate, violations))
            })?;
            position(writer).map(|position| reply = Some(Reply::At { position, answer }))
        };
        self.engine.in_transaction(&mut |transaction| transaction.access(&mut work))?;
        Ok(reply.expect("the work ran, since it returned Ok"))
    }
}
