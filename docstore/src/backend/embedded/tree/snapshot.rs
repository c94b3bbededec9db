//! The trees as one of redb's commits left them. Each is opened once, on first use.

use std::sync::{Arc, OnceLock};

use redb::{ReadTransaction, ReadableTableMetadata, TableError};

use super::row_cache::{RowBudget, RowCache};
use super::table::{SnapshotTree, TableId, with_definition};
use crate::backend::embedded::error::{catch_panic, convert};
use crate::error::{Error, Result};

const GROUP: usize = 64;

/// `None` for a table that does not exist.
type Slot = OnceLock<Option<Arc<SnapshotTree>>>;

/// The slots of `GROUP` consecutive ids, and the groups of all higher ids once one of those is used.
struct Slots {
    own: [Slot; GROUP],
    higher: OnceLock<Vec<OnceLock<Box<[Slot; GROUP]>>>>,
}

pub(crate) struct TreeSnapshot {
    pub(crate) transaction: ReadTransaction,
    slots: Slots,
    row_budget: Arc<RowBudget>,
}

impl TreeSnapshot {
    pub(crate) fn new(transaction: ReadTransaction, row_budget: Arc<RowBudget>) -> Self {
        let slots = Slots { own: [const { OnceLock::new() }; GROUP], higher: OnceLock::new() };
        Self { transaction, slots, row_budget }
    }

    #[inline]
    fn slot(&self, id: TableId) -> &Slot {
        let id = usize::from(id);
        self.slots.own.get(id).unwrap_or_else(|| {
            let groups = || vec![OnceLock::new(); usize::from(TableId::MAX) / GROUP + 1];
            let group = &self.slots.higher.get_or_init(groups)[id / GROUP];
            &group.get_or_init(|| Box::new([const { OnceLock::new() }; GROUP]))[id % GROUP]
        })
    }

    /// Returns a table that `open` has found.
    #[inline]
    pub(crate) fn opened(&self, id: TableId) -> Option<&Arc<SnapshotTree>> {
        self.slot(id).get()?.as_ref()
    }

    /// Like `open`, for a table that the catalog names.
    #[inline]
    pub(crate) fn require(&self, id: TableId) -> Result<&Arc<SnapshotTree>> {
        self.open(id)?.ok_or_else(|| Error::corrupt(format!("its table {id} does not exist")))
    }

    /// Returns `None` if the table does not exist.
    #[inline]
    pub(crate) fn open(&self, id: TableId) -> Result<Option<&Arc<SnapshotTree>>> {
        let slot = self.slot(id);
        if let Some(table) = slot.get() {
            return Ok(table.as_ref());
        }
        let table = catch_panic(|| {
            match with_definition(id, |table| self.transaction.open_table(table)) {
                Err(TableError::TableDoesNotExist(_)) => Ok(None),
                outcome => {
                    let table = outcome.map_err(convert)?;
                    let rows = RowCache::new(table.len().map_err(convert)?, &self.row_budget);
                    Ok(Some(Arc::new(SnapshotTree { table, rows })))
                }
            }
        })?;
        Ok(slot.get_or_init(|| table).as_ref())
    }
}
