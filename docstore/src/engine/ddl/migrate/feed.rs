//! Hands a collection's feed on to the one that a step has copied it into.

use std::collections::HashSet;

use super::{Convert, MigrationRun};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedId, FeedReader};
use crate::engine::{Writer, for_each_chunk};
use crate::error::Result;

/// Converts the conflicts as the documents were, and drops the content of past revisions, which
/// could no longer be read. `reconcile` does the rest after the last step.
pub(super) fn transfer_feed(
    writer: &mut Writer<'_>,
    run: &MigrationRun<'_>,
    (old, new): (&Collection, &Collection),
    convert: &mut Convert<'_>,
) -> Result<()> {
    let Some(feed) = &old.feed else { return Ok(()) };
    let mut kept = HashSet::new();
    let log = FeedReader::of(&writer.reader_of(&old.clone().into()))?;
    let losers = log.losers()?;
    drop(log);
    for (key, revision, place) in losers {
        let stored = writer.transaction.table(feed.table).get(&place)?.map(|it| it.to_vec());
        let (stored, mut record) = (stored.ok_or_else(|| old.damaged(&key))?, Vec::new());
        let failure = |cause| {
            run.failure(new.name(), Some(format!("{} at {revision}", old.id_text(&key))), cause)
        };
        let Some(id) = convert(old, &key, &stored, new, &mut record).map_err(failure)? else {
            continue;
        };
        if FeedId::of(&id) != FeedId::of(&old.id(&key)?) {
            return Err(failure(
                "its id cannot change while it has conflicts; resolve them first".into(),
            ));
        }
        writer.transaction.insert(feed.table, &place, &record)?;
        kept.insert(place);
    }
    for_each_chunk(writer, feed.table, feed::bodies(), |writer, rows| {
        let mut past = rows.iter().filter(|(place, _)| !kept.contains(place));
        past.try_for_each(|(place, _)| writer.transaction.remove(feed.table, place))
    })?;
    let mut new = Collection::clone(writer.catalog.get(new.name())?);
    new.feed = Some(feed.clone());
    writer.store_collection(new)
}
