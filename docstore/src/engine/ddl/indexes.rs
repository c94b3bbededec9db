//! Lists and drops the stale indexes of the registered collections.

use crate::engine::catalog::{Collection, StaleIndex};
use crate::engine::{Snapshot, Writer};
use crate::error::Result;

pub(crate) fn stale_indexes(snapshot: &Snapshot, registered: &[&str]) -> Vec<StaleIndex> {
    let collections = registered.iter().filter_map(|name| snapshot.catalog.find(name));
    collections.flat_map(|owner| owner.stale_indexes()).map(|(_, stale)| stale).collect()
}

impl Writer<'_> {
    pub(crate) fn drop_stale_indexes(&mut self, registered: &[&str]) -> Result<Vec<StaleIndex>> {
        let mut dropped = Vec::new();
        for name in registered {
            let stored = self.open(name)?;
            let mut kept = Collection::clone(&stored);
            for (table, stale) in stored.stale_indexes() {
                self.transaction.drop_table(table)?;
                kept.forget_index(table);
                dropped.push(stale);
            }
            if kept != *stored {
                self.store(kept)?;
            }
        }
        Ok(dropped)
    }
}
