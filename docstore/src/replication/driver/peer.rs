//! Talks to one replica, and trusts nothing about the form of its replies.

use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::replication::envelope::{Request, Sealed};
use crate::replication::message::{Answer, Ask, Description, Lack, Leaves, Operation, Reply};
use crate::replication::replica::Replica;
use crate::replication::validate::malformed;

pub(super) fn ask(replica: &dyn Replica, ask: Ask) -> Result<Reply> {
    let response = replica.exchange(Request(Sealed::new(ask)));
    let failure = |cause| Error::from_app(cause, |cause| Error::Transport { cause });
    response.map_err(failure)?.0.open()
}

pub(super) fn collections(replica: &dyn Replica) -> Result<Vec<Description>> {
    let Reply::Collections(all) = ask(replica, Ask::Describe)? else { return Err(unexpected()) };
    Ok(all)
}

#[cold]
pub(super) fn unexpected() -> Error {
    malformed("the response does not answer the request")
}

/// One collection of a replica.
pub(super) struct Peer<'a> {
    replica: &'a dyn Replica,
    pub(super) collection: &'a str,
    /// As of its last reply.
    pub(super) position: Position,
}

impl<'a> Peer<'a> {
    pub(super) fn new(replica: &'a dyn Replica, description: &'a Description) -> Self {
        Self { replica, collection: &description.name, position: description.position() }
    }

    pub(super) fn ask(&mut self, step: Operation) -> Result<Answer> {
        let (collection, expects) = (self.collection.to_owned(), self.position);
        match ask(self.replica, Ask::In { collection, expects, step })? {
            Reply::At { position, answer } if position.sequence >= expects.sequence => {
                self.position = position;
                Ok(answer)
            }
            _ => Err(unexpected()),
        }
    }

    /// How the replica's documents stand to these leaves.
    pub(super) fn diff(&mut self, offered: Vec<Leaves>) -> Result<Vec<Lack>> {
        let count = offered.len();
        if count == 0 {
            return Ok(Vec::new());
        }
        match self.ask(Operation::RevisionDiff(offered))? {
            Answer::Missing(lacks) if lacks.len() == count => Ok(lacks),
            _ => Err(unexpected()),
        }
    }

    pub(super) fn tell(&mut self, step: Operation) -> Result<()> {
        if let Answer::Done = self.ask(step)? { Ok(()) } else { Err(unexpected()) }
    }
}
