//! The entries of a document whose indexed fields go through lists.
//!
//! Fields under the same list stay together, one entry for each element. Separate lists give
//! every combination. An empty list counts as one null, so that the document stays in the index.

use crate::engine::catalog::{Collection, Observed, SecondaryIndex};
use crate::error::Error;
use crate::model::codec::{Damaged, MAX_DEPTH, Value};
use crate::model::document::{Doc, Hop, push_key};
use crate::model::key;

pub(crate) const MAX_COMBINATIONS: usize = 100_000;

/// Column numbers, each with the key of its value.
pub(super) type Row = Vec<(usize, Vec<u8>)>;

pub(super) enum Failure {
    Damaged,
    TooMany,
}

impl From<Damaged> for Failure {
    fn from(Damaged: Damaged) -> Self {
        Self::Damaged
    }
}

impl Failure {
    pub(super) fn into_error(
        self,
        collection: &Collection,
        index: &SecondaryIndex,
        key: &[u8],
    ) -> Error {
        match self {
            Self::Damaged => collection.damaged(key),
            Self::TooMany => Error::Limit {
                collection: collection.name().to_owned(),
                reason: format!(
                    "the lists of document {:?} make more than {MAX_COMBINATIONS} combinations \
                     in index {}; index each list by itself",
                    collection.id_text(key),
                    index.name
                ),
            },
        }
    }
}

/// One row for each entry, with its columns in order.
pub(super) fn rows(
    index: &SecondaryIndex,
    doc: &Doc<'_>,
    seen: &mut Observed,
) -> Result<Vec<Row>, Failure> {
    let mut walk = Walk { index, doc, seen, combinations: 0 };
    let (ids, fields): (Vec<_>, Vec<_>) =
        (0..index.columns.len()).partition(|&column| index.columns[column].selector.is_id);
    let mut rows = walk.inside(Value::Map(doc.fields), &fields, 0, 0)?;
    for column in ids {
        let id = walk.ending(doc.id()?.value(), column)?;
        rows = walk.combine(rows, id)?;
    }
    rows.iter_mut().for_each(|row| row.sort_unstable_by_key(|(column, _)| *column));
    Ok(rows)
}

struct Walk<'a> {
    index: &'a SecondaryIndex,
    doc: &'a Doc<'a>,
    seen: &'a mut Observed,
    /// How many rows have come from multiplying lists.
    combinations: usize,
}

impl Walk<'_> {
    /// The rows of `columns`, whose paths all reach `value` in `taken` steps and go further.
    fn inside(
        &mut self,
        value: Value<'_>,
        columns: &[usize],
        taken: usize,
        depth: usize,
    ) -> Result<Vec<Row>, Failure> {
        let index = self.index;
        let steps = |column: usize| &index.columns[column].selector.steps;
        let mut rows = Vec::new();
        match value {
            _ if depth > MAX_DEPTH => return Err(Failure::Damaged),
            Value::Null(_) => rows.push(nulls(columns)),
            _ => {
                let (mut left, mut through) = (columns.to_vec(), Vec::new());
                if let Value::List(mut list) = value {
                    let is_named = |hop: &Hop| hop.step.name().is_some();
                    through.extend(
                        left.extract_if(.., |one| steps(*one).get(taken).is_some_and(is_named)),
                    );
                    through.iter().for_each(|&column| self.seen.add_list(column));
                    while let Some(element) = list.next()?.filter(|_| !through.is_empty()) {
                        rows.extend(self.inside(element, &through, taken, depth + 1)?);
                    }
                }
                if rows.is_empty() {
                    rows.push(nulls(&through));
                }
                while let Some(&first) = left.first() {
                    let step = steps(first).get(taken).ok_or(Damaged)?;
                    let mut group: Vec<_> = left
                        .extract_if(.., |other| steps(*other).get(taken) == Some(step))
                        .collect();
                    let Some(field) = step.take(value, self.doc.names)? else {
                        let more = self.elements(value, &group, taken + 1, depth)?;
                        rows = self.combine(rows, more)?;
                        continue;
                    };
                    for column in group.extract_if(.., |column| steps(*column).len() == taken + 1) {
                        let more = self.ending(field, column)?;
                        rows = self.combine(rows, more)?;
                    }
                    if !group.is_empty() {
                        let more = self.inside(field, &group, taken + 1, depth)?;
                        rows = self.combine(rows, more)?;
                    }
                }
            }
        }
        Ok(rows)
    }

    /// The rows of `columns`, whose paths have just taken a step into every element of the list.
    fn elements(
        &mut self,
        list: Value<'_>,
        columns: &[usize],
        taken: usize,
        depth: usize,
    ) -> Result<Vec<Row>, Failure> {
        let (Value::List(mut list), mut rows) = (list, Vec::new()) else {
            return Err(Failure::Damaged);
        };
        columns.iter().for_each(|&column| self.seen.add_list(column));
        while let Some(element) = list.next()? {
            rows.extend(self.inside(element, columns, taken, depth + 1)?);
        }
        rows.extend(rows.is_empty().then(|| nulls(columns)));
        Ok(rows)
    }

    /// The rows of a column whose path ends at `value`.
    fn ending(&mut self, value: Value<'_>, column: usize) -> Result<Vec<Row>, Damaged> {
        let mut list = match value {
            Value::List(list) if self.index.columns[column].each => list,
            _ => return Ok(vec![self.row(value, column)?]),
        };
        self.seen.add_list(column);
        let mut rows = vec![self.row(list.next()?.unwrap_or(Value::NULL), column)?];
        while let Some(element) = list.next()? {
            rows.push(self.row(element, column)?);
        }
        Ok(rows)
    }

    fn combine(&mut self, left: Vec<Row>, right: Vec<Row>) -> Result<Vec<Row>, Failure> {
        if matches!(&left[..], [only] if only.is_empty()) {
            return Ok(right);
        }
        if left.len().min(right.len()) > 1 {
            let count = left.len().saturating_mul(right.len());
            self.combinations = self.combinations.saturating_add(count);
        }
        if self.combinations > MAX_COMBINATIONS {
            return Err(Failure::TooMany);
        }
        Ok(left.iter().flat_map(|a| right.iter().map(move |b| [&a[..], b].concat())).collect())
    }

    fn row(&mut self, value: Value<'_>, column: usize) -> Result<Row, Damaged> {
        let mut out = Vec::new();
        push_key(&mut out, value, &self.index.columns[column].selector.collation, self.doc.names)?;
        self.seen.long |= key::shorten(&mut out, 0);
        Ok(vec![(column, out)])
    }
}

fn nulls(columns: &[usize]) -> Row {
    columns.iter().map(|&column| (column, vec![key::NULL])).collect()
}
