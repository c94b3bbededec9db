//! The one write path. A write to one collection is checked in full before its first byte is
//! changed, and a write of several steps runs under a `Mark`. Either way, a refused one leaves
//! the rest of its transaction as it was.

mod attach;
mod batch;
mod cascade;
mod delete;
mod ids;
mod json;
mod managed_fields;
mod patch;
mod purge;
mod put;
mod retired_fields;
mod store;
mod upsert;

pub(crate) use self::attach::{detach, finish_upload};
pub(crate) use self::batch::{Batch, PutMode};
pub(crate) use self::cascade::{Cascade, Removal, find_cascade};
pub(crate) use self::delete::remove;
pub(crate) use self::ids::{IdAssigner, advance_sequence, resume_sequence};
pub(crate) use self::json::{coerced_batch, conform, json_batch, prepared_collection};
pub(crate) use self::patch::patched_batch;
pub(crate) use self::purge::purge;
pub(crate) use self::put::{Candidate, CheckCandidate, Validator, put};
pub(crate) use self::store::{store_changes, store_revisions};
pub(crate) use self::upsert::PutTarget;
