//! Path indexes: an entry for every value at any depth inside the indexed fields. A dictionary in the same
//! table numbers the paths, and each entry starts with its path's number. See `docs/file-format.md`.
//!
//! A list's elements have the path of the list. Lists and maps have entries too, without their content,
//! so a path is in the dictionary exactly while it has an entry.

mod check;
mod layout;
mod lookup;
mod update;

pub(crate) use self::layout::{LIST_KEY, MAP_KEY, PathNode, documents, entry_id, entry_prefix};
pub(crate) use self::lookup::{ReachablePaths, lookup};
use self::update::PathUpdate;
use crate::backend::Transaction;
use crate::engine::catalog::{Collection, PathIndex};
use crate::engine::{BuildContext, CheckContext, DerivedData, PreparedUpdate, UpdateContext};
use crate::error::Result;
use crate::model::key::KeyRange;

impl DerivedData for PathIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let reader = context.reader;
        let mut update = PathUpdate::new(&reader.collection, self, reader.table(self.table)?)?;
        for change in context.changes {
            update.add(&change.key, change.old.as_deref(), change.new.as_deref())?;
        }
        let (edits, table) = (update.finish()?, self.table);
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| edits.write(transaction, table))))
    }

    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()> {
        let update = PathUpdate::new(collection, self, transaction.table(self.table))?;
        update.remove_unread(keys)?.write(transaction, self.table)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let table = context.transaction.table(self.table);
            let mut update = PathUpdate::new(context.collection, self, table)?;
            rest = context.read_documents(range, |key, record| {
                update.add(key, None, Some(record)).map(|()| update.size())
            })?;
            update.finish()?.write(context.transaction, self.table)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check::check(self, context)
    }
}
