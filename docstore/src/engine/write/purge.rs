//! Purges documents: deletes them, and has their content erased from the file and from every replica.
//!
//! Each replicated document has a purge count, which is sent with every revision. A replica that receives
//! a higher count than its own erases all that it has of the document, and it ignores revisions with a
//! lower count. So no replica can bring erased content back, however it has edited it.

use super::cascade::{Cascade, Removal};
use super::delete::remove;
use super::store::{request_scrub, store_revisions};
use crate::engine::feed::FeedReader;
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::engine::{Writer, attachments};
use crate::error::Result;

/// Returns how many documents had anything to erase. `cascade` must be that of a hard delete of `keys`.
pub(crate) fn purge(
    writer: &mut Writer<'_>,
    name: &str,
    keys: &[Vec<u8>],
    cascade: &Cascade,
) -> Result<usize> {
    let collection = writer.open(name)?;
    if !collection.is_replicated() {
        // The document may have been deleted before, and left its bytes in the file.
        remove(writer, cascade, &Removal::Hard)?;
        return request_scrub(&mut writer.transaction).map(|()| cascade.root_count);
    }
    let feed = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut updates, mut absent) = (Vec::new(), Vec::new());
    for key in keys {
        let (state, erasure) = (feed.by_key(key)?, Some(Erasure::Purge));
        match state.sequence == 0 || state.status.is_just_purged {
            true => absent.push(state.id),
            false => updates.push(TreeUpdate { erasure, ..TreeUpdate::of(state) }),
        }
    }
    drop(feed);
    let count = updates.len();
    store_revisions(writer, &collection, updates)?;
    // Replication sends attachments ahead of their document, so an absent document may have some staged.
    attachments::drop_staged_for(writer, &collection, &absent)?;
    request_scrub(&mut writer.transaction).map(|()| count)
}
