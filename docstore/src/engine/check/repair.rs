//! Makes anew what follows from the documents: indexes, id sequences, and the counts of the uses of
//! attachments' content. It never changes or removes a document or an attachment.

use std::collections::HashMap;
use std::fmt;

use super::CheckReport;
use crate::engine::Writer;
use crate::engine::attachments::{Content, Entry, content_key, entries};
use crate::engine::catalog::{Collection, UNBUILT};
use crate::engine::evolve::{indexes_to_renew, renew_versions};
use crate::error::{Error, Result};

/// What [`Db::repair`](crate::Db::repair) did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// What was made anew, in words.
    pub repaired: Vec<String>,
    /// What could not be, and why.
    pub failed: Vec<String>,
    /// What a check finds now.
    pub remaining: CheckReport,
}

impl fmt::Display for RepairReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.repaired.iter().try_for_each(|what| writeln!(f, "repaired {what}"))?;
        self.failed.iter().try_for_each(|what| writeln!(f, "could not repair {what}"))?;
        self.remaining.fmt(f)
    }
}

/// Runs its work in a transaction of its own.
type Write<'a> = dyn Fn(&mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()> + 'a;

/// Each repair is a transaction, so that one that fails does not hold up the others.
pub(crate) fn repair(
    check: &dyn Fn() -> Result<CheckReport>,
    write: &Write<'_>,
) -> Result<RepairReport> {
    let found = check()?;
    let mut report = RepairReport::default();
    // What is made from a damaged page would look sound.
    for place in found.places.iter().filter(|_| !found.has_bad_page) {
        let (what, mut is_changed) = (describe(place), false);
        let outcome = write(&mut |writer| {
            writer.is_repairing = true;
            match place {
                (Some(collection), Some(index)) => writer.rebuild(collection, index, false)?,
                (Some(collection), None) => {
                    let collection = writer.open(collection)?;
                    writer.resume_sequence(&collection)?;
                }
                (None, _) => writer.recount_uses()?,
            }
            writer.transaction.finish().map(|changed| is_changed = changed)
        });
        match outcome {
            Ok(()) => report.repaired.extend(is_changed.then_some(what)),
            Err(
                error @ (Error::Io { .. } | Error::ReadOnly { .. } | Error::NestedWrite { .. }),
            ) => {
                return Err(error);
            }
            Err(error) => report.failed.push(format!("{what}: {error}")),
        }
    }
    report.remaining = if report.repaired.is_empty() { found } else { check()? };
    Ok(report)
}

fn describe(place: &(Option<String>, Option<String>)) -> String {
    match place {
        (Some(collection), Some(index)) => format!("index {index} of collection {collection}"),
        (Some(collection), None) => format!("the id sequence of collection {collection}"),
        (None, _) => "the counts of attachments' content".to_owned(),
    }
}

impl Writer<'_> {
    /// Rebuilds an outdated index. Like a repair, it leaves out the malformed records.
    pub(crate) fn renew_index(&mut self, collection: &str, index: &str) -> Result<()> {
        self.is_repairing = true;
        let is_outdated = indexes_to_renew(self.catalog.get(collection)?).any(|one| one == index);
        if is_outdated { self.rebuild(collection, index, true) } else { Ok(()) }
    }

    /// Without `keeps_duplicates`, a unique index that has some is not rebuilt, and the error names them.
    fn rebuild(&mut self, collection: &str, index: &str, keeps_duplicates: bool) -> Result<()> {
        let stored = self.catalog.get(collection)?;
        let mut collection = Collection::clone(stored);
        renew_versions(&mut collection);
        // Another index may be outdated too, and fail to build.
        for (new, old) in collection.indexes.iter_mut().zip(&stored.indexes) {
            if old.name != index {
                new.clone_from(old);
            } else {
                new.has_duplicates &= keeps_duplicates;
            }
        }
        if stored.search.as_ref().is_some_and(|old| old.name != index) {
            collection.search.clone_from(&stored.search);
        }
        let tables = collection.index_tables().filter(|(_, name)| *name == index);
        tables.for_each(|(table, _)| *table = UNBUILT);
        // Without its function, a view is built when the app next asks for it.
        let name = collection.name().to_owned();
        let view = collection.views.extract_if(.., |it| it.signature.index_name() == index).next();
        let function = view.and_then(|view| self.shared.functions.find(&name, &view.signature));
        self.redefine(collection)?;
        function.map_or(Ok(()), |function| self.refresh_view(&name, &function))
    }

    fn recount_uses(&mut self) -> Result<()> {
        let Some(table) = self.catalog.attachments else { return Ok(()) };
        self.transaction.open(table)?;
        let mut counts = HashMap::<_, u64>::new();
        self.transaction.table(table).scan(vec![entries()], false).find(|_, entry| {
            *counts.entry(Entry::read(entry)?.sha256).or_default() += 1;
            Ok(false)
        })?;
        for (sha256, uses) in counts {
            let stored = Content::find(&self.transaction.table(table), &sha256)?;
            if let Some(stored) = stored.filter(|stored| stored.uses != uses) {
                let content = Content { uses, ..stored };
                self.transaction.insert(table, &content_key(&sha256), &content.to_bytes())?;
            }
        }
        Ok(())
    }
}
