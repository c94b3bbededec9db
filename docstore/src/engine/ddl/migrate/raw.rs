//! A migration step that edits each document as JSON. The types in the result are unknown, so the next
//! `register` checks every document.

use std::collections::BTreeSet;

use super::{Cause, Convert, EditJson, MigrationRun, PendingSchemas, copy_collection};
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::codec::{EditedJson, Value, encode_document};
use crate::model::history::Layout;
use crate::model::path::FieldPath;
use crate::model::schema::{Schema, Shape};

pub(super) fn raw_step(
    writer: &mut Writer<'_>,
    run: &mut MigrationRun<'_>,
    pending: &mut PendingSchemas,
    name: &str,
    edit: &mut EditJson<'_>,
) -> Result<()> {
    let Some(name) = &run.find_source(&writer.catalog, name)? else { return Ok(()) };
    let old = writer.open(name)?;
    let mut schema = pending.get(name).unwrap_or(&old.schema).clone();
    let mut changed = BTreeSet::new();
    let convert: &mut Convert<'_> = &mut |old, key, record, new, out| {
        edit_document((old, key, record), edit, &mut changed, new, out)?;
        Ok(Some(old.id(key)?))
    };
    copy_collection(writer, run, &old, (&schema, Layout::default()), convert)?;
    loosen_schema(&mut schema, &changed);
    let mut new = Collection::clone(writer.catalog.get(name)?);
    new.history.amend(&schema);
    pending.insert(name.to_owned(), schema);
    writer.store_collection(new)
}

/// Appends the edited record to `out`, and adds each declared field that the edit changed to `changed`.
fn edit_document(
    (old, key, record): (&Collection, &[u8], &[u8]),
    edit: &mut EditJson<'_>,
    changed: &mut BTreeSet<String>,
    new: &Collection,
    out: &mut Vec<u8>,
) -> Result<(), Cause> {
    let (damaged, names, id_field) = (|_| old.damaged(key), &old.names, &old.schema.id.field);
    let (before, record) = (old.to_json(key, record)?, old.upgraded(record).map_err(damaged)?);
    let stored = Value::Map(record.doc(key).map_err(damaged)?.fields);
    let mut after = before.clone();
    edit(&mut after)?;
    if after.get(id_field) != before.get(id_field) {
        let cause =
            format!("`{id_field}` must stay as it is; only a step between structs changes ids");
        return Err(cause.into());
    }
    let fields = old.schema.fields().iter().map(|field| &field.name);
    changed.extend(fields.filter(|name| before.get(name) != after.get(name)).cloned());
    let edited = EditedJson { stored, names, before: &before, after: &after };
    Ok(encode_document(&edited, &new.names, id_field, new.header(), out)?)
}

/// Removes all rules, and the types, indexes and references of the changed fields. The others stay, since
/// they constrain writes to other collections even if this one is never registered again.
fn loosen_schema(schema: &mut Schema, changed: &BTreeSet<String>) {
    let is_kept = |path: &FieldPath| path.steps().next().is_none_or(|top| !changed.contains(top));
    schema.rules.clear();
    schema.indexes.retain(|index| index.fields.iter().all(is_kept));
    schema.search.retain(|field| is_kept(&field.path));
    let is_indexed = |path: FieldPath| {
        path.steps().eq([&*schema.id.field])
            || schema.indexes.iter().any(|index| index.fields.first() == Some(&path))
    };
    schema.references.retain(|reference| is_indexed(reference.path.names_only()));
    if let Some(document) = schema.types.first_mut() {
        document.open = true;
        let fields = document.fields.iter_mut().filter(|field| changed.contains(&field.name));
        fields.for_each(|field| field.shape = Shape::Any);
    }
}
