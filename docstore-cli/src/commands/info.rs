//! The commands that describe a database: `info` and `index list`.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use docstore::schema::{FieldPath, Rule, Schema, Shape, TypeSchema};
use docstore::{IndexInfo, IndexKind, IndexOrigin, RawCollection};
use indicatif::HumanBytes;
use serde_json::{Value, json};

use crate::args::{OutputFormat, Target};
use crate::input::schema::{keyed_fields, required};
use crate::{database, output, terminal};

const SAMPLED_DOCUMENTS: usize = 1_000;
const SAMPLED_KEYS: usize = 100;

pub fn describe_index(index: &IndexInfo) -> Value {
    let kind = match index.kind {
        IndexKind::Search => "fts",
        IndexKind::Paths => "paths",
        IndexKind::View => "view",
        _ if index.unique => "unique",
        _ => "index",
    };
    let origin = match index.origin {
        IndexOrigin::Declared => "declared",
        IndexOrigin::Stale => "stale",
        _ => "run time",
    };
    let fields = Vec::from_iter(index.fields.iter().map(ToString::to_string));
    json!({"index": index.name, "kind": kind, "fields": fields, "origin": origin})
}

pub fn list_indexes(target: &Target) -> Result<()> {
    let indexes = database::existing(&database::open_read_only(&target.db)?, target)?.indexes()?;
    output::rows(output::default_format(), &|visit| {
        indexes.iter().try_for_each(|index| visit(&describe_index(index)))
    })
}

pub fn info(path: &Path) -> Result<()> {
    let (db, spinner) = (database::open_read_only(path)?, terminal::spinner("measuring"));
    let describe = |name: String| describe_collection(&db.raw(&name)?);
    let all = db.collections()?.into_iter().map(describe).collect::<Result<Vec<_>>>()?;
    drop(spinner);
    if !output::is_terminal() {
        return output::list(OutputFormat::Jsonl, &all);
    }
    output::text(format_args!("{}: {}", path.display(), HumanBytes(path.metadata()?.len())))?;
    for collection in &all {
        let size = |of: &Value| HumanBytes(of["bytes"].as_u64().unwrap_or(0)).to_string();
        let (name, documents) =
            (collection["collection"].as_str().unwrap_or_default(), &collection["documents"]);
        let deleted =
            collection.get("soft_deleted").map(|count| format!(" and {count} soft-deleted"));
        let kind = if collection["schemaless"] == true { ", schemaless" } else { "" };
        output::text(format_args!(
            "\n{name}: {documents} documents{}, {}{kind}",
            deleted.unwrap_or_default(),
            size(collection)
        ))?;
        if let Some(feed) = collection.get("feed") {
            let (kind, last) = (feed["kind"].as_str().unwrap_or_default(), &feed["sequence"]);
            output::text(format_args!("{kind}, up to sequence {last}, {}", size(feed)))?;
        }
        for part in ["fields", "indexes"] {
            let mut rows = collection[part].as_array().cloned().unwrap_or_default();
            for row in rows.iter_mut().filter(|row| row["bytes"].is_u64()) {
                row["bytes"] = size(row).into();
            }
            if !rows.is_empty() {
                output::text("\n")?;
                output::rows(OutputFormat::Table, &|visit| rows.iter().try_for_each(visit))?;
            }
        }
    }
    Ok(())
}

fn describe_collection(collection: &RawCollection) -> Result<Value> {
    let (schema, size) = (database::schema(collection)?, collection.size()?);
    let (live, all) = (collection.query().count()?, collection.query().with_deleted().count()?);
    let mut description = json!({"collection": collection.name(), "documents": live});
    if schema.managed.soft_delete.is_some() {
        description["soft_deleted"] = (all - live).into();
    }
    description["bytes"] = size.documents.into();
    description["schemaless"] = schema.is_schemaless().into();
    if let Some(feed) = collection.feed()? {
        let (kind, sequence) = (feed.to_string(), collection.last_sequence()?);
        description["feed"] = json!({"kind": kind, "sequence": sequence, "bytes": size.feed});
    }
    let mut fields = Vec::new();
    add_fields(&schema, "", &mut vec![0], &mut fields);
    if schema.is_schemaless() {
        fields.extend(sampled_fields(collection, &schema.id.field)?);
    }
    description["fields"] = fields.into();
    let with_size = |index: IndexInfo| {
        let mut row = describe_index(&index);
        row["bytes"] = size.indexes.get(&index.name).copied().into();
        row
    };
    description["indexes"] = collection.indexes()?.into_iter().map(with_size).collect();
    Ok(description)
}

