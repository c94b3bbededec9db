//! The public description of an index of any kind.

use std::fmt;

use super::deleted::DeletedSet;
use super::index::{PathIndex, SearchIndex, SecondaryIndex, ViewIndex};
use crate::model::document::Selector;
use crate::model::path::FieldPath;
use crate::model::schema::Schema;

/// One index in the file, from [`RawCollection::indexes`](crate::RawCollection::indexes).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// The name, which no other index of the collection has.
    pub name: String,
    /// What the index holds.
    pub kind: IndexKind,
    /// The indexed fields, in order. A view has none, nor has a path index on the whole document.
    pub fields: Vec<FieldPath>,
    /// Whether the index is unique.
    pub unique: bool,
    /// Where the index was defined.
    pub origin: IndexOrigin,
}

/// What an index holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// The values of the indexed fields, in order.
    Values,
    /// The words in the indexed fields.
    Search,
    /// Every path inside the indexed fields.
    Paths,
    /// The rows that a [`View`](crate::View) emits. The index is named `view_` plus the view's name.
    View,
}

/// Where an index was defined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexOrigin {
    /// The most recently registered struct declares the index.
    Declared,
    /// [`RawCollection::create_index`](crate::RawCollection::create_index) made it, or it is a view.
    Runtime,
    /// Only an earlier struct declared the index: see [`StaleIndex`].
    Stale,
}

/// An index in the file that its collection's registered type no longer declares.
///
/// The index is still updated, used and enforced until it is dropped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StaleIndex {
    /// The collection's name.
    pub collection: String,
    /// The index's name.
    pub name: String,
    /// The indexed fields, in order.
    pub fields: Vec<FieldPath>,
    /// Whether the index is unique.
    pub unique: bool,
}

impl fmt::Display for StaleIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of collection {}", self.name, self.collection)
    }
}

impl IndexOrigin {
    fn of(is_declared: bool, is_runtime: bool) -> Self {
        match (is_declared, is_runtime) {
            (true, _) => Self::Declared,
            (_, true) => Self::Runtime,
            _ => Self::Stale,
        }
    }
}

fn paths<'s>(selectors: impl Iterator<Item = &'s Selector>) -> Vec<FieldPath> {
    selectors.map(Selector::path).filter(|path| !path.steps.is_empty()).collect()
}

impl SecondaryIndex {
    pub(crate) fn info(&self, schema: &Schema) -> IndexInfo {
        let is_declared = schema.indexes.iter().any(|declared| declared.name == self.name);
        let origin = IndexOrigin::of(is_declared, self.is_runtime);
        let (name, fields) = (self.name.clone(), paths(self.columns.iter().map(|it| &it.selector)));
        IndexInfo { name, kind: IndexKind::Values, fields, unique: self.unique, origin }
    }
}

impl SearchIndex {
    pub(crate) fn info(&self, schema: &Schema) -> IndexInfo {
        let origin = IndexOrigin::of(!schema.search.is_empty(), self.has_runtime_field());
        let (name, fields) = (self.name.clone(), paths(self.fields.iter().map(|it| &it.selector)));
        IndexInfo { name, kind: IndexKind::Search, fields, unique: false, origin }
    }
}

impl PathIndex {
    pub(crate) fn info(&self, schema: &Schema) -> IndexInfo {
        let is_declared = schema.path_indexes.iter().any(|declared| declared.name == self.name);
        let origin = IndexOrigin::of(is_declared, self.is_runtime);
        let (name, fields) = (self.name.clone(), paths(self.roots.iter()));
        IndexInfo { name, kind: IndexKind::Paths, fields, unique: false, origin }
    }
}

impl DeletedSet {
    pub(crate) fn info(&self, _: &Schema) -> IndexInfo {
        let (name, origin) = (Self::NAME.to_owned(), IndexOrigin::Declared);
        IndexInfo { name, kind: IndexKind::Values, fields: Vec::new(), unique: false, origin }
    }
}

impl ViewIndex {
    pub(crate) fn info(&self, _: &Schema) -> IndexInfo {
        let (name, origin) = (self.signature.index_name(), IndexOrigin::Runtime);
        IndexInfo { name, kind: IndexKind::View, fields: Vec::new(), unique: false, origin }
    }
}
