//! Evicts documents: removes their content and their live leaves without adding a tombstone, so that no
//! other replica mistakes the eviction for a delete. Their revisions stay in the archive.

use std::collections::BTreeMap;

use super::checkpoint::record_eviction;
use crate::engine::feed::{self, FeedEdits, FeedReader, FeedState};
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::engine::{Writer, write};
use crate::error::Result;
use crate::replication::message::{Eviction, WireId};
use crate::replication::wire::Sha;

/// Returns the document's state, if it is live and has not been written since it had this sequence.
fn unchanged(feed: &FeedReader<'_>, id: &WireId, sequence: u64) -> Result<Option<FeedState>> {
    let state = feed.by_id(id.feed_id())?;
    Ok(state.filter(|it| it.sequence == sequence && it.tree.live_winner().is_some()))
}

/// Announces evictions. This is not a change to the documents, so they keep their sequences.
pub(super) fn mark_leaving(
    writer: &mut Writer<'_>,
    name: &str,
    all: &[(WireId, u64)],
) -> Result<()> {
    let collection = writer.open(name)?;
    let feed = FeedReader::of(&writer.reader_of(&collection))?;
    let mut feed_edits = FeedEdits::new(&feed, writer.shared.session)?;
    for (id, sequence) in all {
        if let Some(mut state) = unchanged(&feed, id, *sequence)? {
            state.status.is_leaving = true;
            feed_edits.store(&state, *sequence);
        }
    }
    drop(feed);
    feed::write(&mut writer.transaction, &collection, &feed_edits.edits)
}

/// Returns how many of the documents were evicted.
pub(super) fn evict(
    writer: &mut Writer<'_>,
    name: &str,
    filter: &Sha,
    all: &[Eviction],
) -> Result<u32> {
    let collection = writer.open(name)?;
    let (feed, mut updates) = (FeedReader::of(&writer.reader_of(&collection))?, BTreeMap::new());
    for Eviction { id, sequence, current } in all {
        if let Some(state) = unchanged(&feed, id, *sequence)? {
            let erasure = Some(Erasure::Eviction(current.clone()));
            updates.insert(state.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(state) });
        }
    }
    drop(feed);
    let count = updates.len() as u32;
    if count > 0 {
        write::store_revisions(writer, &collection, updates.into_values().collect())?;
        record_eviction(writer, &collection, filter)?;
    }
    Ok(count)
}
