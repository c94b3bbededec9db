//! Computes the edits that add revisions to their trees and make each new winner the document. Local
//! writes and revisions from other replicas both pass through here.

use std::borrow::Cow;

use super::local::child_line;
use super::read::with_revision;
use super::tree_editor::TreeEditor;
use crate::backend::Edits;
use crate::engine::attachments::{EntriesByKey, EntriesByName, entries_of, leaf_prefix};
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
    /// The revision and any number of its ancestors, newest first.
    pub(crate) line: Vec<RevisionState>,
    /// `None` for a tombstone.
    pub(crate) record: Option<Vec<u8>>,
    pub(crate) attached: EntriesByName,
}

/// One document's stored state, and what is to be added to its tree.
pub(crate) struct TreeUpdate {
    pub(crate) before: FeedState,
    pub(crate) new_revisions: Vec<NewRevision>,
    /// Lines that each start at an orphan, and supply its ancestors.
    pub(crate) ancestors: Vec<Vec<RevisionState>>,
    pub(crate) erasure: Option<Erasure>,
}

/// The reason to remove all of a document's earlier content. The update's new revisions keep theirs.
pub(crate) enum Erasure {
    /// The app purges the document.
    Purge,
    /// Another replica has purged the document, and has this purge count.
    ReplicatedPurge(u64),
    /// A filter evicts the document. Those of its leaves that are in this list may be received again.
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
        self.new_revisions.iter().find(|new| new.line[0].revision == revision)
    }

    /// Adds the live leaves' attachments to `entries`, under the keys that they have in this state.
    fn locate_attachments(
        &self,
        reader: &CollectionReader<'_>,
        state: &FeedState,
        entries: &mut EntriesByKey,
    ) -> Result<()> {
        for leaf in state.tree.live_leaves() {
            let attached = match self.new_revision(leaf) {
                Some(new_revision) => new_revision.attached.clone(),
                None => entries_of(reader, &leaf_prefix(&self.before, reader, leaf))?,
            };
            let prefix = leaf_prefix(state, reader, leaf);
            let key = |name: String| [&prefix, name.as_bytes()].concat();
            entries.extend(attached.into_iter().map(|(name, entry)| (key(name), entry)));
        }
        Ok(())
    }

    /// Evicts, or adds a tombstone to, each earlier live leaf that no new revision has superseded.
    fn erase(
        &self,
        feed: &FeedReader<'_>,
        editor: &mut TreeEditor<'_>,
        erasure: &Erasure,
    ) -> Result<()> {
        let FeedState { tree, status, .. } = &mut editor.state;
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
            editor.add_leaf(&child_line(feed, &editor.state, parent, None)?)?;
        }
        Ok(())
    }

    /// Returns the document's new state, and the change to the document if its winner changes.
    fn apply(
        &self,
        feed: &FeedReader<'_>,
        feed_edits: &mut FeedEdits,
    ) -> Result<(FeedState, Option<Change<'static>>)> {
        let (before @ FeedState { id, key, .. }, collection) = (&self.before, &*feed.collection);
        let mut editor = TreeEditor::new(feed, before.clone());
        editor.state.status.is_just_purged &=
            self.new_revisions.is_empty() && self.erasure.is_none();
        self.ancestors.iter().try_for_each(|line| editor.add_ancestors(line))?;
        self.new_revisions.iter().try_for_each(|new| editor.add_leaf(&new.line))?;
        if let Some(erasure) = &self.erasure {
            self.erase(feed, &mut editor, erasure)?;
            feed_edits.edits.extend(feed.removal(bodies_of(id))?);
            feed_edits.edits.extend(feed.removal(staged_ancestors_of(id))?);
        }
        let history = collection.feed().and_then(Feed::history).unwrap_or(u32::MAX);
        let (after, pruned) = editor.finish(history, &mut feed_edits.edits)?;
        feed_edits.append(&after);
        let edits = &mut feed_edits.edits;
        let has_conflicts = after.tree.has_conflicts();
        if has_conflicts != before.tree.has_conflicts() {
            edits.insert(conflicted_key(id), has_conflicts.then(Vec::new));
        }

        let (old_winner, winner) = (before.tree.live_winner(), after.tree.live_winner());
        let mut change = None;
        for NewRevision { line, record, .. } in &self.new_revisions {
            if record.is_some() && winner != Some(line[0].revision) {
                edits.insert(body_key(id, line[0].revision), record.clone());
            }
        }
        if winner != old_winner {
            let old = feed.documents.get(key)?.map(|record| record.to_vec());
            let removal = Change::from_old(collection, key.clone(), old);
            // A malformed record is useless as history, but a losing leaf must have a record.
            let is_kept = |revision: &Revision| {
                !removal.old_is_malformed || after.tree.losers().contains(revision)
            };
            let kept = old_winner.filter(|revision| self.erasure.is_none() && is_kept(revision));
            edits.extend(kept.map(|revision| (body_key(id, revision), removal.old.clone())));
            let promote = |winner| {
                if let Some(NewRevision { record: Some(record), .. }) = self.new_revision(winner) {
                    return with_revision(collection, key, record, winner).map(Cow::into_owned);
                }
                edits.insert(body_key(id, winner), None);
                let record = feed.leaf_record(before, winner)?;
                with_revision(collection, key, &record, winner).map(Cow::into_owned)
            };
            let new = winner.map(promote).transpose()?.map(Cow::Owned);
            change = Some(Change { new, ..removal });
        }
        let is_known = |&old: &Revision| before.tree.has(old) || self.new_revision(old).is_some();
        edits.extend(pruned.into_iter().filter(is_known).map(|old| (body_key(id, old), None)));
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
        let feed = FeedReader::of(reader)?;
        let (mut feed_edits, mut changes) = (FeedEdits::new(&feed, session)?, Vec::new());
        let (mut old, mut new, mut purged) = (EntriesByKey::new(), EntriesByKey::new(), Vec::new());
        for update in &updates {
            let (after, change) = update.apply(&feed, &mut feed_edits)?;
            changes.extend(change);
            update.locate_attachments(reader, &update.before, &mut old)?;
            update.locate_attachments(reader, &after, &mut new)?;
            if let Some(Erasure::Purge | Erasure::ReplicatedPurge(_)) = update.erasure {
                purged.push(after.id);
            }
        }
        Ok(Self { changes, feed: feed_edits.edits, attachments: [old, new], purged })
    }
}
