//! redb's B-trees, one for each table. They hold everything except the changes in the layer.

mod key;
mod row_cache;
mod scan;
mod snapshot;
mod table;
mod transaction;
mod undo;

pub(crate) use self::key::TreeKey;
pub(crate) use self::row_cache::RowBudget;
pub(crate) use self::scan::{Accept, TreeScan};
pub(crate) use self::snapshot::TreeSnapshot;
pub(crate) use self::table::{META, TableId};
pub(crate) use self::table::{Tree, with_definition};
pub(crate) use self::transaction::TreeTransaction;
