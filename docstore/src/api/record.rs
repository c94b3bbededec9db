//! Converts between the app's documents and stored records, and reports the errors of doing so.

use serde::de::DeserializeOwned;

use super::document::{Document, declared_schema, id_of};
use crate::declare::Declaration;
use crate::engine::catalog::Collection;
use crate::engine::write::{Batch, Candidate, Filled};
use crate::engine::{CollectionReader, Visibility};
use crate::error::{Error, Result, Violations};
use crate::model::codec::{
    CodecError, IdField, Names, RecordHeader, decode_abridged, decode_document, encode_document,
    encode_limited,
};
use crate::model::document::DocId;

pub(super) fn push<'d, T: Document>(batch: &mut Batch<'d>, document: &'d T) -> Result<()> {
    batch.push(id_of(document), &mut |collection, out| encode(document, collection, out))
}

pub(super) fn encode<T: Document>(
    document: &T,
    collection: &Collection,
    out: (&mut Vec<u8>, usize),
) -> Result<()> {
    let Collection { names, schema, .. } = collection;
    encode_limited(document, names, schema.id.location(), collection.header(), out)
        .map_err(|error| error.into_error(collection.name(), id_of(document).as_text(), ""))
}

/// Decodes a record before it is written. Serde lets a type write what it cannot read, as with a skipped
/// field that has no default, and such a document would be lost. The copy has its texts only if
/// `Validate` reads them, or a default may have filled one in.
pub(super) fn read_back<T: Document>(candidate: &Candidate<'_>) -> Result<T> {
    let Candidate { collection, given_id, id, record, .. } = candidate;
    let (names, id_field) = (&collection.names, collection.schema.id.location());
    let copy = match T::__VALIDATES || candidate.filled == Filled::Defaults {
        true => decode_document(record, names, id_field, id.value()),
        false => decode_abridged(record, names, id_field, id.value()),
    };
    copy.map_err(|error| {
        error.into_error(T::COLLECTION, given_id.as_text(), "it could not be read back: ")
    })
}

/// Checks a raw write against the collection's registered type, and runs that type's `Validate`.
pub(super) fn validator<T: Document>(
    candidate: &Candidate<'_>,
    violations: &mut Violations,
) -> Result<()> {
    let Candidate { collection, given_id, id, record, .. } = candidate;
    let document = read::<T>(collection, &collection.key(id), record).map_err(|error| {
        error.into_error(T::COLLECTION, given_id.as_text(), "it does not fit the struct: ")
    })?;
    document.__validate(violations);
    Ok(())
}

/// Encodes a document as an image: a record that needs no name table, to compare or restore later.
pub(super) fn image<T: Document>(document: &T, id_field: &str) -> Result<Vec<u8>> {
    let (id, mut out) = (IdField::new(id_field, T::__ID_IS_IN_VARIANT), Vec::new());
    encode_document(document, Names::none(), id, RecordHeader::plain(0), &mut out)
        .map_err(|error| error.into_error(T::COLLECTION, id_of(document).as_text(), ""))?;
    Ok(out)
}

pub(super) fn get_in<T: Document>(
    reader: &CollectionReader<'_>,
    key: &[u8],
    visible: Visibility,
) -> Result<Option<T>> {
    reader.get(key, visible)?.map(|record| decode(&reader.collection, key, &record)).transpose()
}

pub(super) fn decode<T: DeserializeOwned>(
    collection: &Collection,
    key: &[u8],
    record: &[u8],
) -> Result<T> {
    read(collection, key, record).map_err(|error| unreadable(collection, key, &error))
}

#[inline]
fn read<T: DeserializeOwned>(
    collection: &Collection,
    key: &[u8],
    record: &[u8],
) -> Result<T, CodecError> {
    let schema = &collection.schema.id;
    let (id, upgraded) = (DocId::from_key(schema.kind, key)?, collection.upgraded(record)?);
    decode_document(&upgraded.record, &collection.names, schema.location(), id.value())
}

pub(super) fn declaration<T: Document>() -> Declaration {
    Declaration { schema: || declared_schema::<T>().checked(), reread: reread::<T> }
}

/// The `Reread` callback, with which `register` tests whether a stored document fits `T`.
fn reread<T: Document>(
    collection: &Collection,
    key: &[u8],
    record: &[u8],
    image: Option<&mut Vec<u8>>,
) -> Result<(), CodecError> {
    let (document, id_field) =
        (read::<T>(collection, key, record)?, collection.schema.id.location());
    image.map_or(Ok(()), |out| {
        encode_document(&document, Names::none(), id_field, RecordHeader::plain(0), out)
    })
}

/// Decodes a patched record. Like a new document, it is written only if it can be read back.
pub(super) fn decode_patched<T: Document>(
    collection: &Collection,
    key: &[u8],
    record: &[u8],
) -> Result<T> {
    decode(collection, key, record).map_err(|error| match error {
        Error::Decode { collection, id, reason } => Error::Patch {
            collection,
            id: Some(id),
            reason: format!("it would not fit the struct: {reason}"),
        },
        error => error,
    })
}

#[cold]
pub(super) fn unreadable_value(collection: &Collection, error: &CodecError) -> Error {
    collection
        .bad_query(format!("a stored value does not fit the type that it is read as: {error}"))
}

#[cold]
pub(super) fn unreadable(collection: &Collection, key: &[u8], error: &CodecError) -> Error {
    if error.is_damage() {
        return collection.damaged(key);
    }
    Error::Decode {
        collection: collection.name().to_owned(),
        id: collection.id_text(key),
        reason: error.to_string(),
    }
}
