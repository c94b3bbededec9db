//! Changes one document's revision tree, and keeps the archive consistent with it.

use crate::backend::Edits;
use crate::engine::feed::{FeedReader, FeedState, archive_key};
use crate::error::Result;
use crate::model::revision_tree::{RevisionNode, RevisionState};
use crate::revision::Revision;

pub(super) struct TreeEditor<'l> {
    feed: &'l FeedReader<'l>,
    pub(super) state: FeedState,
    /// Revisions that must not stay as leaves, although they have no child in the tree.
    dropped: Vec<Revision>,
    /// Archived revisions that an added line has passed through, and that may have gained a parent.
    adopted: Vec<Revision>,
    /// Evicted leaves that have been received again.
    returned: Vec<Revision>,
}

impl<'l> TreeEditor<'l> {
    pub(super) fn new(feed: &'l FeedReader<'l>, state: FeedState) -> Self {
        Self { feed, state, dropped: Vec::new(), adopted: Vec::new(), returned: Vec::new() }
    }

    /// Adds a revision that the document lacks. `line` is the revision and its ancestors.
    pub(super) fn add_leaf(&mut self, line: &[RevisionState]) -> Result<()> {
        let leaf = line[0].revision;
        if !self.state.status.evicted.contains(&leaf) {
            return self.graft(line);
        }
        self.state.status.evicted.retain(|&other| other != leaf);
        self.returned.push(leaf);
        self.adopted.push(leaf);
        match self.feed.ancestry(&self.state, leaf, |_| true)?.line.get(1) {
            Some(&parent) => self.graft(&[line[0], parent]),
            None => self.graft(line),
        }
    }

    /// Adds the ancestors of an orphan. `line` starts with the orphan.
    pub(super) fn add_ancestors(&mut self, line: &[RevisionState]) -> Result<()> {
        if self.state.status.orphans.contains(&line[0].revision) {
            self.adopted.push(line[0].revision);
            self.dropped.push(line[0].revision);
        }
        self.graft(line)
    }

    /// Moves a leaf to the archive.
    pub(super) fn drop_leaf(&mut self, leaf: Revision) {
        self.dropped.push(leaf);
    }

    fn graft(&mut self, mut line: &[RevisionState]) -> Result<()> {
        let FeedState { id, tree, status, .. } = &mut self.state;
        for (index, &RevisionState { revision, .. }) in line.iter().enumerate().skip(1) {
            status.evicted.retain(|&other| other != revision);
            if tree.node(revision).is_some_and(|node| node.parent.is_some()) {
                continue;
            }
            match self.feed.archived(id, revision)? {
                Some(RevisionNode { parent: None, .. }) => self.adopted.push(revision),
                // The archive has the rest of the line.
                Some(_) => {
                    line = &line[..=index];
                    break;
                }
                None => {}
            }
        }
        tree.graft(line);
        Ok(())
    }

    /// Prunes the tree to `history`, and adds the archive's edits. Returns the document's new state,
    /// and the revisions that have left the tree.
    pub(super) fn finish(
        self,
        history: u32,
        edits: &mut Edits,
    ) -> Result<(FeedState, Vec<Revision>)> {
        let Self { feed, mut state, dropped, adopted, returned } = self;
        let FeedState { id, tree, status, .. } = &mut state;
        let adopted = adopted.into_iter().filter_map(|revision| tree.node(revision));
        let adopted = Vec::from_iter(adopted.filter(|node| node.parent.is_some()));
        let (removed, detached) = tree.prune(history, &dropped);
        for node in adopted.into_iter().chain(detached) {
            let revision = node.state.revision;
            if node.parent.is_some() {
                status.orphans.retain(|&other| other != revision);
            } else if feed.archived(id, revision)?.is_some() {
                continue;
            } else if node.is_orphan() {
                status.orphans.push(revision);
            }
            edits.insert(archive_key(id, revision), Some(node.to_bytes()));
        }
        for leaf in returned.into_iter().filter(|&revision| tree.has_leaf(revision)) {
            status.orphans.retain(|&other| other != leaf);
            edits.insert(archive_key(id, leaf), None);
        }
        status.is_leaving = false;
        status.is_evicted &= tree.live_winner().is_none();
        Ok((state, removed))
    }
}
