//! Compares two schemas of a collection: the id, the types, and all that is declared on them.

use std::mem::discriminant;

use super::change::{Demand, Diff, Safety, SchemaChange};
use super::path_mapping::PathMapping;
use super::recognition::{as_in_format_1, keep_comparisons};
use super::types::{self, Unused};
use crate::error::Refusal;
use crate::model::history::Layout;
use crate::model::path::FieldPath;
use crate::model::schema::{IndexSchema, Rule, Schema, SearchField};

const FIRST: Unused = Unused { version: 1, slot: 1 };

/// The layout of a schema that no document is older than.
pub(crate) fn first_layout(schema: &Schema) -> Layout {
    let mut diff = Diff::default();
    types::compare(None, schema, FIRST, &mut diff);
    diff.layout
}

/// The changes from one set of collections to another, without any file. `is_of_format_1` says that
/// the old ones were described with less known of their types, which is no change.
pub(crate) fn changes_between(
    old: &[Schema],
    new: &[Schema],
    is_of_format_1: bool,
) -> Vec<SchemaChange> {
    let (mut old, mut changes) = (old.to_vec(), Vec::new());
    for schema in new {
        let has = |name: &String| old.iter().any(|one| one.collection == *name);
        let former = schema.renamed_from.iter().find(|name| has(name) && !has(&schema.collection));
        if let Some(former) = former {
            old.iter_mut().for_each(|one| one.rename_collection(former, &schema.collection));
            let mut diff = Diff::new(&schema.collection);
            diff.note(None, Safety::Safe, format!("is renamed from {former}"));
            changes.append(&mut diff.changes);
        }
    }
    for schema in new {
        let mut diff = Diff::new(&schema.collection);
        match old.iter().position(|one| one.collection == schema.collection) {
            Some(position) => {
                let before = old.remove(position);
                let mut schema = schema.clone();
                keep_comparisons(&before, &mut schema);
                if is_of_format_1 && as_in_format_1(&before, &schema) == before {
                    continue;
                }
                let layout = first_layout(&before);
                let unused = Unused { version: 2, slot: layout.slots().count() as u32 + 1 };
                let is_noted = changes.iter().any(|one| one.collection == schema.collection);
                diff = compare((&before, &layout), &schema, unused, is_noted);
            }
            None => diff.note(None, Safety::Safe, "is a new collection"),
        }
        changes.append(&mut diff.changes);
    }
    for schema in old {
        let mut diff = Diff::new(&schema.collection);
        diff.note(None, Safety::Safe, "is no longer declared; its documents stay in the file");
        changes.append(&mut diff.changes);
    }
    changes
}

/// `is_renamed` says that the collection has just got its name.
pub(super) fn compare(
    (old, layout): (&Schema, &Layout),
    new: &Schema,
    unused: Unused,
    is_renamed: bool,
) -> Diff {
    let mut diff = Diff::new(&new.collection);
    id(old, layout, new, &mut diff);
    types::compare(Some(layout), new, unused, &mut diff);
    let new_layout = std::mem::take(&mut diff.layout);
    let tracks = PathMapping { old: (old, layout), new: (new, &new_layout) };
    for part in [managed, rules, references, indexes, search, path_indexes, feed] {
        part(&tracks, &mut diff);
    }
    if diff.changes.is_empty() && old != new && !is_renamed {
        diff.note(None, Safety::Safe, "differs in former names, defaults or order");
    }
    Diff { layout: new_layout, ..diff }
}

