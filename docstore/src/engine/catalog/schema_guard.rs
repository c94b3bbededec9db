//! Detects, in a follower, that the writing process has changed the schema of a registered type. The
//! struct would otherwise read the wrong fields.

use std::sync::{Mutex, PoisonError};

use super::Catalog;
use crate::error::{Error, Result};
use crate::model::schema::Schema;

/// The schema and the migrations that the collection of each registered type had at registration. A
/// migration can change what values mean and leave the schema as it is.
#[derive(Default)]
pub(crate) struct SchemaGuard(Mutex<Vec<(Schema, Vec<String>)>>);

impl SchemaGuard {
    pub(crate) fn add(&self, catalog: &Catalog, collection: &str) {
        let found = catalog.find(collection);
        let expected = found.map(|found| (found.schema.clone(), catalog.migrations_of(found)));
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(expected);
    }

    /// Fails with `SchemaChanged` if a registered type no longer fits the catalog.
    pub(crate) fn require(&self, catalog: &Catalog) -> Result<()> {
        for (old, migrations) in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let is_unchanged = catalog.find(&old.collection).is_some_and(|collection| {
                let new = &collection.schema;
                // Indexes and rules do not change what a read returns.
                (&old.id, &old.types, &old.managed) == (&new.id, &new.types, &new.managed)
                    && catalog.migrations_of(collection) == *migrations
            });
            if !is_unchanged {
                return Err(Error::SchemaChanged { collection: old.collection.clone() });
            }
        }
        Ok(())
    }
}
