//! Sorts a query's documents into groups and measures each. Memory grows with the groups, and
//! not with the documents.

use std::cmp::Ordering;

use foldhash::HashMap;

use super::aggregate::{Function, Measure, Running, Sample};
use super::pairing::{self, Found};
use super::planner::Wants;
use super::projection::Column;
use super::request::{Request, Sort, Window};
use super::rows::{Prepared, for_each};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names};
use crate::model::document::{Doc, Selector, push_key};
use crate::model::filter::{Condition, Filter, Test};

/// The values of a group's keys, and then of its measures.
pub(crate) struct Group {
    pub(crate) values: Vec<Literal>,
    /// The key of its first document by id, which is the one that spells its keys.
    first: Vec<u8>,
}

struct Groups<'q> {
    collection: &'q Collection,
    /// Each key, and whether it may be null. Where one is that may not, there is no group.
    keys: Vec<(Selector, bool)>,
    measures: Vec<(&'q Measure, Selector)>,
    table: GroupTable,
    scratch: Vec<u8>,
}

struct GroupTable {
    places: HashMap<Vec<u8>, usize>,
    groups: Vec<(Group, Vec<Running>)>,
    measures: usize,
}

impl GroupTable {
    /// Finds or adds the group with this key, for the document `id`, which can spell its values.
    fn enter(
        &mut self,
        key: &[u8],
        id: &[u8],
        spell: impl FnOnce() -> Result<Vec<Literal>, Damaged>,
    ) -> Result<usize, Damaged> {
        let Some(&place) = self.places.get(key) else {
            let group = Group { values: spell()?, first: id.to_vec() };
            self.places.insert(key.to_vec(), self.groups.len());
            self.groups.push((group, vec![Running::default(); self.measures]));
            return Ok(self.groups.len() - 1);
        };
        let group = &mut self.groups[place].0;
        if id < &group.first[..] {
            *group = Group { values: spell()?, first: id.to_vec() };
        }
        Ok(place)
    }
}

/// The groups, in the order of their keys. Without keys there is exactly one.
pub(crate) fn groups(
    reader: &CollectionReader<'_>,
    request: &Request,
    keys: &[Column],
    measures: &[Measure],
) -> Result<Vec<Group>> {
    let collection = &*reader.collection;
    let mut groups =
        Groups::new(collection, keys, measures).map_err(|why| collection.bad_query(why))?;
    if keys.is_empty() {
        groups
            .table
            .enter(&[], &[], || Ok(Vec::new()))
            .map_err(|Damaged| collection.damaged(&[]))?;
    }
    let mut add = |key: &[u8], record: &[u8]| groups.add(key, record);
    match from_an_index(reader, request, keys, measures)? {
        Some(prepared) => {
            if let Some(row) = prepared.run(reader, Window::default().first(), None)?.next()? {
                add(&row.key, &row.record)?;
            }
        }
        None => for_each(reader, request, add)?,
    }
    groups.finish()
}

/// A query whose first document has the one extreme that is asked for, if it needs no sort.
fn from_an_index<'a>(
    reader: &CollectionReader<'a>,
    request: &Request,
    keys: &[Column],
    measures: &[Measure],
) -> Result<Option<Prepared<'a>>> {
    let ([], [Measure { function: Function::Extreme(wanted), path }]) = (keys, measures) else {
        return Ok(None);
    };
    if request.window != Window::default() || !request.search.is_empty() {
        return Ok(None);
    }
    let mut request = request.clone();
    request.filters.push(Filter::Condition(Condition { path: path.clone(), test: Test::NotNull }));
    request.sort = vec![Sort { path: path.clone(), descending: *wanted == Ordering::Greater }];
    let prepared = Prepared::new(reader, &request, Wants { order: true, most: Some(1) })?;
    Ok((!prepared.sorts()).then_some(prepared))
}

