//! Parses docstore's keys on a type and on its fields. Each key keeps its span, for error messages.

use proc_macro2::Span;
use syn::punctuated::Punctuated;
use syn::{Attribute, LitStr, Meta, Token};

use super::constraints::ConstraintAttrs;
use super::fts::Fts;
use super::keys::{Key, Place, keys, split};
use super::replicated::Replicated;
use crate::errors::Errors;

#[derive(Default)]
pub struct StructAttrs {
    pub collection: Option<LitStr>,
    pub indexes: Vec<IndexAttr>,
    pub hooks: Option<Span>,
    pub validate: Option<Span>,
    pub changes: Option<Span>,
    pub replicated: Option<Replicated>,
    pub renamed_from: Vec<LitStr>,
}

/// `index(…)` or `unique(…)` on the struct.
pub struct IndexAttr {
    pub span: Span,
    pub unique: bool,
    pub ignore_case: bool,
    pub name: Option<LitStr>,
    pub paths: Vec<LitStr>,
}

#[derive(Default)]
pub struct FieldAttrs {
    pub id: Option<Span>,
    pub algorithm: Option<LitStr>,
    pub noauto: Option<Span>,
    pub index: Option<Span>,
    pub unique: Option<Span>,
    pub groups: Vec<Group>,
    pub ignore_case: Option<Span>,
    pub compare: Option<LitStr>,
    pub fts: Option<Fts>,
    /// The key's span, and the name of the index if it is shared with other fields.
    pub path_index: Option<(Span, Option<LitStr>)>,
    pub opaque: Option<Span>,
    pub renamed_from: Vec<LitStr>,
    pub constraints: ConstraintAttrs,
}

/// A field's membership in a composite index, from `index_together` or `unique_together`.
pub struct Group {
    pub span: Span,
    pub unique: bool,
    pub name: LitStr,
}

impl StructAttrs {
    pub fn parse(attributes: &[Attribute], errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for key in keys(attributes, Place::Struct, errors) {
            match &*key.name {
                "collection" => key.set(&mut parsed.collection, key.text("name", errors), errors),
                "renamed_from" => parsed.renamed_from.extend(key.text("old", errors)),
                "hooks" => key.flag(&mut parsed.hooks, errors),
                "validate" => key.flag(&mut parsed.validate, errors),
                "changes" => key.flag(&mut parsed.changes, errors),
                "replicated" => {
                    key.set(&mut parsed.replicated, Some(Replicated::parse(&key, errors)), errors);
                }
                _ => parsed.indexes.extend(IndexAttr::parse(&key, errors)),
            }
        }
        parsed
    }
}

impl IndexAttr {
    fn parse(key: &Key, errors: &mut Errors) -> Option<Self> {
        let (mut name, mut paths, mut ignore_case, mut has_unknown_key) = (None, None, None, false);
        let inner = key.meta.require_list().map(|list| split(list.tokens.clone(), errors));
        for inner in inner.unwrap_or_default() {
            match &*inner.name {
                "name" => inner.set(&mut name, inner.text("name", errors), errors),
                "fields" => {
                    let list = inner.meta.require_list().and_then(|list| {
                        list.parse_args_with(Punctuated::<LitStr, Token![,]>::parse_terminated)
                    });
                    inner.set(&mut paths, list.ok().filter(|list| !list.is_empty()), errors);
                }
                "ignore_case" => inner.flag(&mut ignore_case, errors),
                _ => {
                    inner.report_unknown(&["name", "fields", "ignore_case"], errors);
                    has_unknown_key = true;
                }
            }
        }
        if paths.is_none() && !has_unknown_key {
            let message = format!(
                "on the struct, `{0}` lists its fields as strings; write \
                 `{0}(fields(\"a\", \"b.c\"))`",
                key.name
            );
            errors.add(key.span, message);
        }
        let paths = paths?.into_iter().collect();
        let (unique, ignore_case) = (key.name == "unique", ignore_case.is_some());
        Some(Self { span: key.span, unique, ignore_case, name, paths })
    }
}

impl FieldAttrs {
    pub fn parse(attributes: &[Attribute], errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for key in keys(attributes, Place::Field, errors) {
            let has_value = !matches!(key.meta, Meta::Path(_));
            let slot = match &*key.name {
                "index_together" | "unique_together" => {
                    parsed.add_group(&key, errors);
                    continue;
                }
                "compare" => {
                    key.set(&mut parsed.compare, key.text("number", errors), errors);
                    continue;
                }
                "fts" => {
                    key.set(&mut parsed.fts, Some(Fts::parse(&key, errors)), errors);
                    continue;
                }
                "renamed_from" => {
                    parsed.renamed_from.extend(key.text("old", errors));
                    continue;
                }
                "path_index" => {
                    let shared = has_value.then(|| key.text("shared", errors)).flatten();
                    key.set(&mut parsed.path_index, Some((key.span, shared)), errors);
                    continue;
                }
                "id" => &mut parsed.id,
                "noauto" => &mut parsed.noauto,
                "index" => &mut parsed.index,
                "unique" => &mut parsed.unique,
                "ignore_case" => &mut parsed.ignore_case,
                "opaque" => &mut parsed.opaque,
                _ => {
                    parsed.constraints.add(&key, errors);
                    continue;
                }
            };
            key.set(slot, Some(key.span), errors);
            match &*key.name {
                _ if !has_value => {}
                "id" => parsed.algorithm = key.text("cuid2", errors),
                name @ ("index" | "unique") => errors.add(
                    key.span,
                    format!(
                        "on a field, `{name}` takes no value; write `{name}` alone, or \
                         `{name}(name = \"…\", fields(…))` on the struct"
                    ),
                ),
                _ => key.reject_value(errors),
            }
        }
        parsed
    }

    fn add_group(&mut self, key: &Key, errors: &mut Errors) {
        let Some(name) = key.text("group", errors) else { return };
        let unique = key.name == "unique_together";
        let is_same = |other: &Group| other.unique == unique && other.name.value() == name.value();
        if self.groups.iter().any(is_same) {
            let message = format!("`{} = {:?}` is given twice; remove one", key.name, name.value());
            return errors.add(key.span, message);
        }
        self.groups.push(Group { span: key.span, unique, name });
    }

    /// Returns the first key that puts the field in a secondary index.
    pub fn indexed(&self) -> Option<Span> {
        self.index.or(self.unique).or(self.groups.first().map(|group| group.span))
    }

    /// Returns the keys that put the field in a unique index.
    pub fn unique_keys(&self) -> impl Iterator<Item = Span> {
        let groups = self.groups.iter().filter(|group| group.unique);
        self.unique.into_iter().chain(groups.map(|group| group.span))
    }

    /// Returns the first key that puts the field in any kind of index, and so needs it to be stored.
    pub fn index_key(&self) -> Option<Span> {
        self.key_needing_path().or(self.path_indexed())
    }

    pub fn path_indexed(&self) -> Option<Span> {
        self.path_index.as_ref().map(|(span, _)| *span)
    }

    /// Returns the first key that needs the field to have a path of its own, and so not to be flattened.
    pub fn key_needing_path(&self) -> Option<Span> {
        self.indexed().or(self.fts.as_ref().map(|fts| fts.span))
    }
}
