//! Records which contents a file may have, both for a process that reads it and after a power loss.

use std::rc::Rc;

use super::content::Content;
use crate::backend::simulated_disk::Disk;

pub(super) struct History {
    disk: Disk,
    /// The content after each commit. The last may be of a commit whose outcome is not known.
    commits: Vec<Rc<Content>>,
    /// The earliest commit that a power loss may leave.
    durable: usize,
    /// The earliest commit that a process may read.
    visible: usize,
    /// Whether a reader may also see the commit before `visible`.
    may_lag: bool,
    /// What a power loss may leave, from each number of operations on.
    timeline: Vec<(usize, Vec<Rc<Content>>)>,
}

impl History {
    /// The disk must have had no operation yet.
    pub(super) fn new(disk: &Disk, content: Content) -> Self {
        let commits = vec![Rc::new(content)];
        let timeline = vec![(0, commits.clone())];
        Self { disk: disk.clone(), commits, durable: 0, visible: 0, may_lag: false, timeline }
    }

    /// Returns the number of the latest commit that is known to have happened.
    pub(super) fn latest(&self) -> usize {
        self.visible
    }

    /// Asserts that a reader may see this content. No later reader may then see an earlier one.
    pub(super) fn read(&mut self, found: &Content) {
        match self.commits.iter().rposition(|commit| **commit == *found) {
            Some(number) if number >= self.visible => self.visible = number,
            Some(number) if self.may_lag && number + 1 == self.visible => {}
            Some(number) => panic!("commit {number} is read after commit {}", self.visible),
            None => panic!("a commit is partly present, or has come back after it was dropped"),
        }
    }

    /// Like `read`, in a write transaction. An interrupted commit that it does not see is gone for good.
    pub(super) fn read_as_writer(&mut self, found: &Content) {
        self.may_lag = false;
        self.read(found);
        self.commits.truncate(self.visible + 1);
        self.record();
    }

    pub(super) fn attempt(&mut self, content: Content) {
        self.commits.push(Rc::new(content));
        self.record();
    }

    pub(super) fn acknowledge(&mut self) {
        self.visible = self.commits.len() - 1;
    }

    pub(super) fn make_durable(&mut self, commit: usize) {
        self.durable = self.durable.max(commit);
        self.record();
    }

    /// Allows the loss of the deferred commits, which a process may have kept only in its memory.
    pub(super) fn forget_deferred(&mut self) {
        self.visible = self.durable;
    }

    /// A commit is durable even if the write that shows it to other processes fails. Their reads may
    /// then miss that one commit, until the next write transaction starts.
    pub(super) fn allow_lag(&mut self) {
        self.may_lag = true;
    }

    pub(super) fn may_survive(&self, operations: usize, found: &Content) -> bool {
        let entry = self.timeline.partition_point(|(since, _)| *since <= operations) - 1;
        self.timeline[entry].1.iter().any(|commit| **commit == *found)
    }

    fn record(&mut self) {
        self.timeline.push((self.disk.operations(), self.commits[self.durable..].to_vec()));
    }
}
