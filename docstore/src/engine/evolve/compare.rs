//! Compares two schemas of a collection: the id, the types, and everything that is declared on them.

use std::mem::discriminant;

use super::change::{Diff, Requirement, Safety, SchemaChange};
use super::path_mapping::PathMapping;
use super::recognition::{as_in_format_1, keep_comparisons};
use super::types::{self, NextNumbers};
use crate::error::Refusal;
use crate::model::history::Layout;
use crate::model::path::FieldPath;
use crate::model::schema::{IndexSchema, Rule, Schema, SearchField};

/// Returns the layout of a collection's first schema, for which there are no older documents.
pub(crate) fn first_layout(schema: &Schema) -> Layout {
    let mut diff = Diff::default();
    types::compare(None, schema, NextNumbers { version: 1, slot: 1 }, &mut diff);
    diff.layout
}

/// Returns the changes from one set of schemas to another, without a database. `is_of_format_1` means
/// that the old schemas record less about their types, which does not count as a change.
pub(crate) fn changes_between(
    old: &[Schema],
    new: &[Schema],
    is_of_format_1: bool,
) -> Vec<SchemaChange> {
    let (mut old, mut changes) = (old.to_vec(), Vec::new());
    for schema in new {
        let has = |name: &String| old.iter().any(|old| old.collection == *name);
        let former = schema.renamed_from.iter().find(|name| has(name) && !has(&schema.collection));
        if let Some(former) = former {
            old.iter_mut().for_each(|old| old.rename_collection(former, &schema.collection));
            changes.push(safe_change(schema, &format!("is renamed from {former}")));
        }
    }
    for schema in new {
        let Some(position) = old.iter().position(|old| old.collection == schema.collection) else {
            changes.push(safe_change(schema, "is a new collection"));
            continue;
        };
        let (before, mut schema) = (old.remove(position), schema.clone());
        keep_comparisons(&before, &mut schema);
        if is_of_format_1 && as_in_format_1(&before, &schema) == before {
            continue;
        }
        let layout = first_layout(&before);
        let next = NextNumbers { version: 2, slot: layout.slots().count() as u32 + 1 };
        let is_renamed = changes.iter().any(|change| change.collection == schema.collection);
        changes.extend(compare((&before, &layout), &schema, next, is_renamed).changes);
    }
    let undeclared = "is no longer declared; its documents stay in the file";
    changes.extend(old.iter().map(|schema| safe_change(schema, undeclared)));
    changes
}

fn safe_change(schema: &Schema, description: &str) -> SchemaChange {
    let (collection, description) = (schema.collection.clone(), description.to_owned());
    SchemaChange { collection, field: None, safety: Safety::Safe, description }
}

/// Compares a stored schema with a new one. `is_renamed` means that the caller has reported a rename.
pub(super) fn compare(
    (old, layout): (&Schema, &Layout),
    new: &Schema,
    next: NextNumbers,
    is_renamed: bool,
) -> Diff {
    let mut diff = Diff::new(&new.collection);
    compare_ids(old, layout, new, &mut diff);
    types::compare(Some(layout), new, next, &mut diff);
    let new_layout = std::mem::take(&mut diff.layout);
    let mapping = PathMapping { old: (old, layout), new: (new, &new_layout) };
    for compare_part in [managed, rules, references, indexes, search, path_indexes, feed] {
        compare_part(&mapping, &mut diff);
    }
    if diff.changes.is_empty() && old != new && !is_renamed {
        diff.add_safe(None, "differs in former names, defaults or order");
    }
    Diff { layout: new_layout, ..diff }
}

