//! Brings a collection's indexes in line with its schema. It drops none, and marks those that
//! must be built.

use super::columns::{columns, roots, text_field};
use super::path_mapping::PathMapping;
use crate::backend::TableId;
use crate::engine::catalog::{
    Collection, Column, PathIndex, SearchIndex, SecondaryIndex, TextField, UNBUILT,
};
use crate::engine::search::Analyser;
use crate::error::{Error, Result};
use crate::model::document::{Collation, Selector};
use crate::model::schema::PathIndexSchema;
use crate::model::text;

/// For a collection that has no index yet. Gives their names.
pub(crate) fn declare_anew(collection: &mut Collection) -> Result<Vec<String>> {
    declare(collection, &[])
}

/// Gives the names of those that are new. With `redefines_equality`, the app has changed which values
/// are equal, and a unique index must hold by the new rule.
pub(super) fn carry_over(
    collection: &mut Collection,
    tracks: &PathMapping<'_>,
    redefines_equality: bool,
) -> Result<Vec<String>> {
    let Collection { indexes, search, path_indexes, names, .. } = collection;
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
        if index.unique && was_retired && !index.is_retired && !index.is_runtime {
            (index.table, index.unique) = (UNBUILT, false);
        }
    }
    let follow = |selector: &mut Selector, table: &mut TableId| {
        if !tracks.follow(&selector.path()).is_some_and(|followed| followed.apply(selector, names))
        {
            *table = UNBUILT;
        }
    };
    if let Some(SearchIndex { fields, table, .. }) = search {
        fields.iter_mut().for_each(|field| follow(&mut field.selector, table));
    }
    for PathIndex { roots, table, .. } in path_indexes {
        roots.iter_mut().for_each(|root| follow(root, table));
    }
    refit(collection, !redefines_equality);
    declare(collection, &moved)
}

/// `moved` names the stored indexes that have followed a renamed field.
fn declare(collection: &mut Collection, moved: &[String]) -> Result<Vec<String>> {
    collection.rules()?;
    let mut added = Vec::new();
    declare_indexes(collection, moved, &mut added)
        .and_then(|()| declare_paths(collection, &mut added))
        .and_then(|()| declare_search(collection, &mut added))
        .map_err(|reason| Error::schema(collection.name(), reason))?;
    renew_versions(collection);
    collection.search.iter().try_for_each(|index| Analyser::new(collection, index).map(drop))?;
    Ok(added)
}

/// Marks for building the indexes whose keys or words this build would make otherwise.
pub(crate) fn renew_versions(collection: &mut Collection) {
    refit(collection, true);
    for index in &mut collection.indexes {
        let folds = |column: &Column| column.selector.collation == Collation::Caseless;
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

/// An index serves queries only if it reads its fields as they do, so this marks the others for
/// building. `keeps_duplicates` lets a unique one hold values that have become equal.
fn refit(collection: &mut Collection, keeps_duplicates: bool) {
    for position in 0..collection.indexes.len() {
        let Some(new) = refitted(&collection.indexes[position], collection) else { continue };
        let index = &mut collection.indexes[position];
        let is_recollated = |(old, new): (&Column, &Column)| {
            old.selector.steps == new.selector.steps
                && (old.each == new.each || old.selector.collation != new.selector.collation)
        };
        let was_built = index.table != UNBUILT || index.has_duplicates;
        let is_same_values = index.columns.iter().zip(&new).all(is_recollated);
        index.has_duplicates = index.unique && keeps_duplicates && was_built && is_same_values;
        (index.columns, index.table) = (new, UNBUILT);
    }
}

/// The columns that the index would have if it were made now, where those differ from its own. A
/// stale index keeps taking a list as it did, since that decides what is unique.
fn refitted(index: &SecondaryIndex, collection: &Collection) -> Option<Vec<Column>> {
    let mut new = columns(&index.schema(), collection).ok().filter(|_| !index.is_retired)?;
    if !index.is_runtime && collection.schema.indexes.iter().all(|it| it.name != index.name) {
        new.iter_mut().zip(&index.columns).for_each(|(new, old)| new.each = old.each);
    }
    (new != index.columns).then_some(new)
}

/// The names of the indexes that are outdated, or have keys that no query would look for, as those of
/// times in format 1.
pub(crate) fn indexes_to_renew(collection: &Collection) -> impl Iterator<Item = &str> {
    let is_unused =
        |index: &&SecondaryIndex| index.is_current() && refitted(index, collection).is_some();
    let unused = collection.indexes.iter().filter(is_unused).map(|index| &*index.name);
    collection.outdated_indexes().chain(unused)
}

/// A name for an index that was made at run time, now that a declaration wants its own.
pub(super) fn other_name(name: &str, collection: &Collection) -> String {
    let schema = &collection.schema;
    let declared = schema.indexes.iter().map(|index| index.name.clone());
    let declared = declared.chain(schema.path_indexes.iter().map(|index| index.name.clone()));
    let taken = Vec::from_iter(declared.chain(collection.list_indexes().map(|(_, one)| one.name)));
    let mut names = (2..).map(|number| format!("{name}_{number}"));
    names.find(|name| !taken.contains(name)).expect("not all numbers are taken")
}

/// Whether a declared index is the heir of a stored one.
type Matches<'a> = dyn Fn(&SecondaryIndex, &SecondaryIndex) -> bool + 'a;

fn declare_indexes(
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
            collection.indexes[position].name = other_name(&old.name, collection);
        }
    }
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
            Some(new) if is_same(&old, new) => {
                Some(SecondaryIndex { name: new.name.clone(), ..old })
            }
            Some(new) => Some(new.clone()),
            None => declared.iter().all(|new| new.name != old.name).then_some(old),
        });
    }
    for (_, index) in (0..).zip(declared).filter(|(position, _)| !heirs.contains(&Some(*position)))
    {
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
        let spare = other_name(&name, collection);
        let Collection { schema, path_indexes: stored, .. } = collection;
        let is_displaced = |old: &&mut PathIndex| old.name == name && old.roots != roots;
        if let Some(old) = stored.iter_mut().filter(|old| old.is_runtime).find(is_displaced) {
            old.name = spare;
        }
        // A default name holds that of the field, so it changes with it.
        let is_left = |old: &PathIndex| {
            !old.is_runtime && schema.path_indexes.iter().all(|new| new.name != old.name)
        };
        let heir = stored.iter().position(|old| old.name == name);
        let heir =
            heir.or_else(|| stored.iter().position(|old| old.roots == roots && is_left(old)));
        let new = PathIndex { name: name.clone(), roots, table: UNBUILT, is_runtime: false };
        match heir.map(|position| &mut stored[position]) {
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
