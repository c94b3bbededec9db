//! Works out what changed documents do to a path index. It only reads.

use std::collections::{BTreeSet, HashMap};

use super::layout::{self, COUNTER_KEY, ENTRY, LIST_KEY, MAP_KEY, NODE, PathNode, TOP};
use crate::backend::{Table, Transaction};
use crate::engine::catalog::{Collection, PathIndex, read_counter};
use crate::engine::index::secondary::IndexEntries;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, MAX_DEPTH, Value};
use crate::model::document::{Collation, push_key};
use crate::model::key::{self, KeyRange};

pub(super) struct PathUpdate<'a> {
    collection: &'a Collection,
    index: &'a PathIndex,
    table: Table<'a>,
    /// The position in `paths` of each dictionary key that has been met.
    places: HashMap<Vec<u8>, usize>,
    /// Each as it is to be, and as it is stored.
    paths: Vec<(PathNode, Option<PathNode>)>,
    stored_counter: u64,
    counter: u64,
    removed: IndexEntries,
    pub(super) added: IndexEntries,
    scratch: Vec<u8>,
}

pub(super) struct PathEdits {
    removed: IndexEntries,
    added: IndexEntries,
    /// Keys and values for the dictionary, in order.
    paths: Vec<(Vec<u8>, Vec<u8>)>,
    /// The number and key of each path that may have lost its last entry.
    thinned: Vec<(u32, Vec<u8>)>,
}

impl PathEdits {
    pub(super) fn write(&self, transaction: &mut Transaction<'_>, index: &PathIndex) -> Result<()> {
        let table = index.table;
        self.removed.iter().try_for_each(|entry| transaction.remove(table, entry.stored().0))?;
        let dictionary = self.paths.iter().map(|(key, value)| (&key[..], &value[..]));
        transaction.insert_sorted(table, dictionary)?;
        transaction.insert_sorted(table, self.added.iter().map(|entry| entry.stored()))?;
        for (number, key) in &self.thinned {
            let entries = vec![KeyRange::prefix(layout::entry_prefix(*number))];
            // An entry that cannot be read may still need its path.
            if matches!(transaction.table(table).scan(entries, false).skip(1), Ok(0)) {
                transaction.remove(table, key)?;
            }
        }
        Ok(())
    }
}

/// One document, on its way in or out.
#[derive(Clone, Copy)]
struct Walk<'k> {
    id: &'k [u8],
    is_new: bool,
}

impl<'a> PathUpdate<'a> {
    pub(super) fn new(
        collection: &'a Collection,
        index: &'a PathIndex,
        table: Table<'a>,
    ) -> Result<Self> {
        let counter = read_counter(&table, COUNTER_KEY)?;
        let (places, paths, removed, added, scratch) = Default::default();
        let stored_counter = counter;
        Ok(Self {
            collection,
            index,
            table,
            places,
            paths,
            stored_counter,
            counter,
            removed,
            added,
            scratch,
        })
    }

