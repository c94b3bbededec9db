//! Reads JSON and EDN. This module detects the kind of file, and the submodules read each kind.
//!
//! Each module uses only those before it: `scanner`, `stream`, `extended`, `mongodb`, `couchdb`,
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
use super::schema::TargetSchema;
use super::text::TextInput;
use crate::args::{InputFormat, InputOptions};
use crate::terminal;

pub fn read(
    text: &TextInput,
    format: InputFormat,
    options: &InputOptions,
    schema: &TargetSchema,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let key = options.records.as_deref();
    let may_be_container = format == InputFormat::Json && key.is_none() && !options.plain;
    if may_be_container && couchdb::is_dump(text)? {
        return couchdb::read(text, schema, sink);
    }
    let is_geojson =
        format == InputFormat::Geojson || may_be_container && stream::is_feature_collection(text)?;
    let key = key.or(is_geojson.then_some("features"));
    let stream = Stream { text, key, is_edn: format == InputFormat::Edn };
    let skipped_keys = match options.plain || is_geojson || stream.is_edn {
        true => stream.read("importing", sink)?,
        false => read_json(&stream, format == InputFormat::Mongodb, schema, sink)?,
    };
    if let Some(key) = key.filter(|_| skipped_keys.iter().any(|other| other != "type")) {
        terminal::note(format_args!(
            "the records are those under {key:?}; {} beside it are left out",
            stream::quoted_list(&skipped_keys)
        ));
    }
    Ok(())
}

/// Reads JSON that may be a MongoDB export or an envelope. Returns the same as [`Stream::read`].
fn read_json(
    stream: &Stream<'_>,
    is_mongodb: bool,
    schema: &TargetSchema,
    sink: &mut Sink<'_>,
) -> Result<Vec<String>> {
    let mut reader = mongodb::Reader::detect(stream, is_mongodb, schema)?;
    let may_be_envelope = stream.key.is_none() && stream.starts_with_object()?;
    let (mut count, mut hint) = (0u64, None);
    let outcome = stream.read("importing", &mut |record: Record| {
        count += 1;
        hint = (count == 1 && may_be_envelope)
            .then(|| envelope::hint(&record.value, schema))
            .flatten();
        sink(reader.convert(record)?)
    });
    // The hint is printed even after an error, because it may explain the error.
    hint.into_iter().for_each(terminal::note);
    outcome
}
