//! YAML, through saphyr-parser's events. The values are built here, so that their depth and the
//! copies that aliases make are bounded.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput, Tag};
use serde_json::{Map, Number, Value};

use crate::error::{Error, Result};
use crate::model::codec::MAX_DEPTH;

const FORMAT: &str = "YAML front matter";

/// The most that anchors and aliases may copy, in the units of `Node::size`.
const MAX_COPIED: usize = 16 << 20;

/// About how many bytes a value takes in memory, beside its text.
const VALUE_SIZE: usize = 64;

const QUOTE_IT: &str = "put a value that has `: ` in it, or starts with a symbol, in quotes";

#[derive(Clone)]
struct Node {
    value: Value,
    /// About how many bytes it takes in memory.
    size: usize,
    /// How many levels of lists and mappings it has.
    height: usize,
}

struct Reader<'t> {
    events: Parser<'t, StrInput<'t>>,
    /// How many lines of the file come before the YAML.
    lines_above: usize,
    /// The file's line that has the last event.
    line: usize,
    anchors: HashMap<usize, Node>,
    copied: usize,
}

/// Reads one YAML 1.2 document. Errors count `lines_above` into their line.
pub(super) fn yaml(text: &str, lines_above: usize) -> Result<Value> {
    let (events, anchors) = (Parser::new_from_str(text), HashMap::new());
    let mut reader = Reader { events, lines_above, line: lines_above, anchors, copied: 0 };
    let mut value = None;
    loop {
        match reader.next()? {
            Event::StreamEnd => return Ok(value.unwrap_or_default()),
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            _ if value.is_some() => return Err(reader.fault("a second document starts")),
            event => value = Some(reader.node(event, 0)?.value),
        }
    }
}

impl<'t> Reader<'t> {
    fn fault(&self, reason: impl Into<String>) -> Error {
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
                Err(self.fault(format!("{}; check the indentation, and {QUOTE_IT}", error.info())))
            }
            None => Ok(Event::StreamEnd),
        }
    }

    /// The value that starts with this event, inside `depth` lists and mappings.
    fn node(&mut self, event: Event<'t>, depth: usize) -> Result<Node> {
        let (node, anchor) = match event {
            Event::Alias(anchor) => {
                let node = self.anchors.get(&anchor).cloned();
                let node = node.ok_or_else(|| self.fault("an alias is inside its own anchor"))?;
                self.check_depth(depth + node.height)?;
                return self.count_copy(&node).map(|()| node);
            }
            Event::Scalar(text, style, anchor, tag) => {
                let value = match self.core_tag(tag.as_deref())? {
                    Some("int" | "float" | "bool" | "null") => plain_scalar(&text),
                    None if style == ScalarStyle::Plain => plain_scalar(&text),
                    _ => (*text).into(),
                };
                (Node { value, size: VALUE_SIZE + text.len(), height: 0 }, anchor)
            }
            Event::SequenceStart(anchor, tag) => {
                self.core_tag(tag.as_deref())?;
                (self.sequence(depth + 1)?, anchor)
            }
            Event::MappingStart(anchor, tag) => {
                self.core_tag(tag.as_deref())?;
                (self.mapping(depth + 1)?, anchor)
            }
            _ => return Err(self.fault("a value is missing")),
        };
        // The parser numbers anchors from 1.
        if anchor != 0 {
            self.count_copy(&node)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn sequence(&mut self, depth: usize) -> Result<Node> {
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
        Ok(Node { value: elements.into(), size, height: height + 1 })
    }

    fn mapping(&mut self, depth: usize) -> Result<Node> {
        self.check_depth(depth)?;
        let (mut entries, mut merged) = (Map::new(), Vec::new());
        let (mut size, mut height) = (VALUE_SIZE, 0);
        loop {
            let (key, style) = match self.next()? {
                Event::MappingEnd => break,
                Event::Scalar(key, style, ..) => (key.into_owned(), style),
                _ => return Err(self.fault(format!("a key is not plain text; {QUOTE_IT}"))),
            };
            if entries.contains_key(&key) {
                return Err(self.fault(format!("the key {key:?} comes twice")));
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
                return Err(self.fault("`<<` needs a mapping"));
            };
            other.into_iter().for_each(|(key, value)| _ = entries.entry(key).or_insert(value));
        }
        Ok(Node { value: entries.into(), size, height: height + 1 })
    }

    /// The name of one of YAML's own tags, such as `str` for `!!str`. Any other tag is refused.
    fn core_tag<'a>(&self, tag: Option<&'a Tag>) -> Result<Option<&'a str>> {
        match tag {
            None => Ok(None),
            Some(tag) if tag.is_yaml_core_schema() => Ok(Some(&tag.suffix)),
            Some(tag) => {
                Err(self.fault(format!("the tag {tag} has no meaning in JSON; {QUOTE_IT}")))
            }
        }
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        match depth > MAX_DEPTH {
            true => Err(self.fault(format!("it is nested more than {MAX_DEPTH} deep"))),
            false => Ok(()),
        }
    }

    fn count_copy(&mut self, node: &Node) -> Result<()> {
        self.copied += node.size;
        match self.copied > MAX_COPIED {
            true => Err(self.fault(format!("its aliases copy more than {} MiB", MAX_COPIED >> 20))),
            false => Ok(()),
        }
    }
}

/// What a value without quotes means.
fn plain_scalar(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => number(text).map_or_else(|| text.into(), Value::Number),
    }
}

/// A decimal number, if no digit of it is lost. A zero or a plus in front marks a code, as in
/// `00501` and `+4670`.
fn number(text: &str) -> Option<Number> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if !matches!(unsigned.as_bytes(), [b'1'..=b'9' | b'.', ..] | [b'0'] | [b'0', b'.', ..]) {
        return None;
    }
    if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        return text
            .parse::<u64>()
            .map(Number::from)
            .or(text.parse::<i64>().map(Number::from))
            .ok();
    }
    let digits = |text: &str| {
        let mantissa = text.bytes().take_while(|byte| !b"eE".contains(byte));
        let digits = String::from_iter(mantissa.filter(u8::is_ascii_digit).map(char::from));
        digits.trim_matches('0').to_owned()
    };
    let float = text.parse::<f64>().ok()?;
    Number::from_f64(float).filter(|_| digits(&format!("{float:e}")) == digits(text))
}
