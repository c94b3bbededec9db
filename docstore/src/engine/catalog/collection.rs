//! One collection's entry in the catalog, with the methods that read its records as documents.

use std::borrow::Cow;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::deleted::DeletedSet;
use super::index::{FeedTable, PathIndex, SearchIndex, SecondaryIndex, UNBUILT, ViewIndex};
use crate::backend::TableId;
use crate::error::{Error, Result};
use crate::model::codec::{
    Damaged, FieldName, Map, NameToken, Names, RecordHeader, Value, document_to_json,
};
use crate::model::document::{Doc, DocId, ResolvedPath, Selector};
use crate::model::history::{History, Layout, RetiredFields, TypeLayout, UpgradeCache};
use crate::model::path::FieldPath;
use crate::model::rules::Rules;
use crate::model::schema::{IdGenerator, ManagedFields, Schema};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Collection {
    pub(crate) schema: Schema,
    pub(crate) history: History,
    /// The earlier names of the collection, including those that it would have had in an older file.
    pub(crate) former_names: Vec<String>,
    pub(crate) names: Names,
    pub(crate) table: TableId,
    /// The secondary indexes: declared, stale, and created at run time.
    pub(crate) indexes: Vec<SecondaryIndex>,
    pub(crate) search: Option<SearchIndex>,
    pub(crate) path_indexes: Vec<PathIndex>,
    /// The feed stays when a struct stops declaring it, since other replicas and readers rely on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) feed: Option<FeedTable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) views: Vec<ViewIndex>,
    /// Present if the collection has soft deletes, except in a file of format 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) deleted: Option<DeletedSet>,
    #[serde(skip)]
    compiled: CompiledCache,
}

/// Values computed on first use. A clone starts empty, since a collection is cloned in order to change
/// it.
#[derive(Default)]
struct CompiledCache {
    rules: OnceLock<Result<Rules, String>>,
    upgrades: OnceLock<UpgradeCache>,
    sequence_key: OnceLock<(TableId, Vec<u8>)>,
    managed_tokens: OnceLock<[Option<NameToken>; 4]>,
}

impl Clone for CompiledCache {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for CompiledCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A record that has the fields of the current schema, whichever version wrote it.
pub(crate) struct UpgradedRecord<'a> {
    collection: &'a Collection,
    pub(crate) record: Cow<'a, [u8]>,
}

impl UpgradedRecord<'_> {
    #[inline]
    pub(crate) fn doc<'d>(&'d self, key: &'d [u8]) -> Result<Doc<'d>, Damaged> {
        self.collection.doc(key, &self.record)
    }
}

impl Collection {
    /// Returns a collection that has no schema version, table or index yet.
    pub(crate) fn new(schema: &Schema) -> Self {
        let mut collection = Self {
            schema: schema.clone(),
            history: History::default(),
            former_names: Vec::new(),
            names: Names::default(),
            table: UNBUILT,
            indexes: Vec::new(),
            search: None,
            path_indexes: Vec::new(),
            feed: None,
            views: Vec::new(),
            deleted: None,
            compiled: CompiledCache::default(),
        };
        collection.declare(schema);
        collection
    }

    /// Returns a collection whose documents may have any fields. It has no table yet.
    pub(crate) fn schemaless(name: &str, id_field: &str, ids: IdGenerator) -> Self {
        let schema = Schema::schemaless(name, id_field, ids);
        let mut collection = Self::new(&schema);
        let layout = Layout(vec![TypeLayout { open: true, ..TypeLayout::default() }]);
        collection.history.set_current(&schema, layout);
        collection
    }

    /// Returns the schemaless collection that a raw write creates by default.
    pub(crate) fn default_raw(name: &str) -> Self {
        Self::schemaless(name, "id", IdGenerator::Ulid)
    }

    /// Sets the schema, and adds the names that it uses to the name table.
    pub(crate) fn declare(&mut self, schema: &Schema) {
        let fields = schema.types.iter().flat_map(|owner| &owner.fields);
        let indexed = schema.indexes.iter().flat_map(|index| &index.fields);
        let tags = schema.types.iter().filter_map(|owner| owner.representation.tag.as_deref());
        let names = fields.map(|field| &*field.name).chain(tags);
        for name in names.chain(indexed.flat_map(FieldPath::steps)) {
            self.names.add(name);
        }
        (self.schema, self.compiled) = (schema.clone(), CompiledCache::default());
        self.add_former_names(&schema.renamed_from);
    }