/// The id is the key of every record and the end of every index entry.
fn id(old: &Schema, layout: &Layout, new: &Schema, diff: &mut Diff) {
    let (from, to, field) = (old.id.kind, new.id.kind, || Some(new.id.field.clone()));
    let change = format!("changes from {from} to {to}");
    let way_out = format!("keep {from}, or give the documents other ids with a migration");
    match old.id.kind.range().zip(new.id.kind.range()) {
        _ if old.id.kind == new.id.kind => {}
        _ if old.is_schemaless() => {
            let problem = format!("is not a {to}, or is the zero or \"\" that means no id");
            let way_out = "give the id another type, or the documents other ids";
            diff.demand(Demand::IdFits(to), &change, Refusal::new(field(), problem, way_out));
            (diff.checks.strays, diff.checks.decodes) = (true, true);
        }
        Some((old, new)) if new.contains(old.start()) && new.contains(old.end()) => {
            diff.note(field(), Safety::Safe, change);
        }
        _ if discriminant(&old.id.kind) == discriminant(&new.id.kind) => {
            let refusal = Refusal::new(field(), format!("does not fit {to}"), way_out);
            diff.demand(Demand::IdFits(to), &change, refusal);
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
            diff.note(field(), Safety::Safe, format!("is renamed from {former}"));
        }
    }
    if old.id.generator != new.id.generator
        && discriminant(&old.id.kind) == discriminant(&new.id.kind)
    {
        let how = if new.id.generator.is_some() { "assigned another way" } else { "noauto" };
        diff.note(field(), Safety::Safe, format!("is now {how}"));
    }
}

fn managed(tracks: &PathMapping<'_>, diff: &mut Diff) {
    let (old, new) = (&tracks.old.0.managed, &tracks.new.0.managed);
    for ((key, old), (_, new)) in old.by_key().into_iter().zip(new.by_key()) {
        let path = |name: &str| FieldPath::default().join([name.to_owned()]);
        if old.is_some()
            && old.and_then(|name| tracks.path(&path(name))) == new.map(path)
            && new.is_some()
        {
            continue;
        }
        let (field, description) = (old.map(str::to_owned), format!("is no longer `{key}`"));
        if old.is_some() && key == "soft_delete" {
            let way_out = "they would come back, so restore or hard-delete them first, or remove \
                           them with a migration";
            let refusal = Refusal::new(field, "marks a soft delete", way_out);
            diff.demand(Demand::NotHidden, &description, refusal);
        } else if old.is_some() {
            diff.note(field, Safety::Safe, description);
        }
        if let Some(name) = new {
            diff.note(Some(name.to_owned()), Safety::Safe, format!("becomes `{key}`"));
        }
    }
}

/// Notes the declarations that a field gains and loses. Each is its path, its words, and whether
/// a document can break it. Those of a removed field go without a word.
fn note_each(
    tracks: &PathMapping<'_>,
    diff: &mut Diff,
    declared: impl Fn(&Schema) -> Vec<(FieldPath, String, bool)>,
) {
    let follow = |(path, words, binds)| Some((tracks.path(&path)?, words, binds));
    let old: Vec<_> = declared(tracks.old.0).into_iter().filter_map(follow).collect();
    let new = declared(tracks.new.0);
    for (path, words, _) in old.iter().filter(|one| !new.contains(one)) {
        diff.note(Some(path.names_only().to_string()), Safety::Safe, format!("loses {words}"));
    }
    for (path, words, binds) in new.iter().filter(|one| !old.contains(one)) {
        diff.checks.constraints |= binds;
        let safety = if *binds { Safety::Checked } else { Safety::Safe };
        diff.note(Some(path.names_only().to_string()), safety, format!("gains {words}"));
    }
}

fn rules(tracks: &PathMapping<'_>, diff: &mut Diff) {
    fn bounds(key: &str, min: &Option<impl ToString>, max: &Option<impl ToString>) -> String {
        let min = min.as_ref().map(|min| format!("min = {}", min.to_string()));
        let max = max.as_ref().map(|max| format!("max = {}", max.to_string()));
        format!("`{key}({})`", Vec::from_iter(min.into_iter().chain(max)).join(", "))
    }
    let words = |rule: &Rule| match rule {
        Rule::Nonzero => "`nonzero`".to_owned(),
        Rule::Length { min, max } => bounds("length", min, max),
        Rule::Range { min, max } => bounds("range", min, max),
        Rule::Pattern(pattern) => format!("`pattern = {pattern:?}`"),
        Rule::Default(default) => format!("`default = {:?}`", default.text),
        Rule::Again { .. } => "the rules of the struct around it".to_owned(),
    };
    note_each(tracks, diff, |schema| {
        let binds = |rule: &Rule| !matches!(rule, Rule::Default(_));
        schema
            .rules
            .iter()
            .map(|one| (one.path.clone(), words(&one.rule), binds(&one.rule)))
            .collect()
    });
    // A rule that passed over an absent struct may now meet its field.
    let spares = |schema: &Schema| schema.rules.iter().filter(|rule| rule.may_be_absent).count();
    diff.checks.constraints |= spares(tracks.old.0) > spares(tracks.new.0);
}

