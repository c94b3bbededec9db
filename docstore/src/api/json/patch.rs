//! From JSON to a patch.

use serde_json::{Map, Value};

use super::{literal, needs, path, unknown};
use crate::api::patch::Patch;
use crate::engine::codec::MAX_DEPTH;
use crate::engine::patch::Edit;
use crate::engine::path::FieldPath;

type Edits = Vec<(FieldPath, Edit)>;

impl Patch<Value> {
    /// Reads a patch in one of two forms. A fault in it fails the write with
    /// [`Error::Patch`](crate::Error::Patch).
    ///
    /// - MongoDB's operators `$set $unset $inc $push $pull`, each with an object from
    ///   [paths](crate::path) to values. `$push` and `$pull` take one plain value.
    /// - An object without operators is merged into the document: objects in it are merged in
    ///   turn, null removes a key, and anything else is set. Its keys are keys, and not paths.
    ///
    /// ```
    /// use docstore::{Db, Patch};
    /// use serde_json::json;
    ///
    /// let posts = Db::in_memory()?.raw("posts")?;
    /// posts.insert(&mut json!({"id": 1, "draft": true}))?;
    /// posts.patch(1, &Patch::from_json(&json!({"$inc": {"stats.views": 1}})))?;
    /// let post = posts.patch(1, &Patch::from_json(&json!({"draft": null, "stats": {"likes": 2}})))?;
    /// assert_eq!(post, json!({"id": 1, "stats": {"views": 1, "likes": 2}}));
    /// # Ok::<_, docstore::Error>(())
    /// ```
    pub fn from_json(patch: &Value) -> Self {
        let mut parsed = Self::new();
        let edits = &mut parsed.inner.0;
        let outcome = match patch.as_object() {
            None => Err(needs("a patch", "an object", patch)),
            Some(entries) if entries.keys().any(|key| key.starts_with('$')) => {
                operators(entries, edits)
            }
            Some(entries) => merge(&FieldPath::default(), entries, edits),
        };
        if let Err(reason) = outcome {
            *edits = vec![(FieldPath::default(), Edit::Invalid(reason))];
        }
        parsed
    }
}

fn operators(entries: &Map<String, Value>, edits: &mut Edits) -> Result<(), String> {
    for (operator, operand) in entries {
        let edit: fn(_) -> _ = match &**operator {
            "$set" => Edit::Set,
            "$unset" => |_| Edit::Unset,
            "$inc" => Edit::Increment,
            "$push" => Edit::Append,
            "$pull" => Edit::Remove,
            key if key.starts_with('$') => {
                return Err(unknown(key, "$set, $unset, $inc, $push or $pull"));
            }
            key => {
                return Err(format!(
                    "the patch has operators and also the key {key:?}; put that under $set"
                ));
            }
        };
        let fields = operand
            .as_object()
            .ok_or_else(|| needs(operator, "an object of paths and values", operand))?;
        for (text, value) in fields {
            // MongoDB would read such a key as `$each` or as a condition.
            let mut keys = value.as_object().into_iter().flat_map(Map::keys);
            if matches!(&**operator, "$push" | "$pull") && keys.any(|key| key.starts_with('$')) {
                return Err(needs(operator, "a value without operators", value));
            }
            edits.push((path(text), edit(literal(value)?)));
        }
    }
    Ok(())
}

fn merge(start: &FieldPath, entries: &Map<String, Value>, edits: &mut Edits) -> Result<(), String> {
    if start.steps.len() == MAX_DEPTH {
        return Err(format!("the patch is nested more than {MAX_DEPTH} deep"));
    }
    for (key, value) in entries {
        let path = start.join([key.clone()]);
        match value {
            Value::Null => edits.push((path, Edit::Unset)),
            Value::Object(inner) => {
                edits.push((path.clone(), Edit::Merge(Vec::new())));
                merge(&path, inner, edits)?;
            }
            _ => edits.push((path, Edit::Set(literal(value)?))),
        }
    }
    Ok(())
}
