//! Writes of JSON documents. They run no hooks, but a registered type must accept them.

use serde_json::Value;

use super::put::How;
use super::{Choose, is_absent};
use crate::api::scope::{Name, Sink};
use crate::declare::Judge;
use crate::engine::write::{Candidate, Mode};
use crate::engine::{Visible, Writer};
use crate::error::Result;
use crate::model::patch::Patch;

/// What a write has for one of the caller's documents.
enum Filled {
    Id(String, Value),
    /// As it is stored, where that may differ in more than the id.
    Whole(Value),
}

/// Gives the mode that it came to.
pub(crate) fn put_json(
    sink: Sink<'_>,
    name: &str,
    documents: &mut [Value],
    how: How<'_>,
) -> Result<Mode> {
    let judge = sink.registry.judge(name);
    let (mode, filled) = sink.transact(|tx| {
        let write = |writer: &mut Writer<'_>| write(writer, name, documents, how, judge);
        match tx.writer.step(|writer| Ok(writer.prepared(name, documents)))? {
            None => tx.writer.step(write),
            Some(prepared) => tx.atomically(name, || {
                tx.writer.step(|writer| writer.add(prepared.clone()).and_then(|()| write(writer)))
            }),
        }
    })?;
    for (document, filled) in documents.iter_mut().zip(filled) {
        match filled {
            Filled::Id(field, id) => document[field] = id,
            Filled::Whole(stored) => *document = stored,
        }
    }
    Ok(mode)
}

fn write(
    writer: &mut Writer<'_>,
    name: &str,
    documents: &[Value],
    how: How<'_>,
    judge: Option<Judge>,
) -> Result<(Mode, Vec<Filled>)> {
    let mode = match how {
        How::ById(mode) => mode,
        How::Upsert(paths) => {
            let mut batch = writer.json_batch(name, documents, Mode::Insert)?;
            if let (mode, Some(id)) = writer.aim_upsert(&mut batch, paths)? {
                // Encoded anew, since what a document may leave out depends on whether it is new.
                let mut document = documents[0].clone();
                document[&batch.collection.schema.id.field] = id.to_json();
                return write(writer, name, &[document], How::ById(mode), judge);
            }
            Mode::Insert
        }
    };
    let (batch, mut filled) = (writer.json_batch(name, documents, mode)?, Vec::new());
    writer.put(&batch, mode, &mut |candidate, violations| {
        let Candidate { collection, id, record, .. } = candidate;
        filled.push(match collection.schema.is_schemaless() {
            true => Filled::Id(collection.schema.id.field.clone(), id.to_json()),
            false => Filled::Whole(collection.to_json(&collection.key(id), record)?),
        });
        judge.map_or(Ok(()), |judge| judge(candidate, violations))
    })?;
    Ok((mode, filled))
}

/// Gives each patched document to `result`, maybe before the write fails, and counts them.
pub(crate) fn patch_json(
    sink: Sink<'_>,
    name: &Name,
    choose: &Choose<'_>,
    visible: Visible,
    patch: &Patch,
    result: &mut dyn FnMut(&Candidate<'_>) -> Result<()>,
) -> Result<usize> {
    let judge = sink.registry.judge(name);
    sink.transact(|tx| {
        if is_absent(tx, name, choose)? {
            return Ok(0);
        }
        tx.writer.step(|writer| {
            let keys = choose(&writer.view(name)?)?;
            let batch = writer.patched(name, &keys, visible, patch)?;
            let batch = writer.conformed(batch, Mode::Edit)?;
            writer.put(&batch, Mode::Edit, &mut |candidate, violations| {
                result(candidate)?;
                judge.map_or(Ok(()), |judge| judge(candidate, violations))
            })?;
            Ok(keys.len())
        })
    })
}
