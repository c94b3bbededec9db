//! Hash aggregation: assigns a query's documents to groups, and computes the measures of each. Memory
//! grows with the number of groups, not of documents.

use std::cmp::Ordering;

use foldhash::HashMap;

use super::aggregate::{Accumulator, Function, Measure, Operand};
use super::pairing::{self, PathValues};
use super::planner::Goal;
use super::projection::Column;
use super::request::{Request, Sort, Window};
use super::rows::{PreparedQuery, for_each};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names};
use crate::model::document::{Doc, Selector, push_key};
use crate::model::filter::{Condition, Filter, Test};

/// One group: the values of its keys, followed by those of its measures.
pub(crate) struct Bucket {
    pub(crate) values: Vec<Literal>,
    /// The smallest id in the group. Equal keys may be represented differently; this document's are used.
    first_id: Vec<u8>,
}

struct Aggregator<'q> {
    collection: &'q Collection,
    /// Each grouping key, and whether it may be null. A null where none is allowed forms no group.
    keys: Vec<(Selector, bool)>,
    measures: Vec<(&'q Measure, Selector)>,
    table: GroupTable,
    scratch: Vec<u8>,
}

#[derive(Default)]
struct GroupTable {
    slots: HashMap<Vec<u8>, usize>,
    groups: Vec<(Bucket, Vec<Accumulator>)>,
    measures: usize,
}

impl GroupTable {
    /// Returns the slot of the group for `key`. `copy_keys` returns the key values of document `id`.
    fn find_or_add(
        &mut self,
        key: &[u8],
        id: &[u8],
        copy_keys: impl FnOnce() -> Result<Vec<Literal>, Damaged>,
    ) -> Result<usize, Damaged> {
        let Some(&slot) = self.slots.get(key) else {
            let group = Bucket { values: copy_keys()?, first_id: id.to_vec() };
            self.slots.insert(key.to_vec(), self.groups.len());
            self.groups.push((group, vec![Accumulator::default(); self.measures]));
            return Ok(self.groups.len() - 1);
        };
        let group = &mut self.groups[slot].0;
        if id < &group.first_id[..] {
            *group = Bucket { values: copy_keys()?, first_id: id.to_vec() };
        }
        Ok(slot)
    }
}

/// Returns the groups in the order of their keys. Without keys there is exactly one group.
pub(crate) fn groups(
    reader: &CollectionReader<'_>,
    request: &Request,
    keys: &[Column],
    measures: &[Measure],
) -> Result<Vec<Bucket>> {
    let collection = &*reader.collection;
    let invalid = |reason| collection.bad_query(reason);
    let mut groups = Aggregator::new(collection, keys, measures).map_err(invalid)?;
    if keys.is_empty() {
        let added = groups.table.find_or_add(&[], &[], || Ok(Vec::new()));
        added.map_err(|Damaged| collection.damaged(&[]))?;
    }
    let mut add = |key: &[u8], record: &[u8]| groups.add(key, record);
    match extreme_from_index(reader, request, keys, measures)? {
        Some(prepared) => {
            if let Some(row) = prepared.run(reader, Window::default().first(), None)?.next()? {
                add(&row.key, &row.record)?;
            }
        }
        None => for_each(reader, request, add)?,
    }
    groups.finish()
}

/// For a lone minimum or maximum, returns a query whose first row has it, if no sort is needed.
fn extreme_from_index<'a>(
    reader: &CollectionReader<'a>,
    request: &Request,
    keys: &[Column],
    measures: &[Measure],
) -> Result<Option<PreparedQuery<'a>>> {
    let ([], [Measure { function: Function::Extreme(wanted), path }]) = (keys, measures) else {
        return Ok(None);
    };
    if request.window != Window::default() || !request.search.is_empty() {
        return Ok(None);
    }
    let mut request = request.clone();
    request.filters.push(Filter::Condition(Condition { path: path.clone(), test: Test::NotNull }));
    request.sort = vec![Sort { path: path.clone(), descending: *wanted == Ordering::Greater }];
    let prepared = PreparedQuery::of(reader, &request, Goal { order: true, limit: Some(1) })?;
    Ok((!prepared.sorts()).then_some(prepared))
}

