//! Paths into values that have no struct.

use serde_json::Value;

use super::accessor::Field;
use crate::model::path::FieldPath;

/// Returns a path into the documents of a [`RawCollection`](crate::RawCollection), for use in
/// conditions, sorts, aggregates and patches.
///
/// | step | stands for |
/// |---|---|
/// | `name` | that key; where there is a list, that key of each element |
/// | `0`, `1`, … | that position in a list, or that key |
/// | `*` | every key |
/// | `**` | any number of keys, or none |
///
/// Dots separate the steps. In a key, a backslash escapes `.`, `*`, `$` and itself, as in
/// `r"hosts.example\.com"`. [`Field::key`] takes a key that needs no escaping.
///
/// A condition matches if the value satisfies it or, for a list, if any element does. Reading a path
/// that finds several values returns the list of those that are not null.
///
/// ```
/// use docstore::{Db, path};
/// use serde_json::json;
///
/// let orders = Db::in_memory()?.raw("orders")?;
/// orders.insert(&mut json!({"id": 1, "lines": [{"sku": "a"}, {"sku": "b"}]}))?;
/// assert!(orders.query().filter(path("**.sku").eq("b")).exists()?);
/// assert_eq!(orders.get_path(1, path("lines.sku"))?, Some(json!(["a", "b"])));
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn path(text: &str) -> Field<Value, Value> {
    json_field(&FieldPath::default(), text)
}

fn json_field<D>(start: &FieldPath, text: &str) -> Field<D, Value> {
    let mut field = Field::plain(start.then_text(text));
    field.decode = Some(|decoder| decoder.into_json());
    field
}

/// The field types that hold JSON. Implement it for a type of yours that is stored as any JSON.
pub trait Schemaless {}

impl Schemaless for Value {}
impl Schemaless for serde_json::Map<String, Value> {}
impl<V: Schemaless, S> Schemaless for std::collections::HashMap<String, V, S> {}
impl<V: Schemaless> Schemaless for std::collections::BTreeMap<String, V> {}
impl<V: Schemaless> Schemaless for Option<V> {}
impl<V: Schemaless> Schemaless for Box<V> {}
impl<V: Schemaless> Schemaless for Vec<V> {}

// The bound is on the impl, so that on other fields the name `at` can refer to an embedded field.
impl<D, T: Schemaless, Form> Field<D, T, Form> {
    /// Extends the path into a JSON value, with the syntax of [`path`]. For a field of another type,
    /// call `.stored_as::<Value>()` first.
    pub fn at(&self, path: &str) -> Field<D, Value> {
        json_field(&self.path, path)
    }
}
