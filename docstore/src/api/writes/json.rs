//! Writes of JSON documents. They run no hooks, but a registered type must accept them.

use serde_json::Value;

use super::put::How;
use super::{Choose, is_absent};
use crate::api::scope::{Name, Sink};
use crate::declare::Validator;
use crate::engine::write::{Candidate, PutMode};
use crate::engine::{Visibility, Writer};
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
) -> Result<PutMode> {
    let validator = sink.registry.validator(name);
    let (mode, filled) = sink.transact(|tx| {
        let write = |writer: &mut Writer<'_>| write(writer, name, documents, how, validator);
        match tx.writer.with(|writer| Ok(writer.prepared(name, documents)))? {
            None => tx.writer.with(write),
            Some(prepared) => tx.atomically(name, || {
                tx.writer.with(|writer| writer.add(prepared.clone()).and_then(|()| write(writer)))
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
    validator: Option<Validator>,
) -> Result<(PutMode, Vec<Filled>)> {
    let mode = match how {
        How::ById(mode) => mode,
        How::Upsert(paths) => {
            let mut batch = writer.json_batch(name, documents, PutMode::Insert)?;
            if let (mode, Some(id)) = writer.aim_upsert(&mut batch, paths)? {
                // Encoded anew, since what a document may leave out depends on whether it is new.
                let mut document = documents[0].clone();
                document[&batch.collection.schema.id.field] = id.to_json();
                return write(writer, name, &[document], How::ById(mode), validator);
            }
            PutMode::Insert
        }
    };
    let (batch, mut filled) = (writer.json_batch(name, documents, mode)?, Vec::new());
    writer.put(&batch, mode, &mut |candidate, violations| {
        let Candidate { collection, id, record, .. } = candidate;
        filled.push(match collection.schema.is_schemaless() {
            true => Filled::Id(collection.schema.id.field.clone(), id.to_json()),
            false => Filled::Whole(collection.to_json(&collection.key(id), record)?),
        });
        validator.map_or(Ok(()), |validator| validator(candidate, violations))
    })?;
    Ok((mode, filled))
}

/// Gives each patched document to `result`, maybe before the write fails, and counts them.
pub(crate) fn patch_json(
    sink: Sink<'_>,
    name: &Name,
    choose: &Choose<'_>,
    visible: Visibility,
    patch: &Patch,
    result: &mut dyn FnMut(&Candidate<'_>) -> Result<()>,
) -> Result<usize> {
    let validator = sink.registry.validator(name);
    sink.transact(|tx| {
        if is_absent(tx, name, choose)? {
            return Ok(0);
        }
        tx.writer.with(|writer| {
            let keys = choose(&writer.reader(name)?)?;
            let batch = writer.patched(name, &keys, visible, patch)?;
            let batch = writer.conformed(batch, PutMode::Edit)?;
            writer.put(&batch, PutMode::Edit, &mut |candidate, violations| {
                result(candidate)?;
                validator.map_or(Ok(()), |validator| validator(candidate, violations))
            })?;
            Ok(keys.len())
        })
    })
}
