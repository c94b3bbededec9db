//! What replicas say to each other, and the answers that only read. `write` has the others.
//!
//! Each module uses only those before it: `spelling`, `message`, `validate`, `answer`.

mod answer;
mod message;
mod spelling;
mod validate;

pub(super) use answer::fingerprint;
pub(crate) use answer::{answer, describe, log_at};
pub(crate) use message::{
    Ancestors, Answer, Ask, Checkpoint, Description, Eviction, Fetched, Lack, Leaves, Listed,
    MAX_ITEMS, MAX_REFUSED, Outcome, Piece, Place, Reply, Revised, Selection, Step, Wanted, WireId,
};
pub(crate) use spelling::Sha;
pub(crate) use validate::malformed;
