//! A collection's deleted set in the catalog. The set copies index entries, so it is rebuilt whenever a
//! secondary index is built or dropped.

use serde::{Deserialize, Serialize};

use super::collection::Collection;
use super::index::{SecondaryIndex, UNBUILT};
use crate::backend::TableId;

/// The ids and index entries of the soft-deleted documents: see `engine/index/deleted`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct DeletedSet {
    pub(crate) table: TableId,
    /// The tables of the secondary indexes whose entries are copied.
    pub(crate) indexes: Vec<TableId>,
}

impl DeletedSet {
    /// The name under which `check` and `repair` report the set. No index can have a name with a space.
    pub(super) const NAME: &str = "soft deletes";

    /// Returns whether the set has a copy of each entry that a soft-deleted document has in the index.
    pub(crate) fn covers(&self, index: &SecondaryIndex) -> bool {
        self.indexes.contains(&index.table) && index.is_current()
    }
}

impl Collection {
    /// Adds or removes the deleted set to match the schema, and marks it as still to be built if the
    /// secondary indexes are not those that it was built for.
    pub(crate) fn declare_deleted_set(&mut self) {
        let indexes = self.current_index_tables();
        let kept = self.deleted.take().filter(|set| set.indexes == indexes);
        if self.schema.managed.soft_delete.is_some() {
            self.deleted = kept.or(Some(DeletedSet { table: UNBUILT, indexes }));
        }
    }

    /// Returns the tables of the secondary indexes that are not outdated.
    pub(crate) fn current_index_tables(&self) -> Vec<TableId> {
        self.indexes.iter().filter(|index| index.is_current()).map(|index| index.table).collect()
    }
}
