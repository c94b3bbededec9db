//! The file's description of itself: each collection's schema, names, tables and indexes.
//!
//! It lives in the meta table, so it commits and rolls back with the data. A generation number
//! there tells whether a copy in memory is the one that a transaction would read.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::codec::{Damaged, Map, Names};
use super::document::{Doc, DocId, Resolved, Selector};
use super::path::FieldPath;
use super::rules::Rules;
use super::schema::Schema;
use super::text;
use crate::error::{Error, Result};
use crate::storage::key::KeyRange;
use crate::storage::{META, Table, TableId, Transaction};

const GENERATION_KEY: &[u8] = b"generation";
const ATTACHMENTS_KEY: &[u8] = b"attachments";
const COLLECTION_PREFIX: &str = "collection/";

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    generation: u64,
    collections: BTreeMap<String, Arc<Collection>>,
    /// The table of all attachments, once there has been one.
    pub(super) attachments: Option<TableId>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Collection {
    pub(crate) schema: Schema,
    /// Counts changes of the schema. Each record carries the one it was written under.
    pub(crate) version: u32,
    pub(crate) names: Names,
    pub(super) table: TableId,
    /// Those of the schema, and stale ones.
    pub(super) indexes: Vec<Index>,
    /// It is stale if the schema has no `fts` field.
    pub(super) search: Option<SearchIndex>,
    #[serde(skip)]
    pub(super) rules: CompiledRules,
}

/// Filled on first use. A copy starts empty, since a collection is copied in order to change it.
#[derive(Default)]
pub(super) struct CompiledRules(OnceLock<Result<Rules, String>>);

impl Clone for CompiledRules {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for CompiledRules {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Index {
    pub(super) name: String,
    pub(super) unique: bool,
    pub(super) columns: Vec<Column>,
    pub(super) table: TableId,
    pub(super) seen: Seen,
    /// The version of case folding behind its keys, if a column ignores case.
    pub(super) folding: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SearchIndex {
    pub(super) name: String,
    pub(super) fields: Vec<TextField>,
    pub(super) table: TableId,
    /// The version of the analyser that found its words.
    pub(super) analyser: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct TextField {
    pub(super) selector: Selector,
    /// Applied when searching, so that changing it needs no rebuild.
    pub(super) weight: f64,
    pub(super) stem: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Column {
    pub(super) selector: Selector,
    /// A list at the end of the path gives an entry for each element.
    pub(super) each: bool,
}

/// What an index has ever held that limits the planner. It is learnt from the data and not
/// from the schema, so it holds for documents of any age and origin.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Seen {
    /// A bit for each column that went through a list.
    lists: u32,
    /// A value was shortened, so the entries may be out of order.
    pub(super) long: bool,
}

impl Index {
    /// Whether this build would make the same keys.
    pub(super) fn is_current(&self) -> bool {
        self.folding.as_deref().is_none_or(|version| version == text::case_version())
    }
}

impl SearchIndex {
    /// A field's number shares a byte of each key with one other bit.
    pub(super) const MAX_FIELDS: usize = 128;

    pub(super) fn analyser_for(fields: &[TextField]) -> &'static str {
        text::analyser_version(fields.iter().any(|field| field.stem.is_some()))
    }

    /// Whether this build would find the same words.
    pub(super) fn is_current(&self) -> bool {
        self.analyser == Self::analyser_for(&self.fields)
    }
}

impl Seen {
    pub(super) const MAX_COLUMNS: usize = u32::BITS as usize;

    pub(super) fn has_list(self, column: usize) -> bool {
        self.lists >> column & 1 == 1
    }

    pub(super) fn add_list(&mut self, column: usize) {
        self.lists |= 1 << column;
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self { lists: self.lists | other.lists, long: self.long || other.long }
    }
}

impl Catalog {
    /// Reads the catalog from the meta table, unless `known` is current.
    pub(super) fn load(meta: &Table<'_>, known: &Arc<Self>) -> Result<Arc<Self>> {
        let generation = read_counter(meta, GENERATION_KEY)?;
        if generation == known.generation {
            return Ok(Arc::clone(known));
        }
        let mut collections = BTreeMap::new();
        let mut rows = meta.scan(vec![KeyRange::prefix(COLLECTION_PREFIX.into())], false);
        while let Some(row) = rows.next()? {
            let damaged = |cause: String| {
                let key = String::from_utf8_lossy(&row.key);
                Error::corrupt(format!("the catalog entry {key} cannot be read: {cause}"))
            };
            let collection: Collection =
                serde_json::from_slice(&row.value).map_err(|error| damaged(error.to_string()))?;
            let sizes = 1..=Seen::MAX_COLUMNS;
            if !collection.indexes.iter().all(|index| sizes.contains(&index.columns.len())) {
                return Err(damaged("an index has no fields, or too many".to_owned()));
            }
            if collection.search.iter().any(|index| index.fields.len() > SearchIndex::MAX_FIELDS) {
                return Err(damaged("the search index has too many fields".to_owned()));
            }
            collections.insert(collection.name().to_owned(), Arc::new(collection));
        }
        let attachments = TableId::try_from(read_counter(meta, ATTACHMENTS_KEY)?)
            .map_err(|_| Error::corrupt("the number of the attachments' table is malformed"))?;
        let attachments = (attachments != META).then_some(attachments);
        Ok(Arc::new(Self { generation, collections, attachments }))
    }

