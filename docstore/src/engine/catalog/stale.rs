//! Indexes that a collection's type no longer declares.

use std::fmt;

use super::collection::Collection;
use crate::engine::path::FieldPath;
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

impl Collection {
    /// Each with its table.
    pub(in crate::engine) fn stale_indexes(&self) -> impl Iterator<Item = (TableId, StaleIndex)> {
        let stale = |name: &str, fields, unique| StaleIndex {
            collection: self.name().to_owned(),
            name: name.to_owned(),
            fields,
            unique,
        };
        let declared = &self.schema.indexes;
        let indexes = self.indexes.iter();
        let indexes = indexes.filter(|index| declared.iter().all(|other| other.name != index.name));
        let indexes = indexes.map(move |index| {
            let fields = index.columns.iter().map(|column| column.selector.path()).collect();
            (index.table, stale(&index.name, fields, index.unique))
        });
        let search = self.search.iter().filter(|_| self.schema.search.is_empty());
        indexes.chain(search.map(move |index| {
            let fields = index.fields.iter().map(|field| field.selector.path()).collect();
            (index.table, stale(&index.name, fields, false))
        }))
    }
}
