//! Does without an index that is *outdated*: one that was built with other Unicode tables, word
//! rules or stemmers than this build has.
//!
//! No query or write reads such an index. A database rebuilds it before its first write. Where
//! that fails, a write *abandons* the index: it stops keeping it up, and records a version that
//! no build has, so that every build knows to rebuild it.

use super::entries::{self, IndexEntries};
use crate::engine::catalog::{Collection, SearchIndex, SecondaryIndex};
use crate::engine::{CollectionReader, search};
use crate::error::Result;
use crate::model::key::KeyRange;

/// The version of an index that is abandoned.
const ABANDONED: &str = "none";

/// Takes a problem, and the key of its document if it has one.
type Note<'a> = dyn FnMut(Option<&[u8]>, &str) + 'a;

impl Collection {
    pub(crate) fn outdated_indexes(&self) -> impl Iterator<Item = &str> {
        let search = self.search.iter().filter(|index| !index.is_current());
        let others = self.indexes.iter().filter(|index| !index.is_current());
        others.map(|index| &*index.name).chain(search.map(|index| &*index.name))
    }

    /// A copy in which the outdated indexes are abandoned, unless that would change nothing.
    pub(crate) fn with_outdated_abandoned(&self) -> Option<Self> {
        self.outdated_indexes().next()?;
        let mut changed = self.clone();
        for index in changed.indexes.iter_mut().filter(|index| !index.is_current()) {
            index.folding = Some(ABANDONED.to_owned());
        }
        for index in changed.search.iter_mut().filter(|index| !index.is_current()) {
            ABANDONED.clone_into(&mut index.analyser);
        }
        (changed != *self).then_some(changed)
    }
}

/// Gives `visit` the entries that each document should have in an index, sorted. It passes over
/// malformed documents.
fn each_document(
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

/// Checks what holds for an outdated index whatever its keys are, and counts its entries.
pub(crate) fn verify_index(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    note: &mut Note<'_>,
) -> Result<u64> {
    let documents = verify_unique(reader, index, note)?;
    let version = index.folding.as_deref().unwrap_or_default();
    if version == ABANDONED {
        return Ok(0);
    }
    let (table, mut stored) = (reader.table(reader.collection.table)?, 0);
    reader.entries(index)?.scan(vec![KeyRange::ALL], false).find(|key, value| {
        let [_, id] = entries::split(index, key, value)?;
        stored += 1;
        if table.get(id)?.is_none() {
            note(Some(id), &with_version("an entry points to a missing document", version));
        }
        Ok(false)
    })?;
    if stored < documents {
        note(None, &with_version("some entries are missing", version));
    }
    Ok(stored)
}

/// Names the documents that share a unique value, by reading all of them, and counts the documents.
pub(crate) fn verify_unique(
    reader: &CollectionReader<'_>,
    index: &SecondaryIndex,
    note: &mut Note<'_>,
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
        let other = reader.collection.id_text(&pair[0].1);
        note(Some(&pair[1].1), &format!("its unique value is held by {other:?}"));
    }
    Ok(documents)
}

/// Like `verify_index`, for a search index.
pub(crate) fn verify_search(
    reader: &CollectionReader<'_>,
    index: &SearchIndex,
    note: &mut Note<'_>,
) -> Result<u64> {
    match &*index.analyser {
        ABANDONED => Ok(0),
        version => search::verify(reader, index, &mut |id, problem| {
            note(id, &with_version(problem, version));
        }),
    }
}

fn with_version(problem: &str, version: &str) -> String {
    format!("{problem}; the index was built by another analyser ({version})")
}
