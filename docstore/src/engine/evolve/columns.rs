//! Resolves the fields of an index against a schema, and rejects fields that the index cannot hold.

use crate::engine::catalog::{Collection, IndexColumn, IndexFlags, TextField};
use crate::model::document::{Collation, ResolvedPath, Selector};
use crate::model::path::FieldPath;
use crate::model::schema::{IndexSchema, SearchField, Shape};

pub(super) fn roots(paths: &[FieldPath], collection: &Collection) -> Result<Vec<Selector>, String> {
    let root = |path: &FieldPath| {
        let ResolvedPath { selector, shape, .. } = collection.resolve(path)?.without_wildcard()?;
        let has_paths = |shape: &Shape| {
            use Shape::{Any, BigDecimal, Decimal, Map, Tuple, Type};
            matches!(shape, Map(..) | Type(_) | Tuple(_) | Any | Decimal | BigDecimal)
        };
        if selector.is_id || !has_paths(shape.innermost()) {
            return Err(format!("`{path}` has no paths inside it; give it an ordinary index"));
        }
        Ok(selector)
    };
    paths.iter().map(root).collect()
}

pub(super) fn text_field(spec: &SearchField, collection: &Collection) -> Result<TextField, String> {
    let SearchField { path, weight, stem } = spec.clone();
    let ResolvedPath { selector, shape, .. } = collection.resolve(&path)?.without_wildcard()?;
    if !shape.holds_only(Shape::is_text) {
        return Err(format!(
            "`{path}` is marked fts but is not stored as text; use `index` instead"
        ));
    }
    Ok(TextField { selector, weight, stem, is_runtime: false })
}

pub(super) fn columns(
    index: &IndexSchema,
    collection: &Collection,
) -> Result<Vec<IndexColumn>, String> {
    let schema = &collection.schema;
    let column = |path: &FieldPath| {
        let ResolvedPath { selector, shape, .. } = collection.resolve(path)?.without_wildcard()?;
        let ordered = match shape.innermost() {
            Shape::Unit | Shape::Map(..) => false,
            Shape::Type(position) => schema.types.get(*position).is_some_and(|ty| ty.is_enum),
            _ => true,
        };
        if !ordered {
            return Err(format!(
                "`{path}` is stored as a struct, a map or nothing, and has no order; index a \
                 field inside it, with #[doc(index(fields(\"{path}.<name>\")))] on the struct"
            ));
        }
        let holds_ids = schema.references.iter().any(|field| field.path.names_only() == *path);
        // A `Vec<u8>` is a hash or a blob far more often than a list of small numbers.
        let each = match shape.required() {
            Shape::List(element) => holds_ids || **element != Shape::Unsigned(8),
            shape => *shape == Shape::Any,
        };
        Ok(IndexColumn { selector, each })
    };
    if index.fields.len() > IndexFlags::MAX_COLUMNS {
        return Err(format!(
            "index {} has more than {} fields",
            index.name,
            IndexFlags::MAX_COLUMNS
        ));
    }
    let columns: Result<Vec<_>, String> = index.fields.iter().map(column).collect();
    let columns = columns.map_err(|reason| format!("index {}: {reason}", index.name))?;
    if index.fields.iter().any(FieldPath::ignores_case)
        && columns.iter().all(|column| column.selector.collation != Collation::Caseless)
    {
        return Err(format!("index {} has no text for `ignore_case`; remove that", index.name));
    }
    Ok(columns)
}
