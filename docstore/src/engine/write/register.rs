//! Brings a collection in line with a schema: adds and rebuilds indexes, and drops none.

use std::mem::discriminant;

use super::writer::Writer;
use crate::engine::catalog::{
    Collection, Column, CompiledRules, Index, SearchIndex, Seen, TextField,
};
use crate::engine::codec::Names;
use crate::engine::document::{Collation, Resolved};
use crate::engine::path::FieldPath;
use crate::engine::schema::{IdKind, IndexSchema, Schema, SearchField, Shape};
use crate::engine::search::Analyser;
use crate::engine::text;
use crate::engine::view::Snapshot;
use crate::error::{Error, Result};
use crate::storage::TableId;

/// Whether `register` would change nothing.
pub(crate) fn is_registered(snapshot: &Snapshot, schema: &Schema) -> bool {
    snapshot.catalog.find(&schema.collection).is_some_and(|stored| {
        stored.schema == *schema
            && stored.indexes.iter().all(Index::is_current)
            && stored.search.iter().all(|index| Analyser::new(stored, index).is_ok())
    })
}

impl Writer<'_> {
    /// The transaction must be rolled back if this fails.
    pub(crate) fn register(&mut self, schema: &Schema) -> Result<()> {
        let refuse = |reason| Error::Schema { collection: schema.collection.clone(), reason };
        let mut free = self.catalog.free_tables();
        let mut new_table =
            || free.next().ok_or_else(|| refuse(format!("the file has {} tables", TableId::MAX)));

        let mut collection = match self.catalog.find(&schema.collection) {
            Some(stored) => Collection::clone(stored),
            None => Collection {
                schema: schema.clone(),
                version: 0,
                names: Names::default(),
                table: new_table()?,
                indexes: Vec::new(),
                search: None,
                rules: CompiledRules::default(),
            },
        };
        self.transaction.open(collection.table)?;
        let is_empty = self.transaction.table(collection.table).len()? == 0;
        if !is_empty {
            keeps_its_id(&collection.schema, schema).map_err(refuse)?;
        }
        let asks_more = (&schema.rules, &schema.references)
            != (&collection.schema.rules, &collection.schema.references);
        collection.schema = schema.clone();
        collection.version = collection.version.saturating_add(1);
        let fields = schema.types.iter().flat_map(|owner| &owner.fields);
        let indexed = schema.indexes.iter().flat_map(|index| &index.fields);
        for name in fields.map(|field| &*field.name).chain(indexed.flat_map(FieldPath::steps)) {
            collection.names.add(name);
        }

        collection.rules()?;

        let (stored_indexes, stored_search) =
            (collection.indexes.clone(), collection.search.clone());
        declare_indexes(&mut collection).map_err(refuse)?;
        declare_search(&mut collection).map_err(refuse)?;
        for position in 0..collection.indexes.len() {
            let (mut index, stored) =
                (collection.indexes[position].clone(), stored_indexes.get(position));
            if stored != Some(&index) {
                stored.map_or(Ok(()), |stored| self.transaction.drop_table(stored.table))?;
                (index.table, index.seen) = (new_table()?, Seen::default());
                index.seen = self.build_index(&collection, &index)?;
                collection.indexes[position] = index;
            }
        }
        if let Some(mut index) = collection.search.take() {
            Analyser::new(&collection, &index)?;
            let stored = stored_search.as_ref();
            if !stored.is_some_and(|stored| has_same_words(stored, &index)) {
                stored.map_or(Ok(()), |stored| self.transaction.drop_table(stored.table))?;
                index.table = new_table()?;
                self.build_search(&collection, &index)?;
            }
            collection.search = Some(index);
        }
        self.store(collection)?;
        if asks_more { self.verify_documents(&schema.collection) } else { Ok(()) }
    }
}

/// Brings the definitions of the indexes up to date, the stale ones' case folding included.
fn declare_indexes(collection: &mut Collection) -> Result<(), String> {
    for declared in &collection.schema.indexes {
        let (columns, unique) = (columns(declared, collection)?, declared.unique);
        match collection.indexes.iter_mut().find(|index| index.name == declared.name) {
            Some(index) => (index.columns, index.unique) = (columns, unique),
            None => {
                let (name, seen) = (declared.name.clone(), Seen::default());
                let index = Index { name, unique, columns, table: 0, seen, folding: None };
                collection.indexes.push(index);
            }
        }
    }
    for index in &mut collection.indexes {
        let folds = |column: &Column| column.selector.collation == Collation::Caseless;
        index.folding = index.columns.iter().any(folds).then(|| text::case_version().to_owned());
    }
    Ok(())
}