/// Describes the top-level keys of the first documents, for a collection that has no schema.
fn sampled_fields(collection: &RawCollection, id_field: &str) -> Result<Vec<Value>> {
    let (mut seen, mut sampled) = (Vec::<(String, BTreeSet<_>, u64)>::new(), 0);
    for document in collection.query().limit(SAMPLED_DOCUMENTS).iter()?.flatten() {
        sampled += 1;
        let entries = document.as_object().into_iter().flatten();
        for (key, value) in entries.filter(|(key, _)| *key != id_field) {
            let position = seen.iter().position(|known| known.0 == *key).unwrap_or(seen.len());
            if position == seen.len() && position < SAMPLED_KEYS {
                seen.push((key.clone(), BTreeSet::new(), 0));
            }
            let Some((_, kinds, count)) = seen.get_mut(position) else { continue };
            *count += 1;
            kinds.insert(match value {
                Value::Null => "null",
                Value::Bool(_) => "bool",
                Value::Number(_) => "number",
                Value::String(_) => "text",
                Value::Array(_) => "array",
                Value::Object(_) => "object",
            });
        }
    }
    let rows = seen.into_iter().map(|(key, kinds, count)| {
        let notes = format!("in {count} of the first {sampled}");
        json!({"field": key, "type": Vec::from_iter(kinds).join(" or "), "notes": notes})
    });
    Ok(rows.collect())
}

/// Adds a row to `out` for each field of the last type in `stack`, and of the types nested in it.
/// `stack` holds the positions in `schema.types` of the types that are being listed, outermost first.
fn add_fields(schema: &Schema, prefix: &str, stack: &mut Vec<usize>, out: &mut Vec<Value>) {
    let Some(owner) = stack.last().and_then(|&last| schema.types.get(last)) else { return };
    let row = |path: &str, kind: String| {
        let notes = notes(schema, path).join(", ");
        json!({"field": path, "type": kind, "notes": notes})
    };
    if let Some(tag) = owner.tag() {
        out.push(row(&format!("{prefix}{tag}"), variant_names(owner)));
    }
    for field in keyed_fields(owner) {
        let (path, mut inner) = (format!("{prefix}{}", field.name), &field.shape);
        while let Shape::Option(next) | Shape::List(next) = inner {
            inner = next;
        }
        let owner = if let Shape::Type(at) = inner { schema.types.get(*at) } else { None };
        let kind = match owner {
            _ if path == schema.id.field => schema.id.kind.to_string(),
            Some(owner) if owner.is_enum => {
                field.shape.to_string().replace("{…}", &variant_names(owner))
            }
            _ => field.shape.to_string(),
        };
        out.push(row(&path, kind));
        if owner.is_some_and(|owner| !owner.is_enum || owner.inlined().next().is_some()) {
            add_nested(schema, inner, &format!("{path}."), stack, out);
        }
    }
    owner.inlined().for_each(|shape| add_nested(schema, required(shape), prefix, stack, out));
}

/// Adds the fields of a nested struct or enum, unless it is already on the stack and so recursive.
fn add_nested(
    schema: &Schema,
    shape: &Shape,
    prefix: &str,
    stack: &mut Vec<usize>,
    out: &mut Vec<Value>,
) {
    if let Shape::Type(position) = *shape
        && !stack.contains(&position)
    {
        stack.push(position);
        add_fields(schema, prefix, stack, out);
        stack.pop();
    }
}

fn variant_names(owner: &TypeSchema) -> String {
    Vec::from_iter(owner.fields.iter().map(|variant| &*variant.name)).join(" | ")
}

/// Returns the `notes` column of a field: its role as id or managed field, its rules and its references.
fn notes(schema: &Schema, path: &str) -> Vec<String> {
    let is_here = |other: &FieldPath| Vec::from_iter(other.steps()).join(".") == path;
    let managed = &schema.managed;
    let roles = [
        ("id", Some(&schema.id.field)),
        ("created_at", managed.created_at.as_ref()),
        ("updated_at", managed.updated_at.as_ref()),
        ("revision", managed.revision.as_ref()),
        ("soft_delete", managed.soft_delete.as_ref()),
    ];
    let roles = roles.into_iter().filter(|(_, field)| field.is_some_and(|field| field == path));
    let bound = |bound: Option<String>| bound.unwrap_or_default();
    let rules = schema.rules.iter().filter(|rule| is_here(&rule.path));
    let rules = rules.filter_map(|rule| match rule.rule.clone() {
        Rule::Nonzero => Some("nonzero".to_owned()),
        Rule::Length { min, max, .. } => {
            let [min, max] = [min, max].map(|len| bound(len.map(|len| len.to_string())));
            Some(format!("length {min}..{max}"))
        }
        Rule::Range { min, max, .. } => Some(format!("range {}..{}", bound(min), bound(max))),
        Rule::Pattern(pattern) => Some(format!("pattern {pattern}")),
        Rule::Default(default) => Some(format!("default {}", default.text)),
        _ => None,
    });
    let references = schema.references.iter().filter(|reference| is_here(&reference.path));
    let references = references.map(|reference| format!("refers to {}", reference.collection));
    roles.map(|(role, _)| role.to_owned()).chain(rules).chain(references).collect()
}
