//! Compares a path index with the documents.

use super::layout::ENTRY;
use super::update::PathUpdate;
use crate::engine::CheckContext;
use crate::engine::catalog::PathIndex;
use crate::error::Result;
use crate::model::key::KeyRange;

/// How many bytes of the dictionary are cached from one document to the next.
const MAX_CACHED: usize = 16 << 20;

pub(super) fn check(index: &PathIndex, context: &mut CheckContext<'_>) -> Result<()> {
    let CheckContext { reader, report, entries, .. } = context;
    let (collection, table) = (&*reader.collection, reader.table(index.table)?);
    let start = || PathUpdate::new(collection, index, table.clone());
    let (mut update, mut is_complete, mut expected, mut found) = (start()?, true, 0, 0);
    let mut documents = reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
    while let Some(document) = documents.next()? {
        // A malformed record has no entries, and the check of the documents reports it.
        let _ = update.add(&document.key, None, Some(&document.value));
        update.added.sort();
        let missing = expected - found;
        for entry in update.added.iter() {
            expected += 1;
            found += u64::from(table.get(entry.stored().0)?.is_some());
        }
        if expected - found > missing {
            report(Some(&document.key), "an entry is missing");
        }
        update.added.clear();
        if update.size() > MAX_CACHED {
            is_complete &= std::mem::replace(&mut update, start()?).is_dictionary_complete();
        }
    }
    if !(is_complete && update.is_dictionary_complete()) {
        report(None, "the dictionary does not match the documents' paths");
    }
    if table.scan(vec![KeyRange::prefix(vec![ENTRY])], false).skip(usize::MAX)? as u64 != found {
        report(None, "some entries belong to no document");
    }
    *entries = expected;
    Ok(())
}
