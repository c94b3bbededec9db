//! Map/reduce views: the rows that a function of the app emits for each document. `rows` and `groups`
//! read them.
//!
//! A write replaces a document's rows. If the function is not registered or fails, the write removes the
//! rows and marks the document as *pending*. A query always has the function, and maps the pending
//! documents itself, so it never sees an out-of-date row.

mod check;
mod groups;
mod layout;
mod rows;
mod update;

pub(crate) use self::groups::{GroupScan, RowGroup, Total};
pub(crate) use self::rows::{KeyBounds, ViewScan, is_current};
use self::update::add_edits;
pub(crate) use self::update::map_pending;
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
        let function = context.functions.find(collection.name(), &self.signature);
        let (function, mut edits) = (function.as_deref(), Edits::new());
        for Change { key, new, .. } in context.changes {
            add_edits((collection, &table), function, (key, new.as_deref()), &mut edits)?;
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
            let table = context.transaction.table(self.table);
            let (function, mut edits, mut size) = (function.as_deref(), Edits::new(), 0);
            rest = context.read_documents(range, |key, record| {
                size += copy_cost(record);
                add_edits((collection, &table), function, (key, Some(record)), &mut edits)?;
                Ok(size)
            })?;
            context.transaction.edit(self.table, &edits)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check::check(self, context)
    }
}