/// Compares the ids. The id is the key of every record and the end of every index entry.
fn compare_ids(old: &Schema, layout: &Layout, new: &Schema, diff: &mut Diff) {
    let (from, to, field) = (old.id.kind, new.id.kind, || Some(new.id.field.clone()));
    let change = format!("changes from {from} to {to}");
    let way_out = format!("keep {from}, or give the documents other ids with a migration");
    match from.range().zip(to.range()) {
        _ if from == to => {}
        _ if old.is_schemaless() => {
            let problem = format!("is not a {to}, or is the zero or \"\" that means no id");
            let way_out = "give the id another type, or the documents other ids";
            diff.require(Requirement::IdFits(to), &change, Refusal::new(field(), problem, way_out));
            (diff.checks.unknown_fields, diff.checks.decodes) = (true, true);
        }
        Some((old, new)) if new.contains(old.start()) && new.contains(old.end()) => {
            diff.add_safe(field(), change);
        }
        _ if discriminant(&from) == discriminant(&to) => {
            let refusal = Refusal::new(field(), format!("does not fit {to}"), way_out);
            diff.require(Requirement::IdFits(to), &change, refusal);
        }
        _ => {
            let problem = format!("has the id type {from} and not {to}");
            diff.refuse(&change, Refusal::new(field(), problem, way_out));
        }
    }

    if old.id.field != new.id.field {
        let stored = layout.0.first().and_then(|root| root.named(&new.id.field));
        let former = &old.id.field;
        if stored.is_some_and(|slot| !slot.is_retired)
            || new.fields().iter().any(|field| field.name == *former)
        {
            let way_out = format!("keep `{former}` as the id, or move it with a migration");
            let refusal =
                Refusal::new(field(), format!("is not the id but `{former}` is"), way_out);
            diff.refuse(&format!("becomes the id in place of {former}"), refusal);
        } else {
            diff.add_safe(field(), format!("is renamed from {former}"));
        }
    }
    if old.id.generator != new.id.generator && discriminant(&from) == discriminant(&to) {
        let how = if new.id.generator.is_some() { "assigned another way" } else { "noauto" };
        diff.add_safe(field(), format!("is now {how}"));
    }
}

fn managed(mapping: &PathMapping<'_>, diff: &mut Diff) {
    let (old, new) = (&mapping.old.0.managed, &mapping.new.0.managed);
    for ((key, old), (_, new)) in old.by_key().into_iter().zip(new.by_key()) {
        let path = |name: &str| FieldPath::default().join([name.to_owned()]);
        if new.is_some() && old.and_then(|name| mapping.path(&path(name))) == new.map(path) {
            continue;
        }
        let (field, description) = (old.map(str::to_owned), format!("is no longer `{key}`"));
        if old.is_some() && key == "soft_delete" {
            let way_out = "they would come back, so restore or hard-delete them first, or remove \
                           them with a migration";
            let refusal = Refusal::new(field, "marks a soft delete", way_out);
            diff.require(Requirement::NotSoftDeleted, &description, refusal);
        } else if old.is_some() {
            diff.add_safe(field, description);
        }
        if let Some(name) = new {
            diff.add_safe(Some(name.to_owned()), format!("becomes `{key}`"));
        }
    }
}

/// Reports the declarations that fields gain and lose. `declared` lists each as its path, its text, and
/// whether a document can violate it. The declarations of a removed field are not reported.
fn compare_declarations(
    mapping: &PathMapping<'_>,
    diff: &mut Diff,
    declared: impl Fn(&Schema) -> Vec<(FieldPath, String, bool)>,
) {
    let map_path = |(path, text, restricts)| Some((mapping.path(&path)?, text, restricts));
    let old: Vec<_> = declared(mapping.old.0).into_iter().filter_map(map_path).collect();
    let new = declared(mapping.new.0);
    for (path, text, _) in old.iter().filter(|item| !new.contains(item)) {
        diff.add_safe(Some(path.names_only().to_string()), format!("loses {text}"));
    }
    for (path, text, restricts) in new.iter().filter(|item| !old.contains(item)) {
        diff.checks.constraints |= restricts;
        let safety = if *restricts { Safety::Checked } else { Safety::Safe };
        diff.add(Some(path.names_only().to_string()), safety, format!("gains {text}"));
    }
}

