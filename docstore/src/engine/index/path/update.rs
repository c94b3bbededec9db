//! Computes the edits that changed documents make to a path index. Only `PathEdits::write` writes.

use std::collections::{BTreeSet, HashMap};

use super::layout::{self, COUNTER_KEY, ENTRY, LIST_KEY, MAP_KEY, NODE, PathNode, TOP};
use crate::backend::{Table, TableId, Transaction};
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
    cache: DictionaryCache,
    removed: IndexEntries,
    pub(super) added: IndexEntries,
    scratch: Vec<u8>,
}

/// The paths that an update has looked up or added.
#[derive(Default)]
struct DictionaryCache {
    /// The position in `nodes` of each dictionary key.
    slots: HashMap<Vec<u8>, usize>,
    /// Each path's node after the update, and its stored node, if any.
    nodes: Vec<(PathNode, Option<PathNode>)>,
    /// The last path number in use, before the update and so far.
    stored_counter: u64,
    counter: u64,
}

pub(super) struct PathEdits {
    removed: IndexEntries,
    added: IndexEntries,
    /// Keys and values for the dictionary, in order.
    paths: Vec<(Vec<u8>, Vec<u8>)>,
    /// The number and key of each path that may have lost its last entry.
    maybe_unused: Vec<(u32, Vec<u8>)>,
}

impl PathEdits {
    pub(super) fn write(&self, transaction: &mut Transaction<'_>, table: TableId) -> Result<()> {
        transaction.remove_sorted(table, self.removed.iter().map(|entry| entry.stored().0))?;
        let dictionary = self.paths.iter().map(|(key, value)| (&key[..], &value[..]));
        transaction.insert_sorted(table, dictionary)?;
        transaction.insert_sorted(table, self.added.iter().map(|entry| entry.stored()))?;
        for (number, key) in &self.maybe_unused {
            let entries = vec![KeyRange::prefix(layout::entry_prefix(*number))];
            // An entry that cannot be read may still need its path.
            if matches!(transaction.table(table).scan(entries, false).skip(1), Ok(0)) {
                transaction.remove(table, key)?;
            }
        }
        Ok(())
    }
}

