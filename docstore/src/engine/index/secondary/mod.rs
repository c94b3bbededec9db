//! Secondary indexes: the documents' ids, ordered by the values of one or more fields. A document has one
//! entry, or several if an indexed field is a list. `entries` computes them, and `unique` enforces
//! uniqueness. An outdated index is not written to, but its uniqueness is still enforced.

mod check;
mod duplicates;
mod entries;
mod lists;
mod unique;
mod update;

pub(crate) use self::duplicates::find_duplicates;
pub(crate) use self::entries::{IndexEntries, split, split_from};
pub(crate) use self::lists::MAX_COMBINATIONS;
pub(crate) use self::unique::unique_holders;
use self::unique::{find_clash, unique_violation};
use self::update::EntryEdits;
use crate::backend::{SetTable, Transaction};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::{
    BuildContext, BuildMode, CheckContext, DerivedData, PreparedUpdate, UpdateContext,
};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::key::KeyRange;

impl DerivedData for SecondaryIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        update::prepare(self, context, EntryEdits::new(self, context)?)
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
        let mut edits = EntryEdits::default();
        let table = SetTable { table: transaction.table(self.table), is_packed: self.is_packed() };
        table.scan(vec![KeyRange::ALL], false).find(|key, value| {
            let [_, id] = split(self, key, value)?;
            if keys.binary_search(&id).is_ok() {
                // Only the table key is needed to remove an entry.
                edits.removed.push(key, &[]).map_err(|Damaged| collection.damaged(id))?;
            }
            Ok(false)
        })?;
        drop(table);
        edits.write(transaction, self)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let collection = context.collection;
        let documents = context.transaction.table(collection.table);
        self.has_duplicates = self.unique
            && self.has_duplicates
            && match find_duplicates(collection, &documents, self, None) {
                // The loop below reports or skips the malformed record.
                Err(Error::Corrupt { .. }) => true,
                found => found?.is_some(),
            };
        let (mut edits, mut rest) = (EntryEdits::default(), Some(KeyRange::ALL));
        while let Some(range) = rest {
            edits.added.clear();
            rest = context.read_documents(range, |key, record| {
                edits.added.add(collection, self, key, record).map(|()| edits.added.size())
            })?;
            edits.added.sort();
            let table = |table| context.transaction.table(table);
            if self.has_unique_keys()
                && let Some(clash) = find_clash(&table(self.table), &edits.added, &edits.removed)?
            {
                let documents = table(collection.table);
                let record = documents.get(clash.0.id())?;
                let record = record.as_deref().unwrap_or_default();
                let error = unique_violation((collection, &documents), self, &clash, record)?;
                return Err(match context.mode {
                    BuildMode::Repair => error,
                    BuildMode::Strict => find_duplicates(collection, &documents, self, None)?
                        .into_iter()
                        .fold(error, Error::with_refusal),
                });
            }
            edits.write(context.transaction, self)?;
        }
        self.seen = edits.added.seen;
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check::check(self, context)
    }
}
