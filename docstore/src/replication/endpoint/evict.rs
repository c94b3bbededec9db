//! Evicts documents: removes their content and their live leaves without adding a tombstone, so that
//! no other replica takes it for a delete. The names of their revisions stay in the archive.

use std::collections::BTreeMap;

use crate::engine::Writer;
use crate::engine::feed::{FeedEdits, FeedReader, FeedState};
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::error::Result;
use crate::replication::message::{Eviction, WireId};
use crate::replication::wire::Sha;

/// The document, if it is live and has not been written since it had this sequence.
fn unchanged(log: &FeedReader<'_>, id: &WireId, sequence: u64) -> Result<Option<FeedState>> {
    let lineage = log.by_id(id.in_feed())?;
    Ok(lineage.filter(|it| it.sequence == sequence && it.tree.live_winner().is_some()))
}

impl Writer<'_> {
    /// The mark is no change of the document, so it keeps its place in the feed.
    pub(super) fn mark_leaving(&mut self, name: &str, all: &[(WireId, u64)]) -> Result<()> {
        let collection = self.open(name)?;
        let log = FeedReader::of(&self.reader_of(&collection))?;
        let mut logger = FeedEdits::new(&log, self.shared.session)?;
        for (id, sequence) in all {
            if let Some(mut lineage) = unchanged(&log, id, *sequence)? {
                lineage.status.is_leaving = true;
                logger.store(&lineage, *sequence);
            }
        }
        drop(log);
        self.write_feed(&collection, &logger)
    }

    /// Returns how many of the documents have left.
    pub(super) fn evict(&mut self, name: &str, filter: &Sha, all: &[Eviction]) -> Result<u32> {
        let collection = self.open(name)?;
        let (log, mut updates) = (FeedReader::of(&self.reader_of(&collection))?, BTreeMap::new());
        for Eviction { id, sequence, current } in all {
            if let Some(lineage) = unchanged(&log, id, *sequence)? {
                let erasure = Some(Erasure::Eviction(current.clone()));
                updates
                    .insert(lineage.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(lineage) });
            }
        }
        drop(log);
        let count = updates.len() as u32;
        if count > 0 {
            self.plant(&collection, updates.into_values().collect())?;
            self.note_eviction(&collection, filter)?;
        }
        Ok(count)
    }
}
