//! Recognises the output of `mongoexport`, and replaces its wrappers with plain values.
//!
//! MongoDB's documents have `_id`, whereas docstore's own exports start with the collection's id field.
//! A docstore export is therefore never converted, whatever its documents hold.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use docstore::schema::Shape;
use serde_json::Value;

use super::extended::{self, Malformed, Wrapped};
use super::stream::Stream;
use crate::input::record::{FOREIGN_ID, IdSource, Record};
use crate::input::schema::{DOCUMENT, TargetSchema, required};
use crate::terminal;

pub struct Reader<'a> {
    schema: &'a TargetSchema,
    /// `Foreign` if the file is Extended JSON.
    id: IdSource,
    /// The keys under which some date has a fraction of a second.
    ///
    /// Without a struct, times compare as text, so all the dates of a field need the same number of
    /// digits. A field with only whole seconds gets no fraction, so that it equals the times people
    /// type.
    fractional: HashSet<String>,
    has_noted: bool,
}

impl<'a> Reader<'a> {
    /// Detects Extended JSON from the first record, and scans the rest only if it may come from MongoDB.
    pub fn detect(stream: &Stream<'_>, is_forced: bool, schema: &'a TargetSchema) -> Result<Self> {
        let (id, fractional) = (IdSource::IdField, HashSet::new());
        let mut reader = Self { schema, id, fractional, has_noted: false };
        let Some(Value::Object(first)) = stream.first()? else { return Ok(reader) };
        let starts_with = |wanted: &str| {
            first.iter().next().is_some_and(|(key, id)| key == wanted && !id.is_object())
        };
        if !is_forced && (!first.contains_key(FOREIGN_ID) || starts_with(schema.id_field())) {
            return Ok(reader);
        }
        let mut has_wrapper = false;
        stream.read("reading", &mut |record| {
            each_wrapper(&record.value, "", &mut |key, wrapped| {
                has_wrapper = true;
                if matches!(wrapped, Wrapped::Date(time) if time.subsec_nanosecond() != 0) {
                    reader.fractional.insert(key.to_owned());
                }
            });
            Ok(())
        })?;
        if is_forced || has_wrapper {
            reader.id = IdSource::Foreign;
        } else if starts_with(FOREIGN_ID) && !first.contains_key(schema.id_field()) {
            reader.id = IdSource::LikelyForeign;
        }
        if has_wrapper && !is_forced {
            terminal::note("it is read as MongoDB's Extended JSON; --plain takes it as it is");
        }
        Ok(reader)
    }

    pub fn convert(&mut self, mut record: Record) -> Result<Record> {
        record.id = self.id;
        if self.id == IdSource::Foreign {
            self.replace_nested(&mut record.value, "", Some(DOCUMENT))
                .with_context(|| format!("the record on line {}", record.line))?;
        } else if !self.has_noted {
            each_wrapper(&record.value, "", &mut |key, _| {
                self.note_once(format!(
                    "{key:?} on line {} looks like MongoDB's Extended JSON, and is kept as it is; \
                     --format mongodb converts it",
                    record.line
                ));
            });
        }
        Ok(record)
    }

    fn note_once(&mut self, note: String) {
        if !std::mem::replace(&mut self.has_noted, true) {
            terminal::note(note);
        }
    }

    /// Replaces the wrappers in `value`. `key` is its nearest enclosing key, and `shape` its declared
    /// type.
    fn replace(&mut self, value: &mut Value, key: &str, shape: Option<&'a Shape>) -> Result<()> {
        let shape = shape.map(required);
        match value.as_object().and_then(extended::decode) {
            None => self.replace_nested(value, key, shape)?,
            Some(Err(Malformed)) => bail!(
                "{key:?} is not valid Extended JSON: {:.100}; mend it, or give --plain to convert nothing",
                value.to_string()
            ),
            Some(Ok(Wrapped::Kept(reason))) => {
                self.note_once(format!("{value} in {key:?} is kept as it is, since {reason}"));
            }
            Some(Ok(Wrapped::Plain(plain))) => {
                *value = plain;
                self.replace_nested(value, key, shape)?;
            }
            Some(Ok(Wrapped::Date(time))) => {
                // MongoDB writes milliseconds at most, so finer times come from some other program.
                let is_finer = time.subsec_nanosecond() % 1_000_000 != 0;
                let digits =
                    if is_finer { 9 } else { 3 * usize::from(self.fractional.contains(key)) };
                *value = format!("{time:.digits$}Z").into();
            }
            Some(Ok(Wrapped::Binary(bytes))) => {
                *value = match shape {
                    Some(Shape::Bytes | Shape::List(_) | Shape::Tuple(_)) => bytes.into(),
                    _ => BASE64_STANDARD.encode(bytes).into(),
                };
            }
        }
        Ok(())
    }

    fn replace_nested(
        &mut self,
        value: &mut Value,
        key: &str,
        shape: Option<&'a Shape>,
    ) -> Result<()> {
        match value {
            Value::Array(elements) => {
                let shape =
                    if let Some(Shape::List(inner)) = shape { Some(&**inner) } else { None };
                elements.iter_mut().try_for_each(|element| self.replace(element, key, shape))
            }
            Value::Object(entries) => entries.iter_mut().try_for_each(|(key, value)| {
                self.replace(value, key, shape.and_then(|outer| self.schema.child(outer, key)))
            }),
            _ => Ok(()),
        }
    }
}

/// Calls `visit` with each valid wrapper in `value`, and with the wrapper's nearest enclosing key.
fn each_wrapper(value: &Value, key: &str, visit: &mut dyn FnMut(&str, &Wrapped)) {
    match value {
        Value::Array(elements) => elements.iter().for_each(|item| each_wrapper(item, key, visit)),
        Value::Object(entries) => match extended::decode(entries) {
            Some(Ok(wrapped)) => {
                visit(key, &wrapped);
                if let Wrapped::Plain(inner) = &wrapped {
                    each_wrapper(inner, key, visit);
                }
            }
            _ => entries.iter().for_each(|(key, value)| each_wrapper(value, key, visit)),
        },
        _ => {}
    }
}
