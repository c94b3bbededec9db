//! The list of the kinds of derived data (indexes, views and the deleted set) that a collection can have.
//!
//! Each kind is a field of `Collection`, whose entries have a `table` field and an `info` method. To
//! add a kind, add its field to `map_derived` and to `remove_derived`.

use super::collection::Collection;
use super::deleted::DeletedSet;
use super::index::UNBUILT;
use super::index_info::{IndexInfo, IndexOrigin, StaleIndex};
use crate::backend::TableId;

/// Returns an iterator that maps all the derived data of a collection. `$iter` is `iter` or `iter_mut`.
macro_rules! map_derived {
    ($collection:expr, $iter:ident, |$data:ident| $body:expr) => {
        ($collection.indexes.$iter().map(|$data| $body))
            .chain($collection.search.$iter().map(|$data| $body))
            .chain($collection.path_indexes.$iter().map(|$data| $body))
            .chain($collection.views.$iter().map(|$data| $body))
            .chain($collection.deleted.$iter().map(|$data| $body))
    };
}
pub(crate) use map_derived;

impl Collection {
    /// Removes the index or view with this table from the catalog entry.
    pub(crate) fn remove_derived(&mut self, table: TableId) {
        self.indexes.retain(|index| index.table != table);
        self.search.take_if(|index| index.table == table);
        self.path_indexes.retain(|index| index.table != table);
        self.views.retain(|view| view.table != table);
    }

    /// Returns the tables of the documents, the derived data and the feed.
    pub(crate) fn tables(&self) -> impl Iterator<Item = TableId> {
        let (derived, feed) = (map_derived!(self, iter, |data| data.table), self.feed.iter());
        [self.table].into_iter().chain(derived).chain(feed.map(|feed| feed.table))
    }

    /// Marks every index as still to be built. Views are removed, since their functions may be missing.
    pub(crate) fn reset_derived(&mut self) {
        self.views.clear();
        map_derived!(self, iter_mut, |data| &mut data.table).for_each(|table| *table = UNBUILT);
    }

    /// Describes all the derived data, each with its table.
    pub(crate) fn list_derived(&self) -> impl Iterator<Item = (TableId, IndexInfo)> {
        map_derived!(self, iter, |data| (data.table, data.info(&self.schema)))
    }

    /// Like `list_derived`, but only the indexes and views, which are what an app can create and drop.
    pub(crate) fn list_indexes(&self) -> impl Iterator<Item = (TableId, IndexInfo)> {
        self.list_derived().filter(|(_, index)| index.name != DeletedSet::NAME)
    }

    /// Describes the indexes that the schema no longer declares, each with its table.
    pub(crate) fn stale_indexes(&self) -> impl Iterator<Item = (TableId, StaleIndex)> {
        let stale = self.list_indexes().filter(|(_, index)| index.origin == IndexOrigin::Stale);
        stale.map(|(table, IndexInfo { name, fields, unique, .. })| {
            (table, StaleIndex { collection: self.name().to_owned(), name, fields, unique })
        })
    }
}
