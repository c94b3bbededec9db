//! The functions of views. The file cannot hold them, so only the database that was given one
//! has it.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::collection::Collection;
use super::index::ViewSignature;
use crate::engine::views::Row;
use crate::error::Result;
use crate::model::codec::{Damaged, Literal};

/// Takes a document's key and record, and gives the keys and values that it emits.
type Map = dyn Fn(&Collection, &[u8], &[u8]) -> Result<Vec<(Literal, Literal)>> + Send + Sync;

pub(crate) struct ViewFunction {
    pub(crate) signature: ViewSignature,
    pub(crate) map: Box<Map>,
}

impl ViewFunction {
    pub(crate) fn rows(
        &self,
        collection: &Collection,
        document: &[u8],
        record: &[u8],
    ) -> Result<Vec<Row>> {
        if collection.is_deleted(document, record)? {
            return Ok(Vec::new());
        }
        let row = |(key, value): (Literal, Literal)| {
            let mut order = Vec::new();
            self.signature.push_order(&mut order, key.value()?)?;
            Ok(Row { order, document: document.to_vec(), key, value })
        };
        let rows = (self.map)(collection, document, record)?.into_iter().map(row);
        rows.collect::<Result<_, _>>().map_err(|Damaged| collection.damaged(document))
    }
}

/// By collection.
#[derive(Default)]
pub(crate) struct ViewFunctions(RwLock<HashMap<String, Vec<Arc<ViewFunction>>>>);

impl ViewFunctions {
    /// It takes the place of any of the same name.
    pub(crate) fn add(&self, collection: &str, function: &Arc<ViewFunction>) {
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let own = all.entry(collection.to_owned()).or_default();
        own.retain(|other| other.signature.name != function.signature.name);
        own.push(Arc::clone(function));
    }

    pub(crate) fn find(
        &self,
        collection: &str,
        signature: &ViewSignature,
    ) -> Option<Arc<ViewFunction>> {
        let all = self.0.read().unwrap_or_else(PoisonError::into_inner);
        all.get(collection)?.iter().find(|one| one.signature == *signature).cloned()
    }
}
