//! Adds revisions to their trees, and stores each new winner as the document. Local writes and those
//! of other replicas both end here.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::apply::Change;
use super::writer::Writer;
use crate::engine::attachments::{Attached, Entry, leaf_prefix, owned_by};
use crate::engine::catalog::Collection;
use crate::engine::feed::{Lineage, Log, Logger, Mark, body_key, conflicted_key, with_revision};
use crate::engine::schema::Feed;
use crate::engine::view::View;
use crate::error::Result;
use crate::revision::Revision;

/// A revision that its tree does not have yet.
pub(super) struct Arrival {
    /// It and any of its ancestors, newest first.
    pub(super) line: Vec<Mark>,
    /// `None` for a tombstone.
    pub(super) record: Option<Vec<u8>>,
    pub(super) attached: Attached,
}

/// One document's tree as it is stored, and what is to be added.
pub(super) struct Growth {
    pub(super) before: Lineage,
    pub(super) arrivals: Vec<Arrival>,
}

/// Attachments' entries by their keys.
pub(super) type Placed = BTreeMap<Vec<u8>, Entry>;

impl Growth {
    fn arrival(&self, revision: Revision) -> Option<&Arrival> {
        self.arrivals.iter().find(|arrival| arrival.line[0].revision == revision)
    }

    /// Where the attachments of the live leaves belong in this state of the tree.
    fn place(&self, view: &View<'_>, state: &Lineage, placed: &mut Placed) -> Result<()> {
        for leaf in state.tree.live_leaves() {
            let attached = match self.arrival(leaf) {
                Some(arrival) => arrival.attached.clone(),
                None => owned_by(view, &leaf_prefix(&self.before, view, leaf))?,
            };
            let prefix = leaf_prefix(state, view, leaf);
            let key = |name: String| [&prefix, name.as_bytes()].concat();
            placed.extend(attached.into_iter().map(|(name, entry)| (key(name), entry)));
        }
        Ok(())
    }

    /// Gives the tree as it will be, and the change to the document if it gets another winner.
    fn work_out(
        &self,
        (collection, log): (&Collection, &Log<'_>),
        logger: &mut Logger,
    ) -> Result<(Lineage, Option<Change<'static>>)> {
        let (before @ Lineage { id, key, .. }, mut after) = (&self.before, self.before.clone());
        self.arrivals.iter().for_each(|arrival| after.tree.graft(&arrival.line));
        let pruned =
            after.tree.prune(collection.feed().and_then(Feed::history).unwrap_or(u32::MAX));
        logger.note(&after);
        let edits = &mut logger.edits;
        let has_conflicts = after.tree.has_conflicts();
        if has_conflicts != before.tree.has_conflicts() {
            edits.insert(conflicted_key(id), has_conflicts.then(Vec::new));
        }

        let (deposed, winner, mut change) =
            (before.tree.live_winner(), after.tree.live_winner(), None);
        for Arrival { line, record, .. } in &self.arrivals {
            if record.is_some() && winner != Some(line[0].revision) {
                edits.insert(body_key(id, line[0].revision), record.clone());
            }
        }
        if winner != deposed {
            let old = log.documents.get(key)?.map(|record| record.to_vec());
            // A malformed record is of no use as history. A conflict needs its content all the same.
            let is_kept = |deposed: &Revision| {
                !old.as_ref().is_some_and(|old| collection.is_malformed(old))
                    || after.tree.losers().contains(deposed)
            };
            edits.extend(deposed.filter(is_kept).map(|one| (body_key(id, one), old.clone())));
            let mut crown = |winner| {
                let record = match self.arrival(winner).and_then(|one| one.record.as_ref()) {
                    Some(record) => with_revision(collection, key, record, winner)?.into_owned(),
                    None => {
                        edits.insert(body_key(id, winner), None);
                        let record = log.leaf_record(before, winner)?;
                        with_revision(collection, key, &record, winner)?.into_owned()
                    }
                };
                Result::Ok(Cow::Owned(record))
            };
            let new = winner.map(&mut crown).transpose()?;
            change = Some(Change { key: key.clone(), old, new });
        }
        edits.extend(pruned.into_iter().map(|old| (body_key(id, old), None)));
        Ok((after, change))
    }
}

impl Writer<'_> {
    /// All or none. There is at most one growth for each document.
    pub(super) fn plant(
        &mut self,
        collection: &Arc<Collection>,
        mut growths: Vec<Growth>,
    ) -> Result<()> {
        growths.retain(|growth| !growth.arrivals.is_empty());
        growths.sort_unstable_by(|a, b| a.before.key.cmp(&b.before.key));
        let view = self.view_of(collection);
        let log = Log::of(&view)?;
        let (mut logger, mut changes) = (Logger::new(&log, self.setting.session)?, Vec::new());
        let (mut old, mut new) = (Placed::new(), Placed::new());
        for growth in &growths {
            let (after, change) = growth.work_out((collection, &log), &mut logger)?;
            changes.extend(change);
            growth.place(&view, &growth.before, &mut old)?;
            growth.place(&view, &after, &mut new)?;
        }
        drop((log, view));
        self.atomically(collection.name(), |this| {
            this.apply(collection, &changes)?;
            this.write_feed(collection, &logger)?;
            this.replace_entries(collection.name(), old, new)
        })
    }
}
