//! Deletes, purges and restores, with the hooks of every registered type that they reach.

use std::collections::HashSet;

use super::{Choose, hook, is_absent};
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::api::hooks::DeleteKind;
use crate::api::record;
use crate::api::scope::{Name, Sink};
use crate::declare::{Registry, RemovalEvent, RemovalHook};
use crate::engine::catalog::Collection;
use crate::engine::write::{self, Cascade, Removal};
use crate::engine::{Visibility, WriteAccess, Writer};
use crate::error::Result;

/// Counts the chosen documents that it changed, and not those of a cascade.
pub(crate) fn remove(
    sink: Sink<'_>,
    collection: &Name,
    choose: &Choose<'_>,
    removal: &dyn Fn(&Collection) -> Removal,
) -> Result<usize> {
    sink.transact(|tx| {
        if is_absent(tx, collection, choose)? {
            return Ok(0);
        }
        let (keys, removal) = tx.writer.with(|writer| {
            let reader = writer.reader(collection)?;
            Ok((choose(&reader)?, removal(&reader.collection)))
        })?;
        let carry_out = |writer: &mut Writer<'_>, reach: &Cascade| {
            write::remove(writer, reach, &removal).map(|()| reach.roots)
        };
        Run { tx, removal: &removal, carry_out: &carry_out }.start(collection, &keys)
    })
}

/// Counts the chosen documents that had anything to erase. To hooks, a purge is a hard delete.
pub(crate) fn purge(sink: Sink<'_>, collection: &Name, choose: &Choose<'_>) -> Result<usize> {
    sink.transact(|tx| {
        if is_absent(tx, collection, choose)? {
            return Ok(0);
        }
        let keys = tx.writer.with(|writer| choose(&writer.reader(collection)?))?;
        let carry_out = |writer: &mut Writer<'_>, reach: &Cascade| {
            write::purge(writer, collection, &keys, reach)
        };
        Run { tx, removal: &Removal::Hard, carry_out: &carry_out }.start(collection, &keys)
    })
}

struct Run<'a> {
    tx: &'a WriteTx<'a>,
    removal: &'a Removal,
    /// Makes the change between the hooks, and counts the documents.
    carry_out: &'a dyn Fn(&mut Writer<'_>, &Cascade) -> Result<usize>,
}

/// A document whose type has hooks.
struct Hooked<'r> {
    hook: RemovalHook,
    collection: &'r Collection,
    key: &'r [u8],
}

impl Run<'_> {
    fn start(&self, collection: &str, keys: &[Vec<u8>]) -> Result<usize> {
        let find = || {
            self.tx
                .writer
                .with(|writer| write::find_cascade(writer, collection, keys, self.removal))
        };
        let reach = find()?;
        if self.hooked(&reach).next().is_some() {
            return self.tx.writer.atomically(collection, || self.with_hooks(reach, &find));
        }
        self.tx.writer.with(|writer| (self.carry_out)(writer, &reach))
    }

    fn hooked<'r>(&self, reach: &'r Cascade) -> impl Iterator<Item = Hooked<'r>> {
        reach.documents.iter().filter_map(|(collection, key)| {
            Some(Hooked {
                hook: self.tx.registry.removal_hook(collection.name())?,
                collection,
                key,
            })
        })
    }

    fn with_hooks(&self, mut reach: Cascade, find: &dyn Fn() -> Result<Cascade>) -> Result<usize> {
        // A hook can change who refers to whom, so look again until all have been told.
        let mut told = HashSet::new();
        loop {
            let known = told.len();
            for one in self.hooked(&reach) {
                if told.insert((one.collection.name().to_owned(), one.key.to_vec())) {
                    self.call(&one, false, self.record(&one, self.removal.applies_to())?)?;
                }
            }
            if told.len() == known {
                break;
            }
            reach = find()?;
        }
        let records = || {
            let records = self.hooked(&reach).map(|one| self.record(&one, Visibility::All));
            records.collect::<Result<Vec<_>>>()
        };
        let before = (!matches!(self.removal, Removal::Restore)).then(records).transpose()?;
        let count = self.tx.writer.with(|writer| (self.carry_out)(writer, &reach))?;
        let mut done = self.hooked(&reach).zip(before.map_or_else(records, Ok)?);
        done.try_for_each(|(one, record)| self.call(&one, true, record))?;
        Ok(count)
    }

    fn record(&self, one: &Hooked<'_>, visible: Visibility) -> Result<Option<Vec<u8>>> {
        self.tx.writer.with(|writer| {
            Ok(writer
                .reader(one.collection.name())?
                .get_well_formed(one.key, visible)?
                .map(|record| record.to_vec()))
        })
    }

    /// Without a record, the document is malformed, or an earlier hook has dealt with it.
    fn call(&self, one: &Hooked<'_>, is_done: bool, record: Option<Vec<u8>>) -> Result<()> {
        let (&Hooked { hook, collection, key }, Some(record)) = (one, &record) else {
            return Ok(());
        };
        let removed = RemovalEvent { removal: self.removal, is_done, collection, key, record };
        hook(self.tx.registry, self.tx.writer, removed)
    }
}

pub(crate) fn run_removal_hook<T: Document>(
    registry: &Registry,
    writer: &dyn WriteAccess,
    removed: RemovalEvent<'_>,
) -> Result<()> {
    let Some(hooks) = &T::__HOOKS else { return Ok(()) };
    let document: T = record::decode(removed.collection, removed.key, removed.record)?;
    let kind = match removed.removal {
        Removal::Hard => Some(DeleteKind::Hard),
        Removal::Soft(_) => Some(DeleteKind::Soft),
        Removal::Restore => None,
    };
    let tx = WriteTx { registry, writer };
    hook::outcome((hooks.removal)(&document, kind, removed.is_done, &tx), &document)
}
