//! Reads a table a bounded chunk at a time, so that the caller can write between the chunks.

use super::writer::Writer;
use crate::backend::{Table, TableId};
use crate::error::Result;
use crate::model::key::KeyRange;

/// The memory, in bytes, at which a chunk ends.
const CHUNK_SIZE: usize = 16 << 20;

/// A copy of a key and its value.
pub(crate) type KeyValue = (Vec<u8>, Vec<u8>);

/// Returns how much a copied value counts towards its chunk: a chunk ends at 1,000 values or at 4 MiB.
pub(crate) fn copy_cost(value: &[u8]) -> usize {
    (4 * value.len()).max(CHUNK_SIZE.div_ceil(1_000))
}

/// Passes entries to `add`, which returns its memory use, until that fills a chunk. Returns the range
/// of the keys that follow, or `None` at the end of `range`.
pub(crate) fn read_chunk(
    table: &Table<'_>,
    range: KeyRange,
    mut add: impl FnMut(&[u8], &[u8]) -> Result<usize>,
) -> Result<Option<KeyRange>> {
    let last = table.scan(vec![range], false).find(|key, value| Ok(add(key, value)? >= CHUNK_SIZE));
    Ok(last?.map(|last| KeyRange::after(&last.key)))
}

/// Calls `work` with copies of the table's entries, one chunk at a time.
pub(crate) fn for_each_chunk(
    writer: &mut Writer<'_>,
    table: TableId,
    range: KeyRange,
    mut work: impl FnMut(&mut Writer<'_>, &[KeyValue]) -> Result<()>,
) -> Result<()> {
    let mut rest = Some(range.clone());
    while let Some(part) = rest.and_then(|rest| rest.intersection(&range)) {
        let (mut chunk, mut size) = (Vec::new(), 0);
        rest = read_chunk(&writer.transaction.table(table), part, |key, value| {
            chunk.push((key.to_vec(), value.to_vec()));
            size += copy_cost(value);
            Ok(size)
        })?;
        if !chunk.is_empty() {
            work(writer, &chunk)?;
        }
    }
    Ok(())
}
