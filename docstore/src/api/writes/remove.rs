//! Deletes, purges and restores, with the hooks of every registered type that they reach.

use std::collections::HashSet;

use super::{FindKeys, RemovalFn, hook, is_missing};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::DeleteKind;
use crate::api::record;
use crate::api::scope::{Name, WriteSink};
use crate::declare::{Registry, RemovalEvent, RemovalHook};
use crate::engine::catalog::Collection;
use crate::engine::write::{self, Cascade, Removal};
use crate::engine::{Visibility, WriteAccess, Writer};
use crate::error::Result;

/// Deletes or restores documents, and returns how many changed, not counting those of a cascade.
pub(crate) fn remove(
    sink: WriteSink<'_>,
    collection: &Name,
    find_keys: &FindKeys<'_>,
    removal: &RemovalFn<'_>,
) -> Result<usize> {
    sink.transact(|tx| {
        if is_missing(tx, collection, find_keys)? {
            return Ok(0);
        }
        let (keys, removal) = tx.writer.with(|writer| {
            let reader = writer.reader(collection)?;
            Ok((find_keys(&reader)?, removal(&reader.collection)))
        })?;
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
    find_keys: &FindKeys<'_>,
) -> Result<usize> {
    sink.transact(|tx| {
        if is_missing(tx, collection, find_keys)? {
            return Ok(0);
        }
        let keys = tx.writer.with(|writer| find_keys(&writer.reader(collection)?))?;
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
    collection: &'r Collection,
    key: &'r [u8],
}

impl Remover<'_> {
    fn run(&self, collection: &str, keys: &[Vec<u8>]) -> Result<usize> {
        let Self { tx, removal, .. } = self;
        let find =
            || tx.writer.with(|writer| write::find_cascade(writer, collection, keys, removal));
        let cascade = find()?;
        if self.hook_calls(&cascade).next().is_some() {
            return tx.writer.atomically(collection, || self.with_hooks(cascade, &find));
        }
        tx.writer.with(|writer| (self.apply)(writer, &cascade))
    }

    fn hook_calls<'r>(&self, cascade: &'r Cascade) -> impl Iterator<Item = HookCall<'r>> {
        cascade.documents.iter().filter_map(|(collection, key)| {
            let hook = self.tx.registry.removal_hook(collection.name())?;
            Some(HookCall { hook, collection, key })
        })
    }

    fn with_hooks(
        &self,
        mut cascade: Cascade,
        find: &dyn Fn() -> Result<Cascade>,
    ) -> Result<usize> {
        // A hook can change references, so find the cascade again until every hook in it has run.
        let mut notified = HashSet::new();
        loop {
            let known = notified.len();
            for call in self.hook_calls(&cascade) {
                if notified.insert((call.collection.name().to_owned(), call.key.to_vec())) {
                    self.run_hook(&call, false, self.record(&call, self.removal.applies_to())?)?;
                }
            }
            if notified.len() == known {
                break;
            }
            cascade = find()?;
        }
        let records = || {
            let records = self.hook_calls(&cascade).map(|call| self.record(&call, Visibility::All));
            records.collect::<Result<Vec<_>>>()
        };
        let before = (!matches!(self.removal, Removal::Restore)).then(records).transpose()?;
        let count = self.tx.writer.with(|writer| (self.apply)(writer, &cascade))?;
        let mut done = self.hook_calls(&cascade).zip(before.map_or_else(records, Ok)?);
        done.try_for_each(|(call, record)| self.run_hook(&call, true, record))?;
        Ok(count)
    }

    fn record(&self, call: &HookCall<'_>, visible: Visibility) -> Result<Option<Vec<u8>>> {
        self.tx.writer.with(|writer| {
            let reader = writer.reader(call.collection.name())?;
            Ok(reader.get_well_formed(call.key, visible)?.map(|record| record.to_vec()))
        })
    }

    /// `record` is `None` if the document is malformed, or an earlier hook has deleted or restored it.
    fn run_hook(&self, call: &HookCall<'_>, is_done: bool, record: Option<Vec<u8>>) -> Result<()> {
        let (&HookCall { hook, collection, key }, Some(record)) = (call, &record) else {
            return Ok(());
        };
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
