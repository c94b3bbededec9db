//! Works out the edits that a changed document makes in a view's table.

use super::layout::{Row, emitted_key, pending, pending_id, pending_key, row_key, row_keys};
use crate::backend::{Edits, Table, TableId};
use crate::engine::catalog::{Collection, ViewFunction};
use crate::engine::{Writer, for_each_chunk};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, push_part};

#[cold]
pub(super) fn damaged(collection: &Collection) -> Error {
    Error::corrupt(format!("a view of collection {} is malformed", collection.name()))
}

/// The keys and values that stand for one document's rows.
fn entries(document: &[u8], rows: &[Row]) -> Vec<(Vec<u8>, Vec<u8>)> {
    let (mut entries, mut emitted) = (Vec::new(), Vec::new());
    for row in rows {
        entries.push((row_key(&row.order, document, entries.len()), row.to_bytes()));
        push_part(&mut emitted, &row.order);
    }
    entries.extend((!rows.is_empty()).then(|| (emitted_key(document), emitted)));
    entries
}

/// Adds the edits for one document, whose new record is `record`. If the function is missing or fails, the
/// document is left pending. That must not hold up a write, and reading the view reports the failure.
pub(super) fn update(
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
    let (mark, is_pending) = (pending_key(document), !matches!(rows, Some(Ok(_))));
    if is_pending != table.get(&mark)?.is_some() {
        edits.insert(mark, is_pending.then(Vec::new));
    }
    if let Some(Ok(rows)) = rows {
        edits.extend(entries(document, &rows).into_iter().map(|(key, value)| (key, Some(value))));
    }
    Ok(())
}

/// Runs the function on the documents that are pending, since they were written without it.
pub(crate) fn map_pending(
    writer: &mut Writer<'_>,
    collection: &Collection,
    (table, function): (TableId, &ViewFunction),
) -> Result<()> {
    for_each_chunk(writer, table, pending(), |writer, markers| {
        let (transaction, mut edits) = (&mut writer.transaction, Edits::new());
        for key in markers.iter().map(|(marker, _)| pending_id(marker)) {
            let (record, rows) =
                (transaction.table(collection.table).get(key)?, transaction.table(table));
            update((collection, &rows), Some(function), (key, record.as_deref()), &mut edits)?;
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
