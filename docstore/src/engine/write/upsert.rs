//! Finds the document that an upsert replaces, by a unique value.

use super::batch::{Batch, PutMode};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::index::secondary::{IndexEntries, unique_holders};
use crate::engine::{Visibility, Writer};
use crate::error::Result;
use crate::model::document::DocId;
use crate::model::path::FieldPath;

impl Writer<'_> {
    /// Aims a batch of one at the document that it is to replace. Gives the mode to put it in,
    /// and that document's id if there is one.
    pub(crate) fn aim_upsert(
        &self,
        batch: &mut Batch<'_>,
        paths: &[FieldPath],
    ) -> Result<(PutMode, Option<DocId<'static>>)> {
        let Some(id) = self.holder(batch, paths)? else { return Ok((PutMode::Insert, None)) };
        batch.set_only_id(id.clone());
        Ok((PutMode::Replace, Some(id)))
    }

    /// The id of the live document that has the same values at `paths` as one in the batch.
    fn holder(&self, batch: &Batch<'_>, paths: &[FieldPath]) -> Result<Option<DocId<'static>>> {
        let (collection, reader) = (&*batch.collection, self.reader_of(&batch.collection));
        let index =
            unique_index(collection, paths).map_err(|reason| collection.bad_query(reason))?;
        let mut entries = IndexEntries::default();
        for (id, record) in batch.iter() {
            entries.add(collection, index, &collection.key(id), record)?;
        }
        entries.sort();
        let Some((_, key)) = unique_holders(&reader, index, &entries)?.into_iter().next() else {
            return Ok(None);
        };
        if reader.get(&key, Visibility::Deleted)?.is_some() {
            return Ok(None);
        }
        collection.id(&key).map(Some)
    }
}

/// The unique index on exactly these fields, in any order.
fn unique_index<'c>(
    collection: &'c Collection,
    paths: &[FieldPath],
) -> Result<&'c SecondaryIndex, String> {
    let resolved = paths.iter().map(|path| collection.resolve(path).map(|found| found.selector));
    let wanted = resolved.collect::<Result<Vec<_>, _>>()?;
    let fits = |index: &&SecondaryIndex, exactly: bool| {
        index.unique
            && index.columns.len() == wanted.len()
            && index.columns.iter().all(|column| {
                let mut same =
                    wanted.iter().zip(paths).filter(|(one, _)| one.steps == column.selector.steps);
                same.any(|(one, path)| *one == column.selector || !(exactly || path.ignore_case))
            })
    };
    // A plain field also stands for an index that ignores its case.
    let found = [true, false]
        .into_iter()
        .find_map(|exactly| collection.indexes.iter().find(|index| fits(index, exactly)));
    found.ok_or_else(|| {
        format!("upsert needs a unique index on exactly {paths:?}; declare one with `unique` or `unique_together`, or create one")
    })
}
