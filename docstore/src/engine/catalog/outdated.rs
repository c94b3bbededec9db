//! *Outdated* indexes: those built with other Unicode tables, word rules or stemmers than this build has,
//! and search indexes without positions.
//!
//! No query or write reads an outdated index, and a database rebuilds it before its first write. If
//! that fails, a write *abandons* the index: it stops updating the index, and records a version that no
//! build has, so that every build knows to rebuild it.

use super::collection::Collection;

/// The version of an abandoned index.
pub(crate) const ABANDONED: &str = "none";

impl Collection {
    pub(crate) fn outdated_indexes(&self) -> impl Iterator<Item = &str> {
        let search = self.search.iter().filter(|index| !index.is_current());
        let others = self.indexes.iter().filter(|index| !index.is_current());
        others.map(|index| &*index.name).chain(search.map(|index| &*index.name))
    }

    /// Returns a copy in which the outdated indexes are abandoned, or `None` if that changes nothing.
    pub(crate) fn with_outdated_abandoned(&self) -> Option<Self> {
        self.outdated_indexes().next()?;
        let mut changed = self.clone();
        for index in changed.indexes.iter_mut().filter(|index| !index.is_current()) {
            index.folding = Some(ABANDONED.to_owned());
        }
        for index in changed.search.iter_mut().filter(|index| !index.is_current()) {
            ABANDONED.clone_into(&mut index.analyser);
        }
        (changed != *self).then_some(changed)
    }
}

/// Adds the version of an outdated index to a problem that `check` has found in it.
pub(crate) fn with_version(problem: &str, version: &str) -> String {
    format!("{problem}; the index was built by another analyser ({version})")
}
