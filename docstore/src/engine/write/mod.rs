//! The write path, which all inserts, updates and deletes of documents take.
//!
//! An insert or update is called a *put*. Its documents are encoded into a `Batch` (`batch.rs`), and an
//! upsert finds the id to write to (`upsert.rs`). `put.rs` then runs the batch through numbered steps:
//! - 1 and 2 generate a missing id (`ids.rs`) and fetch the old record.
//! - 3 and 4 set managed fields and defaults (`managed_fields.rs`), and make a replicated revision.
//! - 5 to 7 check the rules, keep retired values (`retired_fields.rs`) and check the references.
//! - 8 checks the unique indexes, and stores the records, derived data and feed (`store.rs`).
//!
//! The other kinds of write join these steps:
//! - A patch (`patch.rs`) or a JSON write (`json.rs`) builds its batch in its own way, and is then a put.
//! - A delete or restore first finds every document that it affects (`cascade.rs`). `delete.rs` takes a
//!   hard delete straight to step 8. Soft deletes, restores and cleared references are patches.
//! - In a replicated collection, step 8 starts at `store_revisions`, which updates the revision trees.
//!   Revisions from other replicas, purges (`purge.rs`) and attachment changes (`attach.rs`) enter there.
//!
//! Patches, deletes and purges can reach any number of documents. They list the keys first (`spill/`,
//! `document_set.rs`), and then work in chunks (`chunks.rs`, `deferred_unique.rs`), so memory stays level.
//! A large insert works in chunks too, for speed (`bulk_insert.rs`).
//!
//! A refused write leaves its transaction as it was: a write to one collection is checked in full before
//! anything is stored, and a write that stores several times runs inside a savepoint.

mod attach;
mod batch;
mod bulk_insert;
mod cascade;
mod chunks;
mod deferred_unique;
mod delete;
mod document_set;
mod ids;
mod json;
mod managed_fields;
mod patch;
mod purge;
mod put;
mod retired_fields;
mod spill;
mod store;
mod upsert;

pub(crate) use self::attach::{detach, finish_upload};
pub(crate) use self::batch::{Batch, PutMode};
pub(crate) use self::bulk_insert::{insert_in_chunks, suits_chunks};
pub(crate) use self::cascade::{Cascade, Removal, find_cascade};
pub(crate) use self::chunks::ChunkedWrite;
pub(crate) use self::delete::{hard_delete_unreferenced, remove};
pub(crate) use self::document_set::DocumentSet;
pub(crate) use self::ids::{IdAssigner, advance_sequence, resume_sequence};
pub(crate) use self::json::{coerce_record, json_batch, prepared_collection};
pub(crate) use self::managed_fields::Filled;
pub(crate) use self::patch::{BulkEdit, compile_patch};
pub(crate) use self::purge::purge;
pub(crate) use self::put::{Candidate, CheckCandidate, Validator, put};
pub(crate) use self::spill::{KeyList, SpillList};
pub(crate) use self::store::{store_changes, store_revisions};
pub(crate) use self::upsert::PutTarget;