impl<'q> Groups<'q> {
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
            let may_be_null = column.takes_null || !(resolved.many || measures.is_empty());
            Ok((resolved.into_selector(), may_be_null))
        };
        let measure = |one: &'q Measure| Ok((one, collection.resolve(&one.path)?.into_selector()));
        Ok(Self {
            collection,
            keys: keys.iter().map(key).collect::<Result<_, String>>()?,
            measures: measures.iter().map(measure).collect::<Result<_, String>>()?,
            table: GroupTable {
                places: HashMap::default(),
                groups: Vec::new(),
                measures: measures.len(),
            },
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
        let spell_one = |(selector, _): &(Selector, _)| {
            selector
                .single(&doc, false, |value| Literal::copy_of(value, doc.names))?
                .ok_or(Damaged)?
        };
        let spell = || self.keys.iter().map(spell_one).collect();
        let place = match self.keys.is_empty() {
            true => 0,
            false => self.table.enter(&self.scratch, id, spell).map_err(damaged)?,
        };
        for ((measure, selector), running) in
            self.measures.iter().zip(&mut self.table.groups[place].1)
        {
            running.count += 1;
            if measure.function != Function::Count {
                let (mut outcome, collation, names) = (Ok(()), &selector.collation, doc.names);
                let visited = selector.any(&doc, false, &mut |value| {
                    let sample = Sample { value, collation, names, id };
                    outcome = measure.add(running, sample, collection, &mut self.scratch);
                    Ok(outcome.is_err())
                });
                visited.map_err(damaged).and(outcome)?;
            }
        }
        Ok(())
    }

    /// A document whose keys go through lists is in a group for each combination of them.
    fn add_by_elements(&mut self, doc: &Doc<'_>) -> Result<()> {
        let (collection, id) = (self.collection, doc.key);
        let damaged = |Damaged| collection.damaged(id);
        let keys =
            self.keys.iter().map(|(selector, may_be_null)| Found::new(selector, doc, *may_be_null));
        let keys = keys.collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        let combinations = pairing::combinations(&keys).ok_or_else(|| Error::Limit {
            collection: collection.name().to_owned(),
            reason: format!(
                "the lists of document {:?} make more than {} groups; group by one list at a time",
                collection.id_text(id),
                crate::engine::index::secondary::MAX_COMBINATIONS
            ),
        })?;
        let mut places = Vec::with_capacity(combinations.len());
        for combination in &combinations {
            let chosen =
                || keys.iter().zip(combination).map(|(found, &one)| (found, &found.values[one].1));
            self.scratch.clear();
            for (found, value) in chosen() {
                let value = value.value().map_err(damaged)?;
                push_key(&mut self.scratch, value, &found.selector.collation, Names::none())
                    .map_err(damaged)?;
            }
            let spell = || Ok(chosen().map(|(_, value)| value.clone()).collect());
            places.push(self.table.enter(&self.scratch, id, spell).map_err(damaged)?);
        }

        for (column, (measure, selector)) in self.measures.iter().enumerate() {
            let is_count = measure.function == Function::Count;
            let found = (!is_count).then(|| Found::new(selector, doc, false));
            let found = found.transpose().map_err(damaged)?;
            let shares = combinations.iter().zip(&places).map(|(combination, &place)| {
                let share = found.as_ref().map_or(0..0, |found| found.beside(&keys, combination));
                (place, share.start, share.end)
            });
            let mut shares: Vec<_> = shares.collect();
            shares.sort_unstable();
            // A document counts once in a group, and so does each of its values.
            for shares in shares.chunk_by(|a, b| a.0 == b.0) {
                let (running, mut next) = (&mut self.table.groups[shares[0].0].1[column], 0);
                running.count += 1;
                for &(_, start, end) in shares {
                    for (_, value) in
                        found.iter().flat_map(|found| &found.values[start.max(next).min(end)..end])
                    {
                        let (collation, names) = (&selector.collation, Names::none());
                        let sample =
                            Sample { value: value.value().map_err(damaged)?, collation, names, id };
                        measure.add(running, sample, collection, &mut self.scratch)?;
                    }
                    next = next.max(end);
                }
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Vec<Group>> {
        let mut keys = Vec::from_iter(self.table.places);
        keys.sort_unstable_by_key(|(_, place)| *place);
        let mut groups: Vec<_> = keys.into_iter().zip(self.table.groups).collect();
        groups.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let finish = |(_, (mut group, running)): (_, (Group, Vec<Running>))| {
            for ((measure, _), running) in self.measures.iter().zip(running) {
                group.values.push(measure.finish(running, self.collection)?);
            }
            Ok(group)
        };
        groups.into_iter().map(finish).collect()
    }
}
