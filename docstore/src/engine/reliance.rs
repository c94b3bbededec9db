//! What the registered types of a follower rely on. The process that writes may change it, and a
//! struct would then read other fields than it names.

use std::sync::{Mutex, PoisonError};

use super::catalog::Catalog;
use super::schema::Schema;
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Reliance(Mutex<Vec<Stamp>>);

struct Stamp {
    schema: Schema,
    /// A migration can change what values mean, and leave the schema as it is.
    migrations: Vec<String>,
}

impl Reliance {
    pub(super) fn add(&self, catalog: &Catalog, collection: &str) {
        let stamp = catalog.find(collection).map(|collection| Stamp {
            schema: collection.schema.clone(),
            migrations: catalog.migrations_of(collection),
        });
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(stamp);
    }

    pub(super) fn require(&self, catalog: &Catalog) -> Result<()> {
        let stamps = self.0.lock().unwrap_or_else(PoisonError::into_inner);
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
