//! Streams the records of JSON, JSON Lines, GeoJSON and EDN: consecutive objects, or arrays of objects.

use std::io::BufRead;

use anyhow::{Result, anyhow, bail};
use docstore::{Error, parse};
use serde_json::Value;

use super::scanner::Scanner;
use crate::input::record::{Record, Sink};
use crate::input::text::{MAX_RECORD, TextInput};

/// How many of the outer object's other keys a message lists.
const MAX_LISTED: usize = 20;

pub struct Stream<'a> {
    pub text: &'a TextInput,
    /// The key, or dotted path, in the outer object that holds the array of records.
    pub key: Option<&'a str>,
    pub is_edn: bool,
}

/// The error that a callback returns to end a pass early. The function that began the pass discards it.
pub const STOP: &str = "the reading was stopped";

impl Stream<'_> {
    /// Passes each record to `sink`. Returns the outer object's other keys, whose values are skipped.
    pub fn read(&self, activity: &str, sink: &mut Sink<'_>) -> Result<Vec<String>> {
        let (scanner, mut skipped) =
            (&mut Scanner::new(self.text.reader(activity)?, self.is_edn), Vec::new());
        while let Some(first) = scanner.peek()? {
            match self.key {
                Some(key) => read_at_path(scanner, key, &mut skipped, sink)?,
                None if first == b'[' => read_array(scanner, sink)?,
                None => read_record(scanner, sink)?,
            }
        }
        Ok(skipped)
    }

    pub fn first(&self) -> Result<Option<Value>> {
        let mut first = None;
        let outcome = self.read("reading", &mut |record| {
            first = Some(record.value);
            bail!(STOP)
        });
        if first.is_some() { Ok(first) } else { outcome.map(|_| None) }
    }

    pub fn starts_with_object(&self) -> Result<bool> {
        Scanner::new(self.text.reader("reading")?, self.is_edn).eat(b'{')
    }
}

pub fn quoted_list(keys: &[String]) -> String {
    Vec::from_iter(keys.iter().map(|key| format!("{key:?}"))).join(", ")
}

/// Whether the text is a single GeoJSON `FeatureCollection`. The `type` key may come last.
pub fn is_feature_collection(text: &TextInput) -> Result<bool> {
    let (scanner, mut is_match) = (&mut Scanner::new(text.reader("reading")?, false), false);
    let outcome = each_member(scanner, &mut |scanner, key| {
        scanner.scan_value(false)?;
        is_match |= key == "type" && scanner.buffer == b"\"FeatureCollection\"";
        Ok(())
    });
    Ok(is_match && (outcome.is_err() || scanner.peek()?.is_none()))
}

/// Builds the error for unexpected input at the scanner's position.
fn expected<R: BufRead>(scanner: &mut Scanner<R>, what: &str) -> anyhow::Error {
    let found = match scanner.peek() {
        Ok(Some(b'/')) if !scanner.is_edn => "found `/`; JSON has no comments".to_owned(),
        Ok(Some(b'`')) => "found a backtick; remove any Markdown code fence".to_owned(),
        Ok(Some(byte @ ..0x80)) => format!("found `{}`", char::from(byte)),
        Ok(Some(_)) => "found other text".to_owned(),
        _ => "the text ends".to_owned(),
    };
    let format = if scanner.is_edn { "EDN" } else { "JSON" };
    anyhow!("invalid {format} on line {}: expected {what}, and {found}", scanner.line)
}

/// Consumes the comma between two values, and returns whether there was one.
fn read_comma<R: BufRead>(scanner: &mut Scanner<R>) -> Result<bool> {
    let (is_there, line) = (scanner.eat(b',')?, scanner.line);
    if is_there && matches!(scanner.peek()?, Some(b']' | b'}')) {
        bail!("invalid JSON on line {line}: trailing comma");
    }
    Ok(is_there)
}

type Member<'a, R> = dyn FnMut(&mut Scanner<R>, &str) -> Result<()> + 'a;

