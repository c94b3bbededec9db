//! Compares a secondary index with the documents.

use super::entries::{self, IndexEntries};
use super::unique::each_document;
use crate::engine::catalog::{ABANDONED, SecondaryIndex, with_version};
use crate::engine::{CheckContext, CollectionReader, ReportProblem};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(super) fn check(index: &SecondaryIndex, context: &mut CheckContext<'_>) -> Result<()> {
    let CheckContext { reader, report, entries, .. } = context;
    if !index.is_current() {
        return check_outdated(reader, index, report).map(|count| *entries = count);
    }
    if index.has_duplicates {
        check_unique(reader, index, report)?;
    }
    let collection = &*reader.collection;
    let (documents, table) = (reader.table(collection.table)?, reader.entries(index)?);
    // Returns false for a malformed record, which the check of the documents reports.
    let compute = |expected: &mut IndexEntries, key: &[u8], record: &[u8]| {
        expected.clear();
        expected.add(collection, index, key, record).map(|()| expected.sort()).is_ok()
    };
    let (mut expected, mut found) = (IndexEntries::default(), 0);
    let mut scan = documents.scan(vec![KeyRange::ALL], false);
    while let Some(row) = scan.next()? {
        let is_well_formed = compute(&mut expected, &row.key, &row.value);
        for (key, value) in expected.iter().filter(|_| is_well_formed).map(|entry| entry.stored()) {
            *entries += 1;
            match table.get(key)? {
                Some(stored) if *stored == *value => found += 1,
                Some(other) => report(Some(&row.key), &describe_holder(reader, &other)),
                None => report(Some(&row.key), "an entry is missing"),
            }
        }
    }
    if index.seen.union(expected.seen) != index.seen {
        report(None, "the catalog does not record its lists or long values");
    }
    if table.scan(vec![KeyRange::ALL], false).skip(usize::MAX)? == found {
        return Ok(());
    }
    table.scan(vec![KeyRange::ALL], false).find(|key, value| {
        let [_, id] = entries::split(index, key, value)?;
        match documents.get(id)?.map(|record| compute(&mut expected, id, &record)) {
            None => report(Some(id), "an entry points to a missing document"),
            Some(true) if expected.iter().any(|entry| entry.stored() == (key, value)) => {}
            Some(_) => report(Some(id), "an entry does not match the document"),
        }
        Ok(false)
    })?;
    Ok(())
}

fn describe_holder(reader: &CollectionReader<'_>, other: &[u8]) -> String {
    format!("its unique value is held by {:?}", reader.collection.id_text(other))
}

/// Checks an outdated index as far as is possible without recomputing its keys, and counts its entries.
fn check_outdated(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let documents = check_unique(reader, index, report)?;
    let version = index.folding.as_deref().unwrap_or_default();
    if version == ABANDONED {
        return Ok(0);
    }
    let (table, mut stored) = (reader.table(reader.collection.table)?, 0);
    reader.entries(index)?.scan(vec![KeyRange::ALL], false).find(|key, value| {
        let [_, id] = entries::split(index, key, value)?;
        stored += 1;
        if table.get(id)?.is_none() {
            report(Some(id), &with_version("an entry points to a missing document", version));
        }
        Ok(false)
    })?;
    if stored < documents {
        report(None, &with_version("some entries are missing", version));
    }
    Ok(stored)
}

/// Reads all documents, reports those that share a unique value, and returns how many are well formed.
fn check_unique(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let (mut documents, mut holders) = (0, Vec::new());
    each_document(reader, index, |entries| {
        documents += 1;
        let unique = entries.unique();
        holders.extend(unique.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
    })?;
    holders.sort_unstable();
    for pair in holders.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        report(Some(&pair[1].1), &describe_holder(reader, &pair[0].1));
    }
    Ok(documents)
}
