//! The map functions of views. The file cannot store them, so each open database keeps those that the app
//! has passed to it.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::collection::Collection;
use super::index::ViewSignature;
use crate::error::Result;
use crate::model::codec::Literal;

/// Takes a document's key and record, and returns the keys and values that the view emits for it.
type MapFn = dyn Fn(&Collection, &[u8], &[u8]) -> Result<Vec<(Literal, Literal)>> + Send + Sync;

pub(crate) struct ViewFunction {
    pub(crate) signature: ViewSignature,
    pub(crate) map: Box<MapFn>,
}

/// The view functions of a database, by collection name.
#[derive(Default)]
pub(crate) struct ViewFunctions(RwLock<HashMap<String, Vec<Arc<ViewFunction>>>>);

impl ViewFunctions {
    /// Adds a function, replacing the collection's function of the same name.
    pub(crate) fn add(&self, collection: &str, function: &Arc<ViewFunction>) {
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let own = all.entry(collection.to_owned()).or_default();
        own.retain(|other| other.signature.name != function.signature.name);
        own.push(Arc::clone(function));
    }

    pub(crate) fn find(&self, collection: &str, view: &ViewSignature) -> Option<Arc<ViewFunction>> {
        let all = self.0.read().unwrap_or_else(PoisonError::into_inner);
        all.get(collection)?.iter().find(|function| function.signature == *view).cloned()
    }
}
