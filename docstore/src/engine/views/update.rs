//! Computes the edits that a changed document makes to a view's table, and maps pending documents.

use super::layout::{MappedRow, emitted_key, pending, pending_id, pending_key, row_key, row_keys};
use crate::backend::{Edits, Table, TableId};
use crate::engine::catalog::{Collection, ViewFunction};
use crate::engine::{Writer, for_each_chunk};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, push_part};

#[cold]
pub(super) fn damaged(collection: &Collection) -> Error {
    Error::corrupt(format!("a view of collection {} is malformed", collection.name()))
}

/// Adds the edits for one document, whose new record is `record`. If the function is missing or fails, the
/// document is left pending. A failure must not stop the write; a query of the view reports it instead.
pub(super) fn add_edits(
    (collection, table): (&Collection, &Table<'_>),
    function: Option<&ViewFunction>,
    (document, record): (&[u8], Option<&[u8]>),
    edits: &mut Edits,
) -> Result<()> {
    if let Some(emitted) = table.get(&emitted_key(document))? {
        let keys = row_keys(document, &emitted).map_err(|Damaged| damaged(collection))?;
        edits.extend(keys.into_iter().chain([emitted_key(document)]).map(|key| (key, None)));
    }
    let rows = match record {
        Some(record) => function.map(|function| function.rows(collection, document, record)),
        None => Some(Ok(Vec::new())),
    };
    let (marker, is_pending) = (pending_key(document), !matches!(rows, Some(Ok(_))));
    if is_pending != table.get(&marker)?.is_some() {
        edits.insert(marker, is_pending.then(Vec::new));
    }
    let Some(Ok(rows)) = rows else { return Ok(()) };
    let mut emitted = Vec::new();
    for (ordinal, row) in rows.iter().enumerate() {
        edits.insert(row_key(&row.order, document, ordinal), Some(row.to_bytes()));
        push_part(&mut emitted, &row.order);
    }
    edits.extend((!rows.is_empty()).then(|| (emitted_key(document), Some(emitted))));
    Ok(())
}

/// Runs the function on the pending documents, and stores their rows.
pub(crate) fn map_pending(
    writer: &mut Writer<'_>,
    collection: &Collection,
    (table, function): (TableId, &ViewFunction),
) -> Result<()> {
    for_each_chunk(writer, table, pending(), |writer, markers| {
        let (transaction, mut edits) = (&mut writer.transaction, Edits::new());
        for key in markers.iter().map(|(marker, _)| pending_id(marker)) {
            let record = transaction.table(collection.table).get(key)?;
            let rows = transaction.table(table);
            add_edits((collection, &rows), Some(function), (key, record.as_deref()), &mut edits)?;
        }
        transaction.edit(table, &edits)
    })
}

impl ViewFunction {
    pub(super) fn rows(
        &self,
        collection: &Collection,
        document: &[u8],
        record: &[u8],
    ) -> Result<Vec<MappedRow>> {
        if collection.is_deleted(document, record)? {
            return Ok(Vec::new());
        }
        let row = |(key, value): (Literal, Literal)| {
            let mut order = Vec::new();
            self.signature.push_order(&mut order, key.value()?)?;
            Ok(MappedRow { order, document: document.to_vec(), key, value })
        };
        let rows = (self.map)(collection, document, record)?.into_iter().map(row);
        rows.collect::<Result<_, _>>().map_err(|Damaged| collection.damaged(document))
    }
}
