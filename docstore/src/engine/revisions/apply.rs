//! Adds revisions to their trees, and stores each new winner as the document. Local writes and those
//! of other replicas both end here.

use std::borrow::Cow;

use super::local::child_line;
use super::read::with_revision;
use super::tree_editor::TreeEditor;
use crate::backend::Edits;
use crate::engine::attachments::{Attached, EntriesByKey, leaf_prefix, owned_by};
use crate::engine::catalog::Collection;
use crate::engine::feed::{
    FeedEdits, FeedId, FeedReader, FeedState, bodies_of, body_key, conflicted_key,
    staged_ancestors_of,
};
use crate::engine::{Change, CollectionReader};
use crate::error::Result;
use crate::model::revision_tree::RevisionState;
use crate::model::schema::Feed;
use crate::revision::Revision;

/// A revision that its tree does not have yet.
pub(crate) struct NewRevision {
    /// It and any of its ancestors, newest first.
    pub(crate) line: Vec<RevisionState>,
    /// `None` for a tombstone.
    pub(crate) record: Option<Vec<u8>>,
    pub(crate) attached: Attached,
}

/// One document's tree as it is stored, and what is to be added.
pub(crate) struct TreeUpdate {
    pub(crate) before: FeedState,
    pub(crate) new_revisions: Vec<NewRevision>,
    /// Lines that each start at a revision whose parent was not known.
    pub(crate) ancestors: Vec<Vec<RevisionState>>,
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

impl TreeUpdate {
    pub(crate) fn of(before: FeedState) -> Self {
        Self { before, new_revisions: Vec::new(), ancestors: Vec::new(), erasure: None }
    }

    fn is_empty(&self) -> bool {
        self.new_revisions.is_empty() && self.ancestors.is_empty() && self.erasure.is_none()
    }

    fn new_revision(&self, revision: Revision) -> Option<&NewRevision> {
        self.new_revisions.iter().find(|new_revision| new_revision.line[0].revision == revision)
    }

    /// Where the attachments of the live leaves belong in this state of the tree.
    fn place(
        &self,
        reader: &CollectionReader<'_>,
        state: &FeedState,
        placed: &mut EntriesByKey,
    ) -> Result<()> {
        for leaf in state.tree.live_leaves() {
            let attached = match self.new_revision(leaf) {
                Some(new_revision) => new_revision.attached.clone(),
                None => owned_by(reader, &leaf_prefix(&self.before, reader, leaf))?,
            };
            let prefix = leaf_prefix(state, reader, leaf);
            let key = |name: String| [&prefix, name.as_bytes()].concat();
            placed.extend(attached.into_iter().map(|(name, entry)| (key(name), entry)));
        }
        Ok(())
    }

    /// Ends the live leaves that the document had before, unless an arrival has done so.
    fn erase(
        &self,
        log: &FeedReader<'_>,
        editor: &mut TreeEditor<'_>,
        erasure: &Erasure,
    ) -> Result<()> {
        let FeedState { tree, status, .. } = &mut editor.lineage;
        let old = self.before.tree.leaves().iter().copied();
        let live = Vec::from_iter(old.filter(|it| !it.is_deleted && tree.has_leaf(it.revision)));
        let mut parents = Vec::from_iter(live.iter().copied().map(Some));
        match erasure {
            Erasure::Eviction(current) => {
                let leaves = live.iter().map(|leaf| leaf.revision);
                status.evicted.extend(leaves.clone().filter(|leaf| current.contains(leaf)));
                status.is_evicted = true;
                leaves.for_each(|leaf| editor.drop_leaf(leaf));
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
            editor.add_leaf(&child_line(log, &editor.lineage, parent, None)?)?;
        }
        Ok(())
    }

    /// Gives the tree as it will be, and the change to the document if it gets another winner.
    fn work_out(
        &self,
        (collection, log): (&Collection, &FeedReader<'_>),
        logger: &mut FeedEdits,
    ) -> Result<(FeedState, Option<Change<'static>>)> {
        let before @ FeedState { id, key, .. } = &self.before;
        let mut editor = TreeEditor::new(log, before.clone());
        editor.lineage.status.is_just_purged &=
            self.new_revisions.is_empty() && self.erasure.is_none();
        self.ancestors.iter().try_for_each(|line| editor.add_ancestors(line))?;
        self.new_revisions
            .iter()
            .try_for_each(|new_revision| editor.add_leaf(&new_revision.line))?;
        if let Some(erasure) = &self.erasure {
            self.erase(log, &mut editor, erasure)?;
            logger.edits.extend(log.removal(bodies_of(id))?);
            logger.edits.extend(log.removal(staged_ancestors_of(id))?);
        }
        let history = collection.feed().and_then(Feed::history).unwrap_or(u32::MAX);
        let (after, pruned) = editor.finish(history, &mut logger.edits)?;
        logger.note(&after);
        let edits = &mut logger.edits;
        let has_conflicts = after.tree.has_conflicts();
        if has_conflicts != before.tree.has_conflicts() {
            edits.insert(conflicted_key(id), has_conflicts.then(Vec::new));
        }

        let (deposed, winner, mut change) =
            (before.tree.live_winner(), after.tree.live_winner(), None);
        for NewRevision { line, record, .. } in &self.new_revisions {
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
                let record = match self.new_revision(winner).and_then(|one| one.record.as_ref()) {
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
        let may_have_body =
            |&old: &Revision| before.tree.has(old) || self.new_revision(old).is_some();
        edits.extend(pruned.into_iter().filter(may_have_body).map(|old| (body_key(id, old), None)));
        Ok((after, change))
    }
}

/// Everything that a set of tree updates changes in the file.
pub(crate) struct RevisionEdits {
    /// The documents that get another winner.
    pub(crate) changes: Vec<Change<'static>>,
    pub(crate) feed: Edits,
    /// The attachments of the documents' live leaves, before and after.
    pub(crate) attachments: [EntriesByKey; 2],
    pub(crate) purged: Vec<FeedId>,
}

impl RevisionEdits {
    /// Computes the edits without writing. There may be at most one update for each document.
    pub(crate) fn new(
        reader: &CollectionReader<'_>,
        session: u64,
        mut updates: Vec<TreeUpdate>,
    ) -> Result<Self> {
        updates.retain(|update| !update.is_empty());
        updates.sort_unstable_by(|a, b| a.before.key.cmp(&b.before.key));
        let log = FeedReader::of(reader)?;
        let (mut logger, mut changes) = (FeedEdits::new(&log, session)?, Vec::new());
        let (mut old, mut new, mut purged) = (EntriesByKey::new(), EntriesByKey::new(), Vec::new());
        for update in &updates {
            let (after, change) = update.work_out((&reader.collection, &log), &mut logger)?;
            changes.extend(change);
            update.place(reader, &update.before, &mut old)?;
            update.place(reader, &after, &mut new)?;
            if let Some(Erasure::Purge | Erasure::ReplicatedPurge(_)) = update.erasure {
                purged.push(after.id);
            }
        }
        Ok(Self { changes, feed: logger.edits, attachments: [old, new], purged })
    }
}
