//! Parses `fts`, alone or with its settings: `fts(weight = 2, stem = "english")`.

use proc_macro2::Span;
use syn::{Lit, LitStr, Meta};

use super::keys::{Key, literal, split};
use crate::errors::Errors;

pub struct Fts {
    pub span: Span,
    /// The weight is NaN if it is not a number literal, so that `check` reports it.
    pub weight: Option<(Span, f64)>,
    pub stem: Option<LitStr>,
}

impl Fts {
    pub fn parse(key: &Key, errors: &mut Errors) -> Self {
        let mut fts = Self { span: key.span, weight: None, stem: None };
        let settings = match &key.meta {
            Meta::Path(_) => Vec::new(),
            Meta::List(list) if list.parse_args::<Lit>().is_err() => {
                split(list.tokens.clone(), errors)
            }
            _ => {
                let message = "write `fts` alone, or as `fts(weight = 2, stem = \"english\")`";
                errors.add(key.span, message);
                Vec::new()
            }
        };
        for setting in settings {
            match &*setting.name {
                "stem" => setting.set(&mut fts.stem, setting.text("english", errors), errors),
                "weight" => {
                    let weight = number(&setting).unwrap_or(f64::NAN);
                    setting.set(&mut fts.weight, Some((setting.span, weight)), errors);
                }
                _ => setting.report_unknown(&["weight", "stem"], errors),
            }
        }
        fts
    }
}

fn number(key: &Key) -> Option<f64> {
    match literal(&key.meta.require_name_value().ok()?.value)? {
        Lit::Int(number) => number.base10_parse().ok(),
        Lit::Float(number) => number.base10_parse().ok(),
        _ => None,
    }
}
