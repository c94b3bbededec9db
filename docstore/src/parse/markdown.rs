//! Markdown, through pulldown-cmark.

use std::ops::Range;

use pulldown_cmark::{Event, HeadingLevel, LinkType, Parser, Tag, TagEnd};
use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::{front_matter, without_bom};
use crate::error::Result;

// No header can give a key with these in it, since `_` is punctuation.
const TEXT_KEY: &str = "_text";
const UNTITLED_KEY: &str = "_untitled";
const SECTION_SUFFIX: &str = "_section";

struct Header {
    level: HeadingLevel,
    title: String,
    /// It has an address or HTML, which its key leaves out.
    has_markup: bool,
    place: Range<usize>,
}

/// Reads Markdown as an object, in which headers are nested keys.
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
/// Only faulty front matter is refused.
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

/// Those inside a quote or a list are part of the text.
fn headers(text: &str) -> Vec<Header> {
    let (mut headers, mut open, mut depth) = (Vec::new(), None, 0);
    for (event, place) in Parser::new(text).into_offset_iter() {
        match (&event, &mut open) {
            (Event::Start(Tag::Heading { level, .. }), _) if depth == 0 => {
                let (level, title) = (*level, String::new());
                open = Some(Header { level, title, has_markup: false, place });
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

/// The object for one part of the text, which has these headers.
fn sections(text: &str, part: Range<usize>, mut headers: &[Header]) -> Map<String, Value> {
    let end_before = |later: &[Header]| later.first().map_or(part.end, |next| next.place.start);
    let own = trimmed(&text[part.start..end_before(headers)]);
    let mut object = Map::from_iter((!own.is_empty()).then(|| (TEXT_KEY.to_owned(), own.into())));
    while let [header, rest @ ..] = headers {
        let inner;
        (inner, headers) =
            rest.split_at(rest.iter().take_while(|one| one.level > header.level).count());
        let key = key(&header.title);
        let keeps_header = header.has_markup || key.is_empty();
        let start = if keeps_header { header.place.start } else { header.place.end };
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

/// Without the blank lines around it. The indentation of the first line stays, as it may make it code.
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
