//! Full-text search: maintains the inverted index, and finds and scores documents with it.
//!
//! The postings store how often each word occurs in each field of a document. Where it occurs is stored
//! apart from them, in one entry for each document, which only a phrase reads. So an edit changes that
//! entry and the postings of the words that it adds or removes. Highlights are found in the document.

mod analyser;
mod check;
mod fallback;
mod layout;
mod occurrences;
mod pattern;
mod phrases;
mod positions;
mod postings;
mod scorer;
mod terms;
mod text_edit;
mod update;
mod word_postings;

pub(crate) use self::analyser::Analyser;
pub use self::pattern::Highlight;
pub(crate) use self::pattern::{Clause, Matching, Pattern};
pub(crate) use self::phrases::PhraseFilter;
pub(crate) use self::scorer::{Scorer, Statistics};
use self::update::{SearchEdits, SearchUpdate};
use super::catalog::{Collection, SearchIndex};
use super::derived::{BuildContext, CheckContext, DerivedData, PreparedUpdate, UpdateContext};
use crate::backend::Transaction;
use crate::error::Result;
use crate::model::key::KeyRange;

impl DerivedData for SearchIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let (reader, table, mut edits) = (context.reader, self.table, SearchEdits::default());
        if self.is_current() {
            let mut update = SearchUpdate::new(&reader.collection, self, reader.table(table)?)?;
            for change in context.changes {
                update.add(&change.key, change.old.as_deref(), change.new.as_deref())?;
            }
            edits = update.finish()?;
        }
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| edits.write(transaction, table))))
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
        update.remove_unread(keys)?.write(transaction, self.table)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let (collection, mut rest) = (context.collection, Some(KeyRange::ALL));
        while let Some(range) = rest {
            let table = context.transaction.table(self.table);
            let mut update = SearchUpdate::new(collection, self, table)?;
            rest = context.read_documents(range, |key, record| {
                // A new analyser rebuilds every search index, so one malformed document must not stop
                // the build. `check` reports the document.
                if !collection.is_malformed(record) {
                    update.add(key, None, Some(record))?;
                }
                Ok(update.size())
            })?;
            update.finish()?.write(context.transaction, self.table)?;
        }
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check::check(self, context)
    }
}
