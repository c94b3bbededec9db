//! Decides which stored document a put replaces: the one with its id, or the one with its unique values.

use super::batch::{Batch, PutMode};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::index::secondary::{IndexEntries, unique_holders};
use crate::engine::{CollectionReader, Visibility, Writer};
use crate::error::Result;
use crate::model::document::DocId;
use crate::model::path::FieldPath;

/// How a put finds the document that it replaces.
#[derive(Clone, Copy)]
pub(crate) enum PutTarget<'a> {
    ById(PutMode),
    /// Replaces the live document with the same values at these paths, which must have a unique index, or
    /// inserts if there is none. The batch must hold exactly one document.
    Upsert(&'a [FieldPath]),
}

impl PutTarget<'_> {
    /// Encodes the documents with `encode`, and returns their batch and the mode to put it in. If an
    /// upsert finds a document to replace, the batch gets that document's id, which is returned too.
    pub(crate) fn resolve<'d>(
        self,
        writer: &mut Writer<'_>,
        encode: &dyn Fn(&mut Writer<'_>, PutMode) -> Result<Batch<'d>>,
    ) -> Result<(Batch<'d>, PutMode, Option<DocId<'static>>)> {
        let paths = match self {
            Self::ById(mode) => return Ok((encode(writer, mode)?, mode, None)),
            Self::Upsert(paths) => paths,
        };
        let mut batch = encode(writer, PutMode::Insert)?;
        let holder = find_holder(&writer.reader_of(&batch.collection), &batch, paths)?;
        let Some(id) = holder else { return Ok((batch, PutMode::Insert, None)) };
        batch.set_only_id(id.clone());
        Ok((batch, PutMode::Replace, Some(id)))
    }
}

/// Returns the id of the live document that has the same values at `paths` as the one in the batch.
fn find_holder(
    reader: &CollectionReader<'_>,
    batch: &Batch<'_>,
    paths: &[FieldPath],
) -> Result<Option<DocId<'static>>> {
    let collection = &*reader.collection;
    let index = unique_index(collection, paths).map_err(|reason| collection.bad_query(reason))?;
    let mut entries = IndexEntries::default();
    for (id, record) in batch.iter() {
        entries.add(collection, index, &collection.key(id), record)?;
    }
    entries.sort();
    match unique_holders(reader, index, &entries)?.first() {
        Some((_, key)) if reader.get(key, Visibility::Deleted)?.is_none() => {
            collection.id(key).map(Some)
        }
        _ => Ok(None),
    }
}

/// Returns the unique index on exactly these fields, in any order.
fn unique_index<'c>(
    collection: &'c Collection,
    paths: &[FieldPath],
) -> Result<&'c SecondaryIndex, String> {
    let resolved = paths.iter().map(|path| collection.resolve(path).map(|found| found.selector));
    let selectors = resolved.collect::<Result<Vec<_>, _>>()?;
    let fits = |index: &&SecondaryIndex, exactly: bool| {
        index.unique
            && index.columns.len() == selectors.len()
            && index.columns.iter().all(|column| {
                selectors.iter().zip(paths).any(|(selector, path)| {
                    selector.steps == column.selector.steps
                        && (*selector == column.selector || !(exactly || path.ignore_case))
                })
            })
    };
    // If no index matches exactly, a case-sensitive path also matches an index that ignores case.
    let find = |exactly| collection.indexes.iter().find(|index| fits(index, exactly));
    find(true).or_else(|| find(false)).ok_or_else(|| {
        format!("upsert needs a unique index on exactly {paths:?}; declare one with `unique` or `unique_together`, or create one")
    })
}
