//! The writes that start from what is stored: patches, and upserts by a unique value.

use super::put::{Batch, Mode};
use super::writer::Writer;
use crate::engine::catalog::{Collection, Index};
use crate::engine::codec::Damaged;
use crate::engine::document::DocId;
use crate::engine::entries::Entries;
use crate::engine::patch::{Patch, Program};
use crate::engine::path::FieldPath;
use crate::engine::schema::IdKind;
use crate::error::{Error, Result};

/// Gets a patched document's collection, key and record, and may refuse it.
pub(crate) type Accept<'a> = dyn FnMut(&Collection, &[u8], &[u8]) -> Result<()> + 'a;

impl Writer<'_> {
    /// Patches the documents under these distinct keys, all or none. Unique values are judged
    /// on the outcome, so a patch may shift them along.
    pub(crate) fn patch(
        &mut self,
        collection: &str,
        keys: &[Vec<u8>],
        patch: &Patch,
        accept: &mut Accept<'_>,
    ) -> Result<()> {
        let mut batch = self.batch(collection)?;
        let collection = self.open(collection)?;
        let program = Program::compile(patch, &collection)?;
        let documents = self.transaction.table(collection.table);
        for key in keys {
            let record = documents.get(key)?.ok_or_else(|| Error::NotFound {
                collection: collection.name().to_owned(),
                id: collection.id_text(key),
            })?;
            let id = DocId::from_key(collection.schema.id.kind, key);
            batch.push(id.map_err(|Damaged| collection.damaged(key))?, &mut |_, out| {
                let start = out.len();
                program.run(key, &record, out)?;
                accept(&collection, key, &out[start..])
            })?;
        }
        self.put(&batch, Mode::Update).map(drop)
    }

    /// Replaces the document that has the same values at `paths` as the one in the batch, or
    /// else inserts that. Returns whether there was one, and the id if it is not the batch's.
    pub(crate) fn upsert(
        &mut self,
        mut batch: Batch<'_>,
        paths: &[FieldPath],
    ) -> Result<(bool, Option<DocId<'static>>)> {
        let (collection, record) = batch.only();
        let index =
            unique_index(collection, paths).map_err(|reason| collection.bad_query(reason))?;
        let mut entries = Entries::default();
        entries.add(collection, index, &record.0.to_key(), record.1)?;
        let table = self.transaction.table(index.table);
        let mut holders =
            entries.iter().filter(|entry| entry.claims).map(|entry| table.get(entry.values()));
        let Some(key) = holders.find_map(Result::transpose).transpose()?.map(|key| key.to_vec())
        else {
            return Ok((false, self.put(&batch, Mode::Insert)?.pop().map(|(_, id)| id)));
        };
        let id = DocId::from_key(collection.schema.id.kind, &key)
            .map_err(|Damaged| collection.damaged(&key))?;
        // An id from before the type was narrowed could not go into the struct.
        if let (DocId::Integer(number), IdKind::Integer { max }) = (&id, collection.schema.id.kind)
            && !fits_integer(*number, max)
        {
            return Err(Error::InvalidId {
                collection: Some(collection.name().to_owned()),
                id: id.to_string(),
                reason: "it is stored, but does not fit the struct's id type".to_owned(),
            });
        }
        batch.set_only_id(id.clone());
        self.put(&batch, Mode::Update)?;
        Ok((true, Some(id)))
    }
}

/// A signed type's largest value has one bit less than its size.
fn fits_integer(number: i128, max: u64) -> bool {
    let least = if max.count_ones().is_multiple_of(8) { 0 } else { -i128::from(max) - 1 };
    (least..=max.into()).contains(&number)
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
        format!("upsert needs a unique index on exactly {paths:?}; declare one with `unique` or `unique_together`")
    })
}
