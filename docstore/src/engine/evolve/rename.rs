//! Finds a collection that has been renamed, and gives it its new name in a copy of the catalog.

use crate::engine::catalog::{Catalog, Collection};
use crate::model::schema::rename_index;

/// Returns the former name under which the file stores the collection, if there is one.
pub(crate) fn find_former_name<'n>(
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

/// Renames a collection, its indexes, and the references to it.
pub(crate) fn rename(catalog: &mut Catalog, from: &str, to: &str) {
    let refers = |c: &Collection| c.schema.references.iter().any(|to| to.collection == from);
    let touched = catalog.collections().filter(|other| other.name() == from || refers(other));
    let touched = Vec::from_iter(touched.cloned());
    catalog.remove(from);
    for stored in touched {
        let mut collection = Collection::clone(&stored);
        collection.schema.rename_collection(from, to);
        if stored.name() == from {
            let rename = |name: &mut String| rename_index(name, from, to);
            collection.indexes.iter_mut().for_each(|index| rename(&mut index.name));
            collection.path_indexes.iter_mut().for_each(|index| rename(&mut index.name));
            collection.search.iter_mut().for_each(|index| index.name = format!("fts_{to}"));
            collection.add_former_names(&[from.to_owned()]);
        }
        catalog.put(collection);
    }
}

/// Keeps an older build from creating an empty collection under a name that has been renamed away.
pub(super) fn refuse_former_name(
    catalog: &Catalog,
    name: &str,
    registered: &[&str],
) -> Result<(), String> {
    let mut others = catalog.collections().filter(|other| !registered.contains(&other.name()));
    match others.find(|other| other.former_names.iter().any(|former| former == name)) {
        None => Ok(()),
        Some(renamed) => Err(format!(
            "it has been renamed to {0}, so a newer build of the app has used this file; use \
             that build, or register {0} first to reuse the name",
            renamed.name()
        )),
    }
}