/// Likewise for the search index.
fn declare_search(collection: &mut Collection) -> Result<(), String> {
    let declared = &collection.schema.search;
    if declared.len() > SearchIndex::MAX_FIELDS {
        return Err(format!("more than {} fields are marked fts", SearchIndex::MAX_FIELDS));
    }
    if !declared.is_empty() {
        let fields = declared.iter().map(|field| text_field(field, collection));
        let fields = fields.collect::<Result<_, _>>()?;
        let name = format!("fts_{}", collection.name());
        let table = collection.search.as_ref().map_or(0, |stored| stored.table);
        collection.search = Some(SearchIndex { name, fields, table, analyser: String::new() });
    }
    if let Some(index) = &mut collection.search {
        if collection.indexes.iter().any(|other| other.name == index.name) {
            return Err(format!(
                "{} is the name of the search index; rename the other",
                index.name
            ));
        }
        index.analyser = SearchIndex::analyser_for(&index.fields).to_owned();
    }
    Ok(())
}

fn has_same_words(a: &SearchIndex, b: &SearchIndex) -> bool {
    let source = |field: &TextField| (field.selector.clone(), field.stem.clone());
    a.analyser == b.analyser && a.fields.iter().map(source).eq(b.fields.iter().map(source))
}

/// The id is the key of every record and the end of every index entry.
fn keeps_its_id(stored: &Schema, new: &Schema) -> Result<(), String> {
    let name = |kind| match kind {
        IdKind::Ulid => "Id",
        IdKind::Text => "String",
        IdKind::Integer { .. } => "an integer",
    };
    if discriminant(&stored.id.kind) != discriminant(&new.id.kind) {
        let (old, new) = (name(stored.id.kind), name(new.id.kind));
        return Err(format!(
            "its documents have {old} as their id type, and the struct has {new}; keep {old}, \
             or copy the documents to a new collection"
        ));
    }
    Ok(())
}

fn text_field(field: &SearchField, collection: &Collection) -> Result<TextField, String> {
    let SearchField { path, weight, stem } = field.clone();
    let Resolved { selector, shape, .. } = collection.resolve(&path)?;
    if !shape.holds_only(Shape::is_text) {
        return Err(format!(
            "`{path}` is marked fts but is not stored as text; use `index` instead"
        ));
    }
    Ok(TextField { selector, weight, stem })
}

fn columns(index: &IndexSchema, collection: &Collection) -> Result<Vec<Column>, String> {
    let schema = &collection.schema;
    let column = |path: &FieldPath| {
        let Resolved { selector, shape, .. } = collection.resolve(path)?;
        let ordered = match shape.innermost() {
            Shape::Unit | Shape::Map(..) => false,
            Shape::Type(position) => schema.types[*position].is_enum,
            _ => true,
        };
        if !ordered {
            return Err(format!(
                "`{path}` is stored as a struct, a map or nothing, and has no order; index a \
                 field inside it, with #[doc(index(fields(\"{path}.<name>\")))] on the struct"
            ));
        }
        let holds_ids = schema.references.iter().any(|one| one.path.names_only() == *path);
        // A `Vec<u8>` is a hash or a blob far more often than a list of small numbers.
        let each = match shape.required() {
            Shape::List(element) => holds_ids || **element != Shape::Unsigned(8),
            shape => *shape == Shape::Any,
        };
        Ok(Column { selector, each })
    };
    if index.fields.len() > Seen::MAX_COLUMNS {
        return Err(format!("index {} has more than {} fields", index.name, Seen::MAX_COLUMNS));
    }
    let columns: Result<Vec<_>, String> = index.fields.iter().map(column).collect();
    let columns = columns.map_err(|reason| format!("index {}: {reason}", index.name))?;
    if index.fields.iter().any(FieldPath::ignores_case)
        && columns.iter().all(|column| column.selector.collation != Collation::Caseless)
    {
        return Err(format!("index {} has no text for `ignore_case`; remove that", index.name));
    }
    Ok(columns)
}
