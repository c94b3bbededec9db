//! Path indexes: an entry for every value in some fields, under the number of its path.
//! `docs/file-format.md` gives the bytes.
//!
//! Lists are transparent: an element lies at the path of its list. Lists and maps have entries
//! too, without their content, so a path is in the dictionary exactly while it has an entry.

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
            update.change(&change.key, change.old.as_deref(), change.new.as_deref())?;
        }
        let edits = update.finish()?;
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| edits.write(transaction, self))))
    }

    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()> {
        let update = PathUpdate::new(collection, self, transaction.table(self.table))?;
        update.remove_unread(keys)?.write(transaction, self)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let table = context.transaction.table(self.table);
            let mut update = PathUpdate::new(context.collection, self, table)?;
            rest = context.read_documents(range, |key, record| {
                update.change(key, None, Some(record)).map(|()| update.size())
            })?;
            update.finish()?.write(context.transaction, self)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check::check(context.reader, self, context.report).map(|count| context.entries = count)
    }
}
