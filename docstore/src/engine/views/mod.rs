//! The app's views: rows that a function emits for each document.
//!
//! A write takes out a document's old rows. If the function is not at hand, it marks the document
//! as pending, and a reader, who has the function, maps those documents itself. So no row is ever
//! stale.
//!
//! Each module uses only those before it: `layout`, `function`, `upkeep`, `rows`, `groups`,
//! `verify`.

mod check;
mod groups;
mod layout;
mod rows;
mod update;

pub(crate) use self::groups::{GroupScan, RowGroup, Total};
pub(crate) use self::rows::{KeyBounds, ViewScan, is_current};
pub(crate) use self::update::map_pending;
use self::update::update;
use super::catalog::{Collection, ViewIndex};
use super::chunked_scan::copy_cost;
use super::derived::{
    BuildContext, Change, CheckContext, DerivedData, PreparedUpdate, UpdateContext,
};
use crate::backend::{Edits, Transaction};
use crate::error::Result;
use crate::model::key::KeyRange;

impl DerivedData for ViewIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let (collection, table) = (&*context.reader.collection, context.reader.table(self.table)?);
        let (function, mut edits) =
            (context.functions.find(collection.name(), &self.signature), Edits::new());
        for Change { key, new, .. } in context.changes {
            update((collection, &table), function.as_deref(), (key, new.as_deref()), &mut edits)?;
        }
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| {
            transaction.edit(self.table, &edits)
        })))
    }

    /// Does nothing: a view lists each document's rows, so `update` never needs the old record.
    fn remove_unread(&self, _: &mut Transaction<'_>, _: &Collection, _: &[&[u8]]) -> Result<()> {
        Ok(())
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let (collection, mut rest) = (context.collection, Some(KeyRange::ALL));
        let function = context.functions.find(collection.name(), &self.signature);
        while let Some(range) = rest {
            let (table, mut edits, mut size) =
                (context.transaction.table(self.table), Edits::new(), 0);
            rest = context.read_documents(range, |key, record| {
                size += copy_cost(record);
                update((collection, &table), function.as_deref(), (key, Some(record)), &mut edits)?;
                Ok(size)
            })?;
            context.transaction.edit(self.table, &edits)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        let CheckContext { reader, functions, report, entries } = context;
        let function = functions.find(reader.collection.name(), &self.signature);
        check::check(reader, self, function.as_deref(), report).map(|count| *entries = count)
    }
}
