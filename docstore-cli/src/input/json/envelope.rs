//! Detects an envelope: an object that only wraps a list of records, as web APIs return them.

use serde_json::Value;

use crate::input::record::FOREIGN_ID;
use crate::input::schema::TargetSchema;

/// Substrings of the keys that an envelope typically has beside its records.
const METADATA: [&str; 23] = [
    "count", "total", "page", "pagin", "next", "prev", "limit", "offset", "cursor", "more", "meta",
    "link", "status", "success", "error", "message", "warning", "version", "bookmark", "kind",
    "object", "schema", "token",
];

/// Returns a note that suggests `--records`, if a file's only record looks like an envelope.
pub fn hint(record: &Value, schema: &TargetSchema) -> Option<String> {
    if record.get(schema.id_field()).or(record.get(FOREIGN_ID)).is_some() {
        return None;
    }
    let (key, len) = wrapped_list(record)?;
    Some(format!(
        "the file is one object, and so one document; if the records are the {len} in its list \
         {key:?}, give --records {key:?}"
    ))
}

/// Returns the path and length of the longest list of objects, if the object holds little else.
fn wrapped_list(value: &Value) -> Option<(String, usize)> {
    let (mut lists, mut other_fields) = (Vec::new(), 0);
    for (key, value) in value.as_object()? {
        match (value, wrapped_list(value)) {
            (Value::Array(all), _) if !all.is_empty() && all.iter().all(Value::is_object) => {
                lists.push((key.clone(), all.len()));
            }
            (_, Some((inner, len))) => lists.push((format!("{key}.{inner}"), len)),
            _ if METADATA.iter().any(|part| key.to_lowercase().contains(part)) => {}
            _ => other_fields += 1,
        }
    }
    lists.into_iter().max_by_key(|(_, len)| *len).filter(|(_, len)| *len > other_fields)
}
