//! What the registered types of a follower rely on. The process that writes may change it, and a
//! struct would then read other fields than it names.

use std::sync::{Arc, Mutex, PoisonError};

use super::Catalog;
use super::collection::Collection;
use crate::engine::evolve::as_in_format_1;
use crate::error::{Error, Result};
use crate::model::schema::Schema;

#[derive(Default)]
pub(crate) struct SchemaGuard {
    stamps: Mutex<Vec<Stamp>>,
    /// Those of structs that the file may describe as format 1 did, with less known of their types.
    refinements: Mutex<Vec<Schema>>,
}

struct Stamp {
    schema: Schema,
    /// A migration can change what values mean, and leave the schema as it is.
    migrations: Vec<String>,
}

impl SchemaGuard {
    pub(crate) fn add_refinement(&self, schema: &Schema) {
        self.refinements.lock().unwrap_or_else(PoisonError::into_inner).push(schema.clone());
    }

    /// The catalog with each such schema in the place of the stored one. An index whose keys differ
    /// under it serves no query.
    pub(crate) fn refined(&self, mut catalog: Arc<Catalog>) -> Arc<Catalog> {
        for schema in self.refinements.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let is_refined = |stored: &&Arc<Collection>| {
                stored.schema != *schema && stored.schema == as_in_format_1(&stored.schema, schema)
            };
            if let Some(stored) = catalog.find(&schema.collection).filter(is_refined) {
                let mut collection = Collection::clone(stored);
                collection.schema = schema.clone();
                Arc::make_mut(&mut catalog).put(collection);
            }
        }
        catalog
    }

    pub(crate) fn add(&self, catalog: &Catalog, collection: &str) {
        let stamp = catalog.find(collection).map(|collection| Stamp {
            schema: collection.schema.clone(),
            migrations: catalog.migrations_of(collection),
        });
        self.stamps.lock().unwrap_or_else(PoisonError::into_inner).extend(stamp);
    }

    pub(crate) fn require(&self, catalog: &Catalog) -> Result<()> {
        let stamps = self.stamps.lock().unwrap_or_else(PoisonError::into_inner);
        let broken = stamps.iter().find(|Stamp { schema: old, migrations }| {
            !catalog.find(&old.collection).is_some_and(|collection| {
                let new = &collection.schema;
                // Indexes and rules do not change what a read gives.
                (&old.id, &old.types, &old.managed) == (&new.id, &new.types, &new.managed)
                    && catalog.migrations_of(collection) == *migrations
            })
        });
        match broken {
            Some(stamp) => {
                Err(Error::SchemaChanged { collection: stamp.schema.collection.clone() })
            }
            None => Ok(()),
        }
    }
}
