//! Parses YAML from saphyr-parser's events. The values are built here, so that their depth and the
//! copies that aliases make can be bounded.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput, Tag};
use serde_json::{Map, Number, Value};

use crate::error::{Error, Result};
use crate::model::codec::MAX_DEPTH;

const FORMAT: &str = "YAML front matter";

/// The most bytes that anchors and aliases may copy, as estimated by `YamlNode::size`.
const MAX_COPIED: usize = 16 << 20;

/// The approximate size of a value in memory, not counting its text.
const VALUE_SIZE: usize = 64;

const QUOTE_IT: &str = "put a value that has `: ` in it, or starts with a symbol, in quotes";

#[derive(Clone)]
struct YamlNode {
    value: Value,
    /// The approximate size in memory, in bytes.
    size: usize,
    /// The number of levels of lists and mappings in the value.
    height: usize,
}

struct Reader<'t> {
    events: Parser<'t, StrInput<'t>>,
    /// How many lines of the file come before the YAML.
    lines_above: usize,
    /// The line of the last event, counted from the start of the file.
    line: usize,
    anchors: HashMap<usize, YamlNode>,
    copied: usize,
}

/// Parses one YAML 1.2 document. `lines_above` is added to the line numbers in errors.
pub(super) fn yaml(text: &str, lines_above: usize) -> Result<Value> {
    let (events, anchors) = (Parser::new_from_str(text), HashMap::new());
    let mut reader = Reader { events, lines_above, line: lines_above, anchors, copied: 0 };
    let mut value = None;
    loop {
        match reader.next()? {
            Event::StreamEnd => return Ok(value.unwrap_or_default()),
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            _ if value.is_some() => return Err(reader.error("a second document starts")),
            event => value = Some(reader.node(event, 0)?.value),
        }
    }
}

impl<'t> Reader<'t> {
    fn error(&self, reason: impl Into<String>) -> Error {
        Error::Parse { format: FORMAT, line: Some(self.line), reason: reason.into() }
    }

