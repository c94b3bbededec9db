//! Detects that another process has changed the schema of a registered type. The struct would otherwise
//! read and write the wrong fields.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::Catalog;
use crate::error::{Error, Result};
use crate::model::schema::Schema;

#[derive(Default)]
pub(crate) struct SchemaGuard(Mutex<Expected>);

#[derive(Default)]
struct Expected {
    /// The schema and the migrations that the collection of each registered type had at registration.
    /// A migration can change what values mean and leave the schema as it is.
    collections: Vec<(Schema, Vec<String>)>,
    /// The last catalog that was found to fit.
    approved: Weak<Catalog>,
}

impl SchemaGuard {
    pub(crate) fn add(&self, catalog: &Catalog, collection: &str) {
        let found = catalog.find(collection);
        let mut expected = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        expected
            .collections
            .extend(found.map(|found| (found.schema.clone(), catalog.migrations_of(found))));
        expected.approved = Weak::new();
    }

    /// Fails with `SchemaChanged` if a registered type no longer fits the catalog.
    pub(crate) fn require(&self, catalog: &Arc<Catalog>) -> Result<()> {
        let mut expected = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if expected.approved.as_ptr() == Arc::as_ptr(catalog) {
            return Ok(());
        }
        for (old, migrations) in &expected.collections {
            let is_unchanged = catalog.find(&old.collection).is_some_and(|collection| {
                let new = &collection.schema;
                // Indexes and rules come from the catalog, so a change to them needs no new struct.
                (&old.id, &old.types, &old.managed) == (&new.id, &new.types, &new.managed)
                    && catalog.migrations_of(collection) == *migrations
            });
            if !is_unchanged {
                return Err(Error::SchemaChanged { collection: old.collection.clone() });
            }
        }
        expected.approved = Arc::downgrade(catalog);
        Ok(())
    }
}
