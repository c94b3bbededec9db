//! The interface of *derived data*: anything that is computed from a collection's documents and kept
//! in a table of its own. The kinds are secondary, path and search indexes, and views.
//!
//! A kind implements `DerivedData` in its own folder, and is listed in `catalog/derived.rs`. Writes,
//! schema changes, `check` and `repair` update, build, check and drop it only through this trait.

use std::borrow::Cow;

use super::catalog::{Collection, ViewFunctions, map_derived};
use super::chunked_scan::read_chunk;
use super::reader::CollectionReader;
use crate::backend::{TableId, Transaction};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// One index or view, as the catalog describes it.
pub(crate) trait DerivedData {
    /// Computes how the changed documents change the table. This only reads, so the write can still
    /// be refused, here or by a later index.
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>>;

    /// Removes the documents with these sorted keys without reading their records, which are
    /// malformed or do not match the table.
    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()>;

    /// Fills a new, empty table from the stored documents, in bounded memory.
    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()>;

    /// Compares the table with the documents, and reports each difference.
    fn check(&self, context: &mut CheckContext<'_>) -> Result<()>;

    /// Deletes everything that is stored for it.
    fn drop(&self, transaction: &mut Transaction<'_>, table: TableId) -> Result<()> {
        transaction.drop_table(table)
    }
}

/// Returns the collection's indexes and views, each with its table.
pub(crate) fn derived_data(of: &Collection) -> impl Iterator<Item = (TableId, &dyn DerivedData)> {
    map_derived!(of, iter, |data| (data.table, data as &dyn DerivedData))
}

/// One document's record before and after a write. `None` means that there is no document.
pub(crate) struct Change<'a> {
    pub(crate) key: Vec<u8>,
    pub(crate) old: Option<Vec<u8>>,
    pub(crate) new: Option<Cow<'a, [u8]>>,
    /// Finding this out reads the whole old record, so a write does it only once.
    pub(crate) old_is_malformed: bool,
}

impl Change<'_> {
    /// Returns the change that removes the document. Set `new` to replace it instead.
    pub(crate) fn from_old(collection: &Collection, key: Vec<u8>, old: Option<Vec<u8>>) -> Self {
        let old_is_malformed = old.as_ref().is_some_and(|old| collection.is_malformed(old));
        Self { key, old, new: None, old_is_malformed }
    }
}

pub(crate) struct UpdateContext<'a> {
    /// The collection before the changes.
    pub(crate) reader: &'a CollectionReader<'a>,
    pub(crate) functions: &'a ViewFunctions,
    /// Sorted by key, with at most one change for each document.
    pub(crate) changes: &'a [Change<'a>],
}

/// Writes an update to its table. It may also change the collection's entry in the catalog.
pub(crate) type WriteUpdate<'a> =
    dyn Fn(&mut Transaction<'_>, &mut Cow<'_, Collection>) -> Result<()> + 'a;

pub(crate) enum PreparedUpdate<'a> {
    Ready(Box<WriteUpdate<'a>>),
    /// The table was not made from the old records of the documents with these sorted keys.
    Mismatch(Vec<Vec<u8>>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BuildMode {
    /// An error in any document fails the build.
    Strict,
    /// A document whose record turns out to be malformed is left out.
    Repair,
}

pub(crate) struct BuildContext<'a, 't> {
    pub(crate) transaction: &'a mut Transaction<'t>,
    pub(crate) collection: &'a Collection,
    pub(crate) functions: &'a ViewFunctions,
    pub(crate) mode: BuildMode,
}

impl BuildContext<'_, '_> {
    /// Calls `read_chunk` on the documents, and skips the malformed ones in a repair.
    pub(crate) fn read_documents(
        &self,
        range: KeyRange,
        mut add: impl FnMut(&[u8], &[u8]) -> Result<usize>,
    ) -> Result<Option<KeyRange>> {
        let documents = self.transaction.table(self.collection.table);
        read_chunk(&documents, range, |key, record| match add(key, record) {
            Err(Error::Corrupt { .. }) if self.mode == BuildMode::Repair => Ok(0),
            size => size,
        })
    }
}

/// Receives a problem that `check` has found: the key of its document, if any, and a description.
pub(crate) type ReportProblem<'a> = dyn FnMut(Option<&[u8]>, &str) + 'a;

pub(crate) struct CheckContext<'a> {
    pub(crate) reader: &'a CollectionReader<'a>,
    pub(crate) functions: &'a ViewFunctions,
    pub(crate) report: &'a mut ReportProblem<'a>,
    /// The check sets this to the number of entries that the table should have.
    pub(crate) entries: u64,
}
