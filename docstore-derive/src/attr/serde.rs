//! Parses the serde attributes that determine where and how a field is stored. Malformed ones are
//! ignored, because serde reports them.

use proc_macro2::Span;
use syn::{Attribute, ExprPath, LitStr, Meta, parse_quote};

use super::case;
use super::keys::{Key, split, string_literal};
use crate::errors::Errors;

/// A setting that may differ between serialising and deserialising, as in `rename(serialize = "…")`.
#[derive(Clone, Default)]
struct SerAndDe {
    written: Option<LitStr>,
    read: Option<LitStr>,
}

pub enum DefaultValue {
    Trait,
    Function(ExprPath),
}

#[derive(Default)]
pub struct SerdeContainer {
    rename_all: SerAndDe,
    pub transparent: Option<Span>,
    pub default: Option<DefaultValue>,
    /// The `into` or `remote` key, with which another type determines the stored form.
    pub stored_as: Option<(String, Span)>,
    /// Whether `from` or `try_from` lets another type determine the value of a missing field.
    pub is_converted: bool,
    pub tag: Option<String>,
    pub content: Option<String>,
    pub untagged: bool,
    rename_all_fields: SerAndDe,
    /// Whether the app wrote the bounds on the type parameters itself, with `bound`.
    pub has_bound: bool,
}

#[derive(Default)]
pub struct SerdeField {
    /// The stored name.
    pub name: String,
    /// The other names under which the field is read.
    pub aliases: Vec<String>,
    /// If the field is read under a different name than it is written: the cause's span, and that name.
    pub read_as_other: Option<(Span, String)>,
    pub skip_serializing: bool,
    /// The span of an explicit `skip_serializing`. It is `None` for `skip`.
    pub skip_serializing_at: Option<Span>,
    pub skip_deserializing: bool,
    pub sometimes_skipped: bool,
    pub flatten: bool,
    pub has_bound: bool,
    pub default: Option<DefaultValue>,
    pub serialize_with: Option<ExprPath>,
    pub deserialize_with: Option<ExprPath>,
}

#[derive(Default)]
pub struct SerdeVariant {
    /// The stored name.
    pub name: String,
    pub aliases: Vec<String>,
    pub untagged: bool,
    /// Whether the variant is neither written nor read.
    pub is_skipped: bool,
    /// Whether a function of the app (`with` or `serialize_with`) serialises the variant's content.
    pub is_adapted: bool,
    /// The renaming rules for the variant's fields.
    pub fields: SerdeContainer,
}

impl SerdeVariant {
    pub fn parse(attributes: &[Attribute], rust_name: &str, owner: &SerdeContainer) -> Self {
        let mut parsed = Self { untagged: owner.untagged, ..Self::default() };
        let (mut rename, mut rule, mut skips) = (SerAndDe::default(), SerAndDe::default(), 0);
        for key in serde_keys(attributes) {
            match &*key.name {
                "rename" => rename.add(&key),
                "rename_all" => rule.add(&key),
                "alias" => parsed.aliases.extend(text(&key).map(|alias| alias.value())),
                "untagged" => parsed.untagged = true,
                "skip" => skips = 2,
                "skip_serializing" | "skip_deserializing" => skips += 1,
                "with" | "serialize_with" => parsed.is_adapted = true,
                _ => {}
            }
        }
        parsed.is_skipped = skips >= 2;
        parsed.name = match (rename.written, &owner.rename_all.written) {
            (Some(name), _) => name.value(),
            (None, Some(rule)) => case::rename_variant(&rule.value(), rust_name),
            (None, None) => rust_name.to_owned(),
        };
        parsed.aliases.retain(|alias| *alias != parsed.name);
        let SerAndDe { written, read } = owner.rename_all_fields.clone();
        parsed.fields.rename_all =
            SerAndDe { written: rule.written.or(written), read: rule.read.or(read) };
        parsed
    }
}

