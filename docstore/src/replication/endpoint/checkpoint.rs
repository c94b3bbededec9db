//! Stores checkpoints, and drops those that another filter has made untrue.
//!
//! A checkpoint says that the target has all that its filter includes, which an eviction by another
//! filter may undo. That of an evicting filter also says that the target has nothing else, which any
//! other filter may undo. So the feed lists each evicting filter with the sequence of its last eviction.

use std::sync::Arc;

use crate::backend::Edits;
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::{
    self, FeedReader, Position, checkpoint_key, checkpoints, checkpoints_of, evicting_filter_key,
    evicting_filters,
};
use crate::error::Result;
use crate::replication::message::Checkpoint;
use crate::replication::wire::Sha;

/// `began` is this feed's sequence when the replication looked for its checkpoint.
pub(super) fn save_checkpoint(
    writer: &mut Writer<'_>,
    name: &str,
    (Sha(filter), evicts): (&Sha, bool),
    checkpoint: &Checkpoint,
    replaces: Option<Position>,
    began: u64,
) -> Result<()> {
    let collection = writer.open(name)?;
    let (log, own) = (FeedReader::of(&writer.reader_of(&collection))?, evicting_filter_key(filter));
    let (mut edits, mut is_outdated) = (Edits::new(), false);
    log.table.scan(vec![evicting_filters()], false).find(|key, last_eviction| {
        if key != own {
            is_outdated |= *last_eviction > began.to_be_bytes()[..];
            edits.extend(log.removal(checkpoints_of(&key[1..]))?);
        }
        Ok(false)
    })?;
    if evicts && log.table.get(&own)?.is_none() {
        edits.insert(own, Some(0u64.to_be_bytes().to_vec()));
    }
    if !is_outdated {
        edits.extend(replaces.map(|old| (checkpoint_key(filter, old), None)));
        let value = serde_json::to_vec(checkpoint).expect("it is plain JSON data");
        edits.insert(checkpoint_key(filter, checkpoint.at), Some(value));
    }
    drop(log);
    feed::write(&mut writer.transaction, &collection, &edits)
}

/// Records that this filter has just evicted documents, which other filters may include.
pub(super) fn record_eviction(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    Sha(filter): &Sha,
) -> Result<()> {
    let log = FeedReader::of(&writer.reader_of(collection))?;
    let (mut edits, own) = (log.removal(checkpoints())?, log.removal(checkpoints_of(filter))?);
    edits.retain(|key, _| !own.contains_key(key));
    let sequence = log.position()?.sequence;
    edits.insert(evicting_filter_key(filter), Some(sequence.to_be_bytes().to_vec()));
    drop(log);
    feed::write(&mut writer.transaction, collection, &edits)
}
