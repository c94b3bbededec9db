//! Turns the text of `default = "…"` into a stored value, by asking the field's own type which
//! reading of the text it takes.

use jiff::Timestamp;

use super::definition::Convert;
use crate::engine::codec::{Literal, Names, decode_value};
use crate::engine::schema::{DefaultValue, Filler, TimeForm};

/// The error is the type's reason for refusing the text.
pub(super) fn parse(text: &str, convert: Convert) -> Result<DefaultValue, String> {
    let read = |value: &Literal| decode_value(value.value()?, Names::none(), convert);
    let as_text = Literal::of(text).and_then(|text| read(&text));
    let filler = as_text.map(Filler::Value).or_else(|refusal| {
        let now = TimeForm::ALL.into_iter().filter(|_| text == "now");
        let mut now = now.filter(|form| read(&form.spell(Timestamp::UNIX_EPOCH)).is_ok());
        let value = || readings(text).iter().find_map(|value| read(value).ok());
        now.next()
            .map(Filler::Now)
            .or_else(|| value().map(Filler::Value))
            .ok_or(refusal.to_string())
    })?;
    Ok(DefaultValue { text: text.to_owned(), filler })
}

/// What the text may mean besides itself.
fn readings(text: &str) -> Vec<Literal> {
    let mut found = Vec::new();
    found.extend(text.parse::<i128>().ok().and_then(|number| Literal::of(&number).ok()));
    found.extend(text.parse::<u128>().ok().and_then(|number| Literal::of(&number).ok()));
    found.extend(text.parse::<serde_json::Value>().ok().and_then(|json| Literal::of(&json).ok()));
    if let Ok(time) = text.parse::<Timestamp>() {
        found.extend(TimeForm::ALL.map(|form| form.spell(time)));
    }
    found
}
