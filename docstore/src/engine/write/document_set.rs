//! `DocumentSet`, a set of documents from any collections, in bounded memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::spill::{KeyList, SpillSet};
use crate::engine::catalog::Collection;
use crate::error::Result;

#[derive(Default)]
pub(crate) struct DocumentSet(BTreeMap<String, (Arc<Collection>, SpillSet)>);

impl DocumentSet {
    /// Adds a document, and returns whether it is new.
    pub(crate) fn insert(&mut self, collection: &Arc<Collection>, key: &[u8]) -> Result<bool> {
        if let Some((_, keys)) = self.0.get_mut(collection.name()) {
            return keys.insert(key);
        }
        let empty = (Arc::clone(collection), SpillSet::default());
        self.0.entry(collection.name().to_owned()).or_insert(empty).1.insert(key)
    }

    pub(super) fn contains(&self, collection: &str, key: &[u8]) -> Result<bool> {
        self.0.get(collection).map_or(Ok(false), |(_, keys)| keys.contains(key))
    }

    pub(super) fn has_any_of(&self, collection: &str) -> bool {
        self.0.contains_key(collection)
    }

    /// Returns the collections that have a document in the set.
    pub(crate) fn collections(&self) -> impl ExactSizeIterator<Item = &Arc<Collection>> {
        self.0.values().map(|(collection, _)| collection)
    }

    /// Calls `visit` with the name of each collection, and its keys in ascending order.
    pub(super) fn each_collection(
        &self,
        mut visit: impl FnMut(&str, &KeyList) -> Result<()>,
    ) -> Result<()> {
        self.0.iter().try_for_each(|(name, (_, keys))| visit(name, &keys.to_list()?))
    }
}
