//! A collection's feed in the catalog, and the features that a replicated collection cannot have.

use super::Catalog;
use super::collection::Collection;
use super::index::{FeedTable, UNBUILT};
use crate::model::schema::{Feed, IdGenerator};

impl Collection {
    pub(crate) fn feed(&self) -> Option<Feed> {
        self.feed.as_ref().map(|feed| feed.kind)
    }

    #[inline]
    pub(crate) fn is_replicated(&self) -> bool {
        matches!(self.feed(), Some(Feed::Replicated { .. }))
    }

    /// Returns whether the stored feed records all that the schema asks for.
    pub(crate) fn has_declared_feed(&self) -> bool {
        self.schema.feed.is_none_or(|declared| self.feed().is_some_and(|own| own.covers(declared)))
    }

    pub(crate) fn declare_feed(&mut self) {
        if let Some(kind) = self.schema.feed.filter(|_| !self.has_declared_feed()) {
            self.set_feed(kind);
        }
    }

    pub(crate) fn set_feed(&mut self, kind: Feed) {
        self.feed.get_or_insert(FeedTable { kind, table: UNBUILT }).kind = kind;
        // A unique index rules out replication, and a stale one cannot be dropped before `register`
        // succeeds. So a stale unique index is rebuilt as a plain one.
        let stale = Vec::from_iter(self.stale_indexes().map(|(_, index)| index.name));
        for index in &mut self.indexes {
            if kind.history().is_some() && index.unique && stale.contains(&index.name) {
                (index.unique, index.table) = (false, UNBUILT);
            }
        }
    }

    fn replication_obstacle(&self, catalog: &Catalog) -> Option<String> {
        let sequences = [IdGenerator::Sequence, IdGenerator::Seq10, IdGenerator::Seq36].map(Some);
        let referrer = catalog.collections().find_map(|other| {
            let mut references = other.schema.references.iter();
            Some((other.name(), references.find(|field| field.collection == self.name())?))
        });
        Some(if self.feed()?.history()? < 2 {
            "its history must hold at least 2 revisions".to_owned()
        } else if let Some(index) = self.indexes.iter().find(|index| index.unique) {
            format!(
                "it cannot have the unique index {}: two replicas could each take a value; make \
                 that value the id, or use a plain index",
                index.name
            )
        } else if let Some(reference) = self.schema.references.first() {
            format!(
                "`{}` cannot be a reference: another replica could delete its target; store a \
                 plain id",
                reference.path.names_only()
            )
        } else if let Some((name, reference)) = referrer {
            format!(
                "`{}` of {name} cannot refer to it: another replica could delete the target; store \
                 a plain id",
                reference.path.names_only()
            )
        } else if sequences.contains(&self.schema.id.generator) {
            "its ids cannot be counted: two replicas would give out the same number; use ULIDs or \
             cuid2, or choose the ids yourself"
                .to_owned()
        } else {
            return None;
        })
    }
}

impl Catalog {
    /// Finds a replicated collection with a constraint that cannot hold across replicas. Returns its name
    /// and the message for the error.
    pub(crate) fn find_unreplicable(&self) -> Option<(&str, String)> {
        self.collections().filter(|entry| entry.is_replicated()).find_map(|collection| {
            let (name, obstacle) = (collection.name(), collection.replication_obstacle(self)?);
            let is_left_over = collection.schema.feed != collection.feed();
            let advice = match is_left_over && !collection.schema.is_schemaless() {
                true => ". Its struct does not ask for replication, which `set_feed(None)` ends",
                false => "",
            };
            Some((name, format!("{name} is replicated, so {obstacle}{advice}")))
        })
    }
}
