//! Reads a CouchDB dump: the response of `_all_docs`, whose `rows` each hold a document under `doc`.

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::scanner::Scanner;
use super::stream::{self, Stream};
use crate::input::record::{Attachment, FOREIGN_ID, IdSource, Record, Sink};
use crate::input::schema::TargetSchema;
use crate::input::text::TextInput;
use crate::terminal;

const ROWS: &str = "rows";

/// Counts of the things that are not imported.
#[derive(Default)]
struct Skipped {
    design: u64,
    deleted: u64,
    errors: u64,
    revisions: u64,
    stubs: u64,
}

/// Whether the text starts with a dump. It reads no further than the first row.
pub fn is_dump(text: &TextInput) -> Result<bool> {
    let scanner = &mut Scanner::new(text.reader("reading")?, false);
    let (mut has_total, mut has_no_rows, mut starts_with_row) = (false, false, false);
    let outcome = stream::each_member(scanner, &mut |scanner, key| match key {
        "total_rows" | "offset" | "update_seq" => {
            has_total |= key == "total_rows";
            scanner.scan_value(false)
        }
        ROWS if scanner.eat(b'[')? => {
            has_no_rows = scanner.eat(b']')?;
            if has_no_rows {
                return Ok(());
            }
            starts_with_row = is_row(&stream::parse_value(scanner)?.value);
            bail!(stream::STOP)
        }
        _ => bail!(stream::STOP),
    });
    Ok(starts_with_row || outcome.is_ok() && has_total && has_no_rows)
}

fn is_row(row: &Value) -> bool {
    let has_revision = row["id"].is_string() && row["value"]["rev"].is_string();
    row.get("key").is_some() && (has_revision || row["error"].is_string())
}

pub fn read(text: &TextInput, schema: &TargetSchema, sink: &mut Sink<'_>) -> Result<()> {
    let mut skipped = Skipped::default();
    Stream { text, key: Some(ROWS), is_edn: false }.read("importing", &mut |row| {
        let line = row.line;
        let record = convert_row(row, schema, &mut skipped)
            .with_context(|| format!("the CouchDB row on line {line}"))?;
        record.map_or(Ok(()), &mut *sink)
    })?;
    let Skipped { design, deleted, errors, revisions, stubs } = skipped;
    let parts = [
        (design, "design or local documents"),
        (deleted, "deleted documents"),
        (errors, "rows with an error"),
        (revisions, "`_rev` fields"),
        (stubs, "attachments without content, which attachments=true would bring"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    let parts = Vec::from_iter(parts.map(|(count, what)| format!("{what} ({count})")));
    if !parts.is_empty() {
        let parts = parts.join(", ");
        terminal::note(format_args!("it is read as a CouchDB dump, without its {parts}"));
    }
    Ok(())
}

/// Converts a row to the record of its document. Returns `None` for a row that is skipped.
fn convert_row(
    mut row: Record,
    schema: &TargetSchema,
    skipped: &mut Skipped,
) -> Result<Option<Record>> {
    if !is_row(&row.value) {
        bail!("it lacks a key, an id or a revision; --records {ROWS} imports the rows as they are");
    }
    let id = row.value["id"].as_str().unwrap_or_default().to_owned();
    let counter = match &row.value {
        row if row["error"].is_string() => Some(&mut skipped.errors),
        row if row["value"]["deleted"] == true => Some(&mut skipped.deleted),
        // The document was deleted while the dump was being made.
        row if row.get("doc") == Some(&Value::Null) => Some(&mut skipped.deleted),
        _ if id.starts_with("_design/") || id.starts_with("_local/") => Some(&mut skipped.design),
        _ => None,
    };
    if let Some(count) = counter {
        *count += 1;
        return Ok(None);
    }
    let Value::Object(mut document) = row.value["doc"].take() else {
        bail!(
            "it has no document; fetch _all_docs?include_docs=true, or give --records {ROWS} to \
             import the ids and revisions"
        );
    };
    document.entry(FOREIGN_ID).or_insert_with(|| id.into());
    if schema.shape(&["_rev"]).is_none() {
        skipped.revisions += u64::from(document.shift_remove("_rev").is_some());
    }
    let mut attachments = Vec::new();
    let listed = document.shift_remove("_attachments").unwrap_or_default();
    for (name, attachment) in listed.as_object().into_iter().flatten() {
        let Some(data) = attachment["data"].as_str() else {
            skipped.stubs += 1;
            continue;
        };
        let Ok(content) = BASE64_STANDARD.decode(data) else {
            bail!("the data of its attachment {name:?} is not base64");
        };
        let media_type = attachment["content_type"].as_str().filter(|name| name.contains('/'));
        let media_type = media_type.unwrap_or("application/octet-stream").to_owned();
        attachments.push(Attachment { name: name.clone(), media_type, content });
    }
    Ok(Some(Record { value: document.into(), id: IdSource::Foreign, attachments, ..row }))
}
