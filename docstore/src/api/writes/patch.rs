//! Patches of typed documents.

use std::slice;

use super::targets::NewTargets;
use super::{FindKeys, hook};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::HookTable;
use crate::api::record;
use crate::api::scope::WriteSink;
use crate::engine::write::{self, Batch, PutMode};
use crate::engine::{Visibility, Writer};
use crate::error::Result;
use crate::model::patch::Patch;

/// Patches documents, and returns their number. `each` receives them even if the write fails later.
pub(crate) fn patch<T: Document>(
    sink: WriteSink<'_>,
    find_keys: &FindKeys<'_>,
    visible: Visibility,
    patch: &Patch,
    each: &mut dyn FnMut(T),
) -> Result<usize> {
    sink.transact(|tx| {
        let keys = tx.writer.with(|writer| find_keys(&writer.reader(T::COLLECTION)?))?;
        let patched = |writer: &mut Writer<'_>| {
            write::patched_batch(writer, T::COLLECTION, &keys, visible, patch)
        };
        if const { T::__HOOKS.is_some() }
            && let Some(hooks) = &T::__HOOKS
        {
            tx.writer.atomically(T::COLLECTION, || with_hooks(hooks, tx, &keys, &patched, each))?;
        } else {
            tx.writer.with(|writer| {
                let batch = patched(writer)?;
                write(writer, &batch, each)
            })?;
        }
        Ok(keys.len())
    })
}

/// Patches documents whose type has hooks. `before_update` sees a preview of the patched document, and
/// what it changes is applied on top of the patch.
fn with_hooks<T: Document>(
    hooks: &HookTable<T>,
    tx: &WriteTx<'_>,
    keys: &[Vec<u8>],
    patched: &dyn Fn(&mut Writer<'_>) -> Result<Batch<'static>>,
    each: &mut dyn FnMut(T),
) -> Result<()> {
    let originals: Vec<T> = tx.writer.with(|writer| {
        let reader = writer.reader(T::COLLECTION)?;
        let old = |key: &Vec<u8>| {
            record::decode(&reader.collection, key, &reader.require(key, Visibility::All)?)
        };
        keys.iter().map(old).collect()
    })?;
    let preview = tx.writer.with(patched)?;
    let id_field = &preview.collection.schema.id.field;
    let mut amendments = Vec::new();
    for ((key, (_, record)), old) in keys.iter().zip(preview.iter()).zip(&originals) {
        let mut new: T = record::decode_patched(&preview.collection, key, record)?;
        let before = record::image(&new, id_field)?;
        hook::before_put(hooks, &mut new, Some(old), tx)?;
        NewTargets::insert_all(slice::from_mut(&mut new), tx)?;
        amendments.push((before, record::image(&new, id_field)?));
    }
    let mut written = Vec::new();
    tx.writer.with(|writer| {
        // Apply the patch again, since a hook may have written to any of these documents.
        let (current, mut batch) = (patched(writer)?, Batch::new(writer, T::COLLECTION)?);
        for ((key, (_, record)), (before, after)) in
            keys.iter().zip(current.iter()).zip(&amendments)
        {
            batch.push_diff(key, record, [before, after])?;
        }
        write(writer, &batch, &mut |new: T| written.push(new))
    })?;
    for (new, old) in written.into_iter().zip(&originals) {
        hook::check((hooks.after_put)(&new, Some(old), tx), &new)?;
        each(new);
    }
    Ok(())
}

fn write<T: Document>(
    writer: &mut Writer<'_>,
    batch: &Batch<'_>,
    each: &mut dyn FnMut(T),
) -> Result<()> {
    let written = write::put(writer, batch, PutMode::Edit, &mut |candidate, violations| {
        let key = candidate.collection.key(candidate.id);
        let document: T = record::decode_patched(candidate.collection, &key, candidate.record)?;
        document.__validate(violations);
        each(document);
        Ok(())
    });
    written.map(drop)
}
