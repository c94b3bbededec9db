//! Goes through a table that is also written to, a bounded amount at a time.

use super::writer::Writer;
use crate::backend::TableId;
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// How many bytes of entries are gathered before they are written.
const CHUNK: usize = 16 << 20;

/// The most documents that are copied at a time. They also end at a quarter of `CHUNK`.
const CHUNK_ROWS: usize = 1_000;

pub(crate) type Row = (Vec<u8>, Vec<u8>);

impl Writer<'_> {
    /// Gives `work` copies of a table's entries, a few at a time, so that it may write to the table.
    pub(super) fn in_chunks(
        &mut self,
        table: TableId,
        range: KeyRange,
        mut work: impl FnMut(&mut Self, &[Row]) -> Result<()>,
    ) -> Result<()> {
        let mut rest = Some(range.clone());
        while let Some(part) = rest.and_then(|rest| rest.intersection(&range)) {
            let (mut rows, mut size) = (Vec::new(), 0);
            rest = self.gather(table, part, |key, value| {
                rows.push((key.to_vec(), value.to_vec()));
                size += (4 * value.len()).max(CHUNK.div_ceil(CHUNK_ROWS));
                Ok(size)
            })?;
            if !rows.is_empty() {
                work(self, &rows)?;
            }
        }
        Ok(())
    }

    /// Gives documents to `add` until the size that it reports is a chunk, and returns the rest.
    pub(super) fn gather(
        &self,
        table: TableId,
        range: KeyRange,
        mut add: impl FnMut(&[u8], &[u8]) -> Result<usize>,
    ) -> Result<Option<KeyRange>> {
        let mut documents = self.transaction.table(table).scan(vec![range], false);
        let last = documents.find(|key, record| match add(key, record) {
            Err(Error::Corrupt { .. }) if self.is_repairing => Ok(false),
            size => Ok(size? >= CHUNK),
        })?;
        Ok(last.map(|last| KeyRange::after(&last.key)))
    }
}
