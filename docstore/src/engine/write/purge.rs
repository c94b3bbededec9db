//! Purges documents.
//!
//! Each replicated document counts its purges, and every revision travels with its sender's count. A
//! replica that meets a higher count erases all that it has of the document, and it takes nothing that
//! comes with a lower one. So no replica can bring erased content back, however it has edited it.

use super::cascade::{Cascade, Removal};
use super::delete::remove;
use super::store::{request_scrub, store_revisions};
use crate::engine::feed::FeedReader;
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::engine::{Writer, attachments};
use crate::error::Result;

/// `reach` is that of a hard delete of these keys. Returns how many had anything to erase.
pub(crate) fn purge(
    writer: &mut Writer<'_>,
    name: &str,
    keys: &[Vec<u8>],
    reach: &Cascade,
) -> Result<usize> {
    let collection = writer.open(name)?;
    if !collection.is_replicated() {
        // The document may have been deleted before, and left its bytes in the file.
        remove(writer, reach, &Removal::Hard)?;
        return request_scrub(&mut writer.transaction).map(|()| reach.roots);
    }
    let log = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut updates, mut absent) = (Vec::new(), Vec::new());
    for key in keys {
        let lineage = log.by_key(key)?;
        match lineage.sequence == 0 || lineage.status.is_just_purged {
            true => absent.push(lineage.id),
            false => {
                updates
                    .push(TreeUpdate { erasure: Some(Erasure::Purge), ..TreeUpdate::of(lineage) });
            }
        }
    }
    drop(log);
    let count = updates.len();
    store_revisions(writer, &collection, updates)?;
    // An attachment arrives before its document does.
    attachments::drop_staged_for(writer, &collection, &absent)?;
    request_scrub(&mut writer.transaction).map(|()| count)
}
