//! Encodes a field's default as a stored value.

use jiff::Timestamp;

use super::definition::{ConvertFn, FieldDef, Managed, Mark};
use crate::model::codec::{Literal, Names, decode_value};
use crate::model::rules::is_zero;
use crate::model::schema::{DefaultValue, Filler, InitialValue, Shape, TimeForm};
use crate::revision::Revision;

/// Returns the value that the field has in documents written before it was added.
pub(super) fn initial(field: &FieldDef, shape: &Shape) -> InitialValue {
    let declared = field.marks.iter().find_map(|mark| match mark {
        Mark::Default(text) => parse(text, field.convert?).ok(),
        _ => None,
    });
    let is_revision = |mark: &Mark| matches!(mark, Mark::Managed(Managed::Revision));
    match (declared, field.default) {
        (Some(declared), _) => InitialValue::Filler(declared.filler),
        (None, Some(function)) => InitialValue::Function(function),
        _ if matches!(shape, Shape::Option(_) | Shape::Unit) => {
            InitialValue::Function(|| Ok(Literal::null()))
        }
        _ if field.marks.iter().any(is_revision) => {
            InitialValue::Function(|| Literal::of(&Revision::default()))
        }
        _ if field.is_managed() => InitialValue::Function(|| Literal::of(&Timestamp::UNIX_EPOCH)),
        _ => InitialValue::None,
    }
}

/// Returns the field's `#[serde(default)]` if that is zero or empty, and no `default = "…"` overrides
/// it.
pub(super) fn zero(field: &FieldDef) -> Option<Literal> {
    let default = field.default.filter(|_| field.has_usual_default)?().ok()?;
    let is_zero = is_zero(default.value().ok()?, &Shape::Any, Names::none());
    (is_zero && !field.marks.iter().any(|mark| matches!(mark, Mark::Default(_)))).then_some(default)
}

/// Parses the text of `default = "…"` in the first way that the field's type accepts: as a string, as
/// `now`, or as another value. The error is the type's reason for rejecting the string.
pub(super) fn parse(text: &str, convert: ConvertFn) -> Result<DefaultValue, String> {
    let read = |value: &Literal| decode_value(value.value()?, Names::none(), convert);
    let as_text = Literal::of(text).and_then(|text| read(&text));
    let filler = as_text.map(Filler::Value).or_else(|error| {
        let now = TimeForm::ALL.into_iter().filter(|_| text == "now");
        let mut now = now.filter(|form| read(&form.encode(Timestamp::UNIX_EPOCH)).is_ok());
        let value = || interpretations(text).iter().find_map(|value| read(value).ok());
        now.next().map(Filler::Now).or_else(|| value().map(Filler::Value)).ok_or(error.to_string())
    })?;
    Ok(DefaultValue { text: text.to_owned(), filler })
}

/// Returns the values other than a string that the text may stand for.
fn interpretations(text: &str) -> Vec<Literal> {
    let mut found = Vec::new();
    found.extend(text.parse::<i128>().ok().and_then(|number| Literal::of(&number).ok()));
    found.extend(text.parse::<u128>().ok().and_then(|number| Literal::of(&number).ok()));
    found.extend(text.parse::<serde_json::Value>().ok().and_then(|json| Literal::of(&json).ok()));
    if let Ok(time) = text.parse::<Timestamp>() {
        found.extend(TimeForm::ALL.map(|form| form.encode(time)));
    }
    found
}
