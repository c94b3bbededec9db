//! Adds revisions to their trees, and stores each new winner as the document. Local writes and those
//! of other replicas both end here.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::local::child_line;
use super::read::with_revision;
use super::tree_editor::TreeUpdate;
use crate::engine::attachments::{Attached, Entry, leaf_prefix, owned_by};
use crate::engine::catalog::Collection;
use crate::engine::feed::{
    Lineage, Log, Logger, bodies_of, body_key, conflicted_key, staged_ancestors_of,
};
use crate::engine::write::Change;
use crate::engine::{View, Writer};
use crate::error::Result;
use crate::model::revision_tree::Mark;
use crate::model::schema::Feed;
use crate::revision::Revision;

/// A revision that its tree does not have yet.
pub(crate) struct Arrival {
    /// It and any of its ancestors, newest first.
    pub(crate) line: Vec<Mark>,
    /// `None` for a tombstone.
    pub(crate) record: Option<Vec<u8>>,
    pub(crate) attached: Attached,
}

/// One document's tree as it is stored, and what is to be added.
pub(crate) struct Growth {
    pub(crate) before: Lineage,
    pub(crate) arrivals: Vec<Arrival>,
    /// Lines that each start at a revision whose parent was not known.
    pub(crate) ancestors: Vec<Vec<Mark>>,
    pub(crate) erasure: Option<Erasure>,
}

/// Why all the content that a document has had so far is removed. That of the arrivals is kept.
pub(crate) enum Erasure {
    /// The app purges it.
    Purge,
    /// Another replica has purged it, and has this count of purges.
    ReplicatedPurge(u64),
    /// It leaves by a filter. Those of its leaves that are among these may come again.
    Eviction(Vec<Revision>),
}

/// Attachments' entries by their keys.
pub(crate) type Placed = BTreeMap<Vec<u8>, Entry>;

impl Growth {
    pub(crate) fn of(before: Lineage) -> Self {
        Self { before, arrivals: Vec::new(), ancestors: Vec::new(), erasure: None }
    }

    fn is_empty(&self) -> bool {
        self.arrivals.is_empty() && self.ancestors.is_empty() && self.erasure.is_none()
    }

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

    /// Ends the live leaves that the document had before, unless an arrival has done so.
    fn erase(&self, log: &Log<'_>, update: &mut TreeUpdate<'_>, erasure: &Erasure) -> Result<()> {
        let Lineage { tree, status, .. } = &mut update.lineage;
        let old = self.before.tree.leaves().iter().copied();
        let live = Vec::from_iter(old.filter(|it| !it.is_deleted && tree.has_leaf(it.revision)));
        let mut parents = Vec::from_iter(live.iter().copied().map(Some));
        match erasure {
            Erasure::Eviction(current) => {
                let leaves = live.iter().map(|leaf| leaf.revision);
                status.evicted.extend(leaves.clone().filter(|leaf| current.contains(leaf)));
                status.is_evicted = true;
                leaves.for_each(|leaf| update.drop_leaf(leaf));
                return Ok(());
            }
            Erasure::ReplicatedPurge(purges) => status.purges = *purges,
            Erasure::Purge => {
                (status.purges, status.is_just_purged) = (status.purges.saturating_add(1), true);
                // Like any other write, a purge gives the document a new revision.
                if parents.is_empty() {
                    parents.push(tree.leaves().first().copied());
                }
            }
        }
        status.evicted.clear();
        status.is_evicted = false;
        for parent in parents {
            update.add_leaf(&child_line(log, &update.lineage, parent, None)?)?;
        }
        Ok(())
    }

    /// Gives the tree as it will be, and the change to the document if it gets another winner.
    fn work_out(
        &self,
        (collection, log): (&Collection, &Log<'_>),
        logger: &mut Logger,
    ) -> Result<(Lineage, Option<Change<'static>>)> {
        let before @ Lineage { id, key, .. } = &self.before;
        let mut update = TreeUpdate::new(log, before.clone());
        update.lineage.status.is_just_purged &= self.arrivals.is_empty() && self.erasure.is_none();
        self.ancestors.iter().try_for_each(|line| update.add_ancestors(line))?;
        self.arrivals.iter().try_for_each(|arrival| update.add_leaf(&arrival.line))?;
        if let Some(erasure) = &self.erasure {
            self.erase(log, &mut update, erasure)?;
            logger.edits.extend(log.removal(bodies_of(id))?);
            logger.edits.extend(log.removal(staged_ancestors_of(id))?);
        }
        let history = collection.feed().and_then(Feed::history).unwrap_or(u32::MAX);
        let (after, pruned) = update.finish(history, &mut logger.edits)?;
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
            let kept = deposed.filter(|deposed| self.erasure.is_none() && is_kept(deposed));
            edits.extend(kept.map(|deposed| (body_key(id, deposed), old.clone())));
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
        let may_have_body = |&old: &Revision| before.tree.has(old) || self.arrival(old).is_some();
        edits.extend(pruned.into_iter().filter(may_have_body).map(|old| (body_key(id, old), None)));
        Ok((after, change))
    }
}

impl Writer<'_> {
    /// All or none. There is at most one growth for each document.
    pub(crate) fn plant(
        &mut self,
        collection: &Arc<Collection>,
        mut growths: Vec<Growth>,
    ) -> Result<()> {
        growths.retain(|growth| !growth.is_empty());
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
        let purged = growths.iter().filter(|growth| {
            matches!(growth.erasure, Some(Erasure::Purge | Erasure::ReplicatedPurge(_)))
        });
        let purged = Vec::from_iter(purged.map(|growth| growth.before.id.clone()));
        self.atomically(collection.name(), |this| {
            this.apply(collection, &changes)?;
            this.write_feed(collection, &logger)?;
            this.replace_entries(collection.name(), old, new)?;
            if purged.is_empty() {
                return Ok(());
            }
            this.drop_content_for(collection, &purged)?;
            this.request_scrub()
        })
    }
}
