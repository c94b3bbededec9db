//! Markdown, through pulldown-cmark.

use std::ops::Range;

use pulldown_cmark::{Event, HeadingLevel, Parser, Tag, TagEnd};
use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::{fault, without_bom};
use crate::error::Result;

const FORMAT: &str = "Markdown";

/// No header can give this key, since `_` is punctuation.
const TEXT_KEY: &str = "_text";

struct Header {
    level: HeadingLevel,
    title: String,
    place: Range<usize>,
}

/// Reads Markdown as an object, in which headers are nested keys.
///
/// A key is its header in lower case, with `-` for white space, and without other punctuation. Its
/// value is the Markdown below the header. A section that has sections inside it is an object, with
/// any text of its own under `_text`. Sections with the same key make an array.
///
/// Text before the first header is refused.
///
/// ```
/// let value = docstore::parse::markdown("# User Profile\n## Getting Started!\nName: Alice")?;
/// assert_eq!(value["user-profile"]["getting-started"], "Name: Alice");
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn markdown(text: &str) -> Result<Value> {
    let text = &without_bom(text).replace("\r\n", "\n").replace('\r', "\n");
    let headers = headers(text);
    let start = headers.first().map_or(text.len(), |header| header.place.start);
    if let Some(offset) = text[..start].find(|letter: char| !letter.is_whitespace()) {
        return Err(fault(
            FORMAT,
            text,
            offset,
            "there is text before the first header; give it one",
        ));
    }
    sections(text, &headers, text.len(), Map::new())
}

/// Those inside a quote or a list are part of the text.
fn headers(text: &str) -> Vec<Header> {
    let (mut headers, mut open, mut depth) = (Vec::new(), None, 0);
    for (event, place) in Parser::new(text).into_offset_iter() {
        match (&event, &mut open) {
            (Event::Start(Tag::Heading { level, .. }), _) if depth == 0 => {
                open = Some(Header { level: *level, title: String::new(), place });
            }
            (Event::End(TagEnd::Heading(_)), _) => headers.extend(open.take()),
            (Event::Text(part) | Event::Code(part), Some(header)) => header.title += part,
            (Event::SoftBreak | Event::HardBreak, Some(header)) => header.title.push(' '),
            _ => {}
        }
        depth +=
            i32::from(matches!(event, Event::Start(_))) - i32::from(matches!(event, Event::End(_)));
    }
    headers
}

/// Adds the sections of these headers, whose text stops at `end`.
fn sections(
    text: &str,
    mut headers: &[Header],
    end: usize,
    mut object: Map<String, Value>,
) -> Result<Value> {
    while let [header, rest @ ..] = headers {
        let inner;
        (inner, headers) =
            rest.split_at(rest.iter().take_while(|one| one.level > header.level).count());
        let end = headers.first().map_or(end, |next| next.place.start);
        let own = &text[header.place.end..inner.first().map_or(end, |first| first.place.start)];
        // The indentation of the first line may make it code.
        let blank = own.len() - own.trim_start().len();
        let own = own[own[..blank].rfind('\n').map_or(0, |at| at + 1)..].trim_end();
        let value = match inner.is_empty() {
            true => own.into(),
            false => {
                let own = (!own.is_empty()).then(|| (TEXT_KEY.to_owned(), own.into()));
                sections(text, inner, end, Map::from_iter(own))?
            }
        };
        let key = key(&header.title);
        if key.is_empty() {
            return Err(fault(
                FORMAT,
                text,
                header.place.start,
                "a header has no letter or digit to make a key of",
            ));
        }
        match object.entry(key) {
            Entry::Vacant(entry) => _ = entry.insert(value),
            Entry::Occupied(entry) => match entry.into_mut() {
                Value::Array(all) => all.push(value),
                first => *first = Value::Array(vec![first.take(), value]),
            },
        }
    }
    Ok(object.into())
}

fn key(title: &str) -> String {
    let is_kept = |letter: &char| {
        letter.is_alphanumeric() || unicode_normalization::char::is_combining_mark(*letter)
    };
    let title = title.to_lowercase();
    let words = title.split(|letter: char| letter.is_whitespace() || letter == '-');
    let words = words.map(|word| String::from_iter(word.chars().filter(is_kept)));
    Vec::from_iter(words.filter(|word| word.chars().any(char::is_alphanumeric))).join("-")
}
