//! Finds the values in a schemaless document for which a struct has no field. The struct would not see
//! those values, and its first write would lose them.

use std::collections::BTreeSet;

use crate::model::codec::{Damaged, Literal, MAX_DEPTH, Names, Value, describe};
use crate::model::document::{Doc, TypeContext};
use crate::model::schema::{FieldSchema, Schema, Shape};

/// Returns the paths of the unknown fields.
pub(super) fn unknown_fields(doc: &Doc<'_>, schema: &Schema) -> Result<BTreeSet<String>, Damaged> {
    let mut finder =
        FieldFinder { schema, names: doc.names, path: Vec::new(), found: BTreeSet::new() };
    finder.value(Value::Map(doc.fields), &Shape::Type(0), 0)?;
    // A field named like the struct's id may only hold a copy of the id.
    let (stored, id) = (doc.field(&schema.id.field)?, doc.id()?);
    let copy = |value| Literal::copy_of(value, doc.names);
    if !stored.is_null() && copy(stored)? != copy(id.value())? {
        finder.found.insert(schema.id.field.clone());
    }
    Ok(finder.found)
}

struct FieldFinder<'a> {
    schema: &'a Schema,
    names: &'a Names,
    path: Vec<String>,
    found: BTreeSet<String>,
}

impl FieldFinder<'_> {
    fn value(&mut self, value: Value<'_>, shape: &Shape, depth: usize) -> Result<(), Damaged> {
        match (shape.required(), value) {
            _ if depth > MAX_DEPTH => return Err(Damaged),
            (shape @ (Shape::List(_) | Shape::Tuple(_)), Value::List(mut list)) => {
                let mut position = 0;
                while let Some(element) = list.next()? {
                    self.value(element, shape.part(position).unwrap_or(&Shape::Any), depth + 1)?;
                    position += 1;
                }
            }
            (Shape::Map(_, values), Value::Map(mut map)) => {
                while map.next_key(self.names)?.is_some() {
                    self.value(map.next_value()?, values, depth + 1)?;
                }
            }
            (shape @ Shape::Type(_), Value::Map(mut map)) => {
                let types = TypeContext { types: &self.schema.types, names: self.names };
                let Some(owner) = types.get(shape) else { return Ok(()) };
                let members = types.members(owner, map)?;
                let is_open = members.open || members.unmatched.is_some();
                while let Some(key) = map.next_key(self.names)?.map(|key| key.value()) {
                    let matches_key = |field: &&&FieldSchema| {
                        let mut names = [&field.name].into_iter().chain(&field.renamed_from);
                        names.any(|name| key.is_named(name))
                    };
                    let value = map.next_value()?;
                    self.path.push(describe(key, self.names).trim_matches('"').to_owned());
                    match members.fields.iter().find(matches_key) {
                        Some(field) => self.value(value, &field.shape, depth + 1)?,
                        None if members.tags.iter().any(|(tag, _)| key.is_named(tag)) => {}
                        None if is_open || value.is_null() => {}
                        None => _ = self.found.insert(self.path.join(".")),
                    }
                    self.path.pop();
                }
            }
            _ => {}
        }
        Ok(())
    }
}
