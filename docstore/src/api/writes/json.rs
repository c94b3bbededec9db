//! Writes of JSON documents. They run no hooks, but a registered type must accept them.

use serde_json::Value;

use super::{FindKeys, find_in};
use crate::api::scope::{Name, WriteSink};
use crate::engine::write::{
    self, BulkEdit, Candidate, ChunkedWrite, KeyList, PutMode, PutTarget, Validator,
};
use crate::engine::{Visibility, Writer, ddl};
use crate::error::Result;
use crate::model::patch::Patch;

/// What a successful write copies back into one of the caller's documents.
enum JsonWriteBack {
    Id(String, Value),
    /// The whole stored document, for a collection whose schema may fill in more than the id.
    Whole(Value),
}

/// Writes the documents, and returns the mode used. For an upsert, that tells whether it inserted.
pub(crate) fn put_json(
    sink: WriteSink<'_>,
    name: &str,
    documents: &mut [Value],
    target: PutTarget<'_>,
) -> Result<PutMode> {
    let validator = sink.registry.validator(name);
    let write = |writer: &mut Writer<'_>| write(writer, name, documents, target, validator);
    let (mode, write_backs) = sink.writer.with(|writer| {
        let Some(prepared) = write::prepared_collection(&writer.catalog, name, documents) else {
            return write(writer);
        };
        writer.atomically(name, |writer| {
            ddl::build_and_store(writer, prepared).and_then(|()| write(writer))
        })
    })?;
    for (document, write_back) in documents.iter_mut().zip(write_backs) {
        match write_back {
            JsonWriteBack::Id(field, id) => document[field] = id,
            JsonWriteBack::Whole(stored) => *document = stored,
        }
    }
    Ok(mode)
}

fn write(
    writer: &mut Writer<'_>,
    name: &str,
    documents: &[Value],
    target: PutTarget<'_>,
    validator: Option<Validator>,
) -> Result<(PutMode, Vec<JsonWriteBack>)> {
    let encode = &|writer: &mut Writer<'_>, mode| write::json_batch(writer, name, documents, mode);
    let (batch, mode, holder) = target.resolve(writer, encode)?;
    if let Some(id) = holder {
        // The document is encoded again, since the fields it may leave out depend on whether it is new.
        let mut document = documents[0].clone();
        document[&batch.collection.schema.id.field] = id.to_json();
        return write(writer, name, &[document], PutTarget::ById(mode), validator);
    }
    let mut write_backs = Vec::new();
    write::put(writer, batch, mode, &mut |candidate, violations| {
        let Candidate { collection, id, record, .. } = candidate;
        write_backs.push(match collection.schema.is_schemaless() {
            true => JsonWriteBack::Id(collection.schema.id.field.clone(), id.to_json()),
            false => JsonWriteBack::Whole(collection.to_json(&collection.key(id), record)?),
        });
        validator.map_or(Ok(()), |validator| validator(candidate, violations))
    })?;
    Ok((mode, write_backs))
}

/// Patches documents, and returns their number. `each` receives them even if the write fails later.
pub(crate) fn patch_json(
    sink: WriteSink<'_>,
    name: &Name,
    find_keys: &FindKeys<'_, impl Into<KeyList>>,
    visible: Visibility,
    patch: &Patch,
    each: &mut dyn FnMut(&Candidate<'_>) -> Result<()>,
) -> Result<usize> {
    let validator = sink.registry.validator(name);
    sink.transact(|tx| {
        let Some(keys) = &find_in(tx, name, find_keys)? else { return Ok(0) };
        let documents = ChunkedWrite { collection: name, keys, is_in_savepoint: false };
        let edit = BulkEdit { documents, visible, is_json: true };
        tx.writer.with(|writer| {
            edit.patch(writer, patch, &mut |candidate, violations| {
                each(candidate)?;
                validator.map_or(Ok(()), |validator| validator(candidate, violations))
            })?;
            Ok(keys.len())
        })
    })
}
