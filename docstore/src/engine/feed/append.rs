//! Computes the edits that move documents to the end of a feed.

use super::layout::{self, EPOCH, HEAD_KEY, Head, SEQUENCE, numbered_key};
use super::reader::{FeedReader, FeedState};
use crate::backend::{Edits, Transaction};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::model::schema::Feed;

/// How many epochs a feed keeps. A replication whose checkpoint is older compares every document.
const MAX_EPOCHS: usize = 256;

pub(crate) struct FeedEdits {
    head: Head,
    /// The edits that start a new epoch. They are added to `edits` by the first `append`.
    epoch_edits: Edits,
    pub(crate) edits: Edits,
}

impl FeedEdits {
    /// `session` is random, and new each time that a database is opened.
    pub(crate) fn new(feed: &FeedReader<'_>, session: u64) -> Result<Self> {
        let (mut head, mut epoch_edits) = (feed.head()?, Edits::new());
        if head.position.sequence == 0 {
            head.salt = rand::random();
        }
        if head.position.epoch != session ^ head.salt {
            head.position.epoch = session ^ head.salt;
            let mut epochs = feed.table.scan(vec![KeyRange::prefix(vec![EPOCH])], true);
            epochs.skip(MAX_EPOCHS - 1)?;
            while let Some(old) = epochs.next()? {
                epoch_edits.insert(old.key.to_vec(), None);
            }
            let epoch = head.position.epoch.to_be_bytes().to_vec();
            epoch_edits.insert(numbered_key(EPOCH, head.position.sequence), Some(epoch));
        }
        Ok(Self { head, epoch_edits, edits: Edits::new() })
    }

    /// Moves the document from its current sequence, `state.sequence`, to the end of the feed.
    pub(crate) fn append(&mut self, state: &FeedState) {
        self.remove(state);
        let sequence = self.head.position.sequence.saturating_add(1);
        self.head.position.sequence = sequence;
        self.edits.append(&mut self.epoch_edits);
        self.edits.insert(HEAD_KEY.to_vec(), Some(self.head.to_bytes()));
        self.edits.insert(numbered_key(SEQUENCE, sequence), Some(state.id.bytes().to_vec()));
        self.store(state, sequence);
    }

    /// Stores the document's state with this sequence, without changing the order of the feed.
    pub(crate) fn store(&mut self, state: &FeedState, sequence: u64) {
        let mut entry = sequence.to_be_bytes().to_vec();
        state.status.push(&mut entry);
        state.tree.push(&mut entry);
        self.edits.insert(layout::document_key(&state.id), Some(entry));
    }

    pub(crate) fn remove(&mut self, state: &FeedState) {
        if state.sequence > 0 {
            self.edits.insert(numbered_key(SEQUENCE, state.sequence), None);
            self.edits.insert(layout::document_key(&state.id), None);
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
        appended.append(&feed.by_key(key)?);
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
