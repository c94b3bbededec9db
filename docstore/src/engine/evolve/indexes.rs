//! Brings a collection's indexes in line with its schema. No index is dropped here, and an index that
//! must be built is marked with the table `UNBUILT`.

use super::columns::{columns, roots, text_field};
use super::path_mapping::PathMapping;
use crate::backend::TableId;
use crate::engine::catalog::{
    Collection, IndexColumn, PathIndex, SearchIndex, SecondaryIndex, TextField, UNBUILT,
};
use crate::engine::search::Analyser;
use crate::error::{Error, Result};
use crate::model::document::{Collation, Selector};
use crate::model::path::FieldPath;
use crate::model::schema::PathIndexSchema;
use crate::model::text;

/// Adds the declared indexes to a collection that has none yet, and returns their names.
pub(crate) fn declare_all_indexes(collection: &mut Collection) -> Result<Vec<String>> {
    declare(collection, &[])
}

/// Maps the stored indexes to the new schema, and returns the names of the indexes that are new. With
/// `redefines_equality`, the app has changed which values are equal, and unique indexes must obey that.
pub(super) fn evolve_indexes(
    collection: &mut Collection,
    mapping: &PathMapping<'_>,
    redefines_equality: bool,
) -> Result<Vec<String>> {
    let Collection { indexes, search, path_indexes, names, .. } = collection;
    let mut moved = Vec::new();
    for index in indexes {
        let was_retired = std::mem::take(&mut index.is_retired);
        for column in &mut index.columns {
            let path = column.selector.path();
            let Some(mapped) = mapping.follow(&path) else {
                // Another field may have taken the name, and this index must not constrain it.
                (index.table, index.unique) = (UNBUILT, false);
                continue;
            };
            index.is_retired |= mapped.is_retired;
            if !mapped.apply(&mut column.selector, names) {
                index.table = UNBUILT;
            }
            moved.extend((column.selector.path() != path).then(|| index.name.clone()));
        }
        // A retired field that comes back is unique only if it is declared so again.
        if index.unique && was_retired && !index.is_retired && !index.is_runtime {
            (index.table, index.unique) = (UNBUILT, false);
        }
    }
    let follow = |selector: &mut Selector, table: &mut TableId| {
        if !mapping.follow(&selector.path()).is_some_and(|path| path.apply(selector, names)) {
            *table = UNBUILT;
        }
    };
    if let Some(SearchIndex { fields, table, .. }) = search {
        fields.iter_mut().for_each(|field| follow(&mut field.selector, table));
    }
    for PathIndex { roots, table, .. } in path_indexes {
        roots.iter_mut().for_each(|root| follow(root, table));
    }
    let [old, new] = [mapping.old.0, mapping.new.0].map(|schema| {
        let field = schema.managed.soft_delete.clone();
        field.map(|field| FieldPath::default().join([field]))
    });
    // The deleted set outlasts a rename of the field, but not a move of the mark to another field.
    collection.deleted.take_if(|_| old.and_then(|old| mapping.path(&old)) != new);
    update_columns(collection, !redefines_equality);
    declare(collection, &moved)
}

/// Adds the declared indexes. `moved` names the stored indexes that have followed a renamed field.
fn declare(collection: &mut Collection, moved: &[String]) -> Result<Vec<String>> {
    collection.rules()?;
    let mut added = Vec::new();
    declare_secondary(collection, moved, &mut added)
        .and_then(|()| declare_paths(collection, &mut added))
        .and_then(|()| declare_search(collection, &mut added))
        .map_err(|reason| Error::schema(collection.name(), reason))?;
    mark_outdated(collection);
    collection.search.iter().try_for_each(|index| Analyser::new(collection, index).map(drop))?;
    Ok(added)
}

