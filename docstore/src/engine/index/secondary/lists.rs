//! Expands a document whose indexed fields go through lists into its index entries.
//!
//! Fields under the same list stay together, with one entry for each element. Separate lists yield every
//! combination. An empty list counts as one null, so that the document stays in the index.

use crate::engine::catalog::{Collection, IndexFlags, SecondaryIndex};
use crate::error::Error;
use crate::model::codec::{Damaged, MAX_DEPTH, Value};
use crate::model::document::{Doc, SelectorStep, push_key};
use crate::model::key;

pub(crate) const MAX_COMBINATIONS: usize = 100_000;

/// All or part of one entry: column numbers, each with the key of its value.
pub(super) type EntryKeys = Vec<(usize, Vec<u8>)>;
type Expansion = Result<Vec<EntryKeys>, ExpandError>;

pub(super) enum ExpandError {
    Damaged,
    TooMany,
}

impl From<Damaged> for ExpandError {
    fn from(Damaged: Damaged) -> Self {
        Self::Damaged
    }
}

impl ExpandError {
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

/// Returns the document's entries, each with its columns in order.
pub(super) fn expand(index: &SecondaryIndex, doc: &Doc<'_>, seen: &mut IndexFlags) -> Expansion {
    let mut expander = Expander { index, doc, seen, combinations: 0 };
    let (ids, fields): (Vec<_>, Vec<_>) =
        (0..index.columns.len()).partition(|&column| index.columns[column].selector.is_id);
    let mut entries = expander.descend(Value::Map(doc.fields), &fields, 0, 0)?;
    for column in ids {
        let id = expander.at_end(doc.id()?.value(), column)?;
        entries = expander.combine(entries, id)?;
    }
    entries.iter_mut().for_each(|entry| entry.sort_unstable_by_key(|(column, _)| *column));
    Ok(entries)
}

struct Expander<'a> {
    index: &'a SecondaryIndex,
    doc: &'a Doc<'a>,
    seen: &'a mut IndexFlags,
    /// How many entries have come from multiplying lists.
    combinations: usize,
}

impl Expander<'_> {
    /// Returns the entries for `columns`, whose paths all reach `value` in `taken` steps and go further.
    fn descend(
        &mut self,
        value: Value<'_>,
        columns: &[usize],
        taken: usize,
        depth: usize,
    ) -> Expansion {
        let index = self.index;
        let steps = |column: usize| &index.columns[column].selector.steps;
        if depth > MAX_DEPTH {
            return Err(ExpandError::Damaged);
        }
        if let Value::Null(_) = value {
            return Ok(vec![nulls(columns)]);
        }
        let (mut entries, mut left, mut through) = (Vec::new(), columns.to_vec(), Vec::new());
        if let Value::List(mut list) = value {
            let is_named = |part: &SelectorStep| part.step.name().is_some();
            through.extend(left.extract_if(.., |i| steps(*i).get(taken).is_some_and(is_named)));
            through.iter().for_each(|&column| self.seen.add_list(column));
            while let Some(element) = list.next()?.filter(|_| !through.is_empty()) {
                entries.extend(self.descend(element, &through, taken, depth + 1)?);
            }
        }
        if entries.is_empty() {
            entries.push(nulls(&through));
        }
        while let Some(&first) = left.first() {
            let step = steps(first).get(taken).ok_or(Damaged)?;
            let same_step = left.extract_if(.., |i| steps(*i).get(taken) == Some(step));
            let mut group: Vec<_> = same_step.collect();
            let Some(field) = step.apply(value, self.doc.names)? else {
                let more = self.elements(value, &group, taken + 1, depth)?;
                entries = self.combine(entries, more)?;
                continue;
            };
            for column in group.extract_if(.., |column| steps(*column).len() == taken + 1) {
                let more = self.at_end(field, column)?;
                entries = self.combine(entries, more)?;
            }
            if !group.is_empty() {
                let more = self.descend(field, &group, taken + 1, depth)?;
                entries = self.combine(entries, more)?;
            }
        }
        Ok(entries)
    }

    /// Returns the entries for `columns`, whose paths have just stepped into every element of the list.
    fn elements(
        &mut self,
        list: Value<'_>,
        columns: &[usize],
        taken: usize,
        depth: usize,
    ) -> Expansion {
        let Value::List(mut list) = list else { return Err(ExpandError::Damaged) };
        let mut entries = Vec::new();
        columns.iter().for_each(|&column| self.seen.add_list(column));
        while let Some(element) = list.next()? {
            entries.extend(self.descend(element, columns, taken, depth + 1)?);
        }
        entries.extend(entries.is_empty().then(|| nulls(columns)));
        Ok(entries)
    }

    /// Returns the entries for a column whose path ends at `value`.
    fn at_end(&mut self, value: Value<'_>, column: usize) -> Result<Vec<EntryKeys>, Damaged> {
        let mut list = match value {
            Value::List(list) if self.index.columns[column].each => list,
            _ => return Ok(vec![self.entry(value, column)?]),
        };
        self.seen.add_list(column);
        let mut entries = vec![self.entry(list.next()?.unwrap_or(Value::NULL), column)?];
        while let Some(element) = list.next()? {
            entries.push(self.entry(element, column)?);
        }
        Ok(entries)
    }

    fn combine(&mut self, left: Vec<EntryKeys>, right: Vec<EntryKeys>) -> Expansion {
        if matches!(&left[..], [only] if only.is_empty()) {
            return Ok(right);
        }
        if left.len().min(right.len()) > 1 {
            let count = left.len().saturating_mul(right.len());
            self.combinations = self.combinations.saturating_add(count);
        }
        if self.combinations > MAX_COMBINATIONS {
            return Err(ExpandError::TooMany);
        }
        Ok(left.iter().flat_map(|a| right.iter().map(move |b| [&a[..], b].concat())).collect())
    }

    fn entry(&mut self, value: Value<'_>, column: usize) -> Result<EntryKeys, Damaged> {
        let mut out = Vec::new();
        push_key(&mut out, value, &self.index.columns[column].selector.collation, self.doc.names)?;
        self.seen.long |= key::shorten(&mut out, 0);
        Ok(vec![(column, out)])
    }
}

fn nulls(columns: &[usize]) -> EntryKeys {
    columns.iter().map(|&column| (column, vec![key::NULL])).collect()
}