impl<'q> Aggregator<'q> {
    fn new(
        collection: &'q Collection,
        keys: &[Column],
        measures: &'q [Measure],
    ) -> Result<Self, String> {
        let key = |column: &Column| {
            let resolved = collection.resolve(&column.path)?;
            // Without measures, leaving out the documents that lack a value loses nothing.
            if !measures.is_empty() {
                column.require_value(&resolved)?;
            }
            let may_be_null =
                column.takes_null || !(resolved.is_multivalued || measures.is_empty());
            Ok((resolved.into_selector(), may_be_null))
        };
        let measure = |measure: &'q Measure| {
            Ok((measure, collection.resolve(&measure.path)?.into_selector()))
        };
        Ok(Self {
            collection,
            keys: keys.iter().map(key).collect::<Result<_, String>>()?,
            measures: measures.iter().map(measure).collect::<Result<_, String>>()?,
            table: GroupTable { measures: measures.len(), ..GroupTable::default() },
            scratch: Vec::new(),
        })
    }

    fn add(&mut self, id: &[u8], record: &[u8]) -> Result<()> {
        let collection = self.collection;
        let damaged = |Damaged| collection.damaged(id);
        let record = collection.upgraded(record).map_err(damaged)?;
        let doc = record.doc(id).map_err(damaged)?;
        self.scratch.clear();
        for (selector, may_be_null) in &self.keys {
            let pushed = selector.single(&doc, false, |value| {
                let pushed = push_key(&mut self.scratch, value, &selector.collation, doc.names);
                pushed.map(|()| *may_be_null || !value.is_null())
            });
            match pushed.and_then(Option::transpose).map_err(damaged)? {
                None => return self.add_by_elements(&doc),
                Some(false) => return Ok(()),
                Some(true) => {}
            }
        }
        let copy_key = |(selector, _): &(Selector, _)| {
            let copy = selector.single(&doc, false, |value| Literal::copy_of(value, doc.names));
            copy?.ok_or(Damaged)?
        };
        let copy_keys = || self.keys.iter().map(copy_key).collect();
        let slot = match self.keys.is_empty() {
            true => 0,
            false => self.table.find_or_add(&self.scratch, id, copy_keys).map_err(damaged)?,
        };
        let states = &mut self.table.groups[slot].1;
        for ((measure, selector), state) in self.measures.iter().zip(states) {
            state.count += 1;
            if measure.function != Function::Count {
                let (mut outcome, collation, names) = (Ok(()), &selector.collation, doc.names);
                let visited = selector.any(&doc, false, &mut |value| {
                    let operand = Operand { value, collation, names, id };
                    outcome = measure.add(state, operand, collection, &mut self.scratch);
                    Ok(outcome.is_err())
                });
                visited.map_err(damaged).and(outcome)?;
            }
        }
        Ok(())
    }

    /// Adds a document whose keys go through lists to a group for each combination of key values.
    fn add_by_elements(&mut self, doc: &Doc<'_>) -> Result<()> {
        let (collection, id) = (self.collection, doc.key);
        let damaged = |Damaged| collection.damaged(id);
        let keys = self.keys.iter().map(|(key, nullable)| PathValues::new(key, doc, *nullable));
        let keys = keys.collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        let combinations = pairing::combinations(&keys).ok_or_else(|| Error::Limit {
            collection: collection.name().to_owned(),
            reason: format!(
                "the lists of document {:?} make more than {} groups; group by one list at a time",
                collection.id_text(id),
                crate::engine::index::secondary::MAX_COMBINATIONS
            ),
        })?;
        let mut slots = Vec::with_capacity(combinations.len());
        for combination in &combinations {
            let chosen = || keys.iter().zip(combination).map(|(key, &i)| (key, &key.values[i].1));
            self.scratch.clear();
            for (key, value) in chosen() {
                let (value, collation) = (value.value().map_err(damaged)?, &key.selector.collation);
                push_key(&mut self.scratch, value, collation, Names::none()).map_err(damaged)?;
            }
            let copy_keys = || Ok(chosen().map(|(_, value)| value.clone()).collect());
            slots.push(self.table.find_or_add(&self.scratch, id, copy_keys).map_err(damaged)?);
        }

        for (column, (measure, selector)) in self.measures.iter().enumerate() {
            let is_count = measure.function == Function::Count;
            let found = (!is_count).then(|| PathValues::new(selector, doc, false));
            let found = found.transpose().map_err(damaged)?;
            let ranges = combinations.iter().zip(&slots).map(|(chosen, &slot)| {
                let range = found.as_ref().map_or(0..0, |path| path.paired_with(&keys, chosen));
                (slot, range.start, range.end)
            });
            let mut ranges: Vec<_> = ranges.collect();
            ranges.sort_unstable();
            // A document counts once in a group, and so does each of its values.
            for ranges in ranges.chunk_by(|a, b| a.0 == b.0) {
                let (state, mut next) = (&mut self.table.groups[ranges[0].0].1[column], 0);
                state.count += 1;
                for &(_, start, end) in ranges {
                    let unseen = start.max(next).min(end)..end;
                    for (_, value) in found.iter().flat_map(|path| &path.values[unseen.clone()]) {
                        let (value, names) = (value.value().map_err(damaged)?, Names::none());
                        let operand = Operand { value, collation: &selector.collation, names, id };
                        measure.add(state, operand, collection, &mut self.scratch)?;
                    }
                    next = next.max(end);
                }
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Vec<Bucket>> {
        let mut keys = Vec::from_iter(self.table.slots);
        keys.sort_unstable_by_key(|(_, slot)| *slot);
        let mut groups: Vec<_> = keys.into_iter().zip(self.table.groups).collect();
        groups.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let finish = |(_, (mut group, state)): (_, (Bucket, Vec<Accumulator>))| {
            for ((measure, _), state) in self.measures.iter().zip(state) {
                group.values.push(measure.finish(state, self.collection)?);
            }
            Ok(group)
        };
        groups.into_iter().map(finish).collect()
    }
}
