//! Sends requests to one replica, and checks that each response has the expected form.

use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::replication::envelope::{Checksummed, Request};
use crate::replication::message::{
    Answer, CollectionInfo, LeafSet, Operation, RequestKind, ResponseKind, RevsDiff,
};
use crate::replication::replica::Replica;
use crate::replication::validate::malformed;

pub(super) fn exchange(replica: &dyn Replica, request: RequestKind) -> Result<ResponseKind> {
    let response = replica.exchange(Request(Checksummed::new(request)));
    let failure = |cause| Error::from_app(cause, |cause| Error::Transport { cause });
    response.map_err(failure)?.0.verify()
}

pub(super) fn collections(replica: &dyn Replica) -> Result<Vec<CollectionInfo>> {
    let response = exchange(replica, RequestKind::Describe)?;
    if let ResponseKind::Collections(all) = response { Ok(all) } else { Err(unexpected()) }
}

#[cold]
pub(super) fn unexpected() -> Error {
    malformed("the response does not answer the request")
}

/// Fails with `unexpected` unless a response is valid.
pub(super) fn ensure(is_valid: bool) -> Result<()> {
    if is_valid { Ok(()) } else { Err(unexpected()) }
}

/// One collection of a replica.
pub(super) struct Peer<'a> {
    replica: &'a dyn Replica,
    pub(super) collection: &'a str,
    /// The position of the collection's feed in the last response.
    pub(super) position: Position,
}

impl<'a> Peer<'a> {
    pub(super) fn new(replica: &'a dyn Replica, description: &'a CollectionInfo) -> Self {
        Self { replica, collection: &description.name, position: description.position() }
    }

    pub(super) fn call(&mut self, operation: Operation) -> Result<Answer> {
        let (collection, expects) = (self.collection.to_owned(), self.position);
        match exchange(self.replica, RequestKind::In { collection, expects, step: operation })? {
            ResponseKind::At { position, answer } if position.sequence >= expects.sequence => {
                self.position = position;
                Ok(answer)
            }
            _ => Err(unexpected()),
        }
    }

    /// Runs a revs diff: compares the replica's documents with these leaves.
    pub(super) fn revs_diff(&mut self, offered: Vec<LeafSet>) -> Result<Vec<RevsDiff>> {
        let count = offered.len();
        if count == 0 {
            return Ok(Vec::new());
        }
        match self.call(Operation::RevisionDiff(offered))? {
            Answer::Missing(diffs) if diffs.len() == count => Ok(diffs),
            _ => Err(unexpected()),
        }
    }

    pub(super) fn execute(&mut self, operation: Operation) -> Result<()> {
        ensure(matches!(self.call(operation)?, Answer::Done))
    }
}
