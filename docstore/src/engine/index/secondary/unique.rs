//! Finds the entries of a write that would break a unique index.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::check::unique_holders;
use super::entries::{IndexEntries, IndexEntry, describe_values};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::error::{Error, Result};

impl Writer<'_> {
    /// An added entry that claims another document's unique value, and that document's key.
    pub(crate) fn find_clash<'e>(
        &self,
        index: &SecondaryIndex,
        added: &'e IndexEntries,
        removed: &IndexEntries,
    ) -> Result<Option<(IndexEntry<'e>, Vec<u8>)>> {
        let table = self.transaction.table(index.table);
        first_clash(added, |values| {
            let holder = table.get(values)?.filter(|_| !removed.has_values(values));
            Ok(holder.map(|holder| holder.to_vec()))
        })
    }

    /// The same for an index in which a lookup does not tell who has a value: one that is outdated,
    /// or has duplicates.
    #[cold]
    pub(crate) fn find_clash_by_search<'e>(
        &self,
        collection: &Arc<Collection>,
        index: &SecondaryIndex,
        added: &'e IndexEntries,
        removed: &IndexEntries,
    ) -> Result<Option<(IndexEntry<'e>, Vec<u8>)>> {
        let given_up: HashSet<_> = removed.iter().map(|one| (one.values(), one.id())).collect();
        let holders = unique_holders(&self.reader_of(collection), index, added)?.into_iter();
        let holders: HashMap<_, _> =
            holders.filter(|(values, key)| !given_up.contains(&(&values[..], &key[..]))).collect();
        first_clash(added, |values| Ok(holders.get(values).cloned()))
    }

    /// `record` is that of the document that `entry` belongs to.
    #[cold]
    pub(crate) fn unique_violation(
        &self,
        collection: &Collection,
        index: &SecondaryIndex,
        entry: IndexEntry<'_>,
        record: &[u8],
        other: &[u8],
    ) -> Error {
        let describe = || {
            let value = collection
                .read(entry.id(), record, |doc| describe_values(index, doc, entry.values()))?;
            let holder = self.transaction.table(collection.table).get(other)?;
            Ok(Error::UniqueViolation {
                collection: collection.name().to_owned(),
                index: index.name.clone(),
                id: collection.id_text(entry.id()),
                other_id: collection.id_text(other).into(),
                value: value.into(),
                deleted: holder
                    .is_some_and(|holder| collection.is_deleted(other, &holder).unwrap_or(false)),
                refusal: None,
            })
        };
        describe().unwrap_or_else(|error| error)
    }
}

/// The first added entry whose unique value an earlier one has too, or a document that `holder`
/// names. The key of that other document comes with it.
fn first_clash<'e>(
    added: &'e IndexEntries,
    holder: impl Fn(&[u8]) -> Result<Option<Vec<u8>>>,
) -> Result<Option<(IndexEntry<'e>, Vec<u8>)>> {
    let mut previous: Option<IndexEntry<'_>> = None;
    for entry in added.iter().filter(|entry| entry.is_unique) {
        if let Some(other) = previous.filter(|other| other.values() == entry.values()) {
            return Ok(Some((entry, other.id().to_vec())));
        }
        if let Some(other) = holder(entry.values())? {
            return Ok(Some((entry, other)));
        }
        previous = Some(entry);
    }
    Ok(None)
}
