//! Adds and removes attachments. Both count as a write of the document: they enter the feed, and make a
//! new revision in a replicated collection.

use super::store::store_revisions;
use crate::engine::attachments::{self, Attachment, Upload, entry_key};
use crate::engine::revisions::TreeUpdate;
use crate::engine::{Visibility, Writer, feed};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) fn finish_upload(writer: &mut Writer<'_>, upload: &Upload<'_>) -> Result<Attachment> {
    let attachment = upload.finish(writer)?;
    record_change(writer, upload.collection, upload.key).map(|()| attachment)
}

/// Removes an attachment, and returns whether a live document had it.
pub(crate) fn detach(
    writer: &mut Writer<'_>,
    collection: &str,
    key: &[u8],
    name: &str,
) -> Result<bool> {
    let reader = writer.reader(collection)?;
    let entry = KeyRange::Point(entry_key(reader.collection.table, key, name));
    if reader.get(key, Visibility::Live)?.is_none() {
        return Ok(false);
    }
    writer.atomically(collection, |writer| match attachments::remove_entries(writer, entry)? {
        0 => Ok(false),
        _ => record_change(writer, collection, key).map(|()| true),
    })
}

fn record_change(writer: &mut Writer<'_>, name: &str, key: &[u8]) -> Result<()> {
    let collection = writer.open(name)?;
    let reader = writer.reader_of(&collection);
    if !collection.is_replicated() {
        let edits = feed::append_changes(&reader, writer.shared.session, [key].into_iter())?;
        return feed::write(&mut writer.transaction, &collection, &edits);
    }
    let update =
        TreeUpdate::for_write(&reader, key, &reader.require(key, Visibility::All)?, false)?;
    store_revisions(writer, &collection, vec![update])
}
