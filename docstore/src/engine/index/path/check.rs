//! Compares a path index with the documents.

use super::layout::ENTRY;
use super::update::PathUpdate;
use crate::engine::catalog::PathIndex;
use crate::engine::{CollectionReader, ReportProblem};
use crate::error::Result;
use crate::model::key::KeyRange;

/// How many bytes of the dictionary are kept from one document to the next.
const MAX_CACHED: usize = 16 << 20;

/// Gives each problem to `report`, with the key of its document, and counts the entries.
pub(super) fn check(
    reader: &CollectionReader<'_>,
    index: &PathIndex,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let (collection, table) = (&*reader.collection, reader.table(index.table)?);
    let start = || PathUpdate::new(collection, index, table.clone());
    let (mut upkeep, mut is_whole, mut expected, mut found) = (start()?, true, 0, 0);
    let mut rows = reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
    while let Some(row) = rows.next()? {
        // A malformed record has been noted already, and has no entries.
        let _ = upkeep.change(&row.key, None, Some(&row.value));
        upkeep.added.sort();
        let missing = expected - found;
        for entry in upkeep.added.iter() {
            expected += 1;
            found += u64::from(table.get(entry.stored().0)?.is_some());
        }
        if expected - found > missing {
            report(Some(&row.key), "an entry is missing");
        }
        upkeep.added.clear();
        if upkeep.size() > MAX_CACHED {
            is_whole &= std::mem::replace(&mut upkeep, start()?).is_dictionary_whole();
        }
    }
    if !(is_whole && upkeep.is_dictionary_whole()) {
        report(None, "the dictionary does not match the documents' paths");
    }
    if table.scan(vec![KeyRange::prefix(vec![ENTRY])], false).skip(usize::MAX)? as u64 != found {
        report(None, "some entries belong to no document");
    }
    Ok(expected)
}
