//! Full-text search: the index, its upkeep, and finding and scoring documents in it.
//!
//! The index holds how often each word is in each field of a document, and not where. So an
//! edit changes only the entries of the words that it adds or removes. Words in a row, and
//! highlights, are found on the document.

mod analyser;
mod check;
mod fallback;
mod layout;
mod occurrences;
mod pattern;
mod postings;
mod scorer;
mod update;

pub(crate) use self::analyser::Analyser;
pub use self::pattern::Highlight;
pub(crate) use self::pattern::{Clause, Matching, Pattern};
pub(crate) use self::scorer::{Scorer, Statistics};
use self::update::{SearchEdits, SearchUpdate};
use super::catalog::{ABANDONED, Collection, SearchIndex, with_version};
use super::derived::{BuildContext, CheckContext, DerivedData, PreparedUpdate, UpdateContext};
use crate::backend::Transaction;
use crate::error::Result;
use crate::model::key::KeyRange;

impl DerivedData for SearchIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let (reader, mut edits) = (context.reader, SearchEdits::default());
        if self.is_current() {
            let mut update =
                SearchUpdate::new(&reader.collection, self, reader.table(self.table)?)?;
            for change in context.changes {
                update.change(&change.key, change.old.as_deref(), change.new.as_deref())?;
            }
            edits = update.finish()?;
        }
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| edits.write(transaction, self))))
    }

    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()> {
        if !self.is_current() {
            return Ok(());
        }
        let update = SearchUpdate::new(collection, self, transaction.table(self.table))?;
        update.remove_unread(keys)?.write(transaction, self)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let (collection, mut rest) = (context.collection, Some(KeyRange::ALL));
        while let Some(range) = rest {
            let mut update =
                SearchUpdate::new(collection, self, context.transaction.table(self.table))?;
            rest = context.read_documents(range, |key, record| {
                // A new analyser rebuilds every search index, so one malformed document must not stop
                // the build. `check` reports the document.
                if !collection.is_malformed(record) {
                    update.change(key, None, Some(record))?;
                }
                Ok(update.size())
            })?;
            update.finish()?.write(context.transaction, self)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        let CheckContext { reader, report, entries, .. } = context;
        *entries = match &*self.analyser {
            _ if self.is_current() => check::check(reader, self, report)?,
            ABANDONED => 0,
            version => check::check(reader, self, &mut |key, problem| {
                report(key, &with_version(problem, version))
            })?,
        };
        Ok(())
    }
}
