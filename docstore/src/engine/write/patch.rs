//! Writes edited copies of stored records, made by a patch or from the changes made to a struct.

use std::sync::Arc;

use super::batch::{Batch, PutMode};
use super::chunks::ChunkedWrite;
use super::json::coerced_batch;
use super::put::{CheckCandidate, PutState, put_chunk};
use crate::engine::catalog::Collection;
use crate::engine::{CollectionReader, PatchProgram, Visibility, Writer};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::patch::{Patch, changed_fields, differences};

/// Compiles a patch that comes from the app, and so may not change a managed field.
pub(crate) fn compile_patch<'p>(patch: &'p Patch, of: &'p Collection) -> Result<PatchProgram<'p>> {
    if let Some((path, _)) = patch.0.iter().find(|(path, _)| of.schema.managed.contains(path)) {
        let reason = format!("`{path}` is a managed field, which only docstore sets");
        return Err(Error::Patch { collection: of.name().to_owned(), id: None, reason });
    }
    PatchProgram::compile(patch, of)
}

/// Adds to the batch an edited copy of the document with this key and record.
type PushEdited<'a> =
    dyn FnMut(&mut Batch<'static>, &CollectionReader<'_>, &[u8], &[u8]) -> Result<()> + 'a;

/// An edit of any number of stored documents. Uniqueness is checked on the edit as a whole, so a patch may
/// add one to every value of a unique field.
#[derive(Clone, Copy)]
pub(crate) struct BulkEdit<'a> {
    pub(crate) documents: ChunkedWrite<'a>,
    pub(crate) visible: Visibility,
    /// Whether the new values come from JSON, and must be converted to the forms that the struct writes.
    pub(crate) is_json: bool,
}

impl BulkEdit<'_> {
    /// Applies the app's patch to each document.
    pub(crate) fn patch(
        self,
        writer: &mut Writer<'_>,
        patch: &Patch,
        check_candidate: &mut CheckCandidate<'_>,
    ) -> Result<()> {
        let collection = writer.open(self.documents.collection)?;
        self.apply(writer, &compile_patch(patch, &collection)?, check_candidate)
    }

    pub(super) fn apply(
        self,
        writer: &mut Writer<'_>,
        program: &PatchProgram<'_>,
        check_candidate: &mut CheckCandidate<'_>,
    ) -> Result<()> {
        self.run(
            writer,
            &mut |batch, _, key, old| batch.push_patched(key, old, program),
            check_candidate,
        )
    }

    pub(crate) fn run(
        self,
        writer: &mut Writer<'_>,
        push: &mut PushEdited<'_>,
        check_candidate: &mut CheckCandidate<'_>,
    ) -> Result<()> {
        let (name, mut state) = (self.documents.collection, PutState::default());
        self.documents.run(
            writer,
            |writer, progress| {
                let mut batch = Batch::new(writer, name)?;
                let reader = writer.reader_of(&batch.collection);
                progress.fill(|key| {
                    let (old, before) = (reader.require(&key, self.visible)?, batch.size());
                    push(&mut batch, &reader, &key, &old)?;
                    Ok(old.len() + batch.size() - before)
                })?;
                batch.chunk_start = progress.chunk_start();
                Ok(batch)
            },
            |writer, mut batch, progress| {
                if self.is_json {
                    batch = coerced_batch(writer, batch, PutMode::Edit)?;
                }
                put_chunk(writer, batch, PutMode::Edit, check_candidate, &mut state)?;
                match progress.chunk_start().is_some() && progress.is_at_end() {
                    true => state.deferred.store(writer, name),
                    false => Ok(()),
                }
            },
        )
    }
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
