//! Enforces unique indexes. A *clash* is a new entry whose unique value another document has.

use std::collections::{HashMap, HashSet};

use super::entries::{self, IndexEntries, IndexEntry, describe_values};
use crate::backend::Table;
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::error::{Error, Result};

/// The new entry, and the key of the other document.
type Clash<'e> = (IndexEntry<'e>, Vec<u8>);

/// Finds a clash by looking up each new value in the index's table.
pub(super) fn find_clash<'e>(
    table: &Table<'_>,
    added: &'e IndexEntries,
    removed: &IndexEntries,
) -> Result<Option<Clash<'e>>> {
    first_clash(added, |values| {
        let holder = table.get(values)?.filter(|_| !removed.has_values(values));
        Ok(holder.map(|holder| holder.to_vec()))
    })
}

/// Finds a clash in an index whose table cannot answer a lookup: it is outdated, or has duplicates.
#[cold]
pub(super) fn find_clash_by_scan<'e>(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    added: &'e IndexEntries,
    removed: &IndexEntries,
) -> Result<Option<Clash<'e>>> {
    let freed: HashSet<_> = removed.iter().map(|entry| (entry.values(), entry.id())).collect();
    let mut holders = unique_holders(reader, index, added)?;
    holders.retain(|(values, key)| !freed.contains(&(&values[..], &key[..])));
    let holders = HashMap::<_, _>::from_iter(holders);
    first_clash(added, |values| Ok(holders.get(values).cloned()))
}

/// Returns the first entry that clashes with an earlier one, or with a document that `holder` returns.
fn first_clash<'e>(
    added: &'e IndexEntries,
    holder: impl Fn(&[u8]) -> Result<Option<Vec<u8>>>,
) -> Result<Option<Clash<'e>>> {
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

/// Returns the error for a clash. `record` is that of the new entry's document.
#[cold]
pub(super) fn unique_violation(
    (collection, documents): (&Collection, &Table<'_>),
    index: &SecondaryIndex,
    (entry, other): &Clash<'_>,
    record: &[u8],
) -> Result<Error> {
    let value =
        collection.read(entry.id(), record, |doc| describe_values(index, doc, entry.values()))?;
    let holder = documents.get(other)?;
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
}

/// The unique values among the sorted `wanted` that stored documents have, each with the key of
/// its document. It reads every document if the index is outdated.
pub(crate) fn unique_holders(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    wanted: &IndexEntries,
) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let (mut claims, mut found) = (wanted.iter().filter(|entry| entry.is_unique), Vec::new());
    if index.is_current() {
        let table = reader.entries(index)?;
        for values in claims.map(|entry| entry.values()) {
            let holders = entries::holders(index, &table, values)?.into_iter();
            found.extend(holders.map(|holder| (values.to_vec(), holder)));
        }
    } else if claims.next().is_some() {
        each_document(reader, index, |entries| {
            let held =
                entries.iter().filter(|one| one.is_unique && wanted.has_values(one.values()));
            found.extend(held.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
            Ok(())
        })?;
    }
    Ok(found)
}

/// Gives `visit` the entries that each document should have in an index, sorted. It passes over
/// malformed documents.
pub(super) fn each_document(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    mut visit: impl FnMut(&IndexEntries) -> Result<()>,
) -> Result<()> {
    let mut entries = IndexEntries::default();
    reader.each_well_formed(|key, record| {
        entries.clear();
        entries.add(&reader.collection, index, key, record)?;
        entries.sort();
        visit(&entries)
    })
}
