//! Finds the documents that would violate a unique index, without building the index.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use super::entries::IndexEntries;
use crate::backend::Table;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::error::{Refusal, Result};
use crate::model::key::KeyRange;

/// To bound memory, each pass over the documents keeps the values of about this many, chosen by hash.
const DOCUMENTS_PER_PASS: u64 = 250_000;

/// Takes a document's key and record, and returns the record that will replace it, if any.
type Replacement<'a> = dyn Fn(&[u8], &[u8]) -> Result<Option<Vec<u8>>> + 'a;

/// Returns a refusal that counts and names the documents with a duplicate value, if there are any.
pub(crate) fn find_duplicates(
    collection: &Collection,
    documents: &Table<'_>,
    index: &SecondaryIndex,
    replacement: Option<&Replacement<'_>>,
) -> Result<Option<Refusal>> {
    let (passes, hasher) = (documents.len()?.div_ceil(DOCUMENTS_PER_PASS), RandomState::new());
    let (mut entries, mut duplicates) = (IndexEntries::default(), BTreeSet::new());
    for pass in 0..passes {
        let (mut holders, mut scan) = (Vec::new(), documents.scan(vec![KeyRange::ALL], false));
        while let Some(row) = scan.next()? {
            let rewritten = replacement.map_or(Ok(None), |new| new(&row.key, &row.value))?;
            entries.clear();
            entries.add(collection, index, &row.key, rewritten.as_deref().unwrap_or(&row.value))?;
            entries.sort();
            let kept = entries.unique().filter(|e| hasher.hash_one(e.values()) % passes == pass);
            holders.extend(kept.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
        }
        holders.sort_unstable();
        let shared = holders.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1);
        duplicates.extend(shared.flatten().map(|(_, key)| key.clone()));
    }
    let fields = Vec::from_iter(index.columns.iter().map(|col| col.selector.path().to_string()));
    let remedy = format!(
        "change or delete some with the old type or in a migration, or do not make {} unique",
        index.name
    );
    let mut refusal = Refusal::new(Some(fields.join(", ")), "is not unique", remedy);
    duplicates.iter().for_each(|key| refusal.count(|| collection.id_text(key)));
    Ok((!duplicates.is_empty()).then_some(refusal))
}
