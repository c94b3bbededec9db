//! Finds a collection that has been renamed, and gives it its new name in a copy of the catalog.

use crate::engine::catalog::{Catalog, Collection};
use crate::model::schema::rename_index;

/// The name under which the file has the collection, if that is one of its former ones.
pub(crate) fn locate<'n>(
    catalog: &Catalog,
    name: &str,
    former: &'n [String],
) -> Result<Option<&'n str>, String> {
    let own = catalog.find(name);
    // Once the collection has been renamed, its old name is free for another.
    let is_known = |old: &String| own.is_some_and(|own| own.former_names.contains(old));
    let mut found = former.iter().filter(|old| catalog.find(old).is_some() && !is_known(old));
    let Some(old) = found.next() else { return Ok(None) };
    match own.map(|_| name).or(found.next().map(String::as_str)) {
        None => Ok(Some(old)),
        Some(other) => Err(format!(
            "{name} is renamed from {old}, but the file has both {old} and {other}; remove \
             `renamed_from`, and copy the documents if you want them in one collection"
        )),
    }
}

/// Its indexes and the references to it follow.
pub(crate) fn rename(catalog: &mut Catalog, from: &str, to: &str) {
    let is_touched = |one: &Collection| {
        one.name() == from || one.schema.references.iter().any(|one| one.collection == from)
    };
    let touched: Vec<_> = catalog.collections().filter(|one| is_touched(one)).cloned().collect();
    catalog.remove(from);
    for stored in touched {
        let mut collection = Collection::clone(&stored);
        collection.schema.rename_collection(from, to);
        if stored.name() == from {
            collection.indexes.iter_mut().for_each(|one| rename_index(&mut one.name, from, to));
            collection
                .path_indexes
                .iter_mut()
                .for_each(|one| rename_index(&mut one.name, from, to));
            collection.search.iter_mut().for_each(|index| index.name = format!("fts_{to}"));
            collection.add_former_names(&[from.to_owned()]);
        }
        catalog.put(collection);
    }
}

/// Keeps an older build from starting an empty collection beside its renamed documents.
pub(super) fn refuse_former_name(
    catalog: &Catalog,
    name: &str,
    registered: &[&str],
) -> Result<(), String> {
    let mut others = catalog.collections().filter(|one| !registered.contains(&one.name()));
    match others.find(|one| one.former_names.iter().any(|former| former == name)) {
        None => Ok(()),
        Some(renamed) => Err(format!(
            "it has been renamed to {0}, so a newer build of the app has used this file; use \
             that build, or register {0} first to reuse the name",
            renamed.name()
        )),
    }
}
