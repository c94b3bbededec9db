//! Brings a collection's indexes in line with its schema. It drops none, and marks those that
//! must be built.

use super::tracks::Tracks;
use crate::engine::catalog::{Collection, Column, Index, SearchIndex, Seen, TextField, UNBUILT};
use crate::engine::document::{Collation, Resolved};
use crate::engine::path::FieldPath;
use crate::engine::schema::{IndexSchema, SearchField, Shape};
use crate::engine::search::Analyser;
use crate::engine::text;
use crate::error::{Error, Result};

/// For a collection that has no index yet. Gives their names.
pub(in crate::engine) fn declare_anew(collection: &mut Collection) -> Result<Vec<String>> {
    declare(collection, &[])
}

/// Gives the names of those that are new.
pub(super) fn carry_over(collection: &mut Collection, tracks: &Tracks<'_>) -> Result<Vec<String>> {
    let Collection { indexes, search, names, .. } = collection;
    let mut moved = Vec::new();
    for index in indexes {
        let was_retired = std::mem::take(&mut index.is_retired);
        for column in &mut index.columns {
            let path = column.selector.path();
            let Some(followed) = tracks.follow(&path) else {
                // Another field may have the name now, and owes this index nothing.
                (index.table, index.unique) = (UNBUILT, false);
                continue;
            };
            index.is_retired |= followed.is_retired;
            if !followed.apply(&mut column.selector, names) {
                index.table = UNBUILT;
            }
            moved.extend((column.selector.path() != path).then(|| index.name.clone()));
        }
        // A field that comes back is unique only if it says so.
        index.unique &= index.is_retired || !was_retired;
    }
    if let Some(index) = search {
        for field in &mut index.fields {
            let followed = tracks.follow(&field.selector.path());
            if !followed.is_some_and(|followed| followed.apply(&mut field.selector, names)) {
                index.table = UNBUILT;
            }
        }
    }
    declare(collection, &moved)
}

/// `moved` names the stored indexes that have followed a renamed field.
fn declare(collection: &mut Collection, moved: &[String]) -> Result<Vec<String>> {
    collection.rules()?;
    let mut added = Vec::new();
    declare_indexes(collection, moved, &mut added)
        .and_then(|()| declare_search(collection, &mut added))
        .map_err(|reason| Error::schema(collection.name(), reason))?;
    collection.search.iter().try_for_each(|index| Analyser::new(collection, index).map(drop))?;
    Ok(added)
}

/// Whether a declared index is the heir of a stored one.
type Matches<'a> = dyn Fn(&Index, &Index) -> bool + 'a;

fn declare_indexes(
    collection: &mut Collection,
    moved: &[String],
    added: &mut Vec<String>,
) -> Result<(), String> {
    let mut declared = Vec::new();
    for index in &collection.schema.indexes {
        let (name, unique, columns) =
            (index.name.clone(), index.unique, columns(index, collection)?);
        let (table, seen) = (UNBUILT, Seen::default());
        declared.push(Index {
            name,
            unique,
            columns,
            table,
            seen,
            folding: None,
            is_retired: false,
        });
    }
    let is_same = |a: &Index, b: &Index| (&a.columns, a.unique) == (&b.columns, b.unique);
    let rounds: [&Matches<'_>; 3] = [
        &|stored, new| is_same(stored, new) && stored.name == new.name,
        // A default name holds those of the fields, so it changes with them.
        &|stored, new| is_same(stored, new) && moved.contains(&stored.name),
        &|stored, new| stored.name == new.name,
    ];
    let stored = std::mem::take(&mut collection.indexes);
    let mut heirs: Vec<Option<usize>> = vec![None; stored.len()];
    for matches in rounds {
        for (position, index) in declared.iter().enumerate() {
            let mut free = (0..stored.len()).filter(|&old| heirs[old].is_none());
            if let Some(old) = free.find(|&old| matches(&stored[old], index))
                && !heirs.contains(&Some(position))
            {
                heirs[old] = Some(position);
            }
        }
    }
    for (old, heir) in stored.into_iter().zip(&heirs) {
        collection.indexes.extend(match heir.map(|position| &declared[position]) {
            Some(new) if is_same(&old, new) => Some(Index { name: new.name.clone(), ..old }),
            Some(new) => Some(new.clone()),
            None => declared.iter().all(|new| new.name != old.name).then_some(old),
        });
    }
    for (_, index) in (0..).zip(declared).filter(|(position, _)| !heirs.contains(&Some(*position)))
    {
        added.push(index.name.clone());
        collection.indexes.push(index);
    }
    for index in &mut collection.indexes {
        let folds = |column: &Column| column.selector.collation == Collation::Caseless;
        let folding = index.columns.iter().any(folds).then(|| text::case_version().to_owned());
        if std::mem::replace(&mut index.folding, folding) != index.folding {
            index.table = UNBUILT;
        }
    }
    Ok(())
}

fn declare_search(collection: &mut Collection, added: &mut Vec<String>) -> Result<(), String> {
    let (declared, name) = (&collection.schema.search, format!("fts_{}", collection.name()));
    if declared.len() > SearchIndex::MAX_FIELDS {
        return Err(format!("more than {} fields are marked fts", SearchIndex::MAX_FIELDS));
    }
    let fields = match &collection.search {
        None if declared.is_empty() => return Ok(()),
        Some(stale) if declared.is_empty() => stale.fields.clone(),
        _ => {
            declared.iter().map(|field| text_field(field, collection)).collect::<Result<_, _>>()?
        }
    };
    if collection.indexes.iter().any(|other| other.name == name) {
        return Err(format!("{name} is the name of the search index; rename the other"));
    }
    let analyser = SearchIndex::analyser_for(&fields).to_owned();
    let mut index = SearchIndex { name, fields, table: UNBUILT, analyser };
    match &collection.search {
        Some(stored) if has_same_words(stored, &index) => index.table = stored.table,
        Some(_) => {}
        None => added.push(index.name.clone()),
    }
    collection.search = Some(index);
    Ok(())
}

fn has_same_words(a: &SearchIndex, b: &SearchIndex) -> bool {
    let source = |field: &TextField| (field.selector.clone(), field.stem.clone());
    a.analyser == b.analyser && a.fields.iter().map(source).eq(b.fields.iter().map(source))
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
            Shape::Type(position) => schema.types.get(*position).is_some_and(|one| one.is_enum),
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
