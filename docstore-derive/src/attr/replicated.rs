//! Parses `replicated`, alone or with its setting: `replicated(history = 100)`.

use proc_macro2::Span;
use syn::{Lit, Meta};

use super::keys::{Key, literal, split};
use crate::errors::Errors;

pub struct Replicated {
    /// The span of the `history` setting, and its value unless that is not a valid number.
    pub history: Option<(Span, Option<u32>)>,
    pub span: Span,
}

impl Replicated {
    pub fn parse(key: &Key, errors: &mut Errors) -> Self {
        let mut parsed = Self { span: key.span, history: None };
        let settings = match &key.meta {
            Meta::Path(_) => Vec::new(),
            Meta::List(list) => split(list.tokens.clone(), errors),
            Meta::NameValue(_) => {
                errors.add(key.span, "write `replicated` alone, or `replicated(history = 100)`");
                Vec::new()
            }
        };
        for setting in settings {
            if setting.name != "history" {
                setting.report_unknown(&["history"], errors);
                continue;
            }
            let value =
                setting.meta.require_name_value().ok().and_then(|pair| literal(&pair.value));
            let count =
                if let Some(Lit::Int(count)) = value { count.base10_parse().ok() } else { None };
            setting.set(&mut parsed.history, Some((setting.span, count)), errors);
        }
        parsed
    }
}
