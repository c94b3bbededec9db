//! Encodes JSON documents into a batch. In a collection that has a struct, the documents are coerced to
//! the stored schema, so that the app can read them.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value as Json};

use super::batch::{Batch, PutMode};
use crate::engine::catalog::{Catalog, Collection};
use crate::engine::{Visibility, Writer};
use crate::error::{Error, Result, Violations};
use crate::model::codec::{
    CodecError, Damaged, EditedJson, Literal, MAX_DEPTH, Names, RecordHeader, Value,
    encode_document, encode_limited,
};
use crate::model::document::{Coercer, DocId};
use crate::model::history::RetiredFields;

impl Collection {
    /// Converts a JSON value to an id of this collection. Null means that the document has no id yet.
    pub(crate) fn json_id(&self, id: &Json) -> Result<DocId<'static>> {
        let kind = self.schema.id.kind;
        let literal = Literal::of(id).ok();
        let value = literal.as_ref().and_then(|literal| literal.value().ok());
        let found = value.and_then(|value| DocId::from_value_checked(kind, value));
        found.or(id.is_null().then_some(DocId::Missing)).ok_or_else(|| {
            let text = id.as_str().map(|id| id.chars().take(64).collect());
            let text = text.or_else(|| literal.map(|literal| format!("{literal:?}")));
            let reason =
                format!("the collection's ids are of type {kind}, and this is {}", kind_of(id));
            self.invalid_id(text.unwrap_or_else(|| "…".to_owned()), reason)
        })
    }
}

fn kind_of(value: &Json) -> &'static str {
    match value {
        Json::Null => "null",
        Json::Bool(_) => "a boolean",
        Json::Number(_) => "a number",
        Json::String(_) => "text",
        Json::Array(_) => "an array",
        Json::Object(_) => "an object",
    }
}

/// Serialises an object with a null under its id field. The encoder requires that field, and omits it.
struct WithId<'a>(&'a str, &'a Map<String, Json>);

impl Serialize for WithId<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let entries = self.1.iter().map(|(key, value)| (&**key, value));
        out.collect_map(entries.filter(|(key, _)| *key != self.0).chain([(self.0, &Json::Null)]))
    }
}

fn learn_names(names: &mut Cow<'_, Names>, value: &Json, depth: usize) {
    match value {
        _ if depth == MAX_DEPTH => {}
        Json::Array(items) => items.iter().for_each(|item| learn_names(names, item, depth + 1)),
        Json::Object(entries) => {
            for (key, value) in entries {
                if names.would_learn(key) {
                    names.to_mut().add(key);
                }
                learn_names(names, value, depth + 1);
            }
        }
        _ => {}
    }
}

/// Returns the catalog entry to store before these documents are written, if one is needed: the
/// collection is new, or it is schemaless and the documents add keys to its name table.
pub(crate) fn prepared_collection(
    catalog: &Catalog,
    name: &str,
    documents: &[Json],
) -> Option<Collection> {
    let stored = catalog.find(name);
    let collection = stored.cloned().unwrap_or_else(|| Arc::new(Collection::default_raw(name)));
    let mut names = Cow::Borrowed(&collection.names);
    if collection.schema.is_schemaless() {
        documents.iter().for_each(|document| learn_names(&mut names, document, 0));
    }
    (stored.is_none() || matches!(names, Cow::Owned(_))).then(|| {
        let mut prepared = Collection::clone(&collection);
        prepared.names = names.into_owned();
        prepared
    })
}

pub(crate) fn json_batch(
    writer: &mut Writer<'_>,
    name: &str,
    documents: &[Json],
    mode: PutMode,
) -> Result<Batch<'static>> {
    let mut batch = Batch::new(writer, name)?;
    let reader = writer.reader_of(&batch.collection);
    let collection @ Collection { schema, names, .. } = &*reader.collection;
    let replaces = !schema.is_schemaless() && !matches!(mode, PutMode::Insert | PutMode::Import);
    let visible = if mode == PutMode::Resolve { Visibility::All } else { Visibility::Live };
    for document in documents {
        let Json::Object(entries) = document else {
            let reason = format!("a document must be an object, and this is {}", kind_of(document));
            return Err(Error::Encode { collection: name.to_owned(), id: None, reason });
        };
        let (id_field, header) = (&*schema.id.field, collection.header());
        let id = collection.json_id(entries.get(id_field).unwrap_or(&Json::Null))?;
        let key = collection.key(&id);
        let old = if replaces { reader.get_well_formed(&key, visible)? } else { None };
        batch.push(id.clone(), &mut |_, out| {
            let encoded = match &old {
                // An unchanged value keeps its stored form, which JSON may be unable to represent.
                Some(old) => {
                    let before = &collection.to_json(&key, old)?;
                    collection.read(&key, old, |doc| {
                        let stored = Value::Map(doc.fields);
                        let edited = EditedJson { stored, names, before, after: document };
                        Ok(encode_limited(&edited, names, id_field, header, out))
                    })?
                }
                None => encode_limited(&WithId(id_field, entries), names, id_field, header, out),
            };
            encoded.map_err(|error| error.into_error(name, id.as_text(), ""))
        })?;
    }
    drop(reader);
    coerced_batch(writer, batch, mode)
}

/// Returns the batch with each value converted to the form that the collection's struct would write.
pub(super) fn coerced_batch(
    writer: &mut Writer<'_>,
    batch: Batch<'static>,
    mode: PutMode,
) -> Result<Batch<'static>> {
    let collection = &*batch.collection;
    if collection.schema.is_schemaless() {
        return Ok(batch);
    }
    let mut coerced = Batch::new(writer, collection.name())?;
    coerced.chunk_start = batch.chunk_start;
    let reader = writer.reader_of(&batch.collection);
    for (position, (id, record)) in batch.iter().enumerate() {
        let key = collection.key(id);
        let old = match mode {
            PutMode::Insert | PutMode::Import => None,
            _ => reader.get_well_formed(&key, Visibility::All)?,
        };
        coerced.push(id.clone(), &mut |_, (out, _)| {
            let outcome = coerce_record(collection, &key, old.as_deref(), record, out);
            let Err((path, error)) = outcome.map_err(|Damaged| collection.damaged(&key))? else {
                return Ok(());
            };
            let mut violations = Violations::default();
            violations.add(path, error.path_and_message().1);
            let position = batch.position_in_write(position);
            Err(Error::validation(collection.name(), id.as_text(), position, violations.0))
        })?;
    }
    Ok(coerced)
}

/// Appends the coerced record to `out`. The inner error holds the path that does not fit, and the reason.
pub(crate) fn coerce_record(
    collection: &Collection,
    key: &[u8],
    old: Option<&[u8]>,
    record: &[u8],
    out: &mut Vec<u8>,
) -> Result<Result<(), (String, CodecError)>, Damaged> {
    let Collection { schema, names, .. } = collection;
    let (header, _) = RecordHeader::split(record)?;
    let retired = if header.has_retired { RetiredFields::Keep } else { RetiredFields::Hide };
    let old = old.map(|old| collection.upgraded_with(old, retired)).transpose()?;
    let old = old.as_ref().map(|old| old.doc(key)).transpose()?.map(|doc| doc.fields);
    let coercer = Coercer::new(schema, names, old, header.has_retired);
    let record = collection.as_stored(record);
    let document = coercer.document(record.doc(key)?.fields);
    Ok(encode_document(&document, names, &schema.id.field, header, out)
        .map_err(|error| (coercer.error_path(), error)))
}
