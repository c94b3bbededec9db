//! Chooses the id of each imported record. A value that the id displaces is kept under another name.

use std::collections::HashSet;

use anyhow::{Result, anyhow, bail};
use docstore::schema::Schema;
use serde_json::{Map, Value};

use crate::args::IdOptions;
use crate::input::{FOREIGN_ID, IdSource};
use crate::terminal;

#[derive(Default)]
pub struct IdChooser {
    notes: HashSet<String>,
}

impl IdChooser {
    /// Puts the record's id in the collection's id field, or removes that field so that an id is
    /// generated.
    pub fn choose(
        &mut self,
        fields: &mut Map<String, Value>,
        source: IdSource,
        flags: &IdOptions,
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
                let (id, is_lossless) = foreign_id(&fields[FOREIGN_ID]);
                if is_lossless && !declares(schema, FOREIGN_ID) || rejects(schema, FOREIGN_ID) {
                    fields.shift_remove(FOREIGN_ID);
                }
                Some(id)
            }
            // If the collection's struct can store `_id`, then `_id` is an ordinary field.
            (None, IdSource::LikelyForeign)
                if has_foreign_id && (schema.is_schemaless() || rejects(schema, FOREIGN_ID)) =>
            {
                self.note_once(format!("the ids come from {FOREIGN_ID:?}; --new-ids makes others"));
                let (id, _) = foreign_id(&fields[FOREIGN_ID]);
                if rejects(schema, FOREIGN_ID) {
                    fields.shift_remove(FOREIGN_ID);
                }
                Some(id)
            }
            (None, _) => fields.get(id_field).cloned(),
        };
        if source == IdSource::Foreign
            && rejects(schema, FOREIGN_ID)
            && fields.shift_remove(FOREIGN_ID).is_some()
        {
            self.note_once(format!(
                "{FOREIGN_ID:?} is left out, since the struct has no such field"
            ));
        }
        if !schema.is_schemaless() && id.as_ref().is_some_and(|id| *id == 0 || *id == "") {
            bail!(
                "its id is zero or empty, which the collection's struct takes for no id; change or remove it"
            );
        }
        if fields.get(id_field) == id.as_ref() {
            return Ok(());
        }
        if let Some(displaced) = fields.shift_remove(id_field) {
            let mut name = format!("source_{id_field}");
            while fields.contains_key(&name) {
                name.insert_str(0, "source_");
            }
            self.note_once(format!("the field {id_field:?} is kept as {name:?}"));
            fields.insert(name, displaced);
        }
        fields.extend(id.map(|id| (id_field.clone(), id)));
        Ok(())
    }

    /// Prints a note, unless the same note has been printed before.
    fn note_once(&mut self, note: String) {
        if !self.notes.contains(&note) {
            terminal::note(&note);
            self.notes.insert(note);
        }
    }
}

/// Returns the value of the field that `--id` names, and removes the field if the schema rejects it.
fn named_id(fields: &mut Map<String, Value>, name: &str, schema: &Schema) -> Result<Value> {
    let id = find(fields, name).filter(|id| !id.is_null()).ok_or_else(|| {
        let keys = Vec::from_iter(fields.keys().take(20).map(|key| format!("{key:?}"))).join(", ");
        anyhow!("--id names {name:?}, and it has no value there; its fields are {keys}")
    })?;
    let id = if name == FOREIGN_ID {
        foreign_id(id).0
    } else {
        as_integer(id).unwrap_or_else(|| id.clone())
    };
    if rejects(schema, name) {
        fields.shift_remove(name);
    }
    Ok(id)
}

/// Converts an `_id`, which in MongoDB may be any value. Anything but text or an integer becomes its
/// JSON text. The flag says whether the id still equals the original value.
fn foreign_id(id: &Value) -> (Value, bool) {
    match as_integer(id) {
        Some(integer) => (integer, true),
        None if id.is_string() || id.is_i64() || id.is_u64() => (id.clone(), true),
        None => (id.to_string().into(), false),
    }
}

/// Converts a float such as `1.0` to an integer. Data frames and JavaScript often write integers so.
fn as_integer(id: &Value) -> Option<Value> {
    let float = id.as_f64().filter(|_| id.is_f64())?;
    (float.fract() == 0.0 && float.abs() < 2f64.powi(53)).then(|| (float as i64).into())
}

fn declares(schema: &Schema, name: &str) -> bool {
    schema.fields().iter().any(|field| field.name == name)
}

/// Whether the collection's struct has no such field and accepts no unknown fields.
fn rejects(schema: &Schema, name: &str) -> bool {
    schema.types.first().is_some_and(|document| !document.open) && !declares(schema, name)
}

/// Returns the value under the key `path`, or else follows `path` as a dotted path.
fn find<'v>(fields: &'v Map<String, Value>, path: &str) -> Option<&'v Value> {
    fields.get(path).or_else(|| {
        let (first, rest) = path.split_once('.')?;
        find(fields.get(first)?.as_object()?, rest)
    })
}
