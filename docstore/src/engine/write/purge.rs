//! Purges documents: deletes them, and has their content erased from the file and from every replica.
//!
//! Each replicated document has a purge count, which is sent with every revision. A replica that receives
//! a higher count than its own erases all that it has of the document, and it ignores revisions with a
//! lower count. So no replica can bring erased content back, however it has edited it.

use super::cascade::{Cascade, Removal};
use super::chunks::ChunkedWrite;
use super::delete::remove;
use super::spill::KeyList;
use super::store::{request_scrub, store_revisions};
use crate::engine::feed::FeedReader;
use crate::engine::revisions::{Erasure, TreeUpdate};
use crate::engine::{Visibility, Writer, attachments};
use crate::error::Result;

/// Returns how many documents had anything to erase. `cascade` must be that of a hard delete of `keys`.
pub(crate) fn purge(
    writer: &mut Writer<'_>,
    name: &str,
    keys: &KeyList,
    cascade: &Cascade,
) -> Result<usize> {
    let collection = writer.open(name)?;
    if !collection.is_replicated() {
        // The document may have been deleted before, and left its bytes in the file.
        remove(writer, cascade, &Removal::Hard)?;
        return request_scrub(&mut writer.transaction).map(|()| cascade.root_count);
    }
    let mut count = 0;
    ChunkedWrite { collection: name, keys, is_in_savepoint: false }.run(
        writer,
        |writer, progress| {
            let reader = writer.reader(name)?;
            let (feed, mut updates, mut absent) =
                (FeedReader::of(&reader)?, Vec::new(), Vec::new());
            progress.fill(|key| {
                let (state, erasure) = (feed.by_key(&key)?, Some(Erasure::Purge));
                match state.sequence == 0 || state.status.is_just_purged {
                    true => absent.push(state.id),
                    false => updates.push(TreeUpdate { erasure, ..TreeUpdate::of(state) }),
                }
                Ok(reader.get(&key, Visibility::All)?.map_or(0, |record| record.len()))
            })?;
            Ok((updates, absent))
        },
        |writer, (updates, absent), _| {
            let collection = writer.open(name)?;
            count += updates.len();
            store_revisions(writer, &collection, updates)?;
            // Replication sends attachments ahead of their document, so an absent one may have some staged.
            attachments::drop_staged_for(writer, &collection, &absent)
        },
    )?;
    request_scrub(&mut writer.transaction).map(|()| count)
}
