//! Inserts many documents in chunks that fit the processor's cache, all or nothing. Each step of a put
//! would otherwise read the whole batch from memory again. The chunks' index entries gather in the
//! transaction, and are still sorted and stored together.

use std::ops::Range;

use super::batch::{Batch, PutMode};
use super::put::{CheckCandidate, PutState, put_chunk};
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::document::DocId;

const CHUNK_LEN: usize = 256;
/// The memory that one document's entry in one index may take until it is stored.
const ENTRY_BUDGET: usize = 128;

/// Returns whether `insert_in_chunks` suits an insert of documents with these ids. It must give the same
/// result as one batch, and be faster.
pub(crate) fn suits_chunks<'i>(
    writer: &Writer<'_>,
    collection: &str,
    ids: &mut dyn ExactSizeIterator<Item = DocId<'i>>,
) -> bool {
    let is_suitable = |collection: &Collection| {
        let Collection { schema, search, path_indexes, views, feed, .. } = collection;
        // These take a large batch much better than many small ones.
        search.is_none() && path_indexes.is_empty() && views.is_empty() && feed.is_none()
            // A document may refer to a later one of the batch.
            && schema.references.iter().all(|reference| reference.collection != schema.collection)
    };
    let count = ids.len();
    count > 4 * CHUNK_LEN
        && writer.needs_no_undo()
        && writer.catalog.find(collection).filter(|found| is_suitable(found)).is_some_and(|found| {
            // A generated id must not be one that a later document brings.
            let unset = ids.filter(|id| found.schema.id.kind.needs_generating(id)).count();
            unset == 0 || unset == count
        })
}

/// Like `put`, for `count` new documents. `encode` returns the batch of those at some positions.
pub(crate) fn insert_in_chunks<'d>(
    writer: &mut Writer<'_>,
    (collection, count): (&str, usize),
    encode: &dyn Fn(&mut Writer<'_>, Range<usize>) -> Result<Batch<'d>>,
    check_candidate: &mut CheckCandidate<'_>,
) -> Result<Vec<(usize, DocId<'static>)>> {
    let indexes = writer.catalog.get(collection)?.indexes.len();
    writer.transaction.raise_budget(count.saturating_mul(indexes * ENTRY_BUDGET));
    writer.atomically(collection, |writer| {
        let (mut assigned, mut state) = (Vec::new(), PutState::default());
        for start in (0..count).step_by(CHUNK_LEN) {
            let mut batch = encode(writer, start..count.min(start + CHUNK_LEN))?;
            batch.chunk_start = Some(start);
            let ids = put_chunk(writer, batch, PutMode::Insert, check_candidate, &mut state)?;
            assigned.extend(ids.into_iter().map(|(position, id)| (start + position, id)));
        }
        Ok(assigned)
    })
}
