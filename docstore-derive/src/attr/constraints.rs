//! Parses the constraint keys: managed fields (which docstore sets itself), rules and references.

use proc_macro2::Span;
use syn::{Expr, ExprUnary, Lit, LitStr, Meta, Type, UnOp};

use super::keys::{Key, literal, split};
use crate::errors::Errors;

#[derive(Default)]
pub struct ConstraintAttrs {
    /// `created_at`, `updated_at`, `revision` or `soft_delete`.
    pub managed: Vec<(String, Span)>,
    pub nonzero: Option<Span>,
    pub default: Option<(Span, String)>,
    pub length: Option<Bounds>,
    pub range: Option<Bounds>,
    pub pattern: Option<(Span, LitStr)>,
    /// The target type is `None` if it is malformed, which has been reported.
    pub references: Option<(Span, Option<Type>)>,
    pub on_delete: Option<(Span, LitStr)>,
}

/// The bounds of `length(…)` or `range(…)`. The numbers are kept as text, as they were written.
pub struct Bounds {
    pub span: Span,
    pub min: Option<(Span, String)>,
    pub max: Option<(Span, String)>,
}

impl ConstraintAttrs {
    pub fn add(&mut self, key: &Key, errors: &mut Errors) {
        let text = |example, errors: &mut Errors| Some((key.span, key.text(example, errors)?));
        match &*key.name {
            "nonzero" => key.flag(&mut self.nonzero, errors),
            "default" => key.set(&mut self.default, value(key, "\"text\"", errors), errors),
            "length" => key.set(&mut self.length, Bounds::parse(key, errors), errors),
            "range" => key.set(&mut self.range, Bounds::parse(key, errors), errors),
            "pattern" => key.set(&mut self.pattern, text("^[a-z]+$", errors), errors),
            "on_delete" => key.set(&mut self.on_delete, text("cascade", errors), errors),
            "references" => {
                key.set(&mut self.references, Some((key.span, parse_target(key, errors))), errors)
            }
            _ => {
                key.reject_value(errors);
                self.managed.push((key.name.clone(), key.span));
            }
        }
    }

    /// Returns the name and span of each rule or reference key on the field.
    pub fn checks(&self) -> impl Iterator<Item = (&'static str, Span)> {
        let all = [
            ("nonzero", self.nonzero),
            ("default", self.default.as_ref().map(|(span, _)| *span)),
            ("length", self.length.as_ref().map(|bounds| bounds.span)),
            ("range", self.range.as_ref().map(|bounds| bounds.span)),
            ("pattern", self.pattern.as_ref().map(|(span, _)| *span)),
            ("references", self.references.as_ref().map(|(span, _)| *span)),
            ("on_delete", self.on_delete.as_ref().map(|(span, _)| *span)),
        ];
        all.into_iter().filter_map(|(name, span)| Some((name, span?)))
    }

    /// Returns the key that makes docstore write to the field, if there is one.
    pub fn filled_by(&self) -> Option<(&str, Span)> {
        let managed = self.managed.first().map(|(name, span)| (&**name, *span));
        managed.or(self.default.as_ref().map(|(span, _)| ("default", *span)))
    }

    pub fn set_null(&self) -> Option<Span> {
        let (_, action) = self.on_delete.as_ref()?;
        (action.value() == "set_null").then(|| action.span())
    }
}

impl Bounds {
    fn parse(key: &Key, errors: &mut Errors) -> Option<Self> {
        let settings = match &key.meta {
            Meta::List(list) if !list.tokens.is_empty() && !starts_with_value(list) => {
                split(list.tokens.clone(), errors)
            }
            _ => {
                let name = &key.name;
                let message =
                    format!("`{name}` needs a bound or two; write `{name}(min = 1, max = 9)`");
                errors.add(key.span, message);
                return None;
            }
        };
        let mut bounds = Self { span: key.span, min: None, max: None };
        for setting in settings {
            match &*setting.name {
                "min" => setting.set(&mut bounds.min, value(&setting, "1", errors), errors),
                "max" => setting.set(&mut bounds.max, value(&setting, "9", errors), errors),
                _ => setting.report_unknown(&["min", "max"], errors),
            }
        }
        Some(bounds)
    }

    pub fn each(&self) -> impl Iterator<Item = &(Span, String)> {
        self.min.iter().chain(&self.max)
    }
}

fn starts_with_value(list: &syn::MetaList) -> bool {
    !matches!(list.tokens.clone().into_iter().next(), Some(proc_macro2::TokenTree::Ident(_)))
}

/// Returns the value of `key = "text"`, `key = -1.5` or `key = true` as text.
fn value(key: &Key, example: &str, errors: &mut Errors) -> Option<(Span, String)> {
    let text = key.meta.require_name_value().ok().and_then(|pair| literal_text(&pair.value));
    if text.is_none() {
        let name = &key.name;
        errors.add(key.span, format!("`{name}` needs a literal; write `{name} = {example}`"));
    }
    Some((key.span, text?))
}

fn literal_text(expression: &Expr) -> Option<String> {
    match expression {
        Expr::Unary(ExprUnary { op: UnOp::Neg(_), expr, .. }) => {
            Some(format!("-{}", literal_text(expr)?))
        }
        Expr::Group(group) => literal_text(&group.expr),
        _ => match literal(expression)? {
            Lit::Str(text) => Some(text.value()),
            Lit::Int(number) => Some(number.base10_digits().to_owned()),
            Lit::Float(number) => Some(number.base10_digits().trim_end_matches('.').to_owned()),
            Lit::Bool(value) => Some(value.value.to_string()),
            _ => None,
        },
    }
}

fn parse_target(key: &Key, errors: &mut Errors) -> Option<Type> {
    let name = key.text("Type", errors)?;
    let parsed = name.parse().ok();
    if parsed.is_none() {
        let message =
            format!("{:?} is not a type; write the name of a `Document` struct", name.value());
        errors.add(name.span(), message);
    }
    parsed
}
