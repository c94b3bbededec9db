//! Changes one document's tree, and keeps the archive in step with it.

use crate::backend::Edits;
use crate::engine::feed::{FeedReader, FeedState, archive_key};
use crate::error::Result;
use crate::model::revision_tree::{RevisionNode, RevisionState};
use crate::revision::Revision;

pub(crate) struct TreeEditor<'l> {
    log: &'l FeedReader<'l>,
    pub(crate) lineage: FeedState,
    /// Revisions that are not to be leaves, though the tree has no child of theirs.
    dropped: Vec<Revision>,
    /// Archived revisions that a line has passed through, and may have given a parent.
    adopted: Vec<Revision>,
    /// Evicted leaves that have come again.
    returned: Vec<Revision>,
}

impl<'l> TreeEditor<'l> {
    pub(crate) fn new(log: &'l FeedReader<'l>, lineage: FeedState) -> Self {
        Self { log, lineage, dropped: Vec::new(), adopted: Vec::new(), returned: Vec::new() }
    }

    /// Adds a revision that the document lacks. `line` is the revision and its ancestors.
    pub(crate) fn add_leaf(&mut self, line: &[RevisionState]) -> Result<()> {
        let leaf = line[0].revision;
        if !self.lineage.status.evicted.contains(&leaf) {
            return self.graft(line);
        }
        self.lineage.status.evicted.retain(|&other| other != leaf);
        self.returned.push(leaf);
        self.adopted.push(leaf);
        match self.log.ancestry(&self.lineage, leaf, |_| true)?.line.get(1) {
            Some(&parent) => self.graft(&[line[0], parent]),
            None => self.graft(line),
        }
    }

    /// Adds the ancestors of an orphan, with which `line` starts.
    pub(crate) fn add_ancestors(&mut self, line: &[RevisionState]) -> Result<()> {
        if self.lineage.status.orphans.contains(&line[0].revision) {
            self.adopted.push(line[0].revision);
            self.dropped.push(line[0].revision);
        }
        self.graft(line)
    }

    /// Moves a leaf to the archive.
    pub(crate) fn drop_leaf(&mut self, leaf: Revision) {
        self.dropped.push(leaf);
    }

    fn graft(&mut self, mut line: &[RevisionState]) -> Result<()> {
        let FeedState { id, tree, status, .. } = &mut self.lineage;
        for (place, &RevisionState { revision, .. }) in line.iter().enumerate().skip(1) {
            status.evicted.retain(|&other| other != revision);
            if tree.node(revision).is_some_and(|node| node.parent.is_some()) {
                continue;
            }
            match self.log.archived(id, revision)? {
                Some(RevisionNode { parent: None, .. }) => self.adopted.push(revision),
                // The archive has the rest of the line.
                Some(_) => {
                    line = &line[..=place];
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
    pub(crate) fn finish(
        self,
        history: u32,
        edits: &mut Edits,
    ) -> Result<(FeedState, Vec<Revision>)> {
        let Self { log, mut lineage, dropped, adopted, returned } = self;
        let FeedState { id, tree, status, .. } = &mut lineage;
        let adopted = adopted.into_iter().filter_map(|revision| tree.node(revision));
        let adopted = Vec::from_iter(adopted.filter(|node| node.parent.is_some()));
        let (removed, detached) = tree.prune(history, &dropped);
        for node in adopted.into_iter().chain(detached) {
            let revision = node.state.revision;
            if node.parent.is_some() {
                status.orphans.retain(|&other| other != revision);
            } else if log.archived(id, revision)?.is_some() {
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
        Ok((lineage, removed))
    }
}