fn rules(mapping: &PathMapping<'_>, diff: &mut Diff) {
    fn bounds(key: &str, min: &Option<impl ToString>, max: &Option<impl ToString>) -> String {
        let min = min.as_ref().map(|min| format!("min = {}", min.to_string()));
        let max = max.as_ref().map(|max| format!("max = {}", max.to_string()));
        format!("`{key}({})`", Vec::from_iter(min.into_iter().chain(max)).join(", "))
    }
    let text = |rule: &Rule| match rule {
        Rule::Nonzero => "`nonzero`".to_owned(),
        Rule::Length { min, max } => bounds("length", min, max),
        Rule::Range { min, max } => bounds("range", min, max),
        Rule::Pattern(pattern) => format!("`pattern = {pattern:?}`"),
        Rule::Default(default) => format!("`default = {:?}`", default.text),
        Rule::Again { .. } => "the rules of the struct around it".to_owned(),
    };
    compare_declarations(mapping, diff, |schema| {
        let restricts = |rule: &Rule| !matches!(rule, Rule::Default(_));
        let rules = schema.rules.iter();
        rules.map(|one| (one.path.clone(), text(&one.rule), restricts(&one.rule))).collect()
    });
    // A rule that was skipped for an absent struct may apply to its field under the new schema.
    let optional = |schema: &Schema| schema.rules.iter().filter(|rule| rule.may_be_absent).count();
    diff.checks.constraints |= optional(mapping.old.0) > optional(mapping.new.0);
}

fn references(mapping: &PathMapping<'_>, diff: &mut Diff) {
    compare_declarations(mapping, diff, |schema| {
        let each = schema.references.iter().flat_map(|one| {
            let target = (format!("a reference to {}", one.collection), true);
            let action = (format!("`on_delete = {}`", serde_json::json!(one.on_delete)), false);
            let has_action = one.on_delete != Default::default();
            let both = [Some(target), has_action.then_some(action)].into_iter().flatten();
            both.map(|(text, restricts)| (one.path.names_only(), text, restricts))
        });
        each.collect()
    });
}

fn indexes(mapping: &PathMapping<'_>, diff: &mut Diff) {
    let text = |index: &IndexSchema| {
        let fields = Vec::from_iter(index.fields.iter().map(FieldPath::to_string)).join(", ");
        format!("{}index {} on {fields}", if index.unique { "unique " } else { "" }, index.name)
    };
    let (old, new) = (&mapping.old.0.indexes, &mapping.new.0.indexes);
    let is_successor = |old: &IndexSchema, new: &IndexSchema| {
        let fields: Option<Vec<_>> = old.fields.iter().map(|path| mapping.path(path)).collect();
        (fields.as_ref(), old.unique) == (Some(&new.fields), new.unique)
            && (old.name == new.name || old.fields != new.fields)
    };
    for index in old.iter().filter(|old| new.iter().all(|new| !is_successor(old, new))) {
        let is_replaced = new.iter().any(|new| new.name == index.name);
        let fate = if is_replaced { "" } else { ", which is left stale" };
        diff.add_safe(None, format!("loses the {}{fate}", text(index)));
    }
    for index in new.iter().filter(|new| old.iter().all(|old| !is_successor(old, new))) {
        let safety = if index.unique { Safety::Checked } else { Safety::Safe };
        diff.add(None, safety, format!("gains the {}", text(index)));
    }
}

fn feed(mapping: &PathMapping<'_>, diff: &mut Diff) {
    match (mapping.old.0.feed, mapping.new.0.feed) {
        (old, new) if old == new => {}
        (Some(old), new) if new.is_none_or(|new| old.covers(new)) => {
            let description = format!("loses `{old}`, which is kept up until it is turned off");
            diff.add_safe(None, description);
        }
        (_, Some(new)) => diff.add_safe(None, format!("gains `{new}`")),
        (_, None) => {}
    }
}

fn path_indexes(mapping: &PathMapping<'_>, diff: &mut Diff) {
    compare_declarations(mapping, diff, |schema| {
        let fields = schema.path_indexes.iter().flat_map(|index| &index.fields);
        fields.map(|path| (path.clone(), "`path_index`".to_owned(), false)).collect()
    });
}

fn search(mapping: &PathMapping<'_>, diff: &mut Diff) {
    let text = |SearchField { weight, stem, .. }: &SearchField| {
        let weight = (*weight != 1.0).then(|| format!("weight = {weight}"));
        let options = weight.into_iter().chain(stem.iter().map(|stem| format!("stem = {stem:?}")));
        match Vec::from_iter(options).join(", ") {
            options if options.is_empty() => "`fts`".to_owned(),
            options => format!("`fts({options})`"),
        }
    };
    compare_declarations(mapping, diff, |schema| {
        schema.search.iter().map(|field| (field.path.clone(), text(field), false)).collect()
    });
}
