//! Chooses each record's id, and keeps the field that the id displaces.

use std::collections::HashSet;

use anyhow::{Result, anyhow, bail};
use docstore::schema::Schema;
use serde_json::{Map, Value};

use crate::args::Ids;
use crate::input::{FOREIGN_ID, IdSource};
use crate::terminal;

#[derive(Default)]
pub struct IdChooser {
    notes: HashSet<String>,
}

impl IdChooser {
    /// Leaves the id in the collection's id field, or that field out for a new id.
    pub fn choose(
        &mut self,
        fields: &mut Map<String, Value>,
        source: IdSource,
        flags: &Ids,
        schema: &Schema,
    ) -> Result<()> {
        let id_field = &schema.id.field;
        if flags.field.is_none()
            && !flags.new_ids
            && let Some(id) = fields.get_mut(id_field)
            && let Some(integer) = as_integer(id)
            && source == IdSource::IdField
        {
            *id = integer;
        }
        let has_foreign_id = fields.contains_key(FOREIGN_ID);
        let id = match (&flags.field, source) {
            (Some(name), _) => Some(named_id(fields, name, schema)?),
            (None, _) if flags.new_ids => None,
            (None, IdSource::Generator) => None,
            (None, IdSource::Foreign) if has_foreign_id => {
                let (id, is_whole) = foreign_id(&fields[FOREIGN_ID]);
                if is_whole && !declares(schema, FOREIGN_ID) || refuses(schema, FOREIGN_ID) {
                    fields.shift_remove(FOREIGN_ID);
                }
                Some(id)
            }
            // A struct that has a place for `_id` takes it as an ordinary field.
            (None, IdSource::LikelyForeign)
                if has_foreign_id && (schema.is_schemaless() || refuses(schema, FOREIGN_ID)) =>
            {
                self.note(format!("the ids come from {FOREIGN_ID:?}; --new-ids makes others"));
                let (id, _) = foreign_id(&fields[FOREIGN_ID]);
                if refuses(schema, FOREIGN_ID) {
                    fields.shift_remove(FOREIGN_ID);
                }
                Some(id)
            }
            (None, _) => fields.get(id_field).cloned(),
        };
        if source == IdSource::Foreign
            && refuses(schema, FOREIGN_ID)
            && fields.shift_remove(FOREIGN_ID).is_some()
        {
            self.note(format!("{FOREIGN_ID:?} is left out, since the struct has no such field"));
        }
        if !schema.is_schemaless() && id.as_ref().is_some_and(|id| *id == 0 || *id == "") {
            bail!(
                "its id is zero or empty, which the collection's struct takes for no id; change or remove it"
            );
        }
        if fields.get(id_field) == id.as_ref() {
            return Ok(());
        }
        if let Some(own) = fields.shift_remove(id_field) {
            let mut name = format!("source_{id_field}");
            while fields.contains_key(&name) {
                name.insert_str(0, "source_");
            }
            self.note(format!("the field {id_field:?} is kept as {name:?}"));
            fields.insert(name, own);
        }
        fields.extend(id.map(|id| (id_field.clone(), id)));
        Ok(())
    }

    /// Says each thing once.
    fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            terminal::note(&note);
            self.notes.insert(note);
        }
    }
}

/// The value that `--id` names. Its field stays, if the collection can hold it.
fn named_id(fields: &mut Map<String, Value>, name: &str, schema: &Schema) -> Result<Value> {
    let id = find(fields, name).filter(|id| !id.is_null()).ok_or_else(|| {
        let keys = Vec::from_iter(fields.keys().take(20).map(|key| format!("{key:?}")));
        anyhow!(
            "--id names {name:?}, and it has no value there; its fields are {}",
            keys.join(", ")
        )
    })?;
    let id = if name == FOREIGN_ID {
        foreign_id(id).0
    } else {
        as_integer(id).unwrap_or_else(|| id.clone())
    };
    if refuses(schema, name) {
        fields.shift_remove(name);
    }
    Ok(id)
}

/// MongoDB takes any value as an id. One that is neither text nor an integer becomes its JSON text.
/// The flag says whether the id is the value itself.
fn foreign_id(id: &Value) -> (Value, bool) {
    match as_integer(id) {
        Some(integer) => (integer, true),
        None if id.is_string() || id.is_i64() || id.is_u64() => (id.clone(), true),
        None => (id.to_string().into(), false),
    }
}

/// The integer for a float such as `1.0`, which is how data frames and JavaScript often write one.
fn as_integer(id: &Value) -> Option<Value> {
    let float = id.as_f64().filter(|_| id.is_f64())?;
    (float.fract() == 0.0 && float.abs() < 2f64.powi(53)).then(|| (float as i64).into())
}

fn declares(schema: &Schema, name: &str) -> bool {
    schema.fields().iter().any(|field| field.name == name)
}

/// Whether the collection has a struct with no place for this field.
fn refuses(schema: &Schema, name: &str) -> bool {
    schema.types.first().is_some_and(|document| !document.open) && !declares(schema, name)
}

/// The value under this key, or else at the path that its dots make.
fn find<'v>(fields: &'v Map<String, Value>, path: &str) -> Option<&'v Value> {
    fields.get(path).or_else(|| {
        let (first, rest) = path.split_once('.')?;
        find(fields.get(first)?.as_object()?, rest)
    })
}