/// Marks for rebuilding the indexes for which this build would produce different keys or words.
pub(crate) fn mark_outdated(collection: &mut Collection) {
    update_columns(collection, true);
    for index in &mut collection.indexes {
        let folds = |column: &IndexColumn| column.selector.collation == Collation::Caseless;
        let folding = index.columns.iter().any(folds).then(|| text::case_version().to_owned());
        if std::mem::replace(&mut index.folding, folding) != index.folding {
            index.table = UNBUILT;
        }
    }
    if let Some(index) = collection.search.as_mut().filter(|index| !index.is_current()) {
        index.analyser = SearchIndex::analyser_for(&index.fields).to_owned();
        index.table = UNBUILT;
    }
}

/// Marks for rebuilding each index that reads its fields differently from queries, which cannot use it.
/// `keeps_duplicates` lets a unique index keep values that have become equal.
fn update_columns(collection: &mut Collection, keeps_duplicates: bool) {
    for position in 0..collection.indexes.len() {
        let Some(new) = new_columns(&collection.indexes[position], collection) else {
            continue;
        };
        let index = &mut collection.indexes[position];
        let is_recollated = |(old, new): (&IndexColumn, &IndexColumn)| {
            old.selector.steps == new.selector.steps
                && (old.each == new.each || old.selector.collation != new.selector.collation)
        };
        let was_built = index.table != UNBUILT || index.has_duplicates;
        let is_same_values = index.columns.iter().zip(&new).all(is_recollated);
        index.has_duplicates = index.unique && keeps_duplicates && was_built && is_same_values;
        (index.columns, index.table) = (new, UNBUILT);
    }
}

/// Returns the columns that the index would have if it were created today, if they differ from its own.
/// A stale index keeps its treatment of lists, since that decides what is unique.
fn new_columns(index: &SecondaryIndex, collection: &Collection) -> Option<Vec<IndexColumn>> {
    let mut new = columns(&index.schema(), collection).ok().filter(|_| !index.is_retired)?;
    if !index.is_runtime && collection.schema.indexes.iter().all(|new| new.name != index.name) {
        new.iter_mut().zip(&index.columns).for_each(|(new, old)| new.each = old.each);
    }
    (new != index.columns).then_some(new)
}

/// Returns the names of the indexes that are outdated, or whose keys no query would look for, such as
/// the keys of times in format 1.
pub(crate) fn indexes_to_rebuild(collection: &Collection) -> impl Iterator<Item = &str> {
    let is_unused =
        |index: &&SecondaryIndex| index.is_current() && new_columns(index, collection).is_some();
    let unused = collection.indexes.iter().filter(is_unused).map(|index| &*index.name);
    collection.outdated_indexes().chain(unused)
}

/// Returns a free name for a run-time index whose name a declared index needs.
pub(super) fn free_name(name: &str, collection: &Collection) -> String {
    let schema = &collection.schema;
    let declared = schema.indexes.iter().map(|index| index.name.clone());
    let declared = declared.chain(schema.path_indexes.iter().map(|index| index.name.clone()));
    let taken = Vec::from_iter(declared.chain(collection.list_indexes().map(|(_, old)| old.name)));
    let mut names = (2..).map(|number| format!("{name}_{number}"));
    names.find(|name| !taken.contains(name)).expect("not all numbers are taken")
}

/// Decides whether a stored index (first argument) continues as a declared index (second argument).
type IndexMatcher<'a> = dyn Fn(&SecondaryIndex, &SecondaryIndex) -> bool + 'a;

