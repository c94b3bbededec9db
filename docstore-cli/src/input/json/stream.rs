//! The records of JSON, JSON Lines, GeoJSON and EDN: objects one after another, or in arrays.

use std::io::BufRead;

use anyhow::{Result, anyhow, bail};
use docstore::{Error, parse};
use serde_json::Value;

use super::scanner::Frames;
use crate::input::record::{Record, Sink};
use crate::input::text::{MAX_RECORD, Text};

/// How many of an outer object's other keys a message lists.
const MAX_LISTED: usize = 20;

pub struct Stream<'a> {
    pub text: &'a Text,
    /// The key of the outer object whose array holds the records, or a path of keys with dots.
    pub key: Option<&'a str>,
    pub is_edn: bool,
}

/// The error by which a visitor ends a pass early.
#[derive(Debug)]
pub struct Stop;

impl std::fmt::Display for Stop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the reading was stopped")
    }
}

impl Stream<'_> {
    /// Gives each record to `sink`. Returns the keys beside `key`, whose values are left out.
    pub fn read(&self, doing: &str, sink: &mut Sink<'_>) -> Result<Vec<String>> {
        let (frames, mut others) =
            (&mut Frames::new(self.text.reader(doing)?, self.is_edn), Vec::new());
        while let Some(first) = frames.peek()? {
            match self.key {
                Some(key) => under_key(frames, key, &mut others, sink)?,
                None if first == b'[' => array(frames, sink)?,
                None => record(frames, sink)?,
            }
        }
        Ok(others)
    }

    pub fn first(&self) -> Result<Option<Value>> {
        let mut first = None;
        let outcome = self.read("reading", &mut |record| {
            first = Some(record.value);
            bail!(Stop)
        });
        if first.is_some() { Ok(first) } else { outcome.map(|_| None) }
    }

    pub fn starts_with_object(&self) -> Result<bool> {
        Frames::new(self.text.reader("reading")?, self.is_edn).eat(b'{')
    }
}

pub fn listed(keys: &[String]) -> String {
    Vec::from_iter(keys.iter().map(|key| format!("{key:?}"))).join(", ")
}

/// Whether the text starts with one, and has no other value. Its `type` may come last.
pub fn is_feature_collection(text: &Text) -> Result<bool> {
    let (frames, mut is_one) = (&mut Frames::new(text.reader("reading")?, false), false);
    let whole = members(frames, &mut |frames, key| {
        frames.value(false)?;
        is_one |= key == "type" && frames.taken == b"\"FeatureCollection\"";
        Ok(())
    });
    Ok(is_one && (whole.is_err() || frames.peek()?.is_none()))
}

fn expected<R: BufRead>(frames: &mut Frames<R>, what: &str) -> anyhow::Error {
    let found = match frames.peek() {
        Ok(Some(b'/')) if !frames.is_edn => "found `/`; JSON has no comments".to_owned(),
        Ok(Some(b'`')) => "found a backtick; remove any Markdown code fence".to_owned(),
        Ok(Some(byte @ ..0x80)) => format!("found `{}`", char::from(byte)),
        Ok(Some(_)) => "found other text".to_owned(),
        _ => "the text ends".to_owned(),
    };
    let format = if frames.is_edn { "EDN" } else { "JSON" };
    anyhow!("invalid {format} on line {}: expected {what}, and {found}", frames.line)
}

/// Takes the comma between two values, if it is there.
fn comma<R: BufRead>(frames: &mut Frames<R>) -> Result<bool> {
    let (is_there, line) = (frames.eat(b',')?, frames.line);
    if is_there && matches!(frames.peek()?, Some(b']' | b'}')) {
        bail!("invalid JSON on line {line}: trailing comma");
    }
    Ok(is_there)
}

type Member<'a, R> = dyn FnMut(&mut Frames<R>, &str) -> Result<()> + 'a;

/// Gives each key of a JSON object to `member`, which must take its value.
pub fn members<R: BufRead>(frames: &mut Frames<R>, member: &mut Member<'_, R>) -> Result<()> {
    if !frames.eat(b'{')? {
        return Err(expected(frames, "an object"));
    }
    let mut is_first = true;
    while !frames.eat(b'}')? {
        if !(std::mem::take(&mut is_first) || comma(frames)?) || frames.peek()? != Some(b'"') {
            return Err(expected(frames, "the next key or `}`"));
        }
        let key = parsed(frames)?.value;
        if !frames.eat(b':')? {
            return Err(expected(frames, "`:`"));
        }
        member(frames, key.as_str().unwrap_or_default())?;
    }
    Ok(())
}

fn under_key<R: BufRead>(
    frames: &mut Frames<R>,
    wanted: &str,
    others: &mut Vec<String>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let mut is_found = false;
    members(frames, &mut |frames, key| {
        match wanted.strip_prefix(key).map(|rest| (rest, rest.strip_prefix('.'))) {
            Some(("", _)) => array(frames, sink)?,
            Some((_, Some(inner))) if frames.peek()? == Some(b'{') => {
                under_key(frames, inner, others, sink)?
            }
            _ => {
                if others.len() < MAX_LISTED && others.iter().all(|other| other != key) {
                    others.push(key.to_owned());
                }
                return frames.value(false);
            }
        }
        is_found = true;
        Ok(())
    })?;
    if !is_found {
        bail!("the outer object has no key {wanted:?}; it has {}", listed(others));
    }
    Ok(())
}

fn array<R: BufRead>(frames: &mut Frames<R>, sink: &mut Sink<'_>) -> Result<()> {
    if !frames.eat(b'[')? {
        return Err(expected(frames, "an array"));
    }
    let mut is_first = true;
    while !frames.eat(b']')? {
        if !(std::mem::take(&mut is_first) || frames.is_edn || comma(frames)?) {
            return Err(expected(frames, "`,` or `]`"));
        }
        record(frames, sink)?;
    }
    Ok(())
}

fn record<R: BufRead>(frames: &mut Frames<R>, sink: &mut Sink<'_>) -> Result<()> {
    match frames.peek()? {
        Some(b'{') => {}
        Some(b'#') if frames.is_edn => {}
        _ => return Err(expected(frames, "a record, which is an object in `{ }`")),
    }
    let line = frames.line;
    frames.value(true)?;
    // EDN's mark for a value that is commented out. Anything but one mark and one value is refused.
    if let Some(rest) = frames.taken.strip_prefix(b"#_").map(<[u8]>::to_vec) {
        frames.taken = rest;
        return parse_taken(frames, line).map(drop);
    }
    sink(parse_taken(frames, line)?)
}

pub fn parsed<R: BufRead>(frames: &mut Frames<R>) -> Result<Record> {
    let line = frames.line;
    frames.value(true).and_then(|()| parse_taken(frames, line))
}

fn parse_taken<R>(frames: &Frames<R>, line: u64) -> Result<Record> {
    let (source, size) = (String::from_utf8_lossy(&frames.taken), frames.taken.len());
    let value: Result<Value, _> = match frames.is_edn {
        // A string that runs over a line has whatever line ends the editor gave the file.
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
