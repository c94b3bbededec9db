//! A step that edits each document as JSON. Its result has no known types, so the next
//! `register` checks every document.

use std::collections::BTreeSet;

use super::{Cause, Edit, MigrationRun, Pending, copy_collection, source_collection};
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
    pending: &mut Pending,
    name: &str,
    edit: &mut Edit<'_>,
) -> Result<()> {
    let Some(name) = &source_collection(writer, run, name)? else { return Ok(()) };
    let old = writer.open(name)?;
    let mut schema = pending.get(name).unwrap_or(&old.schema).clone();
    let mut touched = BTreeSet::new();
    copy_collection(
        writer,
        run,
        &old,
        (&schema, Layout::default()),
        &mut |old, key, record, new, out| {
            edit_one((old, key, record), edit, &mut touched, new, out)?;
            Ok(Some(old.id(key)?))
        },
    )?;
    forget(&mut schema, &touched);
    let mut new = Collection::clone(writer.catalog.get(name)?);
    new.history.amend(&schema);
    pending.insert(name.to_owned(), schema);
    writer.store_collection(new)
}

/// Adds to `touched` the fields of the schema that the edit changes.
fn edit_one(
    (old, key, record): (&Collection, &[u8], &[u8]),
    edit: &mut Edit<'_>,
    touched: &mut BTreeSet<String>,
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
    touched.extend(fields.filter(|name| before.get(name) != after.get(name)).cloned());
    let edited = EditedJson { stored, names, before: &before, after: &after };
    Ok(encode_document(&edited, &new.names, id_field, new.header(), out)?)
}

/// Keeps the indexes and references of the fields that were left alone, since they bind other
/// collections' writes whether or not this one is registered again.
fn forget(schema: &mut Schema, touched: &BTreeSet<String>) {
    let holds = |path: &FieldPath| path.steps().next().is_none_or(|name| !touched.contains(name));
    schema.rules.clear();
    schema.indexes.retain(|index| index.fields.iter().all(holds));
    schema.search.retain(|field| holds(&field.path));
    let is_indexed = |path: FieldPath| {
        path.steps().eq([&*schema.id.field])
            || schema.indexes.iter().any(|one| one.fields.first() == Some(&path))
    };
    schema.references.retain(|reference| is_indexed(reference.path.names_only()));
    if let Some(document) = schema.types.first_mut() {
        document.open = true;
        let changed = document.fields.iter_mut().filter(|field| touched.contains(&field.name));
        changed.for_each(|field| field.shape = Shape::Any);
    }
}
