//! Patches of typed documents.

use std::slice;
use std::sync::Arc;

use super::targets::NewTargets;
use super::{FindKeys, hook};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::HookTable;
use crate::api::record;
use crate::api::scope::WriteSink;
use crate::engine::catalog::Collection;
use crate::engine::write::{
    BulkEdit, Candidate, CheckCandidate, ChunkedWrite, KeyList, SpillList, compile_patch,
};
use crate::engine::{Visibility, Writer};
use crate::error::{Result, Violations};
use crate::model::patch::Patch;

/// Patches documents, and returns their number. `each` receives them even if the write fails later.
pub(crate) fn patch<T: Document>(
    sink: WriteSink<'_>,
    find_keys: &FindKeys<'_, impl Into<KeyList>>,
    visible: Visibility,
    patch: &Patch,
    each: &mut dyn FnMut(T),
) -> Result<usize> {
    sink.transact(|tx| {
        let keys = &tx.writer.with(|writer| find_keys(&writer.reader(T::COLLECTION)?))?.into();
        let is_in_savepoint = T::__HOOKS.is_some();
        let documents = ChunkedWrite { collection: T::COLLECTION, keys, is_in_savepoint };
        let edit = BulkEdit { documents, visible, is_json: false };
        if const { T::__HOOKS.is_some() }
            && let Some(hooks) = &T::__HOOKS
        {
            tx.writer.atomically(T::COLLECTION, || with_hooks(hooks, tx, edit, patch, each))?;
        } else {
            tx.writer.with(|writer| {
                edit.patch(writer, patch, &mut |candidate, violations| {
                    validated(candidate, violations).map(&mut *each)
                })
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
    edit: BulkEdit<'_>,
    patch: &Patch,
    each: &mut dyn FnMut(T),
) -> Result<()> {
    let (collection, previews) = tx.writer.with(|writer| previews(writer, edit, patch))?;
    let (id_field, mut amendments) = (&collection.schema.id.field, SpillList::default());
    for row in previews.iter() {
        let [key, old, new] = &row?;
        let old: T = record::decode(&collection, key, old)?;
        let mut new: T = record::decode_patched(&collection, key, new)?;
        let before = record::image(&new, id_field)?;
        hook::before_put(hooks, &mut new, Some(&old), tx)?;
        NewTargets::insert_all(slice::from_mut(&mut new), tx)?;
        amendments.push([&before, &record::image(&new, id_field)?])?;
    }
    let mut written = SpillList::default();
    let current = tx.writer.with(|writer| {
        write_amended(writer, edit, patch, &amendments, &mut |candidate, violations| {
            validated::<T>(candidate, violations)?;
            written.push([candidate.record])
        })?;
        writer.open(T::COLLECTION)
    })?;
    for (preview, new) in previews.iter().zip(written.iter()) {
        let ([key, old, _], [new]) = (&preview?, &new?);
        let old: T = record::decode(&collection, key, old)?;
        let new: T = record::decode(&current, key, new)?;
        hook::check((hooks.after_put)(&new, Some(&old), tx), &new)?;
        each(new);
    }
    Ok(())
}

/// Returns the collection, and the key, the stored record and the patched record of each document.
fn previews(
    writer: &mut Writer<'_>,
    edit: BulkEdit<'_>,
    patch: &Patch,
) -> Result<(Arc<Collection>, SpillList<3>)> {
    let limit = writer.shared.max_document_size;
    let reader = writer.reader(edit.documents.collection)?;
    let (program, mut previews) = (compile_patch(patch, &reader.collection)?, SpillList::default());
    for row in edit.documents.keys.iter() {
        let ([key], mut new) = (&row?, Vec::new());
        let old = reader.require(key, edit.visible)?;
        program.run_limited(key, &old, (&mut new, limit))?;
        previews.push([key, &old, &new])?;
    }
    Ok((Arc::clone(&reader.collection), previews))
}

/// Applies the patch again, since a hook may have written to any of the documents. On top of it goes each
/// document's amendment: its images before and after its hook.
fn write_amended(
    writer: &mut Writer<'_>,
    edit: BulkEdit<'_>,
    patch: &Patch,
    amendments: &SpillList<2>,
    check_candidate: &mut CheckCandidate<'_>,
) -> Result<()> {
    let (collection, limit) =
        (writer.open(edit.documents.collection)?, writer.shared.max_document_size);
    let (program, mut amendments) = (compile_patch(patch, &collection)?, amendments.iter());
    edit.run(
        writer,
        &mut |batch, _, key, old| {
            let [before, after] = &amendments.next().expect("each document has one")?;
            let mut patched = Vec::new();
            program.run_limited(key, old, (&mut patched, limit))?;
            batch.push_diff(key, &patched, [before, after])
        },
        check_candidate,
    )
}

/// Decodes a patched document, and runs its `Validate`.
fn validated<T: Document>(candidate: &Candidate<'_>, violations: &mut Violations) -> Result<T> {
    let key = candidate.collection.key(candidate.id);
    let document: T = record::decode_patched(candidate.collection, &key, candidate.record)?;
    document.__validate(violations);
    Ok(document)
}
