//! Enforces unique indexes. A *clash* is a new entry whose unique value another document has.

use std::collections::{HashMap, HashSet};

use super::entries::{IndexEntries, IndexEntry, describe_values};
use crate::backend::Table;
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// The new entry, and the key of the other document.
pub(super) type Clash<'e> = (IndexEntry<'e>, Vec<u8>);

/// Finds a clash by looking up each new value in the index's table.
pub(super) fn find_clash<'e>(
    table: &Table<'_>,
    added: &'e IndexEntries,
    removed: &IndexEntries,
) -> Result<Option<Clash<'e>>> {
    // A first load, or the build of an index, need not look up each of its values.
    if added.iter().len() > 16 && table.len()? == 0 {
        return first_clash(added, |_| Ok(None));
    }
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
    for entry in added.unique() {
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

/// Returns the error for a clash. `record` is the record of the new entry's document.
#[cold]
pub(super) fn unique_violation(
    (collection, documents): (&Collection, &Table<'_>),
    index: &SecondaryIndex,
    (entry, other): &Clash<'_>,
    record: &[u8],
) -> Result<Error> {
    let value =
        collection.read(entry.id(), record, |doc| describe_values(index, doc, entry.values()))?;
    let is_deleted = |record: &[u8]| collection.is_deleted(other, record).unwrap_or(false);
    Ok(Error::UniqueViolation {
        collection: collection.name().to_owned(),
        index: index.name.clone(),
        id: collection.id_text(entry.id()),
        other_id: collection.id_text(other).into(),
        value: value.into(),
        deleted: documents.get(other)?.as_deref().is_some_and(is_deleted),
        refusal: None,
    })
}

/// Returns each unique value of the sorted `wanted` that a stored document has, with that document's key.
/// Reads every document if the index is outdated.
pub(crate) fn unique_holders(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    wanted: &IndexEntries,
) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let (mut unique, mut found) = (wanted.unique(), Vec::new());
    if index.is_current() {
        let table = reader.entries(index)?;
        for values in unique.map(|entry| entry.values()) {
            if index.has_unique_keys() {
                found.extend(table.get(values)?.map(|holder| (values.to_vec(), holder.to_vec())));
                continue;
            }
            table.scan(vec![KeyRange::prefix(values.to_vec())], false).find(|key, _| {
                found.push((values.to_vec(), key[values.len()..].to_vec()));
                Ok(false)
            })?;
        }
    } else if unique.next().is_some() {
        each_document(reader, index, |entries| {
            let held = entries.unique().filter(|entry| wanted.has_values(entry.values()));
            found.extend(held.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
        })?;
    }
    Ok(found)
}

/// Calls `visit` with the sorted entries that each well-formed document should have in the index.
pub(super) fn each_document(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    mut visit: impl FnMut(&IndexEntries),
) -> Result<()> {
    let mut entries = IndexEntries::default();
    reader.each_well_formed(|key, record| {
        entries.clear();
        entries.add(&reader.collection, index, key, record)?;
        entries.sort();
        visit(&entries);
        Ok(())
    })
}
