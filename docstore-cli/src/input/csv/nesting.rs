//! Implements `--nested`: a column named `maker.country` is a nested field, as in a plain CSV export.

use anyhow::Result;
use docstore::schema::Shape;
use serde_json::{Map, Value};

use super::codec::{insert, unescape_formula};
use super::column::Column;
use crate::input::schema::{DOCUMENT, TargetSchema};

/// Splits a column's name into a path at its dots, unless the struct has a field with that very name.
pub fn path(name: &str, schema: &TargetSchema) -> Vec<String> {
    match unescape_formula(name) {
        name if schema.shape(&[name]).is_some() => vec![name.to_owned()],
        name => name.split('.').map(str::to_owned).collect(),
    }
}

/// Builds a row's document. An empty cell omits its field, unless a struct requires the field.
pub fn document(
    cells: &[(&Column<'_>, &str)],
    schema: &TargetSchema,
) -> Result<Map<String, Value>> {
    let mut document = Map::new();
    for (column, cell) in cells.iter().filter(|(column, cell)| !column.is_blank(cell)) {
        if let Some(value) = column.value(cell) {
            insert(&mut document, &column.path, value)?;
        }
    }
    for (column, cell) in cells.iter().filter(|(column, cell)| column.is_blank(cell)) {
        let (last, parents) = column.path.split_last().expect("a path has a key");
        if let Some(owner) = owning_struct(&mut document, parents, schema)
            && let Some(value) = column.value(cell).filter(|_| column.is_declared())
        {
            owner.entry(last).or_insert(value);
        }
    }
    Ok(document)
}

/// Returns the object at `path` if it is a struct, and creates it if the document must have it. An
/// optional struct, an enum's variant or a map's entry is never created just for empty cells.
fn owning_struct<'d>(
    document: &'d mut Map<String, Value>,
    path: &[String],
    schema: &TargetSchema,
) -> Option<&'d mut Map<String, Value>> {
    let (mut object, mut shape) = (document, DOCUMENT);
    for key in path {
        let inner = schema.child(shape, key)?;
        let is_always_object = match inner {
            Shape::Type(_) => schema.is_struct(inner),
            other => matches!(other, Shape::Map(..)),
        };
        if schema.is_struct(shape) && is_always_object {
            object.entry(key).or_insert_with(|| Map::new().into());
        }
        (object, shape) = (object.get_mut(key)?.as_object_mut()?, inner);
    }
    schema.is_struct(shape).then_some(object)
}
