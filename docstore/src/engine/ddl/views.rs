//! Builds a view, or maps the documents that were written without its function.

use crate::backend::{Edits, TableId};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, UNBUILT, ViewFunction, ViewIndex};
use crate::engine::views::{self, pending, pending_id};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

impl Writer<'_> {
    /// The transaction must be rolled back if this fails.
    pub(crate) fn refresh_view(&mut self, name: &str, function: &ViewFunction) -> Result<()> {
        let signature = &function.signature;
        self.require(name)?;
        let stored = self.open(name)?;
        if let Some(view) = stored.views.iter().find(|view| view.signature == *signature) {
            return self.in_chunks(view.table, pending(), |this, marks| {
                let keys = marks.iter().map(|(mark, _)| pending_id(mark));
                this.map_all(&stored, (view.table, function), keys)
            });
        }

        let (mut collection, index_name) = (Collection::clone(&stored), signature.index_name());
        collection.views.retain(|view| view.signature.name != signature.name);
        if collection.list_indexes().any(|(_, index)| index.name == index_name) {
            let reason = format!("it has an index named {index_name}; give the view another name");
            return Err(Error::collection(name, reason));
        }
        collection.views.push(ViewIndex { signature: signature.clone(), table: UNBUILT });
        self.redefine(collection)?;
        let collection = self.open(name)?;
        let table = collection.views.last().expect("it was just added").table;
        self.in_chunks(collection.table, KeyRange::ALL, |this, rows| {
            this.map_all(&collection, (table, function), rows.iter().map(|(key, _)| &key[..]))
        })
    }

    fn map_all<'k>(
        &mut self,
        collection: &Collection,
        (table, function): (TableId, &ViewFunction),
        keys: impl Iterator<Item = &'k [u8]>,
    ) -> Result<()> {
        let mut edits = Edits::new();
        for key in keys {
            let record = self.transaction.table(collection.table).get(key)?;
            let (place, document) =
                ((collection, &self.transaction.table(table)), (key, record.as_deref()));
            // A document that the function fails on stays pending, and queries report it.
            let _ = views::update(place, Some(function), document, &mut edits)?;
        }
        self.transaction.edit(table, &edits)
    }
}
