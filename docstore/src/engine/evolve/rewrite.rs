//! Rewrites stored values by passing them through the app's type, where the schema cannot describe the
//! result: the default of a foreign struct's new field, a variant's alias, or text that became a time.

use crate::engine::PatchProgram;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::codec::{CodecError, Damaged, Literal, RecordHeader, Value};
use crate::model::patch::{changed_fields, differences};

/// Deserialises the document with this key and record as the app's type. Given a buffer, it also encodes
/// the value again into the buffer, without a name table.
pub(crate) type Reread =
    fn(&Collection, &[u8], &[u8], Option<&mut Vec<u8>>) -> Result<(), CodecError>;

#[derive(Clone, Copy)]
pub(crate) struct Rewrite<'a> {
    pub(super) reread: Reread,
    /// The top-level fields that may change.
    pub(super) fields: &'a [String],
}

impl Rewrite<'_> {
    /// Returns the rewritten record, or `None` if the type would store the fields as they are. The inner
    /// error means that the type cannot deserialise the record.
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
            let mut diffs = differences(&before, &after)?;
            diffs.retain(|diff| diff.old.is_some() || !diff.new.is_some_and(|new| new.is_null()));
            diffs.retain(|diff| {
                self.fields.iter().any(|name| diff.path.steps[0].name() == Some(name))
            });
            changed_fields(&diffs, &after)
        })?;
        if patch.0.is_empty() {
            return Ok(Ok(None));
        }
        let mut patched = Vec::with_capacity(after.len());
        PatchProgram::compile(&patch, collection)?.run(key, record, &mut patched)?;
        Ok(Ok(Some(patched)))
    }
}
