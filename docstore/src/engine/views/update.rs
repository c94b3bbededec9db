//! Works out the edits that a changed document makes in a view's table.

use super::layout::{Row, emitted_key, pending_key, row_key, row_keys};
use crate::backend::{Edits, Table};
use crate::engine::catalog::{Collection, ViewFunction};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, push_part};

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

/// `record` is the new one. If the function fails on it, the document is left pending and the
/// inner error says why.
pub(crate) fn update(
    (collection, table): (&Collection, &Table<'_>),
    function: Option<&ViewFunction>,
    (document, record): (&[u8], Option<&[u8]>),
    edits: &mut Edits,
) -> Result<Result<()>> {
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
    Ok(rows.unwrap_or(Ok(Vec::new())).map(|rows| {
        edits.extend(entries(document, &rows).into_iter().map(|(key, value)| (key, Some(value))));
    }))
}
