//! Hands a collection's feed on to the one that a step has copied it into.

use std::collections::HashSet;

use super::{Convert, MigrationRun};
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedId, FeedReader};
use crate::error::Result;

impl Writer<'_> {
    /// Converts the conflicts as the documents were, and drops the content of past revisions, which
    /// could no longer be read. `reconcile` does the rest after the last step.
    pub(super) fn carry_feed(
        &mut self,
        run: &MigrationRun<'_>,
        (old, new): (&Collection, &Collection),
        convert: &mut Convert<'_>,
    ) -> Result<()> {
        let Some(feed) = &old.feed else { return Ok(()) };
        let mut kept = HashSet::new();
        let log = FeedReader::of(&self.reader_of(&old.clone().into()))?;
        let losers = log.losers()?;
        drop(log);
        for (key, revision, place) in losers {
            let stored = self.transaction.table(feed.table).get(&place)?.map(|it| it.to_vec());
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
            self.transaction.insert(feed.table, &place, &record)?;
            kept.insert(place);
        }
        self.in_chunks(feed.table, feed::bodies(), |this, rows| {
            let mut past = rows.iter().filter(|(place, _)| !kept.contains(place));
            past.try_for_each(|(place, _)| this.transaction.remove(feed.table, place))
        })?;
        let mut new = Collection::clone(self.catalog.get(new.name())?);
        new.feed = Some(feed.clone());
        self.store(new)
    }
}
