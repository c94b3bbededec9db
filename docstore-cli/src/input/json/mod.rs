//! JSON and EDN. This module tells what kind of file it is, and the others read that kind.
//!
//! Each module uses only those before it: `frames`, `stream`, `extended`, `mongodb`, `couchdb`,
//! `envelope`.

mod couchdb;
mod envelope;
mod extended;
mod mongodb;
mod scanner;
mod stream;

use anyhow::Result;

use self::stream::Stream;
use super::record::{Record, Sink};
use super::schema::Fields;
use super::text::Text;
use crate::args::{InputFormat, Reading};
use crate::terminal;

pub fn read(
    text: &Text,
    format: InputFormat,
    options: &Reading,
    fields: &Fields,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let key = options.records.as_deref();
    let may_be_container = format == InputFormat::Json && key.is_none() && !options.plain;
    if may_be_container && couchdb::is_dump(text)? {
        return couchdb::read(text, fields, sink);
    }
    let is_geojson =
        format == InputFormat::Geojson || may_be_container && stream::is_feature_collection(text)?;
    let key = key.or(is_geojson.then_some("features"));
    let stream = Stream { text, key, is_edn: format == InputFormat::Edn };
    let others = match options.plain || is_geojson || stream.is_edn {
        true => stream.read("importing", sink)?,
        false => read_json(&stream, format == InputFormat::Mongodb, fields, sink)?,
    };
    if let Some(key) = key.filter(|_| others.iter().any(|other| other != "type")) {
        terminal::note(format_args!(
            "the records are those under {key:?}; {} beside it are left out",
            stream::listed(&others)
        ));
    }
    Ok(())
}

/// Reads JSON that may come from MongoDB, or be an envelope. Returns what [`Stream::read`] does.
fn read_json(
    stream: &Stream<'_>,
    is_mongodb: bool,
    fields: &Fields,
    sink: &mut Sink<'_>,
) -> Result<Vec<String>> {
    let mut reader = mongodb::Reader::survey(stream, is_mongodb, fields)?;
    let may_be_envelope = stream.key.is_none() && stream.starts_with_object()?;
    let (mut count, mut hint) = (0u64, None);
    let outcome = stream.read("importing", &mut |record: Record| {
        count += 1;
        hint = (count == 1 && may_be_envelope)
            .then(|| envelope::hint(&record.value, fields))
            .flatten();
        sink(reader.convert(record)?)
    });
    // Also after a failure, which the hint may explain.
    hint.into_iter().for_each(terminal::note);
    outcome
}