    pub(crate) fn add_former_names(&mut self, names: &[String]) {
        self.former_names.extend_from_slice(names);
        self.former_names.retain(|name| *name != self.schema.collection);
        self.former_names.sort_unstable();
        self.former_names.dedup();
    }

    pub(crate) fn name(&self) -> &str {
        &self.schema.collection
    }

    /// Returns the search index. Fails if the index is missing or stale.
    pub(crate) fn search_index(&self) -> Result<&SearchIndex> {
        let is_declared = !self.schema.search.is_empty();
        let index = self.search.as_ref().filter(|index| is_declared || index.has_runtime_field());
        index.ok_or_else(|| {
            self.bad_query(match self.schema.is_schemaless() {
                true => "there is nothing to search; add a search index".to_owned(),
                false => "there is nothing to search; mark a text field #[doc(fts)]".to_owned(),
            })
        })
    }

    pub(crate) fn rules(&self) -> Result<&Rules> {
        let rules = self.compiled.rules.get_or_init(|| Rules::compile(&self.schema, &self.names));
        rules.as_ref().map_err(|reason| Error::schema(self.name(), reason.clone()))
    }

    /// Returns whether any part of a record cannot be read.
    pub(crate) fn is_malformed(&self, record: &[u8]) -> bool {
        let fields = self.upgraded(record).and_then(|_| Map::of_record(record));
        fields.and_then(|fields| Value::Map(fields).validate(&self.names, 0)).is_err()
    }

    /// Returns the `revision`, `created_at`, `updated_at` and `soft_delete` fields, in that order.
    #[inline]
    pub(crate) fn managed_fields(&self) -> [Option<FieldName<'_>>; 4] {
        let ManagedFields { revision, created_at, updated_at, soft_delete } = &self.schema.managed;
        let names = [revision, created_at, updated_at, soft_delete].map(Option::as_deref);
        let tokens =
            self.compiled.managed_tokens.get_or_init(|| names.map(|name| self.names.token(name?)));
        std::array::from_fn(|field| Some(FieldName { name: names[field]?, token: tokens[field] }))
    }

    /// Returns whether the document is soft-deleted.
    #[inline]
    pub(crate) fn is_deleted(&self, key: &[u8], record: &[u8]) -> Result<bool> {
        let [.., Some(FieldName { name, token })] = self.managed_fields() else { return Ok(false) };
        self.read(key, record, |doc| {
            Ok(doc.fields.get(name, token)?.is_some_and(|at| !at.is_null()))
        })
    }

