//! Splits `#[doc(…)]` and `#[docstore(…)]` into keys, and reports unknown or misplaced ones. A key is
//! one comma-separated item, such as `index` or `collection = "users"`.

use proc_macro2::{Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ExprLit, Lit, LitStr, Meta};

use crate::errors::{Errors, nearest};

const FIELD_KEYS: &[&str] = &[
    "id",
    "noauto",
    "index",
    "unique",
    "index_together",
    "unique_together",
    "ignore_case",
    "compare",
    "fts",
    "path_index",
    "opaque",
    "created_at",
    "updated_at",
    "revision",
    "soft_delete",
    "nonzero",
    "default",
    "length",
    "range",
    "pattern",
    "references",
    "on_delete",
    "renamed_from",
];
const STRUCT_KEYS: &[&str] = &[
    "collection",
    "index",
    "unique",
    "hooks",
    "validate",
    "renamed_from",
    "changes",
    "replicated",
];

/// Rustdoc's own keys, which are ignored in `#[doc(…)]`.
const RUSTDOC_KEYS: &[&str] = &[
    "alias",
    "attribute",
    "auto_cfg",
    "cfg",
    "cfg_hide",
    "fake_variadic",
    "hidden",
    "inline",
    "keyword",
    "masked",
    "no_inline",
    "notable_trait",
    "search_unbox",
    "test",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Struct,
    Field,
    Variant,
}

pub struct Key {
    pub name: String,
    pub span: Span,
    pub meta: Meta,
}

/// Returns the docstore keys in `attributes` that are valid in this place, and reports the others.
pub fn keys(attributes: &[Attribute], place: Place, errors: &mut Errors) -> Vec<Key> {
    let mut found = Vec::new();
    for attribute in attributes {
        let is_doc = attribute.path().is_ident("doc");
        if !is_doc && !attribute.path().is_ident("docstore") {
            continue;
        }
        match &attribute.meta {
            Meta::List(list) => found.extend(
                split(list.tokens.clone(), errors)
                    .into_iter()
                    .filter(|key| !(is_doc && RUSTDOC_KEYS.contains(&&*key.name)))
                    .filter(|key| check_place(key, place, errors)),
            ),
            _ if is_doc => {}
            meta => {
                errors.add(meta.path().span(), "write keys in parentheses: `#[docstore(index)]`")
            }
        }
    }
    found
}

/// Reports any docstore key on a variant, since a variant accepts none.
pub fn reject_variant_keys(attributes: &[Attribute], errors: &mut Errors) {
    keys(attributes, Place::Variant, errors);
}

/// Parses each key separately, so that a malformed one does not hide the rest.
pub fn split(tokens: TokenStream, errors: &mut Errors) -> Vec<Key> {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let parts = tokens.split(|token| matches!(token, TokenTree::Punct(p) if p.as_char() == ','));
    let parse = |part: &[TokenTree]| {
        let span = part.first()?.span();
        let meta = syn::parse2::<Meta>(part.iter().cloned().collect()).ok();
        let key = meta.and_then(|meta| {
            Some(Key { name: meta.path().get_ident()?.unraw().to_string(), span, meta })
        });
        if key.is_none() {
            errors.add(span, "expected `key` or `key = \"value\"`, with commas between keys");
        }
        key
    };
    parts.filter_map(parse).collect()
}

fn check_place(key: &Key, place: Place, errors: &mut Errors) -> bool {
    let (here, there, other_place) = match place {
        Place::Variant => {
            let message = format!(
                "`{}` does not go on a variant; move it to a field or to the enum. To rename a \
                 variant, write `#[serde(alias = \"old\")]`",
                key.name
            );
            errors.add(key.span, message);
            return false;
        }
        Place::Struct => (STRUCT_KEYS, FIELD_KEYS, "a field"),
        Place::Field => (FIELD_KEYS, STRUCT_KEYS, "the struct"),
    };
    if here.contains(&&*key.name) {
        return true;
    }
    if there.contains(&&*key.name) {
        errors.add(key.span, format!("`{}` does not go here; move it to {other_place}", key.name));
    } else {
        key.report_unknown(here, errors);
    }
    false
}

impl Key {
    pub fn report_unknown(&self, known: &[&str], errors: &mut Errors) {
        let hint = match nearest(&self.name, known.iter().copied()) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!("write one of `{}`", known.join("`, `")),
        };
        errors.add(self.span, format!("unknown key `{}`; {hint}", self.name));
    }

    /// Stores the key's value, unless the key was given before.
    pub fn set<T>(&self, slot: &mut Option<T>, value: Option<T>, errors: &mut Errors) {
        if slot.is_some() {
            errors.add(self.span, format!("`{}` is given twice; remove one", self.name));
        } else {
            *slot = value;
        }
    }

    /// Records a key that takes no value.
    pub fn flag(&self, slot: &mut Option<Span>, errors: &mut Errors) {
        self.set(slot, Some(self.span), errors);
        self.reject_value(errors);
    }

    pub fn reject_value(&self, errors: &mut Errors) {
        if !matches!(self.meta, Meta::Path(_)) {
            errors.add(self.span, format!("`{}` takes no value; write it alone", self.name));
        }
    }

    /// Returns the text of `key = "text"`, or reports an error that shows `example`.
    pub fn text(&self, example: &str, errors: &mut Errors) -> Option<LitStr> {
        if let Meta::NameValue(pair) = &self.meta
            && let Some(text) = string_literal(&pair.value)
        {
            return Some(text.clone());
        }
        let name = &self.name;
        errors.add(self.span, format!("`{name}` needs a string; write `{name} = \"{example}\"`"));
        None
    }
}

pub fn string_literal(expression: &Expr) -> Option<&LitStr> {
    if let Lit::Str(text) = literal(expression)? { Some(text) } else { None }
}

/// Returns the literal, even inside the invisible group that `macro_rules!` puts around a fragment.
pub fn literal(expression: &Expr) -> Option<&Lit> {
    match expression {
        Expr::Lit(ExprLit { lit, .. }) => Some(lit),
        Expr::Group(group) => literal(&group.expr),
        _ => None,
    }
}
