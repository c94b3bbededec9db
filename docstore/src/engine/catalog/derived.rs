//! A collection's indexes of all kinds, as the app sees them.

use std::fmt;

use super::collection::Collection;
use crate::backend::TableId;
use crate::model::document::Selector;
use crate::model::path::FieldPath;

/// One index in the file, from [`RawCollection::indexes`](crate::RawCollection::indexes).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// Its name, which no other index of the collection has.
    pub name: String,
    /// What it holds.
    pub kind: IndexKind,
    /// Its fields, in order. A view has none, nor has a path index on the whole document.
    pub fields: Vec<FieldPath>,
    /// Whether it is unique.
    pub unique: bool,
    /// Who asked for it.
    pub origin: IndexOrigin,
}

/// What an index holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// The values of its fields, in order.
    Values,
    /// The words of its fields.
    Search,
    /// Every path inside its fields.
    Paths,
    /// What the function of a [`View`](crate::View) emits. Its name is `view_` and the view's.
    View,
}

/// Who asked for an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexOrigin {
    /// The struct that was registered last.
    Declared,
    /// [`RawCollection::create_index`](crate::RawCollection::create_index), or a view.
    Runtime,
    /// An earlier struct: see [`StaleIndex`].
    Stale,
}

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

impl Collection {
    /// Each with its table.
    pub(crate) fn list_indexes(&self) -> impl Iterator<Item = (TableId, IndexInfo)> {
        let info = |name: &str, kind, fields, unique, origin| IndexInfo {
            name: name.to_owned(),
            kind,
            fields,
            unique,
            origin,
        };
        let values = self.indexes.iter().map(move |index| {
            let is_declared = self.schema.indexes.iter().any(|one| one.name == index.name);
            let origin = IndexOrigin::of(is_declared, index.is_runtime);
            let fields = paths(index.columns.iter().map(|column| &column.selector));
            (index.table, info(&index.name, IndexKind::Values, fields, index.unique, origin))
        });
        let search = self.search.iter().map(move |index| {
            let origin = IndexOrigin::of(!self.schema.search.is_empty(), index.has_runtime_field());
            let fields = paths(index.fields.iter().map(|field| &field.selector));
            (index.table, info(&index.name, IndexKind::Search, fields, false, origin))
        });
        let all_paths = self.path_indexes.iter().map(move |index| {
            let is_declared = self.schema.path_indexes.iter().any(|one| one.name == index.name);
            let origin = IndexOrigin::of(is_declared, index.is_runtime);
            (
                index.table,
                info(&index.name, IndexKind::Paths, paths(index.roots.iter()), false, origin),
            )
        });
        let views = self.views.iter().map(move |view| {
            let name = view.signature.index_name();
            (view.table, info(&name, IndexKind::View, Vec::new(), false, IndexOrigin::Runtime))
        });
        values.chain(search).chain(all_paths).chain(views)
    }

    /// Each with its table.
    pub(crate) fn stale_indexes(&self) -> impl Iterator<Item = (TableId, StaleIndex)> {
        let stale = self.list_indexes().filter(|(_, index)| index.origin == IndexOrigin::Stale);
        stale.map(|(table, IndexInfo { name, fields, unique, .. })| {
            (table, StaleIndex { collection: self.name().to_owned(), name, fields, unique })
        })
    }

    /// Takes the index with this table out of the catalog.
    pub(crate) fn forget_index(&mut self, table: TableId) {
        self.indexes.retain(|index| index.table != table);
        self.search.take_if(|index| index.table == table);
        self.path_indexes.retain(|index| index.table != table);
        self.views.retain(|view| view.table != table);
    }
}