    pub(super) fn change(
        &mut self,
        id: &[u8],
        old: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<()> {
        old.map_or(Ok(()), |record| self.document(Walk { id, is_new: false }, record))?;
        new.map_or(Ok(()), |record| self.document(Walk { id, is_new: true }, record))
    }

    /// What removes the documents with these sorted ids from the index, without reading them. It
    /// reads the whole index instead. No other change may have been taken in.
    pub(super) fn remove_unread(mut self, ids: &[&[u8]]) -> Result<PathEdits> {
        let (table, mut numbers) = (self.table.clone(), BTreeSet::new());
        table.scan(vec![KeyRange::prefix(vec![ENTRY])], false).find(|entry, _| {
            let id = layout::entry_id(entry)?;
            if ids.binary_search(&id).is_ok() {
                numbers.insert(layout::entry_number(entry)?.0);
                let values = &entry[..entry.len() - id.len()];
                self.removed.push(values, id).map_err(|Damaged| layout::malformed())?;
            }
            Ok(false)
        })?;
        // A path that has been met leaves the dictionary with its last entry.
        table.scan(vec![KeyRange::prefix(vec![NODE])], false).find(|key, node| {
            if numbers.contains(&PathNode::read(node)?.number) {
                self.place(key.to_vec())?;
            }
            Ok(false)
        })?;
        self.finish()
    }

    /// Roughly the memory in use.
    pub(super) fn size(&self) -> usize {
        self.added.size() + self.removed.size() + 128 * self.paths.len()
    }

    pub(super) fn finish(mut self) -> Result<PathEdits> {
        self.removed.sort();
        self.added.sort();
        self.added.cancel(&mut self.removed);
        let numbers = self.removed.iter().map(|entry| Ok(layout::entry_number(entry.values())?.0));
        let numbers = numbers.collect::<Result<BTreeSet<_>>>()?;
        let (mut paths, mut thinned) = (Vec::new(), Vec::new());
        for (key, place) in self.places {
            let (node, stored) = self.paths[place];
            paths.extend((Some(node) != stored).then(|| (key.clone(), node.to_bytes())));
            thinned.extend(numbers.contains(&node.number).then_some((node.number, key)));
        }
        if self.counter != self.stored_counter {
            paths.push((COUNTER_KEY.to_vec(), self.counter.to_be_bytes().to_vec()));
        }
        paths.sort_unstable();
        Ok(PathEdits { removed: self.removed, added: self.added, paths, thinned })
    }

    /// Whether the stored dictionary has all the paths that were met, and all that is at them.
    pub(super) fn is_dictionary_whole(&self) -> bool {
        let is_counted = |node: &PathNode| u64::from(node.number) <= self.stored_counter;
        self.paths.iter().all(|(node, stored)| Some(*node) == *stored && is_counted(node))
    }

    fn document(&mut self, walk: Walk<'_>, record: &[u8]) -> Result<()> {
        let (collection, index) = (self.collection, self.index);
        let damaged = |Damaged| collection.damaged(walk.id);
        let record = collection.upgraded(record).map_err(damaged)?;
        let doc = record.doc(walk.id).map_err(damaged)?;
        // From here on, a damaged record cannot leave half its entries behind.
        Value::Map(doc.fields).validate(doc.names, 0).map_err(damaged)?;
        self.entry(walk, TOP, Value::NULL).map_err(damaged)?;
        for (position, root) in index.roots.iter().enumerate() {
            let place = self.place(layout::root_key(position))?;
            self.paths[place].0.is_repeated |=
                root.single(&doc, false, |_| ()).map_err(damaged)?.is_none();
            let mut outcome = Ok(());
            let visited = root.any(&doc, false, &mut |value| {
                outcome = self.value(walk, place, value, false, 0);
                Ok(outcome.is_err())
            });
            visited.map_err(damaged).and(outcome)?;
        }
        Ok(())
    }

    fn value(
        &mut self,
        walk: Walk<'_>,
        place: usize,
        value: Value<'_>,
        is_element: bool,
        depth: usize,
    ) -> Result<()> {
        let (collection, number) = (self.collection, self.paths[place].0.number);
        let (damaged, names) = (|Damaged| collection.damaged(walk.id), &collection.names);
        self.entry(walk, number, value).map_err(damaged)?;
        match value {
            _ if depth > MAX_DEPTH => return Err(damaged(Damaged)),
            Value::List(mut list) => {
                let node = &mut self.paths[place].0;
                node.has_list = true;
                node.has_list_in_list |= is_element;
                while let Some(element) = list.next().map_err(damaged)? {
                    self.value(walk, place, element, true, depth + 1)?;
                }
            }
            Value::Map(mut map) => {
                while let Some(key) = map.next_key(names).map_err(damaged)? {
                    let key = layout::node_key(number, key.value(), names).map_err(damaged)?;
                    let (child, value) = (self.place(key)?, map.next_value().map_err(damaged)?);
                    self.value(walk, child, value, false, depth + 1)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn entry(&mut self, walk: Walk<'_>, number: u32, value: Value<'_>) -> Result<(), Damaged> {
        let out = &mut self.scratch;
        out.clear();
        layout::push_entry_prefix(out, number);
        let start = out.len();
        match value {
            Value::List(_) => out.extend(LIST_KEY),
            Value::Map(_) => out.extend(MAP_KEY),
            _ => push_key(out, value, &Collation::Plain, &self.collection.names)?,
        }
        key::shorten(out, start);
        if walk.is_new { &mut self.added } else { &mut self.removed }.push(out, walk.id)
    }

    /// Finds a path in the dictionary, or gives it a number.
    fn place(&mut self, key: Vec<u8>) -> Result<usize> {
        if let Some(&place) = self.places.get(&key) {
            return Ok(place);
        }
        let stored = PathNode::find(&self.table, &key)?;
        self.counter = self.counter.saturating_add(stored.is_none().into());
        let number = u32::try_from(self.counter).map_err(|_| Error::Limit {
            collection: self.collection.name().to_owned(),
            reason: format!(
                "index {} has numbered {} paths; drop it and make it again",
                self.index.name,
                u32::MAX
            ),
        })?;
        self.places.insert(key, self.paths.len());
        self.paths.push((stored.unwrap_or(PathNode { number, ..PathNode::default() }), stored));
        Ok(self.paths.len() - 1)
    }
}
