//! Stores values as the type reads them, where the schema cannot say how that is: the default of
//! a foreign struct's new field, a variant's alias, or text that has become a time.

use crate::engine::PatchProgram;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::codec::{CodecError, Damaged, Literal, RecordHeader, Value};
use crate::model::patch::{changed_fields, differences};

/// Reads the document with this key and record as the app's type. If it is given a buffer, it
/// encodes the struct again into that, without a name table.
pub(crate) type Reread =
    fn(&Collection, &[u8], &[u8], Option<&mut Vec<u8>>) -> Result<(), CodecError>;

#[derive(Clone, Copy)]
pub(crate) struct Rewrite<'a> {
    pub(super) reread: Reread,
    /// The only ones of a document's own fields that may change.
    pub(super) fields: &'a [String],
}

impl Rewrite<'_> {
    /// The record with the fields that the type would store otherwise, if there are any. The inner
    /// error is the type's reason for not reading it.
    pub(crate) fn run(
        self,
        collection: &Collection,
        key: &[u8],
        record: &[u8],
    ) -> Result<Result<Option<Vec<u8>>, CodecError>> {
        let mut after = Vec::with_capacity(2 * record.len());
        if let Err(error) = (self.reread)(collection, key, record, Some(&mut after)) {
            return Ok(Err(error));
        }
        let patch = collection.read(key, record, |doc| {
            let stored = Literal::copy_of(Value::Map(doc.fields), doc.names)?;
            let Value::Map(fields) = stored.value()? else { return Err(Damaged) };
            let mut before = Vec::new();
            RecordHeader::plain(0).push(&mut before);
            before.extend_from_slice(fields.bytes());
            let mut found = differences(&before, &after)?;
            found.retain(|one| one.old.is_some() || !one.new.is_some_and(|new| new.is_null()));
            found.retain(|one| {
                self.fields.iter().any(|name| one.path.steps[0].name() == Some(name))
            });
            changed_fields(&found, &after)
        })?;
        if patch.0.is_empty() {
            return Ok(Ok(None));
        }
        let mut patched = Vec::with_capacity(after.len());
        PatchProgram::compile(&patch, collection)?.run(key, record, &mut patched)?;
        Ok(Ok(Some(patched)))
    }
}
