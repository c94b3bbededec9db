//! Indexes that a collection's type no longer declares.

use std::fmt;

use super::writer::Writer;
use crate::engine::catalog::Collection;
use crate::engine::path::FieldPath;
use crate::engine::view::Snapshot;
use crate::error::Result;
use crate::storage::TableId;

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

/// The stale indexes of a collection, each with its table.
fn stale_in(collection: &Collection) -> impl Iterator<Item = (TableId, StaleIndex)> {
    let stale = |name: &str, fields, unique| StaleIndex {
        collection: collection.name().to_owned(),
        name: name.to_owned(),
        fields,
        unique,
    };
    let declared = &collection.schema.indexes;
    let indexes = collection.indexes.iter();
    let indexes = indexes.filter(|index| declared.iter().all(|other| other.name != index.name));
    let indexes = indexes.map(move |index| {
        let fields = index.columns.iter().map(|column| column.selector.path()).collect();
        (index.table, stale(&index.name, fields, index.unique))
    });
    let search = collection.search.iter().filter(|_| collection.schema.search.is_empty());
    indexes.chain(search.map(move |index| {
        let fields = index.fields.iter().map(|field| field.selector.path()).collect();
        (index.table, stale(&index.name, fields, false))
    }))
}

pub(crate) fn stale_indexes(snapshot: &Snapshot, registered: &[&str]) -> Vec<StaleIndex> {
    let collections = registered.iter().filter_map(|name| snapshot.catalog.find(name));
    collections.flat_map(|owner| stale_in(owner)).map(|(_, stale)| stale).collect()
}

impl Writer<'_> {
    pub(crate) fn drop_stale_indexes(&mut self, registered: &[&str]) -> Result<Vec<StaleIndex>> {
        let mut dropped = Vec::new();
        for name in registered {
            let stored = self.open(name)?;
            let mut kept = Collection::clone(&stored);
            for (table, stale) in stale_in(&stored) {
                self.transaction.drop_table(table)?;
                kept.indexes.retain(|index| index.table != table);
                kept.search.take_if(|index| index.table == table);
                dropped.push(stale);
            }
            if kept != *stored {
                self.store(kept)?;
            }
        }
        Ok(dropped)
    }
}
