//! Builds batches from stored records, by applying a patch or the changes made to a struct.

use std::sync::Arc;

use super::batch::Batch;
use crate::engine::{PatchProgram, Visibility, Writer};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::patch::{Patch, changed_fields, differences};

/// Returns a batch of the documents under these distinct keys, with the app's patch applied. Uniqueness
/// is checked on the batch as a whole, so a patch may add one to every value of a unique field.
pub(crate) fn patched_batch(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &[Vec<u8>],
    visible: Visibility,
    patch: &Patch,
) -> Result<Batch<'static>> {
    let mut batch = Batch::new(writer, collection)?;
    let reader = writer.reader_of(&batch.collection);
    let managed = &reader.collection.schema.managed;
    if let Some((path, _)) = patch.0.iter().find(|(path, _)| managed.contains(path)) {
        let reason = format!("`{path}` is a managed field, which only docstore sets");
        return Err(Error::Patch { collection: collection.to_owned(), id: None, reason });
    }
    let program = PatchProgram::compile(patch, &reader.collection)?;
    for key in keys {
        batch.push_patched(key, &reader.require(key, visible)?, &program)?;
    }
    Ok(batch)
}

impl Batch<'_> {
    pub(super) fn push_patched(
        &mut self,
        key: &[u8],
        record: &[u8],
        program: &PatchProgram<'_>,
    ) -> Result<()> {
        self.push(self.collection.id(key)?, &mut |_, out| program.run_limited(key, record, out))
    }

    /// Adds `record` with the changes that the app made to a struct read from it. `before` and `after`
    /// are the two encodings of that struct. Other fields are kept, even those that the struct lacks.
    pub(crate) fn push_diff(
        &mut self,
        key: &[u8],
        record: &[u8],
        [before, after]: [&[u8]; 2],
    ) -> Result<()> {
        let collection = Arc::clone(&self.collection);
        let mut patch = differences(before, after)
            .and_then(|changes| changed_fields(&changes, after))
            .map_err(|Damaged| collection.damaged(key))?;
        patch.0.retain(|(path, _)| !collection.schema.managed.contains(path));
        self.push_patched(key, record, &PatchProgram::compile(&patch, &collection)?)
    }
}
