//! `--nested`: a column named `maker.country` is a field inside an object, as in a plain CSV export.

use anyhow::Result;
use docstore::schema::Shape;
use serde_json::{Map, Value};

use super::codec::{insert, unguarded};
use super::column::Column;
use crate::input::schema::{DOCUMENT, Fields};

/// The keys that a column's name stands for. A struct's own field may have a dot in its name.
pub fn path(name: &str, fields: &Fields) -> Vec<String> {
    match unguarded(name) {
        name if fields.shape(&[name]).is_some() => vec![name.to_owned()],
        name => name.split('.').map(str::to_owned).collect(),
    }
}

/// An empty cell leaves its field out, unless a struct needs it.
pub fn document(cells: &[(&Column<'_>, &str)], fields: &Fields) -> Result<Map<String, Value>> {
    let mut document = Map::new();
    for (column, cell) in cells.iter().filter(|(column, cell)| !column.is_blank(cell)) {
        if let Some(value) = column.value(cell) {
            insert(&mut document, &column.path, value)?;
        }
    }
    for (column, cell) in cells.iter().filter(|(column, cell)| column.is_blank(cell)) {
        let (last, parents) = column.path.split_last().expect("a path has a key");
        if let Some(owner) = owning_struct(&mut document, parents, fields)
            && let Some(value) = column.value(cell).filter(|_| column.is_declared())
        {
            owner.entry(last).or_insert(value);
        }
    }
    Ok(document)
}

/// The object at this path, if it is a struct that the document has or must have. One that is
/// optional is not made for empty cells, and nor is an enum's variant or a map's entry.
fn owning_struct<'d>(
    document: &'d mut Map<String, Value>,
    path: &[String],
    fields: &Fields,
) -> Option<&'d mut Map<String, Value>> {
    let (mut object, mut shape) = (document, DOCUMENT);
    for key in path {
        let inner = fields.inside(shape, key)?;
        let is_always_object = match inner {
            Shape::Type(_) => fields.is_struct(inner),
            other => matches!(other, Shape::Map(..)),
        };
        if fields.is_struct(shape) && is_always_object {
            object.entry(key).or_insert_with(|| Map::new().into());
        }
        (object, shape) = (object.get_mut(key)?.as_object_mut()?, inner);
    }
    fields.is_struct(shape).then_some(object)
}
