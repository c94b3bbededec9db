//! Moves the feed of a collection to the copy that a migration step has made of it.

use std::collections::HashSet;

use super::{Convert, MigrationRun};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedId, FeedReader};
use crate::engine::{Writer, for_each_chunk};
use crate::error::Result;

/// Converts the records of losing leaves like the documents, and drops the records of past revisions,
/// which the new schema could not read. `backfill_feed` records the changes after the last step.
pub(super) fn transfer_feed(
    writer: &mut Writer<'_>,
    run: &MigrationRun<'_>,
    (old, new): (&Collection, &Collection),
    convert: &mut Convert<'_>,
) -> Result<()> {
    let Some(feed) = &old.feed else { return Ok(()) };
    let mut kept = HashSet::new();
    let losers = FeedReader::of(&writer.reader_of(&old.clone().into()))?.losers()?;
    for (key, revision, body_key) in losers {
        let stored = writer.transaction.table(feed.table).get(&body_key)?.map(|body| body.to_vec());
        let (stored, mut record) = (stored.ok_or_else(|| old.damaged(&key))?, Vec::new());
        let failure = |cause| {
            run.failure(new.name(), Some(format!("{} at {revision}", old.id_text(&key))), cause)
        };
        let Some(id) = convert(old, &key, &stored, new, &mut record).map_err(failure)? else {
            continue;
        };
        if FeedId::of(&id) != FeedId::of(&old.id(&key)?) {
            let cause = "its id cannot change while it has conflicts; resolve them first";
            return Err(failure(cause.into()));
        }
        writer.transaction.insert(feed.table, &body_key, &record)?;
        kept.insert(body_key);
    }
    for_each_chunk(writer, feed.table, feed::bodies(), |writer, bodies| {
        let mut past = bodies.iter().filter(|(body_key, _)| !kept.contains(body_key));
        past.try_for_each(|(body_key, _)| writer.transaction.remove(feed.table, body_key))
    })?;
    let mut new = Collection::clone(writer.catalog.get(new.name())?);
    new.feed = Some(feed.clone());
    writer.store_collection(new)
}
