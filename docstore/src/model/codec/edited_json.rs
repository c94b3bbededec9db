//! Serialises JSON that was converted from a stored value and then edited. The unedited parts keep their
//! stored form, which JSON may be unable to represent.

use std::collections::HashMap;

use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};
use serde_json::Value as Json;

use super::error::Damaged;
use super::json::key_text;
use super::names::Names;
use super::replay::Replay;
use super::value::Value;

/// `before` is `stored` converted to JSON, and `after` is the edited JSON.
pub(crate) struct EditedJson<'a> {
    pub(crate) stored: Value<'a>,
    pub(crate) names: &'a Names,
    pub(crate) before: &'a Json,
    pub(crate) after: &'a Json,
}

impl Serialize for EditedJson<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let damaged = Damaged::for_serde::<S::Error>;
        let names = self.names;
        match (self.stored, self.before, self.after) {
            (Value::Map(mut map), Json::Object(before), Json::Object(after)) => {
                let mut stored = HashMap::new();
                while let Some(key) = map.next_key(names).map_err(damaged)?.map(|key| key.value()) {
                    let text = key_text(key, names).map_err(damaged)?;
                    stored.insert(text, (stored.len(), key, map.next_value().map_err(damaged)?));
                }
                let mut entries: Vec<_> = after.iter().collect();
                entries.sort_by_key(|(text, _)| stored.get(*text).map_or(usize::MAX, |old| old.0));
                let mut out = out.serialize_map(None)?;
                for (text, after) in entries {
                    match stored.get(text).zip(before.get(text)) {
                        Some((&(_, key, stored), before)) => out.serialize_entry(
                            &Replay(key, names),
                            &Self { stored, names, before, after },
                        )?,
                        None => out.serialize_entry(text, after)?,
                    }
                }
                out.end()
            }
            (stored, before, after) if before == after => Replay(stored, names).serialize(out),
            (Value::List(mut list), Json::Array(before), Json::Array(after)) => {
                let (mut out, mut before) = (out.serialize_seq(None)?, before.iter());
                for after in after {
                    match list.next().map_err(damaged)?.zip(before.next()) {
                        Some((stored, before)) => {
                            out.serialize_element(&Self { stored, names, before, after })?;
                        }
                        None => out.serialize_element(after)?,
                    }
                }
                out.end()
            }
            (.., after) => after.serialize(out),
        }
    }
}