fn references(tracks: &PathMapping<'_>, diff: &mut Diff) {
    note_each(tracks, diff, |schema| {
        let each = schema.references.iter().flat_map(|one| {
            let target = (format!("a reference to {}", one.collection), true);
            let action = (format!("`on_delete = {}`", serde_json::json!(one.on_delete)), false);
            let has_action = one.on_delete != Default::default();
            let both = [Some(target), has_action.then_some(action)].into_iter().flatten();
            both.map(|(words, binds)| (one.path.names_only(), words, binds))
        });
        each.collect()
    });
}

fn indexes(tracks: &PathMapping<'_>, diff: &mut Diff) {
    let words = |index: &IndexSchema| {
        let fields = Vec::from_iter(index.fields.iter().map(FieldPath::to_string)).join(", ");
        format!("{}index {} on {fields}", if index.unique { "unique " } else { "" }, index.name)
    };
    let (old, new) = (&tracks.old.0.indexes, &tracks.new.0.indexes);
    let continues = |old: &IndexSchema, new: &IndexSchema| {
        let fields: Option<Vec<_>> = old.fields.iter().map(|path| tracks.path(path)).collect();
        (fields.as_ref(), old.unique) == (Some(&new.fields), new.unique)
            && (old.name == new.name || old.fields != new.fields)
    };
    for index in old.iter().filter(|old| new.iter().all(|new| !continues(old, new))) {
        let is_replaced = new.iter().any(|new| new.name == index.name);
        let fate = if is_replaced { "" } else { ", which is left stale" };
        diff.note(None, Safety::Safe, format!("loses the {}{fate}", words(index)));
    }
    for index in new.iter().filter(|new| old.iter().all(|old| !continues(old, new))) {
        let safety = if index.unique { Safety::Checked } else { Safety::Safe };
        diff.note(None, safety, format!("gains the {}", words(index)));
    }
}

fn feed(tracks: &PathMapping<'_>, diff: &mut Diff) {
    match (tracks.old.0.feed, tracks.new.0.feed) {
        (old, new) if old == new => {}
        (Some(old), new) if new.is_none_or(|new| old.covers(new)) => {
            let description = format!("loses `{old}`, which is kept up until it is turned off");
            diff.note(None, Safety::Safe, description);
        }
        (_, new) => {
            new.iter().for_each(|new| diff.note(None, Safety::Safe, format!("gains `{new}`")))
        }
    }
}

fn path_indexes(tracks: &PathMapping<'_>, diff: &mut Diff) {
    note_each(tracks, diff, |schema| {
        let fields = schema.path_indexes.iter().flat_map(|index| &index.fields);
        fields.map(|path| (path.clone(), "`path_index`".to_owned(), false)).collect()
    });
}

fn search(tracks: &PathMapping<'_>, diff: &mut Diff) {
    let words = |SearchField { weight, stem, .. }: &SearchField| {
        let weight = (*weight != 1.0).then(|| format!("weight = {weight}"));
        let options = weight.into_iter().chain(stem.iter().map(|stem| format!("stem = {stem:?}")));
        match Vec::from_iter(options).join(", ") {
            options if options.is_empty() => "`fts`".to_owned(),
            options => format!("`fts({options})`"),
        }
    };
    note_each(tracks, diff, |schema| {
        schema.search.iter().map(|field| (field.path.clone(), words(field), false)).collect()
    });
}
