//! Evicts documents: removes their content and their live leaves without adding a tombstone, so that
//! no other replica takes it for a delete. The names of their revisions stay in the archive.

use std::collections::BTreeMap;

use crate::engine::Writer;
use crate::engine::feed::{Lineage, Log, Logger};
use crate::engine::revisions::{Erasure, Growth};
use crate::error::Result;
use crate::replication::message::{Eviction, WireId};
use crate::replication::wire::Sha;

/// The document, if it is live and has not been written since it had this sequence.
fn unchanged(log: &Log<'_>, id: &WireId, sequence: u64) -> Result<Option<Lineage>> {
    let lineage = log.by_id(id.in_feed())?;
    Ok(lineage.filter(|it| it.sequence == sequence && it.tree.live_winner().is_some()))
}

impl Writer<'_> {
    /// The mark is no change of the document, so it keeps its place in the feed.
    pub(super) fn mark_leaving(&mut self, name: &str, all: &[(WireId, u64)]) -> Result<()> {
        let collection = self.open(name)?;
        let log = Log::of(&self.view_of(&collection))?;
        let mut logger = Logger::new(&log, self.setting.session)?;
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
        let (log, mut growths) = (Log::of(&self.view_of(&collection))?, BTreeMap::new());
        for Eviction { id, sequence, current } in all {
            if let Some(lineage) = unchanged(&log, id, *sequence)? {
                let erasure = Some(Erasure::Eviction(current.clone()));
                growths.insert(lineage.id.clone(), Growth { erasure, ..Growth::of(lineage) });
            }
        }
        drop(log);
        let count = growths.len() as u32;
        if count > 0 {
            self.plant(&collection, growths.into_values().collect())?;
            self.note_eviction(&collection, filter)?;
        }
        Ok(count)
    }
}
