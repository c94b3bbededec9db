//! Endpoint.

mod ancestors;
mod checkpoint;
mod evict;
mod read;
mod write;

pub(crate) use self::read::{answer, describe, fingerprint, log_at};
