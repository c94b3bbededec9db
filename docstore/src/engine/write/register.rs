//! Brings a collection in line with a schema: adds and rebuilds indexes, and drops none.

use std::collections::HashSet;
use std::mem::discriminant;

use super::apply::unique_violation;
use super::writer::Writer;
use crate::engine::catalog::{Collection, Column, Index, Seen};
use crate::engine::codec::Names;
use crate::engine::document::Selector;
use crate::engine::entries::Entries;
use crate::engine::schema::{FieldPath, IdKind, IndexSchema, Schema, Shape};
use crate::engine::view::Snapshot;
use crate::error::{Error, Result};
use crate::storage::TableId;
use crate::storage::key::KeyRange;

/// How many bytes of entries an index build sorts at a time.
const BUILD_CHUNK: usize = 16 << 20;

/// Whether `register` would change nothing.
pub(crate) fn is_registered(snapshot: &Snapshot, schema: &Schema) -> bool {
    snapshot.catalog.find(&schema.collection).is_some_and(|stored| stored.schema == *schema)
}

impl Writer<'_> {
    /// The transaction must be rolled back if this fails.
    pub(crate) fn register(&mut self, schema: &Schema) -> Result<()> {
        let refuse = |reason| Error::Schema { collection: schema.collection.clone(), reason };
        let used: HashSet<_> = self.catalog.tables().collect();
        let mut free = (1..=TableId::MAX).filter(|table| !used.contains(table));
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
            },
        };
        self.transaction.open(collection.table)?;
        let is_empty = self.transaction.table(collection.table).len()? == 0;
        if !is_empty {
            keeps_its_id(&collection.schema, schema).map_err(refuse)?;
        }
        collection.schema = schema.clone();
        collection.version = collection.version.saturating_add(1);
        let fields = schema.types.iter().flat_map(|owner| &owner.fields);
        let indexed = schema.indexes.iter().flat_map(|index| &index.fields);
        for name in fields.map(|field| &*field.name).chain(indexed.flat_map(FieldPath::steps)) {
            collection.names.add(name);
        }
        for path in &schema.search {
            holds_text(path, &collection).map_err(refuse)?;
        }

        for declared in &schema.indexes {
            let columns = columns(declared, &collection).map_err(refuse)?;
            let position = collection.indexes.iter().position(|index| index.name == declared.name);
            if let Some(position) = position {
                let stored = &collection.indexes[position];
                if stored.unique == declared.unique && stored.columns == columns {
                    continue;
                }
                self.transaction.drop_table(collection.indexes.remove(position).table)?;
            }
            let (name, unique) = (declared.name.clone(), declared.unique);
            let mut index =
                Index { name, unique, columns, table: new_table()?, seen: Seen::default() };
            index.seen = self.build_index(&collection, &index)?;
            collection.indexes.insert(position.unwrap_or(collection.indexes.len()), index);
        }
        self.store(collection)
    }

    fn build_index(&mut self, collection: &Collection, index: &Index) -> Result<Seen> {
        self.transaction.open(index.table)?;
        let mut entries = Entries::default();
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let documents = self.transaction.table(collection.table);
            entries.clear();
            rest = documents
                .scan(vec![range], false)
                .find(|key, record| {
                    entries.add(collection, index, key, record)?;
                    Ok(entries.size() >= BUILD_CHUNK)
                })?
                .map(|last| KeyRange::after(&last.key));
            entries.sort();
            if let Some((entry, other)) = self.find_clash(index, &entries, &Entries::default())? {
                let record = documents.get(entry.id())?;
                let record = record.as_deref().unwrap_or_default();
                return Err(unique_violation(collection, index, entry, record, &other));
            }
            self.insert_entries(index, &entries)?;
        }
        Ok(entries.seen)
    }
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

fn holds_text(path: &FieldPath, collection: &Collection) -> Result<(), String> {
    match Selector::resolve(path, &collection.schema, &collection.names)?.1.innermost() {
        Shape::Text | Shape::Any => Ok(()),
        _ => Err(format!("`{path}` is marked fts but is not stored as text; use `index` instead")),
    }
}

fn columns(index: &IndexSchema, collection: &Collection) -> Result<Vec<Column>, String> {
    let Collection { schema, names, .. } = collection;
    let column = |path| {
        let (selector, shape) = Selector::resolve(path, schema, names)?;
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
        // A `Vec<u8>` is a hash or a blob far more often than a list of small numbers.
        let each = match shape.required() {
            Shape::List(element) => **element != Shape::Unsigned(8),
            shape => *shape == Shape::Any,
        };
        Ok(Column { selector, each })
    };
    if index.fields.len() > Seen::MAX_COLUMNS {
        return Err(format!("index {} has more than {} fields", index.name, Seen::MAX_COLUMNS));
    }
    let columns: Result<_, String> = index.fields.iter().map(column).collect();
    columns.map_err(|reason| format!("index {}: {reason}", index.name))
}
