//! The records of JSON, JSON Lines, GeoJSON and EDN: objects one after another, or in arrays.

use std::io::BufRead;

use anyhow::{Result, anyhow, bail};
use docstore::{Error, parse};
use serde_json::Value;

use super::frames::Frames;
use super::text::{MAX_RECORD, Text};
use super::{Record, Sink};
use crate::args::InputFormat;
use crate::terminal;

pub fn read(
    text: &Text,
    format: InputFormat,
    records: Option<&str>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let is_geojson = format == InputFormat::Geojson
        || format == InputFormat::Json && records.is_none() && is_feature_collection(text)?;
    let frames = &mut Frames::new(text.reader("importing")?, format == InputFormat::Edn);
    while let Some(first) = frames.peek()? {
        match records.or(is_geojson.then_some("features")) {
            Some(key) => under_key(frames, key, sink)?,
            None if first == b'[' => array(frames, sink)?,
            None => record(frames, sink)?,
        }
    }
    Ok(())
}

/// Whether the text starts with one, and has no other value. Its `type` may come last.
fn is_feature_collection(text: &Text) -> Result<bool> {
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
        Ok(Some(byte @ ..0x80)) => format!("found `{}`", char::from(byte)),
        Ok(Some(_)) => "found other text".to_owned(),
        _ => "the text ends".to_owned(),
    };
    let format = if frames.is_edn { "EDN" } else { "JSON" };
    anyhow!("invalid {format} on line {}: expected {what}, and {found}", frames.line)
}

type Member<'a, R> = dyn FnMut(&mut Frames<R>, &str) -> Result<()> + 'a;

/// Gives each key of a JSON object to `member`, which must take its value.
fn members<R: BufRead>(frames: &mut Frames<R>, member: &mut Member<'_, R>) -> Result<()> {
    if !frames.eat(b'{')? {
        return Err(expected(frames, "an object"));
    }
    let mut is_first = true;
    while !frames.eat(b'}')? {
        if !(std::mem::take(&mut is_first) || frames.eat(b',')?) || frames.peek()? != Some(b'"') {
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

fn under_key<R: BufRead>(frames: &mut Frames<R>, wanted: &str, sink: &mut Sink<'_>) -> Result<()> {
    let (mut others, mut is_found) = (Vec::new(), false);
    members(frames, &mut |frames, key| {
        if key == wanted {
            is_found = true;
            return array(frames, sink);
        }
        others.extend((others.len() < 20).then(|| format!("{key:?}")));
        frames.value(false)
    })?;
    let list = others.join(", ");
    if !is_found {
        bail!("the outer object has no key {wanted:?}; it has {list}");
    }
    if others.iter().any(|key| key != "\"type\"") {
        terminal::note(format_args!(
            "the records are those under {wanted:?}; {list} beside it are left out"
        ));
    }
    Ok(())
}

fn array<R: BufRead>(frames: &mut Frames<R>, sink: &mut Sink<'_>) -> Result<()> {
    if !frames.eat(b'[')? {
        return Err(expected(frames, "an array"));
    }
    let mut is_first = true;
    while !frames.eat(b']')? {
        if !(std::mem::take(&mut is_first) || frames.is_edn || frames.eat(b',')?) {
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

fn parsed<R: BufRead>(frames: &mut Frames<R>) -> Result<Record> {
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
    value.map(|value| Record { value, line, size }).map_err(|error| match error {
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
