//! A step from an old struct to a new one.

use super::{
    Cause, Convert, MigrationRun, Pending, copy_collection, rename_collection, source_collection,
};
use crate::engine::catalog::Collection;
use crate::engine::evolve::{find_former_name, first_layout, read_as};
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
    pending: &mut Pending,
    from: &Schema,
    to: fn() -> Result<Schema>,
    convert: &mut Convert<'_>,
) -> Result<()> {
    let to = to()?;
    let former = find_former_name(&writer.catalog, &from.collection, &from.renamed_from)
        .map_err(|reason| Error::schema(&from.collection, reason))?;
    let Some(source) = &source_collection(writer, run, former.unwrap_or(&from.collection))? else {
        return Ok(());
    };
    let name = &*to.collection;
    if source != name {
        if writer.catalog.find(name).is_some() {
            let cause = format!("its documents are to go to {name}, which the file has already");
            return Err(run.failure(source, None, cause));
        }
        rename_collection(writer, pending, source, name)?;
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
    copy_collection(
        writer,
        run,
        &old,
        (&to, first_layout(&to)),
        &mut |old, key, record, new, out| {
            let id = convert(old, key, record, new, out)?;
            if id.is_some() {
                let kept = Kept { old: &managed, new: &to.managed, sees_deletes };
                kept.fill_in((&stored, record), key, new, out)?;
            }
            Ok(id)
        },
    )?;
    pending.insert(name.to_owned(), to.clone());
    Ok(())
}

/// The managed fields, which keep their values where the app's function leaves them unset.
struct Kept<'a> {
    old: &'a ManagedFields,
    new: &'a ManagedFields,
    /// The old struct has the `soft_delete` field.
    sees_deletes: bool,
}

impl Kept<'_> {
    fn fill_in(
        &self,
        (stored, record): (&Collection, &[u8]),
        key: &[u8],
        new: &Collection,
        out: &mut Vec<u8>,
    ) -> Result<(), Cause> {
        let mut patch = Patch::default();
        for ((kind, old_name), (_, new_name)) in
            self.old.by_key().into_iter().zip(self.new.by_key())
        {
            let Some(old_name) = old_name else { continue };
            let Some(value) = set_value(stored, key, record, old_name)? else { continue };
            match new_name {
                Some(name) if set_value(new, key, out, name)?.is_none() => {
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

fn set_value(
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