    /// Resolves a path from the root of a document. Fails if the schema rules the path out.
    pub(crate) fn resolve(&self, path: &FieldPath) -> Result<ResolvedPath<'_>, String> {
        ResolvedPath::new(path, None, &self.schema, &self.names)
    }

    #[cold]
    pub(crate) fn bad_query(&self, reason: String) -> Error {
        Error::Query { collection: self.name().to_owned(), reason }
    }

    /// Returns whether the ids are integers. An id that the app chooses then advances the sequence too.
    pub(crate) fn has_integer_ids(&self) -> bool {
        let id = &self.schema.id;
        id.kind.range().is_some() || id.generator == Some(IdGenerator::Sequence)
    }

    /// Returns the key in the meta table of the last number of this collection's id sequence.
    pub(crate) fn sequence_key(&self) -> Cow<'_, [u8]> {
        let key = || format!("sequence/{}", self.table).into_bytes();
        match self.compiled.sequence_key.get_or_init(|| (self.table, key())) {
            (table, known) if *table == self.table => Cow::Borrowed(known),
            _ => Cow::Owned(key()),
        }
    }

    /// Returns the header of a record that is encoded with the current schema.
    #[inline]
    pub(crate) fn header(&self) -> RecordHeader {
        RecordHeader::plain(self.history.current())
    }

    #[inline]
    pub(crate) fn upgraded<'a>(&'a self, record: &'a [u8]) -> Result<UpgradedRecord<'a>, Damaged> {
        self.upgraded_with(record, RetiredFields::Hide)
    }

    #[inline]
    pub(crate) fn upgraded_with<'a>(
        &'a self,
        record: &'a [u8],
        retired: RetiredFields,
    ) -> Result<UpgradedRecord<'a>, Damaged> {
        if RecordHeader::split(record)?.0 == self.header() {
            return Ok(self.as_stored(record));
        }
        let record = self.history.upgrade(self.upgrades(), &self.names, record, retired)?;
        Ok(UpgradedRecord { collection: self, record })
    }

    fn upgrades(&self) -> &UpgradeCache {
        self.compiled.upgrades.get_or_init(|| self.history.upgrade_cache())
    }

    /// Returns whether the selector is *steady*: it finds the same values with or without an upgrade.
    pub(crate) fn is_steady(&self, selector: &Selector) -> bool {
        let first = selector.steps.first().and_then(|first| first.step.name());
        let is_steady = |name| self.history.is_steady(self.upgrades(), &self.names, name);
        selector.is_id || self.history.versions().len() == 1 || first.is_some_and(is_steady)
    }

    /// Wraps a record without upgrading it. The record must be current, or be read by steady selectors.
    #[inline]
    pub(crate) fn as_stored<'a>(&'a self, record: &'a [u8]) -> UpgradedRecord<'a> {
        UpgradedRecord { collection: self, record: Cow::Borrowed(record) }
    }

    /// Reads a record without upgrading it, on the same terms as `as_stored`.
    #[inline]
    pub(crate) fn doc<'a>(&'a self, key: &'a [u8], record: &'a [u8]) -> Result<Doc<'a>, Damaged> {
        let (id_kind, names) = (self.schema.id.kind, &self.names);
        Ok(Doc { key, id_kind, fields: Map::of_record(record)?, names })
    }

    /// Calls `read` with the upgraded document. If the record is malformed, the error names the document.
    #[inline]
    pub(crate) fn read<O>(
        &self,
        key: &[u8],
        record: &[u8],
        read: impl FnOnce(&Doc<'_>) -> Result<O, Damaged>,
    ) -> Result<O> {
        let outcome = self.upgraded(record).and_then(|upgraded| read(&upgraded.doc(key)?));
        outcome.map_err(|Damaged| self.damaged(key))
    }

    #[inline]
    pub(crate) fn key(&self, id: &DocId<'_>) -> Vec<u8> {
        id.to_key(self.schema.id.kind)
    }

    pub(crate) fn id(&self, key: &[u8]) -> Result<DocId<'static>> {
        DocId::from_key(self.schema.id.kind, key).map_err(|Damaged| self.damaged(key))
    }

    pub(crate) fn to_json(&self, key: &[u8], record: &[u8]) -> Result<serde_json::Value> {
        self.read(key, record, |doc| {
            document_to_json((&self.schema.id.field, doc.id()?.value()), doc.fields, doc.names)
        })
    }

    #[cold]
    pub(crate) fn invalid_id(&self, id: String, reason: String) -> Error {
        Error::InvalidId { collection: self.name().to_owned(), id, reason }
    }

    #[cold]
    pub(crate) fn over_limit(&self, reason: String) -> Error {
        Error::Limit { collection: self.name().to_owned(), reason }
    }

    #[cold]
    pub(crate) fn not_found(&self, key: &[u8], deleted: bool) -> Error {
        Error::NotFound { collection: self.name().to_owned(), id: self.id_text(key), deleted }
    }

    /// Formats an id for a message, even if its key is damaged.
    pub(crate) fn id_text(&self, key: &[u8]) -> String {
        DocId::from_key(self.schema.id.kind, key)
            .map_or_else(|Damaged| key.escape_ascii().to_string(), |id| id.to_string())
    }

    #[cold]
    pub(crate) fn indexed_but_missing(&self, key: &[u8]) -> Error {
        let (id, name) = (self.id_text(key), self.name());
        Error::corrupt(format!("an index of {name} points to the missing document {id:?}"))
    }

    #[cold]
    pub(crate) fn damaged(&self, key: &[u8]) -> Error {
        let (id, name) = (self.id_text(key), self.name());
        Error::corrupt(format!("document {id:?} of collection {name} is malformed"))
    }
}
