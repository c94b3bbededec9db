//! A migration step that converts each document from an old struct to a new one.

use std::iter::zip;

use super::{Cause, Convert, MigrationRun, PendingSchemas, copy_collection};
use crate::engine::catalog::{Catalog, Collection};
use crate::engine::evolve::{self, find_former_name, first_layout, read_as};
use crate::engine::{PatchProgram, Writer};
use crate::error::{Error, Result};
use crate::model::codec::{Literal, Value};
use crate::model::document::Doc;
use crate::model::patch::{Edit, Patch};
use crate::model::path::FieldPath;
use crate::model::rules::is_zero;
use crate::model::schema::{ManagedFields, Schema, Shape};

pub(super) fn typed_step(
    writer: &mut Writer<'_>,
    run: &mut MigrationRun<'_>,
    pending: &mut PendingSchemas,
    from: &Schema,
    to: fn() -> Result<Schema>,
    convert: &mut Convert<'_>,
) -> Result<()> {
    let to = to()?;
    let former = find_former_name(&writer.catalog, &from.collection, &from.renamed_from)
        .map_err(|reason| Error::schema(&from.collection, reason))?;
    let source = run.find_source(&writer.catalog, former.unwrap_or(&from.collection))?;
    let Some(source) = &source else { return Ok(()) };
    let name = &*to.collection;
    if source != name {
        if writer.has(name) {
            let cause = format!("its documents are to go to {name}, which the file has already");
            return Err(run.failure(source, None, cause));
        }
        let mut catalog = Catalog::clone(&writer.catalog);
        evolve::rename(&mut catalog, source, name);
        pending.values_mut().for_each(|schema| schema.rename_collection(source, name));
        let moved = pending.remove(source);
        pending.extend(moved.map(|schema| (name.to_owned(), schema)));
        writer.store_catalog(catalog)?;
    }
    let (mut from, reader) = (from.clone(), writer.reader(name)?);
    from.collection = name.to_owned();
    let old = read_as(&reader, &from)?.map_err(|refusals| {
        let all = Vec::from_iter(refusals.iter().map(ToString::to_string)).join(". Also, ");
        run.failure(name, None, format!("the struct that it reads does not fit the file: {all}"))
    })?;
    let stored = reader.collection;
    let managed = pending.get(name).unwrap_or(&stored.schema).managed.clone();
    let sees_deletes = from.managed.soft_delete.is_some();
    let mapping = ManagedFieldMapping { old: &managed, new: &to.managed, sees_deletes };
    let convert: &mut Convert<'_> = &mut |old, key, record, new, out| {
        let id = convert(old, key, record, new, out)?;
        if id.is_some() {
            mapping.copy_values((&stored, record), key, new, out)?;
        }
        Ok(id)
    };
    copy_collection(writer, run, &old, (&to, first_layout(&to)), convert)?;
    pending.insert(name.to_owned(), to.clone());
    Ok(())
}

/// The managed fields before and after the step.
struct ManagedFieldMapping<'a> {
    old: &'a ManagedFields,
    new: &'a ManagedFields,
    /// Whether the old struct has the `soft_delete` field.
    sees_deletes: bool,
}

impl ManagedFieldMapping<'_> {
    /// Gives each managed field that the app left unset in the converted record, `out`, its old value.
    fn copy_values(
        &self,
        (stored, record): (&Collection, &[u8]),
        key: &[u8],
        new: &Collection,
        out: &mut Vec<u8>,
    ) -> Result<(), Cause> {
        let mut patch = Patch::default();
        for ((kind, old_name), (_, new_name)) in zip(self.old.by_key(), self.new.by_key()) {
            let Some(old_name) = old_name else { continue };
            let Some(value) = value_if_set(stored, key, record, old_name)? else { continue };
            match new_name {
                Some(name) if value_if_set(new, key, out, name)?.is_none() => {
                    patch.0.push((FieldPath::default().join([name.to_owned()]), Edit::Set(value)));
                }
                None if kind == "soft_delete" && !self.sees_deletes => {
                    let cause = "it is soft-deleted and would come back, since neither struct \
                                 has a `soft_delete` field; add one";
                    return Err(cause.into());
                }
                _ => {}
            }
        }
        if !patch.0.is_empty() {
            let converted = std::mem::take(out);
            PatchProgram::compile(&patch, new)?.run(key, &converted, out)?;
        }
        Ok(())
    }
}

fn value_if_set(
    collection: &Collection,
    key: &[u8],
    record: &[u8],
    name: &str,
) -> Result<Option<Literal>> {
    collection.read(key, record, |doc: &Doc<'_>| {
        let value = doc.field(name)?;
        let is_unset = is_zero(value, &Shape::Time, doc.names) || matches!(value, Value::Text([]));
        (!is_unset).then(|| Literal::copy_of(value, doc.names)).transpose()
    })
}