impl SerdeContainer {
    pub fn parse(attributes: &[Attribute]) -> Self {
        let mut parsed = Self::default();
        for key in serde_keys(attributes) {
            match &*key.name {
                "rename_all" => parsed.rename_all.add(&key),
                "transparent" => parsed.transparent = Some(key.span),
                "default" => parsed.default = default_value(&key),
                "into" | "remote" => parsed.stored_as = Some((key.name, key.span)),
                "from" | "try_from" => parsed.is_converted = true,
                "bound" => parsed.has_bound = true,
                "content" => parsed.content = text(&key).map(|content| content.value()),
                "untagged" => parsed.untagged = true,
                "rename_all_fields" => parsed.rename_all_fields.add(&key),
                "tag" => parsed.tag = text(&key).map(|tag| tag.value()),
                _ => {}
            }
        }
        parsed
    }
}

impl SerdeField {
    pub fn parse(attributes: &[Attribute], rust_name: &str, owner: &SerdeContainer) -> Self {
        let mut parsed = Self::default();
        let (mut rename, mut aliases) = (SerAndDe::default(), Vec::new());
        for key in serde_keys(attributes) {
            match &*key.name {
                "rename" => rename.add(&key),
                "alias" => aliases.extend(text(&key).map(|alias| alias.value())),
                "skip" => (parsed.skip_serializing, parsed.skip_deserializing) = (true, true),
                "skip_serializing" => {
                    (parsed.skip_serializing, parsed.skip_serializing_at) = (true, Some(key.span))
                }
                "skip_deserializing" => parsed.skip_deserializing = true,
                "skip_serializing_if" => parsed.sometimes_skipped = true,
                "bound" => parsed.has_bound = true,
                "flatten" => parsed.flatten = true,
                "default" => parsed.default = default_value(&key),
                "serialize_with" => parsed.serialize_with = path(&key),
                "deserialize_with" => parsed.deserialize_with = path(&key),
                "with" => {
                    if let Some(module) = path(&key) {
                        parsed.serialize_with = Some(parse_quote!(#module::serialize));
                        parsed.deserialize_with = Some(parse_quote!(#module::deserialize));
                    }
                }
                _ => {}
            }
        }

        let name = |rename: &Option<LitStr>, rule: &Option<LitStr>| match (rename, rule) {
            (Some(name), _) => name.value(),
            (None, Some(rule)) => case::rename(&rule.value(), rust_name),
            (None, None) => rust_name.to_owned(),
        };
        let rules = &owner.rename_all;
        parsed.name = name(&rename.written, &rules.written);
        let read = name(&rename.read, &rules.read);
        if read != parsed.name && !aliases.contains(&parsed.name) {
            let cause = [&rename.written, &rename.read, &rules.written, &rules.read];
            parsed.read_as_other = cause.into_iter().flatten().next().map(|at| (at.span(), read));
        }
        parsed.aliases = aliases.into_iter().filter(|alias| *alias != parsed.name).collect();
        parsed
    }
}

impl SerAndDe {
    fn add(&mut self, key: &Key) {
        let Meta::List(list) = &key.meta else {
            return *self = Self { written: text(key), read: text(key) };
        };
        for side in split(list.tokens.clone(), &mut Errors::default()) {
            let slot = if side.name == "serialize" { &mut self.written } else { &mut self.read };
            *slot = text(&side);
        }
    }
}

fn serde_keys(attributes: &[Attribute]) -> impl Iterator<Item = Key> {
    let serde = attributes.iter().filter(|attribute| attribute.path().is_ident("serde"));
    serde
        .filter_map(|attribute| attribute.meta.require_list().ok())
        .flat_map(|list| split(list.tokens.clone(), &mut Errors::default()))
}

fn text(key: &Key) -> Option<LitStr> {
    string_literal(&key.meta.require_name_value().ok()?.value).cloned()
}

fn path(key: &Key) -> Option<ExprPath> {
    text(key)?.parse().ok()
}

fn default_value(key: &Key) -> Option<DefaultValue> {
    match key.meta {
        Meta::Path(_) => Some(DefaultValue::Trait),
        _ => path(key).map(DefaultValue::Function),
    }
}
