//! Counts the documents that break a unique index, without building it.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use super::entries::IndexEntries;
use crate::backend::Table;
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::evolve::Rewrite;
use crate::error::{Refusal, Result};
use crate::model::key::KeyRange;

/// The values are split by their hash into parts of about this many documents, one for each pass.
const PASS: u64 = 250_000;

/// With `settling`, each document is taken as it will be once it is settled.
pub(crate) fn find_duplicates(
    collection: &Collection,
    documents: &Table<'_>,
    index: &SecondaryIndex,
    settling: Option<Rewrite<'_>>,
) -> Result<Option<Refusal>> {
    let (passes, hasher) = (documents.len()?.div_ceil(PASS), RandomState::new());
    let (mut entries, mut failing) = (IndexEntries::default(), BTreeSet::new());
    for pass in 0..passes {
        let (mut claims, mut rows) = (Vec::new(), documents.scan(vec![KeyRange::ALL], false));
        while let Some(row) = rows.next()? {
            let rewritten = settling.map(|settling| settling.run(collection, &row.key, &row.value));
            let rewritten = rewritten.transpose()?.and_then(Result::ok).flatten();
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