    pub(super) fn store(
        &mut self,
        transaction: &mut Transaction<'_>,
        collection: Collection,
    ) -> Result<()> {
        let name = collection.name().to_owned();
        let row = serde_json::to_vec(&collection).expect("the catalog is plain JSON data");
        transaction.insert(META, format!("{COLLECTION_PREFIX}{name}").as_bytes(), &row)?;
        self.collections.insert(name, Arc::new(collection));
        self.advance(transaction)
    }

    pub(super) fn store_attachments(
        &mut self,
        transaction: &mut Transaction<'_>,
        table: TableId,
    ) -> Result<()> {
        transaction.insert(META, ATTACHMENTS_KEY, &u64::from(table).to_be_bytes())?;
        self.attachments = Some(table);
        self.advance(transaction)
    }

    fn advance(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        self.generation = self.generation.wrapping_add(1);
        transaction.insert(META, GENERATION_KEY, &self.generation.to_be_bytes())
    }

    pub(super) fn find(&self, name: &str) -> Option<&Arc<Collection>> {
        self.collections.get(name)
    }

    /// A registered collection is missing only from a snapshot older than its registration.
    pub(super) fn get(&self, name: &str) -> Result<&Arc<Collection>> {
        self.find(name).ok_or_else(|| Error::Query {
            collection: name.to_owned(),
            reason: "the collection did not exist when this transaction began".to_owned(),
        })
    }

    pub(super) fn collections(&self) -> impl Iterator<Item = &Arc<Collection>> {
        self.collections.values()
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = TableId> {
        self.collections().flat_map(|collection| collection.tables()).chain(self.attachments)
    }

    pub(super) fn free_tables(&self) -> impl Iterator<Item = TableId> + use<> {
        let used: HashSet<_> = self.tables().collect();
        (1..=TableId::MAX).filter(move |table| !used.contains(table))
    }
}

impl Collection {
    pub(crate) fn name(&self) -> &str {
        &self.schema.collection
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = TableId> {
        let indexes = self.indexes.iter().map(|index| index.table);
        [self.table].into_iter().chain(indexes).chain(self.search.iter().map(|index| index.table))
    }

    /// The search index, unless it is missing or stale.
    pub(super) fn search_index(&self) -> Result<&SearchIndex> {
        self.search.as_ref().filter(|_| !self.schema.search.is_empty()).ok_or_else(|| {
            self.bad_query("there is nothing to search; mark a text field #[doc(fts)]".to_owned())
        })
    }

    pub(super) fn rules(&self) -> Result<&Rules> {
        let compiled = self.rules.0.get_or_init(|| Rules::compile(&self.schema, &self.names));
        compiled.as_ref().map_err(|reason| Error::Schema {
            collection: self.name().to_owned(),
            reason: reason.clone(),
        })
    }

    /// Whether the document is soft-deleted.
    #[inline]
    pub(super) fn is_deleted(&self, key: &[u8], record: &[u8]) -> Result<bool> {
        let Some(field) = &self.schema.managed.soft_delete else { return Ok(false) };
        self.read(key, record, |doc| Ok(!doc.field(field)?.is_null()))
    }

    /// Follows a path from the document. Fails if the schema rules it out.
    pub(super) fn resolve(&self, path: &FieldPath) -> Result<Resolved<'_>, String> {
        Resolved::new(path, None, &self.schema, &self.names)
    }

    #[cold]
    pub(crate) fn bad_query(&self, reason: String) -> Error {
        Error::Query { collection: self.name().to_owned(), reason }
    }

    /// Where the meta table keeps the last id of this collection's sequence.
    pub(super) fn sequence_key(&self) -> Vec<u8> {
        format!("sequence/{}", self.table).into_bytes()
    }

    #[inline]
    pub(super) fn doc<'a>(&'a self, key: &'a [u8], record: &'a [u8]) -> Result<Doc<'a>, Damaged> {
        let fields = Map::of_record(record)?;
        Ok(Doc { key, id_kind: self.schema.id.kind, fields, names: &self.names })
    }

    /// Gives a document to `read`, and names it if it turns out to be damaged.
    #[inline]
    pub(super) fn read<'a, O>(
        &'a self,
        key: &'a [u8],
        record: &'a [u8],
        read: impl FnOnce(&Doc<'a>) -> Result<O, Damaged>,
    ) -> Result<O> {
        self.doc(key, record).and_then(|doc| read(&doc)).map_err(|Damaged| self.damaged(key))
    }

    pub(super) fn id(&self, key: &[u8]) -> Result<DocId<'static>> {
        DocId::from_key(self.schema.id.kind, key).map_err(|Damaged| self.damaged(key))
    }

    #[cold]
    pub(crate) fn not_found(&self, key: &[u8], deleted: bool) -> Error {
        Error::NotFound { collection: self.name().to_owned(), id: self.id_text(key), deleted }
    }

    /// An id for a message, even if its key is damaged.
    pub(crate) fn id_text(&self, key: &[u8]) -> String {
        DocId::from_key(self.schema.id.kind, key)
            .map_or_else(|Damaged| key.escape_ascii().to_string(), |id| id.to_string())
    }

    #[cold]
    pub(crate) fn damaged(&self, key: &[u8]) -> Error {
        let (id, name) = (self.id_text(key), self.name());
        Error::corrupt(format!("document {id:?} of collection {name} is malformed"))
    }
}

/// A number in the meta table. One that was never written is zero.
pub(super) fn read_counter(meta: &Table<'_>, key: &[u8]) -> Result<u64> {
    let Some(stored) = meta.get(key)? else { return Ok(0) };
    let bytes = (*stored).try_into();
    bytes
        .map(u64::from_be_bytes)
        .map_err(|_| Error::corrupt(format!("the counter {} is malformed", key.escape_ascii())))
}