fn declare_secondary(
    collection: &mut Collection,
    moved: &[String],
    added: &mut Vec<String>,
) -> Result<(), String> {
    let mut declared = Vec::new();
    for index in &collection.schema.indexes {
        declared.push(SecondaryIndex::unbuilt(index, columns(index, collection)?));
    }
    let is_same =
        |a: &SecondaryIndex, b: &SecondaryIndex| (&a.columns, a.unique) == (&b.columns, b.unique);
    for position in 0..collection.indexes.len() {
        let old = &collection.indexes[position];
        if old.is_runtime && declared.iter().any(|new| new.name == old.name && !is_same(old, new)) {
            collection.indexes[position].name = free_name(&old.name, collection);
        }
    }
    let rounds: [&IndexMatcher<'_>; 3] = [
        &|stored, new| is_same(stored, new) && stored.name == new.name,
        // A default name contains the names of the fields, so it changes with them.
        &|stored, new| is_same(stored, new) && moved.contains(&stored.name),
        &|stored, new| stored.name == new.name,
    ];
    let stored = std::mem::take(&mut collection.indexes);
    let mut successors: Vec<Option<usize>> = vec![None; stored.len()];
    for matches in rounds {
        for (position, index) in declared.iter().enumerate() {
            let mut free = (0..stored.len()).filter(|&old| successors[old].is_none());
            if let Some(old) = free.find(|&old| matches(&stored[old], index))
                && !successors.contains(&Some(position))
            {
                successors[old] = Some(position);
            }
        }
    }
    for (old, successor) in stored.into_iter().zip(&successors) {
        collection.indexes.extend(match successor.map(|position| &declared[position]) {
            Some(new) if is_same(&old, new) => {
                Some(SecondaryIndex { name: new.name.clone(), ..old })
            }
            Some(new) => Some(new.clone()),
            None => declared.iter().all(|new| new.name != old.name).then_some(old),
        });
    }
    for (_, index) in (0..).zip(declared).filter(|(at, _)| !successors.contains(&Some(*at))) {
        added.push(index.name.clone());
        collection.indexes.push(index);
    }
    Ok(())
}

fn declare_paths(collection: &mut Collection, added: &mut Vec<String>) -> Result<(), String> {
    for PathIndexSchema { name, fields } in collection.schema.path_indexes.clone() {
        if collection.indexes.iter().any(|other| other.name == name) {
            return Err(format!("{name} is the name of a path index; rename the other"));
        }
        let roots = roots(&fields, collection).map_err(|why| format!("index {name}: {why}"))?;
        let spare = free_name(&name, collection);
        let Collection { schema, path_indexes: stored, .. } = collection;
        let is_displaced = |old: &&mut PathIndex| old.name == name && old.roots != roots;
        if let Some(old) = stored.iter_mut().filter(|old| old.is_runtime).find(is_displaced) {
            old.name = spare;
        }
        // A default name contains the name of the field, so it changes with the field.
        let is_undeclared = |old: &PathIndex| {
            !old.is_runtime && schema.path_indexes.iter().all(|new| new.name != old.name)
        };
        let same_name = stored.iter().position(|old| old.name == name);
        let renamed = || stored.iter().position(|old| old.roots == roots && is_undeclared(old));
        let existing = same_name.or_else(renamed);
        let new = PathIndex { name: name.clone(), roots, table: UNBUILT, is_runtime: false };
        match existing.map(|position| &mut stored[position]) {
            Some(old) if old.roots == new.roots => old.name = name,
            Some(old) => *old = new,
            None => {
                added.push(name);
                stored.push(new);
            }
        }
    }
    Ok(())
}

fn declare_search(collection: &mut Collection, added: &mut Vec<String>) -> Result<(), String> {
    let (declared, name) = (&collection.schema.search, format!("fts_{}", collection.name()));
    let fields = declared.iter().map(|field| text_field(field, collection));
    let mut fields = fields.collect::<Result<Vec<_>, _>>()?;
    let stored = collection.search.iter().flat_map(|index| &index.fields);
    let is_stale = declared.is_empty() && stored.clone().all(|field| !field.is_runtime);
    for old in stored.filter(|field| field.is_runtime || is_stale) {
        match fields.iter_mut().find(|field| field.selector.steps == old.selector.steps) {
            Some(same) => same.is_runtime = old.is_runtime,
            None => fields.push(old.clone()),
        }
    }
    if fields.len() > SearchIndex::MAX_FIELDS {
        return Err(format!("more than {} fields are marked fts", SearchIndex::MAX_FIELDS));
    }
    if fields.is_empty() {
        return Ok(());
    }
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
