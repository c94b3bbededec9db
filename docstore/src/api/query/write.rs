//! Running a query to change its results.

use serde_json::Value;

use super::builder::Query;
use crate::api::deletion::{Deletion, default_removal};
use crate::api::document::Document;
use crate::api::patch::Patch;
use crate::api::scope::WriteScope;
use crate::api::writes::{self, RemovalFn};
use crate::engine::query::{self, Request};
use crate::engine::write::{KeyList, Removal};
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;

impl<T: Document, S: WriteScope> Query<T, S> {
    /// Patches all the results or none, including any soft-deleted ones that the query selects, and
    /// returns their number. Fails as [`Collection::patch`](crate::Collection::patch) does.
    #[doc = product_example!()]
    /// let sold_out = products.query().filter(f.in_stock().eq(false));
    /// assert_eq!(sold_out.patch(&Patch::new().set(f.in_stock(), true))?, 1);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn patch(&self, patch: &Patch<T>) -> Result<usize> {
        let (sink, request) = (self.scope.sink(), &self.request);
        let find_keys = &|reader: &CollectionReader<'_>| keys(reader, request);
        writes::patch::<T>(sink, find_keys, request.visible, &patch.inner, &mut drop)
    }
}

impl<S: WriteScope> Query<Value, S> {
    /// Patches all the results of a raw query or none, and returns their number.
    pub fn patch(&self, patch: &Patch<Value>) -> Result<usize> {
        let (sink, request) = (self.scope.sink(), &self.request);
        let find_keys = &|reader: &CollectionReader<'_>| keys(reader, request);
        writes::patch_json(sink, &self.name, find_keys, request.visible, &patch.inner, &mut |_| {
            Ok(())
        })
    }
}

/// Each of these methods changes all the results or none, and returns how many it changed. It fails as
/// the method of the same name on [`Collection`](crate::Collection) does.
impl<T, S: WriteScope> Query<T, S> {
    /// Deletes the results. If `T` has a `soft_delete` field, they are only hidden.
    #[doc = product_example!()]
    /// let sold_out = products.query().filter(f.in_stock().eq(false));
    /// assert_eq!(sold_out.delete()?, 1);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn delete(&self) -> Result<usize> {
        self.remove(&self.request, &default_removal)
    }

    /// Soft-deletes the results, and records who deleted them or why.
    pub fn delete_with(&self, deletion: Deletion) -> Result<usize> {
        self.remove(&self.request, &|_| deletion.removal())
    }

    /// Removes the results permanently. Add [`only_deleted`](Self::only_deleted) to remove hidden
    /// documents.
    pub fn hard_delete(&self) -> Result<usize> {
        self.remove(&self.request, &|_| Removal::Hard)
    }

    /// Erases the results, with their conflicts and all their past content.
    pub fn purge(&self) -> Result<usize> {
        writes::purge(self.scope.sink(), &self.name, &|reader| keys(reader, &self.request))
    }

    /// Restores the matching soft-deleted documents. [`only_deleted`](Self::only_deleted) is implied.
    pub fn restore(&self) -> Result<usize> {
        let request = Request { visible: Visibility::Deleted, ..self.request.clone() };
        self.remove(&request, &|_| Removal::Restore)
    }

    fn remove(&self, request: &Request, removal: &RemovalFn<'_>) -> Result<usize> {
        writes::remove(self.scope.sink(), &self.name, &|reader| keys(reader, request), removal)
    }
}

fn keys(reader: &CollectionReader<'_>, request: &Request) -> Result<KeyList> {
    let mut keys = KeyList::default();
    query::each_key(reader, request, |key| keys.push([key])).map(|()| keys)
}
