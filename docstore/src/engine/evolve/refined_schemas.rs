//! Format 1 recorded less about a struct's types than this build knows. A read-only file cannot be
//! upgraded, so the fuller schema replaces the stored one in memory only.

use std::sync::{Arc, Mutex, PoisonError};

use super::recognition::as_in_format_1;
use crate::engine::catalog::{Catalog, Collection};
use crate::model::schema::Schema;

/// The schemas of the types that are registered with a read-only database.
#[derive(Default)]
pub(crate) struct RefinedSchemas(Mutex<Vec<Schema>>);

impl RefinedSchemas {
    pub(crate) fn add(&self, schema: &Schema) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(schema.clone());
    }

    /// Replaces each stored schema that is format 1's description of one of these. An index whose keys
    /// differ under the fuller schema then serves no query.
    pub(crate) fn apply(&self, mut catalog: Arc<Catalog>) -> Arc<Catalog> {
        for schema in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter() {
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
}
