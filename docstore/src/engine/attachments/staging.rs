//! Gathers an attachment's content from another replica, piece by piece and over any number of
//! transactions, until a revision takes it.

use std::collections::HashSet;

use super::check::digest;
use super::content_len;
use super::layout::{Content, Entry, Staged, chunk_key, owner_prefix, staged_key};
use super::write::Upload;
use crate::backend::TableId;
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::{FeedId, FeedReader};
use crate::error::Result;
use crate::model::document::now;
use crate::replication::{Piece, malformed};

/// After this many seconds without a piece, a transfer has been given up.
const PATIENCE: u64 = 24 * 60 * 60;

fn seconds() -> u64 {
    now().as_second().max(0) as u64
}

fn owner(collection: &Collection, id: &FeedId) -> Vec<u8> {
    collection.feed.as_ref().map(|feed| owner_prefix(feed.table, id.bytes())).unwrap_or_default()
}

impl Writer<'_> {
    /// A piece that does not continue what is here is passed over, since messages may be repeated.
    pub(crate) fn stage(&mut self, collection: &str, pieces: &[Piece]) -> Result<()> {
        let table = self.attachments_table(collection)?;
        let collection = self.open(collection)?;
        for Piece { id, purges, sha256, offset, bytes } in pieces {
            let lineage = FeedReader::of(&self.reader_of(&collection))?.by_id(id.in_feed())?;
            // A late piece must not bring back what a purge has erased.
            let Some(lineage) = lineage.filter(|it| it.status.purges <= *purges) else { continue };
            let stored = self.transaction.table(table);
            let number = Staged::find(&stored, &sha256.0)?.map(|staged| staged.number);
            let mut len = number.map_or(Ok(0), |number| content_len(&stored, number))?;
            let new =
                len.checked_sub(*offset).and_then(|known| bytes.0.get(known.try_into().ok()?..));
            let Some(new) = new.filter(|new| !new.is_empty()) else { continue };
            if Content::find(&stored, &sha256.0)?.is_some() {
                continue;
            }
            let number = number.map_or_else(|| self.next_content_number(table), Ok)?;
            for chunk in new.chunks(Upload::CHUNK_LEN) {
                self.transaction.insert(table, &chunk_key(number, len), chunk)?;
                len += chunk.len() as u64;
            }
            let staged = Staged { number, time: seconds(), owner: owner(&collection, &lineage.id) };
            self.transaction.insert(table, &staged_key(&sha256.0), &staged.to_bytes())?;
        }
        Ok(())
    }

    /// The offset from which the entry's content is still needed, unless all of it is here.
    pub(crate) fn lacks(&mut self, entry: &Entry) -> Result<Option<u64>> {
        let Some(table) = self.catalog.attachments else {
            return Ok((entry.size > 0).then_some(0));
        };
        let stored = self.transaction.table(table);
        let is_here = |size| match size == entry.size {
            true => Ok(None),
            false => Err(malformed("an attachment's size is not that of its content")),
        };
        if let Some(content) = Content::find(&stored, &entry.sha256)? {
            return is_here(content_len(&stored, content.number)?);
        }
        let Some(staged) = Staged::find(&stored, &entry.sha256)? else {
            return Ok((entry.size > 0).then_some(0));
        };
        let len = content_len(&stored, staged.number)?;
        if len < entry.size {
            return Ok(Some(len));
        }
        if digest(&stored, staged.number)?.whole == Some((entry.sha256, len)) {
            return is_here(len);
        }
        self.unstage(table, &staged_key(&entry.sha256), &staged)?;
        Ok((entry.size > 0).then_some(0))
    }

    pub(crate) fn drop_abandoned_content(&mut self) -> Result<()> {
        self.drop_staged(|staged| staged.time.abs_diff(seconds()) > PATIENCE)
    }

    /// Drops what is arriving for these documents, and what may be because it names no document.
    pub(crate) fn drop_content_for(
        &mut self,
        collection: &Collection,
        ids: &[FeedId],
    ) -> Result<()> {
        let owners = HashSet::<_>::from_iter(ids.iter().map(|id| owner(collection, id)));
        self.drop_staged(|staged| staged.owner.is_empty() || owners.contains(&staged.owner))
    }

    fn drop_staged(&mut self, is_unwanted: impl Fn(&Staged) -> bool) -> Result<()> {
        let Some(table) = self.catalog.attachments else { return Ok(()) };
        let mut all = Staged::all(&self.transaction.table(table))?;
        all.retain(|(_, staged)| is_unwanted(staged));
        all.iter().try_for_each(|(key, staged)| self.unstage(table, key, staged))
    }

    fn unstage(&mut self, table: TableId, key: &[u8], staged: &Staged) -> Result<()> {
        self.unused.push(staged.number);
        self.transaction.remove(table, key)
    }
}
