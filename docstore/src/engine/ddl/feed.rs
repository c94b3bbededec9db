//! Brings a feed in line with documents that were stored without it: before it was turned on, or by
//! a migration.

use std::borrow::Cow;

use crate::engine::attachments::{owned_by, owner_prefix};
use crate::engine::feed::{self, FeedEdits, FeedId, FeedReader, FeedState};
use crate::engine::revisions::{TreeUpdate, digest, with_revision};
use crate::engine::write::{Change, PutMode};
use crate::engine::{CollectionReader, Row, Writer};
use crate::error::Result;
use crate::model::key::KeyRange;

impl Writer<'_> {
    /// `is_rewritten` says that a migration may have changed or dropped any document.
    pub(super) fn reconcile(&mut self, name: &str, is_rewritten: bool) -> Result<()> {
        let collection = self.open(name)?;
        let Some(feed) = &collection.feed else { return Ok(()) };
        self.in_chunks(feed.table, feed::documents(), |this, entries| {
            this.reconcile_gone(name, entries, is_rewritten)
        })?;
        self.in_chunks(collection.table, KeyRange::ALL, |this, rows| {
            this.reconcile_stored(name, rows, is_rewritten)
        })
    }

    fn reconcile_gone(&mut self, name: &str, entries: &[Row], is_rewritten: bool) -> Result<()> {
        let collection = self.open(name)?;
        let log = FeedReader::of(&self.reader_of(&collection))?;
        let (mut logger, mut updates) = (FeedEdits::new(&log, self.shared.session)?, Vec::new());
        for id in entries.iter().map(|(key, _)| FeedId::stored(&key[1..])) {
            let Some(lineage) = log.by_id(id.clone())? else {
                logger.edits.extend(log.removal(feed::archive_of(&id))?);
                logger.forget(&log.lineage(id, Vec::new())?);
                continue;
            };
            let is_gone = log.documents.get(&lineage.key)?.is_none();
            if !collection.is_replicated() {
                if is_gone && is_rewritten {
                    logger.note(&lineage);
                }
                continue;
            }
            let mut update = TreeUpdate::of(lineage.clone());
            if is_gone && lineage.tree.leaves().is_empty() && !lineage.status.explains_absence() {
                update.add_child(&log, None, None)?;
            }
            for leaf in lineage.tree.live_leaves().filter(|_| is_rewritten) {
                if log.record(&lineage, leaf)?.is_none() {
                    update.bury(&log, leaf)?;
                }
            }
            updates.push(update);
        }
        drop(log);
        self.write_feed(&collection, &logger)?;
        self.plant(&collection, updates)
    }

    fn reconcile_stored(&mut self, name: &str, rows: &[Row], is_rewritten: bool) -> Result<()> {
        let collection = self.open(name)?;
        let reader = self.reader_of(&collection);
        let log = FeedReader::of(&reader)?;
        let mut logger = FeedEdits::new(&log, self.shared.session)?;
        let (mut updates, mut stamped) = (Vec::new(), Vec::new());
        for (key, record) in rows {
            let lineage = log.by_key(key)?;
            match lineage.tree.live_winner() {
                _ if !collection.is_replicated() => {
                    if is_rewritten || lineage.sequence == 0 {
                        logger.note(&lineage);
                    }
                }
                Some(winner) if !is_rewritten || is_as_hashed(&reader, &lineage, record)? => {
                    if let new @ Cow::Owned(_) = with_revision(&collection, key, record, winner)? {
                        let (key, old) = (key.clone(), Some(record.clone()));
                        stamped.push(Change { key, old, new: Some(new) });
                    }
                }
                _ => updates.push(self.revised(&collection, key, record, PutMode::Edit)?),
            }
        }
        drop((log, reader));
        self.write_feed(&collection, &logger)?;
        self.apply(&collection, &stamped)?;
        let collection = self.open(name)?;
        self.plant(&collection, updates)
    }
}

/// Whether the record is what the winning revision was made from.
fn is_as_hashed(reader: &CollectionReader<'_>, lineage: &FeedState, record: &[u8]) -> Result<bool> {
    let (collection, winner) = (&reader.collection, lineage.tree.live_winner());
    let parent = winner.and_then(|winner| lineage.tree.line(winner).nth(1)).map(|it| it.revision);
    let attached = owned_by(reader, &owner_prefix(collection.table, &lineage.key))?;
    Ok(Some(digest(collection, lineage, parent, Some((record, &attached)))?) == winner)
}
