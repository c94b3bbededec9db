//! A database as a replica. Each request is one transaction.

use std::task::Poll;
use std::time::{Duration, Instant};

use super::collection::Collection;
use super::document::Document;
use super::handle::Db;
use super::raw::RawCollection;
use super::scope::Name;
use super::scope::sealed::{Reads, Writes};
use crate::engine::block_on;
use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::replication::{
    Ask, Description, ExchangeResult, Operation, Replica, Reply, Request, Response, Sealed, answer,
    describe, log_at,
};

/// The longest that a request may hold up a thread.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(60);

impl Replica for Db {
    fn exchange(&self, request: Request) -> ExchangeResult {
        Ok(serve(self, None, request)?)
    }
}

impl<T: Document> Replica for Collection<T> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        Ok(serve(&self.scope, Some(T::COLLECTION), request)?)
    }
}

impl Replica for RawCollection {
    fn exchange(&self, request: Request) -> ExchangeResult {
        Ok(serve(&self.scope, Some(&self.name), request)?)
    }
}

fn serve(db: &Db, only: Option<&str>, Request(request): Request) -> Result<Response> {
    // The checksum comes second, since this says more about what is wrong.
    if let Ask::In { step, .. } = &request.content {
        step.validate()?;
    }
    let reply = match request.open()? {
        Ask::Describe => Reply::Collections(describe(&*db.0.engine.snapshot()?, only)?),
        Ask::Wait { seen, milliseconds } => {
            let patience = Duration::from_millis(milliseconds.into()).min(MAX_WAIT);
            Reply::Waited { has_changed: wait(db, only, &seen, patience)? }
        }
        Ask::In { collection, .. } if only.is_some_and(|only| only != collection) => {
            return Err(Error::replication(&collection, "the replica serves another collection"));
        }
        Ask::In { collection, expects, step } => carry_out(db, &collection, expects, &step)?,
    };
    Ok(Response(Sealed::new(reply)))
}

fn wait(db: &Db, only: Option<&str>, seen: &[Position], patience: Duration) -> Result<bool> {
    let (engine, listener) = (&db.0.engine, db.0.engine.listener());
    let changed = block_on(Some(Instant::now() + patience), &mut |waker| {
        listener.arm(waker);
        match engine.snapshot().and_then(|snapshot| describe(&snapshot, only)) {
            Ok(all) if all.iter().map(Description::position).eq(seen.iter().copied()) => {
                Poll::Pending
            }
            outcome => Poll::Ready(outcome.map(|_| true)),
        }
    });
    changed.unwrap_or(Ok(false))
}

fn carry_out(db: &Db, collection: &str, expects: Position, step: &Operation) -> Result<Reply> {
    let name = Name::Raw(collection.into());
    if !step.is_write() {
        return db.source().read_named(&name, &mut |reader| {
            let log = log_at(reader, expects)?;
            Ok(Reply::At { position: log.position()?, answer: answer(reader, &log, step)? })
        });
    }
    db.sink().transact(|tx| {
        let position =
            || tx.source().read_named(&name, &mut |reader| log_at(reader, expects)?.position());
        let validator = position().map(|_| tx.registry.validator(collection))?;
        let answer = tx.writer.with(|writer| {
            writer.receive(collection, step, &mut |candidate, violations| {
                validator.map_or(Ok(()), |validator| validator(candidate, violations))
            })
        })?;
        Ok(Reply::At { position: position()?, answer })
    })
}
