//! Compares a view with the documents. Without its function, checks only that each row has a document.

use super::layout::{EMITTED, MappedRow, ROW, emitted_key, pending, pending_key, row_keys};
use super::update::damaged;
use crate::engine::CheckContext;
use crate::engine::catalog::ViewIndex;
use crate::error::Result;
use crate::model::codec::{Damaged, Names};
use crate::model::document::{Collation, push_key};
use crate::model::key::KeyRange;

pub(super) fn check(index: &ViewIndex, context: &mut CheckContext<'_>) -> Result<()> {
    let CheckContext { reader, functions, report, entries } = context;
    let function = functions.find(reader.collection.name(), &index.signature);
    let (collection, table) = (&*reader.collection, reader.table(index.table)?);
    let (mut lists, mut markers, mut rows) = (0, 0, 0);
    let mut documents = reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
    while let Some(document) = documents.next()? {
        let (key, record) = (&*document.key, &*document.value);
        if table.get(&pending_key(key))?.is_some() {
            markers += 1;
            continue;
        }
        let (emitted, mut stored) = (table.get(&emitted_key(key))?, Vec::new());
        let listed = row_keys(key, emitted.as_deref().unwrap_or_default());
        for row in listed.map_err(|Damaged| damaged(collection))? {
            match table.get(&row)?.and_then(|value| MappedRow::read(&row, &value).ok()) {
                Some(row) => stored.push(row),
                None => report(Some(key), "a row is missing or malformed"),
            }
        }
        (lists, rows) = (lists + usize::from(emitted.is_some()), rows + stored.len());
        // The check of the documents reports a malformed record.
        let mapped = function.as_ref().and_then(|map| map.rows(collection, key, record).ok());
        if mapped.is_some_and(|mapped| sorted(mapped) != sorted(stored)) {
            let problem = "its rows are not what the function emits; if that has changed, give it \
                           a new version";
            report(Some(key), problem);
        }
    }
    let count = |range| table.scan(vec![range], false).skip(usize::MAX);
    let of_kind = |kind| count(KeyRange::prefix(vec![kind]));
    if (of_kind(EMITTED)?, count(pending())?, of_kind(ROW)?) != (lists, markers, rows) {
        report(None, "some entries belong to no document");
    }
    *entries = rows as u64;
    Ok(())
}

/// Returns the rows in a canonical form for comparing. A function that iterates over a `HashMap` emits in
/// any order, and may put such a map into a value.
fn sorted(rows: Vec<MappedRow>) -> Vec<Option<Vec<u8>>> {
    let comparable = |MappedRow { mut order, value, .. }| {
        push_key(&mut order, value.value().ok()?, &Collation::Plain, Names::none()).ok()?;
        Some(order)
    };
    let mut rows: Vec<_> = rows.into_iter().map(comparable).collect();
    rows.sort_unstable();
    rows
}
