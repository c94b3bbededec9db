//! Deletes, purges and restores, with the hooks of every registered type that they reach.

use std::sync::Arc;

use super::{FindKeys, RemovalFn, find_in, hook};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::DeleteKind;
use crate::api::record;
use crate::api::scope::{Name, WriteSink};
use crate::declare::{Registry, RemovalEvent, RemovalHook};
use crate::engine::catalog::Collection;
use crate::engine::write::{self, Cascade, DocumentSet, KeyList, Removal, SpillList};
use crate::engine::{Visibility, WriteAccess, Writer};
use crate::error::Result;

/// Deletes or restores documents, and returns how many changed, not counting those of a cascade.
pub(crate) fn remove(
    sink: WriteSink<'_>,
    collection: &Name,
    find_keys: &FindKeys<'_, impl Into<KeyList>>,
    removal: &RemovalFn<'_>,
) -> Result<usize> {
    sink.transact(|tx| {
        let Some(keys) = find_in(tx, collection, find_keys)? else { return Ok(0) };
        let removal = tx.writer.with(|writer| Ok(removal(&*writer.open(collection)?)))?;
        if matches!(removal, Removal::Hard)
            && tx.registry.removal_hook(collection).is_none()
            && let Some(count) = tx
                .writer
                .with(|writer| write::hard_delete_unreferenced(writer, collection, &keys))?
        {
            return Ok(count);
        }
        let apply = |writer: &mut Writer<'_>, cascade: &Cascade| {
            write::remove(writer, cascade, &removal).map(|()| cascade.root_count)
        };
        Remover { tx, removal: &removal, apply: &apply }.run(collection, &keys)
    })
}

/// Purges documents, and returns how many had anything to erase. Hooks see a purge as a hard delete.
pub(crate) fn purge(
    sink: WriteSink<'_>,
    collection: &Name,
    find_keys: &FindKeys<'_, impl Into<KeyList>>,
) -> Result<usize> {
    sink.transact(|tx| {
        let Some(keys) = find_in(tx, collection, find_keys)? else { return Ok(0) };
        let apply = |writer: &mut Writer<'_>, cascade: &Cascade| {
            write::purge(writer, collection, &keys, cascade)
        };
        Remover { tx, removal: &Removal::Hard, apply: &apply }.run(collection, &keys)
    })
}

/// Runs one delete, purge or restore, and the hooks of the documents in its cascade.
struct Remover<'a> {
    tx: &'a WriteTx<'a>,
    removal: &'a Removal,
    /// Makes the change, between the `before_` and `after_` hooks. Returns the number of documents.
    apply: &'a dyn Fn(&mut Writer<'_>, &Cascade) -> Result<usize>,
}

/// A document of the cascade whose type has hooks.
struct HookCall<'r> {
    hook: RemovalHook,
    collection: &'r Arc<Collection>,
    key: Vec<u8>,
}

impl Remover<'_> {
    fn run(&self, collection: &str, keys: &KeyList) -> Result<usize> {
        let Self { tx, removal, .. } = self;
        let find =
            || tx.writer.with(|writer| write::find_cascade(writer, collection, keys, removal));
        let cascade = find()?;
        let has_hook = |member: &Arc<Collection>| tx.registry.removal_hook(member.name()).is_some();
        if cascade.members.collections().any(has_hook) {
            return tx.writer.atomically(collection, || self.with_hooks(cascade, &find));
        }
        tx.writer.with(|writer| (self.apply)(writer, &cascade))
    }

    fn hook_calls<'r>(&self, cascade: &'r Cascade) -> impl Iterator<Item = Result<HookCall<'r>>> {
        let call = |(collection, key): (&'r Arc<Collection>, Vec<u8>)| {
            let hook = self.tx.registry.removal_hook(collection.name())?;
            Some(HookCall { hook, collection, key })
        };
        cascade.documents().filter_map(move |document| document.map(call).transpose())
    }

    fn with_hooks(
        &self,
        mut cascade: Cascade,
        find: &dyn Fn() -> Result<Cascade>,
    ) -> Result<usize> {
        // A hook can change references, so find the cascade again until every hook in it has run.
        let mut notified = DocumentSet::default();
        loop {
            let mut has_run = false;
            for call in self.hook_calls(&cascade) {
                let call = call?;
                if notified.insert(call.collection, &call.key)? {
                    self.run_hook(&call, false, &self.record(&call, self.removal.applies_to())?)?;
                    has_run = true;
                }
            }
            if !has_run {
                break;
            }
            cascade = find()?;
        }
        let records = || {
            let mut records = SpillList::default();
            for call in self.hook_calls(&cascade) {
                records.push([&self.record(&call?, Visibility::All)?])?;
            }
            Ok(records)
        };
        let before = (!matches!(self.removal, Removal::Restore)).then(records).transpose()?;
        let count = self.tx.writer.with(|writer| (self.apply)(writer, &cascade))?;
        let records = before.map_or_else(records, Ok)?;
        let mut done = self.hook_calls(&cascade).zip(records.iter());
        done.try_for_each(|(call, record)| self.run_hook(&call?, true, &record?[0]))?;
        Ok(count)
    }

    /// Returns an empty record if the document is malformed, or an earlier hook has deleted or restored it.
    fn record(&self, call: &HookCall<'_>, visible: Visibility) -> Result<Vec<u8>> {
        self.tx.writer.with(|writer| {
            let reader = writer.reader(call.collection.name())?;
            Ok(reader.get_well_formed(&call.key, visible)?.map_or(Vec::new(), |it| it.to_vec()))
        })
    }

    /// Does nothing if `record` is empty.
    fn run_hook(&self, call: &HookCall<'_>, is_done: bool, record: &[u8]) -> Result<()> {
        if record.is_empty() {
            return Ok(());
        }
        let HookCall { hook, collection, key } = call;
        let event = RemovalEvent { removal: self.removal, is_done, collection, key, record };
        hook(self.tx.registry, self.tx.writer, event)
    }
}

/// The `RemovalHook` of `T`. A cascade finds it in the registry, by the collection's name.
pub(crate) fn run_removal_hook<T: Document>(
    registry: &Registry,
    writer: &dyn WriteAccess,
    event: RemovalEvent<'_>,
) -> Result<()> {
    let Some(hooks) = &T::__HOOKS else { return Ok(()) };
    let document: T = record::decode(event.collection, event.key, event.record)?;
    let kind = match event.removal {
        Removal::Hard => Some(DeleteKind::Hard),
        Removal::Soft(_) => Some(DeleteKind::Soft),
        Removal::Restore => None,
    };
    let tx = WriteTx { registry, writer };
    hook::check((hooks.removal)(&document, kind, event.is_done, &tx), &document)
}
