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
    let mut rows = documents.scan(vec![KeyRange::ALL], false);
    while let Some(row) = rows.next()? {
        let is_well_formed = compute(&mut expected, &row.key, &row.value);
        for (key, value) in expected.iter().filter(|_| is_well_formed).map(|entry| entry.stored()) {
            *entries += 1;
            match table.get(key)? {
                Some(stored) if *stored == *value => found += 1,
                Some(other) => report(Some(&row.key), &held_by(reader, &other)),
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
    let surplus = table.scan(vec![KeyRange::ALL], false).find(|key, value| {
        let [_, id] = entries::split(index, key, value)?;
        match documents.get(id)?.map(|record| compute(&mut expected, id, &record)) {
            None => report(Some(id), "an entry points to a missing document"),
            Some(true) if expected.iter().any(|entry| entry.stored() == (key, value)) => {}
            Some(_) => report(Some(id), "an entry does not match the document"),
        }
        Ok(false)
    });
    surplus.map(drop)
}

fn held_by(reader: &CollectionReader<'_>, other: &[u8]) -> String {
    format!("its unique value is held by {:?}", reader.collection.id_text(other))
}

/// Checks what holds for an outdated index whatever its keys are, and counts its entries.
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

/// Names the documents that share a unique value, by reading all of them, and counts the documents.
fn check_unique(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let (mut documents, mut claims) = (0, Vec::new());
    each_document(reader, index, |entries| {
        documents += 1;
        let own = entries.iter().filter(|entry| entry.is_unique);
        claims.extend(own.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
        Ok(())
    })?;
    claims.sort_unstable();
    for pair in claims.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        report(Some(&pair[1].1), &held_by(reader, &pair[0].1));
    }
    Ok(documents)
}
