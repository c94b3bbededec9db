//! Works out the edits that put documents at the end of a feed.

use super::layout::{self, EPOCH, HEAD_KEY, Head, SEQUENCE, numbered};
use super::reader::{FeedReader, FeedState};
use crate::backend::{Edits, Transaction};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::model::schema::Feed;

/// A checkpoint from before this many is of no use, and its replication compares everything.
const MAX_EPOCHS: usize = 256;

pub(crate) struct FeedEdits {
    head: Head,
    /// Those that start the epoch. They are made only if something is noted.
    opening: Edits,
    pub(crate) edits: Edits,
}

impl FeedEdits {
    /// `session` is random, and new each time that a database is opened.
    pub(crate) fn new(log: &FeedReader<'_>, session: u64) -> Result<Self> {
        let (mut head, mut opening) = (log.head()?, Edits::new());
        if head.position.sequence == 0 {
            head.birth = rand::random();
        }
        if head.position.epoch != session ^ head.birth {
            head.position.epoch = session ^ head.birth;
            let mut epochs = log.table.scan(vec![KeyRange::prefix(vec![EPOCH])], true);
            epochs.skip(MAX_EPOCHS - 1)?;
            while let Some(old) = epochs.next()? {
                opening.insert(old.key.to_vec(), None);
            }
            let epoch = head.position.epoch.to_be_bytes().to_vec();
            opening.insert(numbered(EPOCH, head.position.sequence), Some(epoch));
        }
        Ok(Self { head, opening, edits: Edits::new() })
    }

    /// Stores the lineage under the next sequence. It has the sequence that it had so far.
    pub(crate) fn note(&mut self, lineage: &FeedState) {
        self.forget(lineage);
        let sequence = self.head.position.sequence.saturating_add(1);
        self.head.position.sequence = sequence;
        self.edits.append(&mut self.opening);
        self.edits.insert(HEAD_KEY.to_vec(), Some(self.head.to_bytes()));
        self.edits.insert(numbered(SEQUENCE, sequence), Some(lineage.id.bytes().to_vec()));
        self.store(lineage, sequence);
    }

    /// Stores the lineage with this sequence, and leaves the order of the feed as it is.
    pub(crate) fn store(&mut self, lineage: &FeedState, sequence: u64) {
        let mut entry = sequence.to_be_bytes().to_vec();
        lineage.status.push(&mut entry);
        lineage.tree.push(&mut entry);
        self.edits.insert(layout::document_key(&lineage.id), Some(entry));
    }

    pub(crate) fn forget(&mut self, lineage: &FeedState) {
        if lineage.sequence > 0 {
            self.edits.insert(numbered(SEQUENCE, lineage.sequence), None);
            self.edits.insert(layout::document_key(&lineage.id), None);
        }
    }
}

/// Returns the edits that move these documents to the end of a plain changes feed. There are none without
/// a feed, or for a replicated collection, whose feed is written together with its revision trees.
pub(crate) fn append_changes<'k>(
    reader: &CollectionReader<'_>,
    session: u64,
    keys: impl Iterator<Item = &'k [u8]>,
) -> Result<Edits> {
    if reader.collection.feed() != Some(Feed::Changes) {
        return Ok(Edits::new());
    }
    let feed = FeedReader::of(reader)?;
    let mut appended = FeedEdits::new(&feed, session)?;
    for key in keys {
        appended.note(&feed.by_key(key)?);
    }
    Ok(appended.edits)
}

/// Writes edits to the collection's feed, if it has one.
pub(crate) fn write(
    transaction: &mut Transaction<'_>,
    collection: &Collection,
    edits: &Edits,
) -> Result<()> {
    collection.feed.iter().try_for_each(|feed| transaction.edit(feed.table, edits))
}
