//! Finds and stores checkpoints, and removes those that a replication with another filter invalidates.
//!
//! A checkpoint states that the target has everything that its filter includes, and an eviction by
//! another filter may undo that. The checkpoint of an evicting filter also states that the target has
//! nothing else, and any other filter may undo that. The feed therefore lists each evicting filter with
//! the sequence of its last eviction.

use std::sync::Arc;

use crate::backend::Edits;
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::{
    self, FeedReader, Position, checkpoint_key, checkpoints_of, evicting_filter_key,
    evicting_filters,
};
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::replication::message::Checkpoint;
use crate::replication::wire::Sha;

/// Returns the latest checkpoint from which a source with these epochs can resume.
pub(super) fn find_checkpoint(
    feed: &FeedReader<'_>,
    Sha(filter): &Sha,
    epochs: &[Position],
) -> Result<Option<Checkpoint>> {
    for &end in epochs {
        let start = checkpoint_key(filter, Position { sequence: 0, ..end });
        let end = Some([checkpoint_key(filter, end), vec![0]].concat());
        let found = feed.table.scan(vec![KeyRange::Span { start, end }], true).next()?;
        // An unreadable checkpoint is skipped, which only makes the replication take longer.
        if let Some(Ok(found)) = found.map(|row| serde_json::from_slice(&row.value)) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// Stores a checkpoint, unless another filter has evicted documents since the sequence `began`.
pub(super) fn save_checkpoint(
    writer: &mut Writer<'_>,
    name: &str,
    (Sha(filter), evicts): (&Sha, bool),
    checkpoint: &Checkpoint,
    replaces: Option<Position>,
    began: u64,
) -> Result<()> {
    let collection = writer.open(name)?;
    let (feed, own) =
        (FeedReader::of(&writer.reader_of(&collection))?, evicting_filter_key(filter));
    let (mut edits, mut is_outdated) = (Edits::new(), false);
    feed.table.scan(vec![evicting_filters()], false).find(|key, last_eviction| {
        if key != own {
            is_outdated |= *last_eviction > began.to_be_bytes()[..];
            edits.extend(feed.removal(checkpoints_of(&key[1..]))?);
        }
        Ok(false)
    })?;
    if evicts && feed.table.get(&own)?.is_none() {
        edits.insert(own, Some(0u64.to_be_bytes().to_vec()));
    }
    if !is_outdated {
        edits.extend(replaces.map(|old| (checkpoint_key(filter, old), None)));
        let value = serde_json::to_vec(checkpoint).expect("it is plain JSON data");
        edits.insert(checkpoint_key(filter, checkpoint.at), Some(value));
    }
    drop(feed);
    feed::write(&mut writer.transaction, &collection, &edits)
}

/// Records that this filter has just evicted documents, which other filters may include.
pub(super) fn record_eviction(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    Sha(filter): &Sha,
) -> Result<()> {
    let feed = FeedReader::of(&writer.reader_of(collection))?;
    let (mut edits, own) =
        (feed.removal(checkpoints_of(&[]))?, feed.removal(checkpoints_of(filter))?);
    edits.retain(|key, _| !own.contains_key(key));
    let sequence = feed.position()?.sequence;
    edits.insert(evicting_filter_key(filter), Some(sequence.to_be_bytes().to_vec()));
    drop(feed);
    feed::write(&mut writer.transaction, collection, &edits)
}
