//! Patches.

use std::slice;

use super::targets::NewTargets;
use super::{Choose, hook};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::HookTable;
use crate::api::record;
use crate::api::scope::Sink;
use crate::engine::write::{self, Batch, PutMode};
use crate::engine::{Visibility, Writer};
use crate::error::Result;
use crate::model::patch::Patch;

/// Gives each patched document to `result`, maybe before the write fails, and counts them.
pub(crate) fn patch<T: Document>(
    sink: Sink<'_>,
    choose: &Choose<'_>,
    visible: Visibility,
    patch: &Patch,
    result: &mut dyn FnMut(T),
) -> Result<usize> {
    sink.transact(|tx| {
        let keys = tx.writer.with(|writer| choose(&writer.reader(T::COLLECTION)?))?;
        let patched = |writer: &mut Writer<'_>| {
            write::patched_batch(writer, T::COLLECTION, &keys, visible, patch)
        };
        if const { T::__HOOKS.is_some() }
            && let Some(hooks) = &T::__HOOKS
        {
            tx.writer
                .atomically(T::COLLECTION, || with_hooks(hooks, tx, &keys, &patched, result))?;
        } else {
            tx.writer.with(|writer| {
                let batch = patched(writer)?;
                write(writer, &batch, result)
            })?;
        }
        Ok(keys.len())
    })
}

fn with_hooks<T: Document>(
    hooks: &HookTable<T>,
    tx: &WriteTx<'_>,
    keys: &[Vec<u8>],
    patched: &dyn Fn(&mut Writer<'_>) -> Result<Batch<'static>>,
    result: &mut dyn FnMut(T),
) -> Result<()> {
    let olds: Vec<T> = tx.writer.with(|writer| {
        let reader = writer.reader(T::COLLECTION)?;
        let old = |key: &Vec<u8>| {
            record::decode(&reader.collection, key, &reader.require(key, Visibility::All)?)
        };
        keys.iter().map(old).collect()
    })?;
    let preview = tx.writer.with(patched)?;
    let id_field = &preview.collection.schema.id.field;
    let mut amendments = Vec::new();
    for ((key, (_, record)), old) in keys.iter().zip(preview.iter()).zip(&olds) {
        let mut new: T = record::decode_patched(&preview.collection, key, record)?;
        let before = record::image(&new, id_field)?;
        hook::before_put(hooks, &mut new, Some(old), tx)?;
        NewTargets::insert_all(slice::from_mut(&mut new), tx)?;
        amendments.push((before, record::image(&new, id_field)?));
    }
    let mut news = Vec::new();
    tx.writer.with(|writer| {
        // Patched anew, since a hook may have written to any of these documents.
        let (current, mut batch) = (patched(writer)?, Batch::new(writer, T::COLLECTION)?);
        for ((key, (_, record)), (before, after)) in
            keys.iter().zip(current.iter()).zip(&amendments)
        {
            batch.push_amended(key, record, [before, after])?;
        }
        write(writer, &batch, &mut |new: T| news.push(new))
    })?;
    for (new, old) in news.into_iter().zip(&olds) {
        hook::outcome((hooks.after_put)(&new, Some(old), tx), &new)?;
        result(new);
    }
    Ok(())
}

fn write<T: Document>(
    writer: &mut Writer<'_>,
    batch: &Batch<'_>,
    result: &mut dyn FnMut(T),
) -> Result<()> {
    let written = write::put(writer, batch, PutMode::Edit, &mut |candidate, violations| {
        let key = candidate.collection.key(candidate.id);
        let document: T = record::decode_patched(candidate.collection, &key, candidate.record)?;
        document.__validate(violations);
        result(document);
        Ok(())
    });
    written.map(drop)
}
