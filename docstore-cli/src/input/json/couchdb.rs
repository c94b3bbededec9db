//! The answer of CouchDB's `_all_docs`: an object whose `rows` each hold a document under `doc`.

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::scanner::Frames;
use super::stream::{self, Stream};
use crate::input::record::{Attachment, FOREIGN_ID, IdSource, Record, Sink};
use crate::input::schema::Fields;
use crate::input::text::Text;
use crate::terminal;

const ROWS: &str = "rows";

/// How many there were of each thing that is not imported.
#[derive(Default)]
struct LeftOut {
    design: u64,
    deleted: u64,
    errors: u64,
    revisions: u64,
    stubs: u64,
}

/// Whether the text starts with a dump. It reads no further than the first row.
pub fn is_dump(text: &Text) -> Result<bool> {
    let frames = &mut Frames::new(text.reader("reading")?, false);
    let (mut has_total, mut has_no_rows, mut starts_with_row) = (false, false, false);
    let whole = stream::members(frames, &mut |frames, key| match key {
        "total_rows" | "offset" | "update_seq" => {
            has_total |= key == "total_rows";
            frames.value(false)
        }
        ROWS if frames.eat(b'[')? => {
            has_no_rows = frames.eat(b']')?;
            if has_no_rows {
                return Ok(());
            }
            starts_with_row = is_row(&stream::parsed(frames)?.value);
            bail!(stream::Stop)
        }
        _ => bail!(stream::Stop),
    });
    Ok(starts_with_row || whole.is_ok() && has_total && has_no_rows)
}

fn is_row(row: &Value) -> bool {
    let has_revision = row["id"].is_string() && row["value"]["rev"].is_string();
    row.get("key").is_some() && (has_revision || row["error"].is_string())
}

pub fn read(text: &Text, fields: &Fields, sink: &mut Sink<'_>) -> Result<()> {
    let mut left_out = LeftOut::default();
    Stream { text, key: Some(ROWS), is_edn: false }.read("importing", &mut |row| {
        let line = row.line;
        let record = document(row, fields, &mut left_out)
            .with_context(|| format!("the CouchDB row on line {line}"))?;
        record.map_or(Ok(()), &mut *sink)
    })?;
    let LeftOut { design, deleted, errors, revisions, stubs } = left_out;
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
        terminal::note(format_args!(
            "it is read as a CouchDB dump, without its {}",
            parts.join(", ")
        ));
    }
    Ok(())
}

fn document(mut row: Record, fields: &Fields, left_out: &mut LeftOut) -> Result<Option<Record>> {
    if !is_row(&row.value) {
        bail!("it lacks a key, an id or a revision; --records {ROWS} imports the rows as they are");
    }
    let id = row.value["id"].as_str().unwrap_or_default().to_owned();
    let skipped = match &row.value {
        row if row["error"].is_string() => Some(&mut left_out.errors),
        row if row["value"]["deleted"] == true => Some(&mut left_out.deleted),
        // It was deleted while the dump was being made.
        row if row.get("doc") == Some(&Value::Null) => Some(&mut left_out.deleted),
        _ if id.starts_with("_design/") || id.starts_with("_local/") => Some(&mut left_out.design),
        _ => None,
    };
    if let Some(count) = skipped {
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
    if fields.shape(&["_rev"]).is_none() {
        left_out.revisions += u64::from(document.shift_remove("_rev").is_some());
    }
    let mut attachments = Vec::new();
    let described = document.shift_remove("_attachments").unwrap_or_default();
    for (name, attachment) in described.as_object().into_iter().flatten() {
        let Some(data) = attachment["data"].as_str() else {
            left_out.stubs += 1;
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
