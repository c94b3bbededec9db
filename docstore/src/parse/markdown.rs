//! Parses Markdown with pulldown-cmark, and turns its sections into nested JSON objects.

use std::ops::Range;

use pulldown_cmark::{Event, HeadingLevel, LinkType, Parser, Tag, TagEnd};
use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::{front_matter, without_bom};
use crate::error::Result;

// These cannot collide with a header's key, from which `_` is removed as punctuation.
const TEXT_KEY: &str = "_text";
const UNTITLED_KEY: &str = "_untitled";
const SECTION_SUFFIX: &str = "_section";

struct Heading {
    level: HeadingLevel,
    title: String,
    /// Whether the header has a link address or HTML, which its key leaves out.
    has_markup: bool,
    span: Range<usize>,
}

/// Parses Markdown into an object in which the headers are nested keys.
///
/// A key is its header in lower case, with `-` for white space, and without other punctuation. Its
/// value is the Markdown below the header. A section that has sections inside it is an object, with
/// any text of its own under `_text`. Sections with the same key make an array.
///
/// | the text has | the object has |
/// |---|---|
/// | YAML front matter | its fields |
/// | text before the first header | that text under `_text` |
/// | a header such as `# Tags`, and `tags` in the front matter | the section under `tags_section` |
/// | a header without a letter or digit | the section under `_untitled`, header included |
/// | a header with an address or HTML in it | that header at the start of the section's text |
///
/// Only invalid front matter is an error.
///
/// ```
/// let value = docstore::parse::markdown("# User Profile\n## Getting Started!\nName: Alice")?;
/// assert_eq!(value["user-profile"]["getting-started"], "Name: Alice");
///
/// let value = docstore::parse::markdown("---\ndraft: true\n---\nHello.")?;
/// assert_eq!(value, serde_json::json!({"draft": true, "_text": "Hello."}));
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn markdown(text: &str) -> Result<Value> {
    let text = &without_bom(text).replace("\r\n", "\n").replace('\r', "\n");
    let (mut fields, body) = front_matter::split(text)?;
    for (mut key, value) in sections(body, 0..body.len(), &headers(body)) {
        while fields.contains_key(&key) {
            key += SECTION_SUFFIX;
        }
        fields.insert(key, value);
    }
    Ok(fields.into())
}

/// Returns the headers of the text. A header inside a quote or a list counts as ordinary text.
fn headers(text: &str) -> Vec<Heading> {
    let (mut headers, mut open, mut depth) = (Vec::new(), None, 0);
    for (event, span) in Parser::new(text).into_offset_iter() {
        match (&event, &mut open) {
            (Event::Start(Tag::Heading { level, .. }), _) if depth == 0 => {
                let (level, title) = (*level, String::new());
                open = Some(Heading { level, title, has_markup: false, span });
            }
            (Event::End(TagEnd::Heading(_)), _) => headers.extend(open.take()),
            (Event::Text(part) | Event::Code(part), Some(header)) => header.title += part,
            (Event::SoftBreak | Event::HardBreak, Some(header)) => header.title.push(' '),
            (Event::InlineHtml(_), Some(header)) => header.has_markup = true,
            (
                Event::Start(Tag::Link { link_type, .. } | Tag::Image { link_type, .. }),
                Some(header),
            ) => {
                // The address of a reference link is defined elsewhere in the text.
                header.has_markup |=
                    matches!(link_type, LinkType::Inline | LinkType::Autolink | LinkType::Email);
            }
            _ => {}
        }
        depth +=
            i32::from(matches!(event, Event::Start(_))) - i32::from(matches!(event, Event::End(_)));
    }
    headers
}

/// Returns the object for one part of the text, given the headers in that part.
fn sections(text: &str, part: Range<usize>, mut headers: &[Heading]) -> Map<String, Value> {
    let end_before = |later: &[Heading]| later.first().map_or(part.end, |next| next.span.start);
    let own = trimmed(&text[part.start..end_before(headers)]);
    let mut object = Map::from_iter((!own.is_empty()).then(|| (TEXT_KEY.to_owned(), own.into())));
    while let [header, rest @ ..] = headers {
        let inner_count = rest.iter().take_while(|next| next.level > header.level).count();
        let inner;
        (inner, headers) = rest.split_at(inner_count);
        let key = key(&header.title);
        let keeps_header = header.has_markup || key.is_empty();
        let start = if keeps_header { header.span.start } else { header.span.end };
        let value = match inner.is_empty() {
            true => trimmed(&text[start..end_before(headers)]).into(),
            false => sections(text, start..end_before(headers), inner).into(),
        };
        match object.entry(if key.is_empty() { UNTITLED_KEY.to_owned() } else { key }) {
            Entry::Vacant(entry) => _ = entry.insert(value),
            Entry::Occupied(entry) => match entry.into_mut() {
                Value::Array(all) => all.push(value),
                first => *first = Value::Array(vec![first.take(), value]),
            },
        }
    }
    object
}

/// Trims the blank lines around the text. The first line keeps its indentation, which may mark code.
fn trimmed(text: &str) -> &str {
    let blank = text.len() - text.trim_start().len();
    text[text[..blank].rfind('\n').map_or(0, |at| at + 1)..].trim_end()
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
