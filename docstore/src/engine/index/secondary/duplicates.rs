//! Counts the documents that break a unique index, without building it.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use super::entries::IndexEntries;
use crate::backend::Table;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::error::{Refusal, Result};
use crate::model::key::KeyRange;

/// The values are split by their hash into parts of about this many documents, one for each pass.
const PASS: u64 = 250_000;

/// Takes a document's key and record, and returns the record that will replace it, if any.
type Replacement<'a> = dyn Fn(&[u8], &[u8]) -> Result<Option<Vec<u8>>> + 'a;

/// Returns a refusal that counts and names the documents with a duplicate value, if there are any.
pub(crate) fn find_duplicates(
    collection: &Collection,
    documents: &Table<'_>,
    index: &SecondaryIndex,
    replacement: Option<&Replacement<'_>>,
) -> Result<Option<Refusal>> {
    let (passes, hasher) = (documents.len()?.div_ceil(PASS), RandomState::new());
    let (mut entries, mut failing) = (IndexEntries::default(), BTreeSet::new());
    for pass in 0..passes {
        let (mut claims, mut rows) = (Vec::new(), documents.scan(vec![KeyRange::ALL], false));
        while let Some(row) = rows.next()? {
            let rewritten = replacement.map_or(Ok(None), |new| new(&row.key, &row.value))?;
            entries.clear();
            entries.add(collection, index, &row.key, rewritten.as_deref().unwrap_or(&row.value))?;
            entries.sort();
            let own = entries.iter().filter(|entry| entry.is_unique);
            let own = own.filter(|entry| hasher.hash_one(entry.values()) % passes == pass);
            claims.extend(own.map(|entry| (entry.values().to_vec(), entry.id().to_vec())));
        }
        claims.sort_unstable();
        let shared = claims.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1);
        failing.extend(shared.flatten().map(|(_, key)| key.clone()));
    }
    let fields: Vec<_> = index.columns.iter().map(|one| one.selector.path().to_string()).collect();
    let way_out = format!(
        "change or delete some with the old type or in a migration, or do not make {} unique",
        index.name
    );
    let mut refusal = Refusal::new(Some(fields.join(", ")), "is not unique", way_out);
    failing.iter().for_each(|key| refusal.count(|| collection.id_text(key)));
    Ok((!failing.is_empty()).then_some(refusal))
}
