//! Purges documents.
//!
//! Each replicated document counts its purges, and every revision travels with its sender's count. A
//! replica that meets a higher count erases all that it has of the document, and it takes nothing that
//! comes with a lower one. So no replica can bring erased content back, however it has edited it.

use std::collections::BTreeMap;

use super::cascade::{Cascade, Removal};
use crate::backend::{META, SCRUB_KEY};
use crate::engine::Writer;
use crate::engine::feed::FeedReader;
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::error::Result;
use crate::replication::WireId;

impl Writer<'_> {
    /// `reach` is that of a hard delete of these keys. Returns how many had anything to erase.
    pub(crate) fn purge(&mut self, name: &str, keys: &[Vec<u8>], reach: &Cascade) -> Result<usize> {
        let collection = self.open(name)?;
        if !collection.is_replicated() {
            // The document may have been deleted before, and left its bytes in the file.
            self.remove(reach, &Removal::Hard)?;
            return self.request_scrub().map(|()| reach.roots);
        }
        let log = FeedReader::of(&self.reader_of(&collection))?;
        let (mut updates, mut absent) = (Vec::new(), Vec::new());
        for key in keys {
            let lineage = log.by_key(key)?;
            match lineage.sequence == 0 || lineage.status.is_just_purged {
                true => absent.push(lineage.id),
                false => {
                    updates.push(TreeUpdate {
                        erasure: Some(Erasure::Purge),
                        ..TreeUpdate::of(lineage)
                    });
                }
            }
        }
        drop(log);
        let count = updates.len();
        self.plant(&collection, updates)?;
        // An attachment arrives before its document does.
        self.drop_content_for(&collection, &absent)?;
        self.request_scrub().map(|()| count)
    }

    /// Brings each document up to another replica's count of purges. One that was never here gets an
    /// entry too, so that this replica passes the purge on, and refuses the old content.
    pub(crate) fn receive_purges(&mut self, name: &str, all: &[(WireId, u64)]) -> Result<()> {
        let collection = self.open(name)?;
        let (log, mut updates) = (FeedReader::of(&self.reader_of(&collection))?, BTreeMap::new());
        for (id, purges) in all {
            if let Some(lineage) = log.by_id(id.in_feed())?
                && lineage.status.purges < *purges
            {
                let erasure = Some(Erasure::ReplicatedPurge(*purges));
                updates
                    .insert(lineage.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(lineage) });
            }
        }
        drop(log);
        self.plant(&collection, updates.into_values().collect())
    }

    /// Has the next compaction overwrite what removed entries have left in the file.
    pub(crate) fn request_scrub(&mut self) -> Result<()> {
        self.transaction.insert(META, SCRUB_KEY, &[])
    }
}
