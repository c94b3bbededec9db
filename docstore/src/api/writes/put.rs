//! Inserts, updates, saves and upserts.

use super::hook;
use super::targets::NewTargets;
use crate::api::document::{Document, id_of, key_of, set_id};
use crate::api::handle::WriteTx;
use crate::api::hooks::HookTable;
use crate::api::record;
use crate::api::scope::WriteSink;
use crate::declare::generated::ManagedValues;
use crate::engine::write::{self, Batch, CheckCandidate, Filled, PutMode, PutTarget};
use crate::engine::{Visibility, Writer};
use crate::error::Result;
use crate::model::document::DocId;

/// What a successful write copies back into the caller's structs, by their position in the batch.
struct WriteBack<T> {
    mode: PutMode,
    ids: Vec<(usize, DocId<'static>)>,
    managed: Vec<(usize, ManagedValues)>,
    /// Whole copies, where more than the values in `managed` was filled in.
    stored: Vec<(usize, T)>,
}

impl<T: Document> WriteBack<T> {
    fn apply(self, documents: &mut [T]) -> PutMode {
        for (position, id) in self.ids {
            set_id(&mut documents[position], id);
        }
        for (position, mut values) in self.managed {
            documents[position].__swap_managed(&mut values);
        }
        for (position, mut stored) in self.stored {
            documents[position].__adopt(&mut stored);
        }
        self.mode
    }
}

/// Writes the documents, and returns the mode used. For an upsert, that tells whether it inserted.
pub(crate) fn put<T: Document>(
    sink: WriteSink<'_>,
    documents: &mut [T],
    target: PutTarget<'_>,
) -> Result<PutMode> {
    // The constant condition keeps this branch from being compiled for types without hooks.
    if const { T::__HOOKS.is_some() }
        && let Some(hooks) = &T::__HOOKS
    {
        let mut copies: Vec<_> = documents.iter().map(hooks.clone).collect();
        let mode = sink.transact(|tx| {
            tx.writer.atomically(T::COLLECTION, || with_hooks(hooks, tx, &mut copies, target))
        })?;
        documents.swap_with_slice(&mut copies);
        return Ok(mode);
    }
    let mut targets = NewTargets::new(documents);
    let write_back = sink.transact(|tx| {
        let write = |documents: &[T]| tx.writer.with(|writer| write(writer, documents, target));
        match targets.find(tx)? {
            false => write(targets.documents),
            true => tx.writer.atomically(T::COLLECTION, || {
                targets.insert(tx).and_then(|()| write(targets.documents))
            }),
        }
    })?;
    targets.keep();
    Ok(write_back.apply(documents))
}

/// Writes documents whose type has hooks: all the `before_` hooks, the write, then the `after_` hooks.
fn with_hooks<T: Document>(
    hooks: &HookTable<T>,
    tx: &WriteTx<'_>,
    documents: &mut [T],
    target: PutTarget<'_>,
) -> Result<PutMode> {
    NewTargets::insert_all(documents, tx)?;
    let (mut mode, holder) = match target {
        PutTarget::ById(mode) => (mode, None),
        PutTarget::Upsert(_) => tx.writer.with(|writer| {
            let (_, mode, id) = target.resolve(writer, &|writer, _| encode(writer, documents))?;
            Ok((mode, id))
        })?,
    };
    holder.into_iter().for_each(|id| set_id(&mut documents[0], id));
    let originals = tx.writer.with(|writer| {
        let reader = writer.reader(T::COLLECTION)?;
        let old = |document: &T| {
            let key = key_of::<T>(document.__id());
            match mode {
                PutMode::Insert => Ok(None),
                PutMode::Save => record::get_in::<T>(&reader, &key, Visibility::Live),
                PutMode::Resolve => record::get_in::<T>(&reader, &key, Visibility::All),
                _ => {
                    let stored = reader.require(&key, Visibility::Live)?;
                    record::decode(&reader.collection, &key, &stored).map(Some)
                }
            }
        };
        documents.iter().map(old).collect::<Result<Vec<_>>>()
    })?;
    for (document, old) in documents.iter_mut().zip(&originals) {
        let id = document.__id().clone();
        hook::before_put(hooks, document, old.as_ref(), tx)?;
        // If `before_insert` changed the id, a save must not replace another document with that id.
        if id != *document.__id() {
            mode = PutMode::Insert;
        }
    }
    NewTargets::insert_all(documents, tx)?;
    tx.writer.with(|writer| write(writer, documents, PutTarget::ById(mode)))?.apply(documents);
    for (document, old) in documents.iter().zip(&originals) {
        hook::check((hooks.after_put)(document, old.as_ref(), tx), document)?;
    }
    Ok(mode)
}

fn encode<'d, T: Document>(writer: &mut Writer<'_>, documents: &'d [T]) -> Result<Batch<'d>> {
    let mut batch = Batch::new(writer, T::COLLECTION)?;
    for document in documents {
        record::push(&mut batch, document)?;
    }
    Ok(batch)
}

fn write<T: Document>(
    writer: &mut Writer<'_>,
    documents: &[T],
    target: PutTarget<'_>,
) -> Result<WriteBack<T>> {
    let (mut managed, mut stored, mut position) = (Vec::new(), Vec::new(), 0);
    let check: &mut CheckCandidate<'_> = &mut |candidate, violations| {
        let mut copy: T = record::read_back(candidate)?;
        copy.__validate(violations);
        let mut values = ManagedValues::default();
        match candidate.filled {
            Filled::Nothing => {}
            Filled::ManagedFields if copy.__swap_managed(&mut values) => {
                managed.push((position, values));
            }
            _ => stored.push((position, copy)),
        }
        position += 1;
        Ok(())
    };
    if matches!(target, PutTarget::ById(PutMode::Insert))
        && write::suits_chunks(writer, T::COLLECTION, &mut documents.iter().map(id_of))
    {
        let encode = |writer: &mut Writer<'_>, chunk| encode(writer, &documents[chunk]);
        let ids =
            write::insert_in_chunks(writer, (T::COLLECTION, documents.len()), &encode, check)?;
        return Ok(WriteBack { mode: PutMode::Insert, ids, managed, stored });
    }
    let (batch, mode, holder) = target.resolve(writer, &|writer, _| encode(writer, documents))?;
    let mut ids = write::put(writer, batch, mode, check)?;
    ids.extend(holder.map(|id| (0, id)));
    Ok(WriteBack { mode, ids, managed, stored })
}
