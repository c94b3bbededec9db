//! The one write path. A write to one collection is checked in full before its first byte is
//! changed, and a write of several steps runs under a `Mark`. Either way, a refused one leaves
//! the rest of its transaction as it was.

mod batch;
mod cascade;
mod delete;
mod ids;
mod json;
mod malformed;
mod managed_fields;
mod patch;
mod purge;
mod put;
mod retired_fields;
mod store;
mod upsert;

pub(crate) use self::batch::{Batch, PutMode};
pub(crate) use self::cascade::{Cascade, Removal};
pub(crate) use self::ids::IdAssigner;
pub(crate) use self::json::conform;
pub(crate) use self::put::{Candidate, CheckCandidate};
pub(crate) use self::store::Change;
