//! Which collections keep a feed, and what a replicated one must go without.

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

    /// Whether its feed records all that its schema asks for.
    pub(crate) fn has_declared_feed(&self) -> bool {
        self.schema.feed.is_none_or(|wanted| self.feed().is_some_and(|own| own.covers(wanted)))
    }

    pub(crate) fn declare_feed(&mut self) {
        if let Some(kind) = self.schema.feed.filter(|_| !self.has_declared_feed()) {
            self.keep_feed(kind);
        }
    }

    pub(crate) fn keep_feed(&mut self, kind: Feed) {
        self.feed.get_or_insert(FeedTable { kind, table: UNBUILT }).kind = kind;
        // A stale index cannot be dropped before `register`, and must not stand in its way.
        let stale = Vec::from_iter(self.stale_indexes().map(|(_, index)| index.name));
        for index in &mut self.indexes {
            if kind.history().is_some() && index.unique && stale.contains(&index.name) {
                (index.unique, index.table) = (false, UNBUILT);
            }
        }
    }

    fn obstacle(&self, catalog: &Catalog) -> Option<String> {
        let counts = [IdGenerator::Sequence, IdGenerator::Seq10, IdGenerator::Seq36].map(Some);
        let referrer = catalog.collections().find_map(|other| {
            let mut references = other.schema.references.iter();
            Some((other.name(), references.find(|one| one.collection == self.name())?))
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
        } else if counts.contains(&self.schema.id.generator) {
            "its ids cannot be counted: two replicas would give out the same number; use ULIDs or \
             cuid2, or choose the ids yourself"
                .to_owned()
        } else {
            return None;
        })
    }
}

impl Catalog {
    /// A replicated collection that promises what cannot hold across replicas, and the reason.
    pub(crate) fn unreplicable(&self) -> Option<(&str, String)> {
        self.collections().filter(|one| one.is_replicated()).find_map(|collection| {
            let (name, obstacle) = (collection.name(), collection.obstacle(self)?);
            let is_left_over = collection.schema.feed != collection.feed();
            let other_way = match is_left_over && !collection.schema.is_schemaless() {
                true => ". Its struct does not ask for replication, which `set_feed(None)` ends",
                false => "",
            };
            Some((name, format!("{name} is replicated, so {obstacle}{other_way}")))
        })
    }
}
