//! Checks a view against the documents. Without its function, only that each row belongs to one.

use super::layout::{EMITTED, ROW, Row, emitted_key, pending, pending_key, row_keys};
use super::update::damaged;
use crate::engine::catalog::{ViewFunction, ViewIndex};
use crate::engine::{CollectionReader, ReportProblem};
use crate::error::Result;
use crate::model::codec::{Damaged, Names};
use crate::model::document::{Collation, push_key};
use crate::model::key::KeyRange;

/// Gives the number of rows. `report` gets a problem, and the key of its document if it has one.
pub(super) fn check(
    reader: &CollectionReader<'_>,
    index: &ViewIndex,
    function: Option<&ViewFunction>,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let (collection, table) = (&*reader.collection, reader.table(index.table)?);
    let (mut lists, mut marks, mut rows) = (0, 0, 0);
    let mut documents = reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
    while let Some(document) = documents.next()? {
        let key = &*document.key;
        if table.get(&pending_key(key))?.is_some() {
            marks += 1;
            continue;
        }
        let (emitted, mut stored) = (table.get(&emitted_key(key))?, Vec::new());
        let listed = row_keys(key, emitted.as_deref().unwrap_or_default());
        for row in listed.map_err(|Damaged| damaged(collection))? {
            match table.get(&row)?.and_then(|value| Row::read(&row, &value).ok()) {
                Some(row) => stored.push(row),
                None => report(Some(key), "a row is missing or malformed"),
            }
        }
        (lists, rows) = (lists + usize::from(emitted.is_some()), rows + stored.len());
        // A malformed record has been noted already.
        let mapped = function.and_then(|it| it.rows(collection, key, &document.value).ok());
        if mapped.is_some_and(|mapped| sorted(mapped) != sorted(stored)) {
            report(
                Some(key),
                "its rows are not what the function emits; if that has changed, give it a new \
                 version",
            );
        }
    }
    let count = |range| table.scan(vec![range], false).skip(usize::MAX);
    let of_kind = |kind| count(KeyRange::prefix(vec![kind]));
    if (of_kind(EMITTED)?, count(pending())?, of_kind(ROW)?) != (lists, marks, rows) {
        report(None, "some entries belong to no document");
    }
    Ok(rows as u64)
}

/// A function that walks a `HashMap` emits in any order, and may put such a map into a value.
fn sorted(rows: Vec<Row>) -> Vec<Option<Vec<u8>>> {
    let comparable = |Row { mut order, value, .. }| {
        push_key(&mut order, value.value().ok()?, &Collation::Plain, Names::none())
            .ok()
            .map(|()| order)
    };
    let mut rows: Vec<_> = rows.into_iter().map(comparable).collect();
    rows.sort_unstable();
    rows
}
