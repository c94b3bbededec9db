//! Purges documents.
//!
//! Each replicated document counts its purges, and every revision travels with its sender's count. A
//! replica that meets a higher count erases all that it has of the document, and it takes nothing that
//! comes with a lower one. So no replica can bring erased content back, however it has edited it.

use std::collections::BTreeMap;

use super::cascade::{Reach, Removal};
use crate::backend::{META, SCRUB_KEY};
use crate::engine::Writer;
use crate::engine::feed::Log;
use crate::engine::revisions::{Erasure, Growth};
use crate::error::Result;
use crate::replication::WireId;

impl Writer<'_> {
    /// `reach` is that of a hard delete of these keys. Returns how many had anything to erase.
    pub(crate) fn purge(&mut self, name: &str, keys: &[Vec<u8>], reach: &Reach) -> Result<usize> {
        let collection = self.open(name)?;
        if !collection.is_replicated() {
            // The document may have been deleted before, and left its bytes in the file.
            self.remove(reach, &Removal::Hard)?;
            return self.request_scrub().map(|()| reach.roots);
        }
        let log = Log::of(&self.view_of(&collection))?;
        let (mut growths, mut absent) = (Vec::new(), Vec::new());
        for key in keys {
            let lineage = log.by_key(key)?;
            match lineage.sequence == 0 || lineage.status.is_just_purged {
                true => absent.push(lineage.id),
                false => {
                    growths.push(Growth { erasure: Some(Erasure::Purge), ..Growth::of(lineage) });
                }
            }
        }
        drop(log);
        let count = growths.len();
        self.plant(&collection, growths)?;
        // An attachment arrives before its document does.
        self.drop_content_for(&collection, &absent)?;
        self.request_scrub().map(|()| count)
    }

    /// Brings each document up to another replica's count of purges. One that was never here gets an
    /// entry too, so that this replica passes the purge on, and refuses the old content.
    pub(crate) fn receive_purges(&mut self, name: &str, all: &[(WireId, u64)]) -> Result<()> {
        let collection = self.open(name)?;
        let (log, mut growths) = (Log::of(&self.view_of(&collection))?, BTreeMap::new());
        for (id, purges) in all {
            if let Some(lineage) = log.by_id(id.in_feed())?
                && lineage.status.purges < *purges
            {
                let erasure = Some(Erasure::ReplicatedPurge(*purges));
                growths.insert(lineage.id.clone(), Growth { erasure, ..Growth::of(lineage) });
            }
        }
        drop(log);
        self.plant(&collection, growths.into_values().collect())
    }

    /// Has the next compaction overwrite what removed entries have left in the file.
    pub(crate) fn request_scrub(&mut self) -> Result<()> {
        self.transaction.insert(META, SCRUB_KEY, &[])
    }
}