/// Calls `member` with each key of a JSON object. The callback must consume the key's value.
pub fn each_member<R: BufRead>(scanner: &mut Scanner<R>, member: &mut Member<'_, R>) -> Result<()> {
    if !scanner.eat(b'{')? {
        return Err(expected(scanner, "an object"));
    }
    let mut is_first = true;
    while !scanner.eat(b'}')? {
        let is_separated = std::mem::take(&mut is_first) || read_comma(scanner)?;
        if !is_separated || scanner.peek()? != Some(b'"') {
            return Err(expected(scanner, "the next key or `}`"));
        }
        let key = parse_value(scanner)?.value;
        if !scanner.eat(b':')? {
            return Err(expected(scanner, "`:`"));
        }
        member(scanner, key.as_str().unwrap_or_default())?;
    }
    Ok(())
}

/// Reads the array at the dotted path `wanted` of an object, and adds its other keys to `skipped`.
fn read_at_path<R: BufRead>(
    scanner: &mut Scanner<R>,
    wanted: &str,
    skipped: &mut Vec<String>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let mut is_found = false;
    each_member(scanner, &mut |scanner, key| {
        match wanted.strip_prefix(key).map(|rest| (rest, rest.strip_prefix('.'))) {
            Some(("", _)) => read_array(scanner, sink)?,
            Some((_, Some(inner))) if scanner.peek()? == Some(b'{') => {
                read_at_path(scanner, inner, skipped, sink)?
            }
            _ => {
                if skipped.len() < MAX_LISTED && skipped.iter().all(|other| other != key) {
                    skipped.push(key.to_owned());
                }
                return scanner.scan_value(false);
            }
        }
        is_found = true;
        Ok(())
    })?;
    if !is_found {
        bail!("the outer object has no key {wanted:?}; it has {}", quoted_list(skipped));
    }
    Ok(())
}

fn read_array<R: BufRead>(scanner: &mut Scanner<R>, sink: &mut Sink<'_>) -> Result<()> {
    if !scanner.eat(b'[')? {
        return Err(expected(scanner, "an array"));
    }
    let mut is_first = true;
    while !scanner.eat(b']')? {
        if !(std::mem::take(&mut is_first) || scanner.is_edn || read_comma(scanner)?) {
            return Err(expected(scanner, "`,` or `]`"));
        }
        read_record(scanner, sink)?;
    }
    Ok(())
}

fn read_record<R: BufRead>(scanner: &mut Scanner<R>, sink: &mut Sink<'_>) -> Result<()> {
    match scanner.peek()? {
        Some(b'{') => {}
        Some(b'#') if scanner.is_edn => {}
        _ => return Err(expected(scanner, "a record, which is an object in `{ }`")),
    }
    let line = scanner.line;
    scanner.scan_value(true)?;
    // In EDN, `#_` comments out a value. The value is still parsed, to reject anything but exactly one.
    if let Some(rest) = scanner.buffer.strip_prefix(b"#_").map(<[u8]>::to_vec) {
        scanner.buffer = rest;
        return parse_buffer(scanner, line).map(drop);
    }
    sink(parse_buffer(scanner, line)?)
}

pub fn parse_value<R: BufRead>(scanner: &mut Scanner<R>) -> Result<Record> {
    let line = scanner.line;
    scanner.scan_value(true).and_then(|()| parse_buffer(scanner, line))
}

fn parse_buffer<R>(scanner: &Scanner<R>, line: u64) -> Result<Record> {
    let (source, size) = (String::from_utf8_lossy(&scanner.buffer), scanner.buffer.len());
    let value: Result<Value, _> = match scanner.is_edn {
        // A multi-line string must not depend on which line endings the file was saved with.
        true => parse::edn(&source.replace("\r\n", "\n").replace('\r', "\n")),
        false => parse::json(&source),
    };
    value.map(|value| Record::new(value, line, size)).map_err(|error| match error {
        Error::Parse { reason, .. } if size >= MAX_RECORD => anyhow!(
            "the record on line {line} does not end within {} MiB ({reason}); if it holds the \
             records, name their key with --records",
            MAX_RECORD >> 20
        ),
        Error::Parse { format, line: Some(inner @ 2..), reason, .. } => {
            let at = line + inner as u64 - 1;
            anyhow!("invalid {format} on line {at}, in the record from line {line}: {reason}")
        }
        Error::Parse { format, reason, .. } => {
            anyhow!("invalid {format} in the record on line {line}: {reason}")
        }
        error => error.into(),
    })
}
