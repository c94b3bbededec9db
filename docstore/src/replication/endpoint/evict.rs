//! Evicts documents: removes their content and their live leaves without adding a tombstone, so that
//! no other replica takes it for a delete. The names of their revisions stay in the archive.

use std::collections::BTreeMap;

use super::checkpoint::record_eviction;
use crate::engine::feed::{self, FeedEdits, FeedReader, FeedState};
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::engine::{Writer, write};
use crate::error::Result;
use crate::replication::message::{Eviction, WireId};
use crate::replication::wire::Sha;

/// The document, if it is live and has not been written since it had this sequence.
fn unchanged(log: &FeedReader<'_>, id: &WireId, sequence: u64) -> Result<Option<FeedState>> {
    let lineage = log.by_id(id.in_feed())?;
    Ok(lineage.filter(|it| it.sequence == sequence && it.tree.live_winner().is_some()))
}

/// The mark is no change of the document, so it keeps its place in the feed.
pub(super) fn mark_leaving(
    writer: &mut Writer<'_>,
    name: &str,
    all: &[(WireId, u64)],
) -> Result<()> {
    let collection = writer.open(name)?;
    let log = FeedReader::of(&writer.reader_of(&collection))?;
    let mut logger = FeedEdits::new(&log, writer.shared.session)?;
    for (id, sequence) in all {
        if let Some(mut lineage) = unchanged(&log, id, *sequence)? {
            lineage.status.is_leaving = true;
            logger.store(&lineage, *sequence);
        }
    }
    drop(log);
    feed::write(&mut writer.transaction, &collection, &logger.edits)
}

/// Returns how many of the documents have left.
pub(super) fn evict(
    writer: &mut Writer<'_>,
    name: &str,
    filter: &Sha,
    all: &[Eviction],
) -> Result<u32> {
    let collection = writer.open(name)?;
    let (log, mut updates) = (FeedReader::of(&writer.reader_of(&collection))?, BTreeMap::new());
    for Eviction { id, sequence, current } in all {
        if let Some(lineage) = unchanged(&log, id, *sequence)? {
            let erasure = Some(Erasure::Eviction(current.clone()));
            updates.insert(lineage.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(lineage) });
        }
    }
    drop(log);
    let count = updates.len() as u32;
    if count > 0 {
        write::store_revisions(writer, &collection, updates.into_values().collect())?;
        record_eviction(writer, &collection, filter)?;
    }
    Ok(count)
}