    fn next(&mut self) -> Result<Event<'t>> {
        match self.events.next_event() {
            Some(Ok((event, span))) => {
                self.line = self.lines_above + span.start.line();
                Ok(event)
            }
            Some(Err(error)) => {
                self.line = self.lines_above + error.marker().line();
                Err(self.error(format!("{}; check the indentation, and {QUOTE_IT}", error.info())))
            }
            None => Ok(Event::StreamEnd),
        }
    }

    /// Reads the value that starts with this event, inside `depth` lists and mappings.
    fn node(&mut self, event: Event<'t>, depth: usize) -> Result<YamlNode> {
        let (node, anchor) = match event {
            Event::Alias(anchor) => {
                let node = self.anchors.get(&anchor).cloned();
                let node = node.ok_or_else(|| self.error("an alias is inside its own anchor"))?;
                self.check_depth(depth + node.height)?;
                return self.count_copy(&node).map(|()| node);
            }
            Event::Scalar(text, style, anchor, tag) => {
                let value = match self.core_tag(tag.as_deref())? {
                    Some("int" | "float" | "bool" | "null") => plain_scalar(&text),
                    None if style == ScalarStyle::Plain => plain_scalar(&text),
                    _ => (*text).into(),
                };
                (YamlNode { value, size: VALUE_SIZE + text.len(), height: 0 }, anchor)
            }
            Event::SequenceStart(anchor, tag) => {
                self.core_tag(tag.as_deref())?;
                (self.sequence(depth + 1)?, anchor)
            }
            Event::MappingStart(anchor, tag) => {
                self.core_tag(tag.as_deref())?;
                (self.mapping(depth + 1)?, anchor)
            }
            _ => return Err(self.error("a value is missing")),
        };
        // The parser numbers anchors from 1.
        if anchor != 0 {
            self.count_copy(&node)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn sequence(&mut self, depth: usize) -> Result<YamlNode> {
        self.check_depth(depth)?;
        let (mut elements, mut size, mut height) = (Vec::new(), VALUE_SIZE, 0);
        loop {
            let element = match self.next()? {
                Event::SequenceEnd => break,
                event => self.node(event, depth)?,
            };
            (size, height) = (size + element.size, height.max(element.height));
            elements.push(element.value);
        }
        Ok(YamlNode { value: elements.into(), size, height: height + 1 })
    }

    fn mapping(&mut self, depth: usize) -> Result<YamlNode> {
        self.check_depth(depth)?;
        let (mut entries, mut merged) = (Map::new(), Vec::new());
        let (mut size, mut height) = (VALUE_SIZE, 0);
        loop {
            let (key, style) = match self.next()? {
                Event::MappingEnd => break,
                Event::Scalar(key, style, ..) => (key.into_owned(), style),
                _ => return Err(self.error(format!("a key is not plain text; {QUOTE_IT}"))),
            };
            if entries.contains_key(&key) {
                return Err(self.error(format!("the key {key:?} comes twice")));
            }
            let node = self.next().and_then(|event| self.node(event, depth))?;
            (size, height) = (size + key.len() + node.size, height.max(node.height));
            match (key == "<<" && style == ScalarStyle::Plain, node.value) {
                (true, Value::Array(several)) => merged.extend(several),
                (true, one) => merged.push(one),
                (false, value) => _ = entries.insert(key, value),
            }
        }
        // `<<` brings in the entries of other mappings. The mapping's own entries win.
        for other in merged {
            let Value::Object(other) = other else {
                return Err(self.error("`<<` needs a mapping"));
            };
            other.into_iter().for_each(|(key, value)| _ = entries.entry(key).or_insert(value));
        }
        Ok(YamlNode { value: entries.into(), size, height: height + 1 })
    }

    /// Returns the name of a YAML core tag, such as `str` for `!!str`. Any other tag is an error.
    fn core_tag<'a>(&self, tag: Option<&'a Tag>) -> Result<Option<&'a str>> {
        match tag {
            None => Ok(None),
            Some(tag) if tag.is_yaml_core_schema() => Ok(Some(&tag.suffix)),
            Some(tag) => {
                Err(self.error(format!("the tag {tag} has no meaning in JSON; {QUOTE_IT}")))
            }
        }
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        match depth > MAX_DEPTH {
            true => Err(self.error(format!("it is nested more than {MAX_DEPTH} deep"))),
            false => Ok(()),
        }
    }

    fn count_copy(&mut self, node: &YamlNode) -> Result<()> {
        self.copied += node.size;
        match self.copied > MAX_COPIED {
            true => Err(self.error(format!("its aliases copy more than {} MiB", MAX_COPIED >> 20))),
            false => Ok(()),
        }
    }
}

/// Converts an unquoted scalar to null, a boolean, a number or text.
fn plain_scalar(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => number(text).map_or_else(|| text.into(), Value::Number),
    }
}

/// Parses a decimal number, unless that would lose a digit. A leading zero or plus marks a code, such as
/// `00501` or `+4670`, which stays text.
fn number(text: &str) -> Option<Number> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if !matches!(unsigned.as_bytes(), [b'1'..=b'9' | b'.', ..] | [b'0'] | [b'0', b'.', ..]) {
        return None;
    }
    if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        let signed = text.parse::<i64>().map(Number::from);
        return text.parse::<u64>().map(Number::from).or(signed).ok();
    }
    let digits = |text: &str| {
        let mantissa = text.bytes().take_while(|byte| !b"eE".contains(byte));
        let digits = String::from_iter(mantissa.filter(u8::is_ascii_digit).map(char::from));
        digits.trim_matches('0').to_owned()
    };
    let float = text.parse::<f64>().ok()?;
    Number::from_f64(float).filter(|_| digits(&format!("{float:e}")) == digits(text))
}