/// One side of a change: the document's id, and whether the record is the new one or the old one.
#[derive(Clone, Copy)]
struct Side<'k> {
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
        let cache = DictionaryCache { stored_counter: counter, counter, ..Default::default() };
        let (removed, added, scratch) = Default::default();
        Ok(Self { collection, index, table, cache, removed, added, scratch })
    }

    /// Adds the change from a document's old record to its new one.
    pub(super) fn add(&mut self, id: &[u8], old: Option<&[u8]>, new: Option<&[u8]>) -> Result<()> {
        old.map_or(Ok(()), |record| self.add_document(Side { id, is_new: false }, record))?;
        new.map_or(Ok(()), |record| self.add_document(Side { id, is_new: true }, record))
    }

    /// Returns the edits that remove the documents with these sorted ids. Scans the whole index instead
    /// of reading their records. The update must have no other changes.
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
        // `finish` considers only cached paths for removal from the dictionary.
        table.scan(vec![KeyRange::prefix(vec![NODE])], false).find(|key, node| {
            if numbers.contains(&PathNode::read(node)?.number) {
                self.slot_of(key.to_vec())?;
            }
            Ok(false)
        })?;
        self.finish()
    }

    /// Returns roughly the memory in use, in bytes.
    pub(super) fn size(&self) -> usize {
        self.added.size() + self.removed.size() + 128 * self.cache.nodes.len()
    }

    pub(super) fn finish(mut self) -> Result<PathEdits> {
        self.removed.sort();
        self.added.sort();
        self.added.remove_common(&mut self.removed);
        let numbers = self.removed.iter().map(|entry| Ok(layout::entry_number(entry.values())?.0));
        let numbers = numbers.collect::<Result<BTreeSet<_>>>()?;
        let (mut paths, mut maybe_unused) = (Vec::new(), Vec::new());
        for (key, slot) in self.cache.slots {
            let (node, stored) = self.cache.nodes[slot];
            paths.extend((Some(node) != stored).then(|| (key.clone(), node.to_bytes())));
            maybe_unused.extend(numbers.contains(&node.number).then_some((node.number, key)));
        }
        if self.cache.counter != self.cache.stored_counter {
            paths.push((COUNTER_KEY.to_vec(), self.cache.counter.to_be_bytes().to_vec()));
        }
        paths.sort_unstable();
        Ok(PathEdits { removed: self.removed, added: self.added, paths, maybe_unused })
    }

    /// Returns whether the stored dictionary has every cached path, with correct flags and number.
    pub(super) fn is_dictionary_complete(&self) -> bool {
        let is_counted = |node: &PathNode| u64::from(node.number) <= self.cache.stored_counter;
        self.cache.nodes.iter().all(|(node, stored)| Some(*node) == *stored && is_counted(node))
    }

    fn add_document(&mut self, side: Side<'_>, record: &[u8]) -> Result<()> {
        let (collection, index) = (self.collection, self.index);
        let damaged = |Damaged| collection.damaged(side.id);
        let record = collection.upgraded(record).map_err(damaged)?;
        let doc = record.doc(side.id).map_err(damaged)?;
        // Validate first, so that a malformed record cannot leave some of its entries behind.
        Value::Map(doc.fields).validate(doc.names, 0).map_err(damaged)?;
        self.add_entry(side, TOP, Value::NULL).map_err(damaged)?;
        for (position, root) in index.roots.iter().enumerate() {
            let slot = self.slot_of(layout::root_key(position))?;
            self.cache.nodes[slot].0.is_repeated |=
                root.single(&doc, false, |_| ()).map_err(damaged)?.is_none();
            let mut outcome = Ok(());
            let visited = root.any(&doc, false, &mut |value| {
                outcome = self.add_value(side, slot, value, false, 0);
                Ok(outcome.is_err())
            });
            visited.map_err(damaged).and(outcome)?;
        }
        Ok(())
    }

    fn add_value(
        &mut self,
        side: Side<'_>,
        slot: usize,
        value: Value<'_>,
        is_element: bool,
        depth: usize,
    ) -> Result<()> {
        let (collection, number) = (self.collection, self.cache.nodes[slot].0.number);
        let (damaged, names) = (|Damaged| collection.damaged(side.id), &collection.names);
        self.add_entry(side, number, value).map_err(damaged)?;
        match value {
            _ if depth > MAX_DEPTH => return Err(damaged(Damaged)),
            Value::List(mut list) => {
                let node = &mut self.cache.nodes[slot].0;
                node.has_list = true;
                node.has_list_in_list |= is_element;
                while let Some(element) = list.next().map_err(damaged)? {
                    self.add_value(side, slot, element, true, depth + 1)?;
                }
            }
            Value::Map(mut map) => {
                while let Some(key) = map.next_key(names).map_err(damaged)? {
                    let key = layout::node_key(number, key.value(), names).map_err(damaged)?;
                    let (child, value) = (self.slot_of(key)?, map.next_value().map_err(damaged)?);
                    self.add_value(side, child, value, false, depth + 1)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn add_entry(&mut self, side: Side<'_>, number: u32, value: Value<'_>) -> Result<(), Damaged> {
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
        if side.is_new { &mut self.added } else { &mut self.removed }.push(out, side.id)
    }

    /// Returns a path's position in the cache. A path that is not in the dictionary gets a new number.
    fn slot_of(&mut self, key: Vec<u8>) -> Result<usize> {
        if let Some(&slot) = self.cache.slots.get(&key) {
            return Ok(slot);
        }
        let stored = PathNode::find(&self.table, &key)?;
        let DictionaryCache { slots, nodes, counter, .. } = &mut self.cache;
        *counter = counter.saturating_add(stored.is_none().into());
        let (name, max) = (&self.index.name, u32::MAX);
        let number = u32::try_from(*counter).map_err(|_| Error::Limit {
            collection: self.collection.name().to_owned(),
            reason: format!("index {name} has numbered {max} paths; drop it and make it again"),
        })?;
        slots.insert(key, nodes.len());
        nodes.push((stored.unwrap_or(PathNode { number, ..PathNode::default() }), stored));
        Ok(nodes.len() - 1)
    }
}
