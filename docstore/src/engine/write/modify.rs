//! The writes that start from what is stored: patches, and upserts by a unique value.

use std::sync::Arc;

use super::batch::{Batch, Mode};
use super::writer::Writer;
use crate::engine::catalog::{Collection, Index};
use crate::engine::codec::Damaged;
use crate::engine::document::DocId;
use crate::engine::entries::Entries;
use crate::engine::patch::{Patch, Program, changed_fields, differences};
use crate::engine::path::FieldPath;
use crate::engine::view::Visible;
use crate::error::{Error, Result};

impl Writer<'_> {
    /// The documents under these distinct keys as the app's patch leaves them, to be put as one
    /// batch. So unique values are judged on the outcome, and a patch may shift them along.
    pub(crate) fn patched(
        &mut self,
        collection: &str,
        keys: &[Vec<u8>],
        visible: Visible,
        patch: &Patch,
    ) -> Result<Batch<'static>> {
        let mut batch = self.batch(collection)?;
        let view = self.view_of(&batch.collection);
        let managed = &view.collection.schema.managed;
        if let Some((path, _)) = patch.0.iter().find(|(path, _)| managed.cover(path)) {
            let reason = format!("`{path}` is a managed field, which only docstore sets");
            return Err(Error::Patch { collection: collection.to_owned(), id: None, reason });
        }
        let program = Program::compile(patch, &view.collection)?;
        for key in keys {
            batch.push_patched(key, &view.require(key, visible)?, &program)?;
        }
        Ok(batch)
    }

    /// Aims a batch of one at the document that it is to replace. Gives the mode to put it in,
    /// and that document's id if there is one.
    pub(crate) fn aim_upsert(
        &self,
        batch: &mut Batch<'_>,
        paths: &[FieldPath],
    ) -> Result<(Mode, Option<DocId<'static>>)> {
        let Some(id) = self.holder(batch, paths)? else { return Ok((Mode::Insert, None)) };
        batch.set_only_id(id.clone());
        Ok((Mode::Replace, Some(id)))
    }

    /// The id of the live document that has the same values at `paths` as one in the batch.
    fn holder(&self, batch: &Batch<'_>, paths: &[FieldPath]) -> Result<Option<DocId<'static>>> {
        let (collection, view) = (&*batch.collection, self.view_of(&batch.collection));
        let index =
            unique_index(collection, paths).map_err(|reason| collection.bad_query(reason))?;
        let mut entries = Entries::default();
        for (id, record) in batch.iter() {
            entries.add(collection, index, &collection.key(id), record)?;
        }
        let table = self.transaction.table(index.table);
        let mut holders =
            entries.iter().filter(|entry| entry.claims).map(|entry| table.get(entry.values()));
        let Some(key) = holders.find_map(Result::transpose).transpose()? else { return Ok(None) };
        if view.get(&key, Visible::Deleted)?.is_some() {
            return Ok(None);
        }
        collection.id(&key).map(Some)
    }
}

impl Batch<'_> {
    pub(super) fn push_patched(
        &mut self,
        key: &[u8],
        record: &[u8],
        program: &Program<'_>,
    ) -> Result<()> {
        self.push(self.collection.id(key)?, &mut |_, out| program.run_limited(key, record, out))
    }

    /// Adds a record with the changes that were made to a struct read from it, which is given as
    /// it was encoded before and after. Its other fields stay, even those that the struct lacks.
    pub(crate) fn push_amended(
        &mut self,
        key: &[u8],
        record: &[u8],
        [before, after]: [&[u8]; 2],
    ) -> Result<()> {
        let collection = Arc::clone(&self.collection);
        let mut patch = differences(before, after)
            .and_then(|all| changed_fields(&all, after))
            .map_err(|Damaged| collection.damaged(key))?;
        patch.0.retain(|(path, _)| !collection.schema.managed.cover(path));
        self.push_patched(key, record, &Program::compile(&patch, &collection)?)
    }
}

/// The unique index on exactly these fields, in any order.
fn unique_index<'c>(collection: &'c Collection, paths: &[FieldPath]) -> Result<&'c Index, String> {
    let resolved = paths.iter().map(|path| collection.resolve(path).map(|found| found.selector));
    let wanted = resolved.collect::<Result<Vec<_>, _>>()?;
    let fits = |index: &&Index, exactly: bool| {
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
