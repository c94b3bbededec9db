//! Indexes that a collection's type no longer declares.

use std::fmt;

use super::writer::Writer;
use crate::engine::catalog::{Collection, Index};
use crate::engine::schema::FieldPath;
use crate::engine::view::Snapshot;
use crate::error::Result;

/// An index in the file that its collection's registered type no longer declares.
///
/// It is kept up, used and enforced until it is dropped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StaleIndex {
    /// The collection.
    pub collection: String,
    /// The index's name.
    pub name: String,
    /// Its fields, in order.
    pub fields: Vec<FieldPath>,
    /// Whether it is unique.
    pub unique: bool,
}

impl fmt::Display for StaleIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of collection {}", self.name, self.collection)
    }
}

fn as_stale(collection: &Collection, index: &Index) -> Option<StaleIndex> {
    let declared = collection.schema.indexes.iter().any(|declared| declared.name == index.name);
    (!declared).then(|| StaleIndex {
        collection: collection.name().to_owned(),
        name: index.name.clone(),
        fields: index.columns.iter().map(|column| column.selector.path()).collect(),
        unique: index.unique,
    })
}

pub(crate) fn stale_indexes(snapshot: &Snapshot, registered: &[&str]) -> Vec<StaleIndex> {
    let collections = registered.iter().filter_map(|name| snapshot.catalog.find(name));
    collections
        .flat_map(|owner| owner.indexes.iter().filter_map(|index| as_stale(owner, index)))
        .collect()
}

impl Writer<'_> {
    pub(crate) fn drop_stale_indexes(&mut self, registered: &[&str]) -> Result<Vec<StaleIndex>> {
        let mut dropped = Vec::new();
        for name in registered {
            let stored = self.open(name)?;
            let mut kept = Vec::new();
            for index in &stored.indexes {
                match as_stale(&stored, index) {
                    None => kept.push(index.clone()),
                    Some(stale) => {
                        self.transaction.drop_table(index.table)?;
                        dropped.push(stale);
                    }
                }
            }
            if kept.len() < stored.indexes.len() {
                self.store(Collection { indexes: kept, ..Collection::clone(&stored) })?;
            }
        }
        Ok(dropped)
    }
}
