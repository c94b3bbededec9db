//! The file names of the directory format, and the id settings that `db.json` and `.id` record.

use anyhow::{Context, Result, bail};
use docstore::schema::{IdGenerator, IdSchema};
use serde_json::{Value, json};

pub const METADATA_FILE: &str = "db.json";
pub const SEQUENCE_FILE: &str = ".id";

/// Marks a file name that is only a substitute, because the id is not usable as one and is stored
/// inside.
pub const SUBSTITUTE_MARK: char = '~';

/// Whether `name` is a valid file name on every system, and cannot lead outside its directory.
pub fn is_safe_name(name: &str) -> bool {
    let is_device = matches!(
        name.to_ascii_lowercase().as_bytes(),
        b"con"
            | b"prn"
            | b"aux"
            | b"nul"
            | [b'c', b'o', b'm', b'0'..=b'9']
            | [b'l', b'p', b't', b'0'..=b'9']
    );
    (1..=200).contains(&name.len()) && name.chars().all(is_safe_char) && !is_device
}

pub fn is_safe_char(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-')
}

/// Returns a collection's entry in `db.json`. Settings that SimpleDB lacks go under `docstore_` keys.
pub fn to_entry(id: &IdSchema, sequence: u64) -> Value {
    let mut entry = match id.generator {
        Some(IdGenerator::Seq10) => json!({"id_algorithm": "seq10"}),
        Some(IdGenerator::Seq36) => json!({"id_algorithm": "seq36"}),
        Some(IdGenerator::Ulid) => json!({"id_algorithm": "cuid2", "docstore_ids": "ulid"}),
        Some(IdGenerator::Sequence) => {
            json!({"id_algorithm": "cuid2", "docstore_ids": "sequence", "docstore_last_id": sequence})
        }
        _ => json!({"id_algorithm": "cuid2"}),
    };
    if id.field != "id" {
        entry["docstore_id_field"] = id.field.clone().into();
    }
    entry
}

pub struct IdSettings<'e> {
    pub generator: IdGenerator,
    pub id_field: &'e str,
    pub last_id: u64,
}

/// Parses a collection's entry in `db.json`. Null, for an unlisted collection, yields the defaults.
pub fn parse_entry(entry: &Value) -> Result<IdSettings<'_>> {
    let algorithm = entry.get("docstore_ids").unwrap_or(&entry["id_algorithm"]);
    let generator = match algorithm.as_str() {
        Some("seq10") => IdGenerator::Seq10,
        Some("seq36") => IdGenerator::Seq36,
        Some("ulid") => IdGenerator::Ulid,
        Some("sequence") => IdGenerator::Sequence,
        Some("cuid2") => IdGenerator::Cuid2,
        None if algorithm.is_null() => IdGenerator::Cuid2,
        _ => bail!(
            "{METADATA_FILE} gives it the id_algorithm {algorithm}; write cuid2, seq10 or seq36"
        ),
    };
    let id_field = entry["docstore_id_field"].as_str().unwrap_or("id");
    Ok(IdSettings { generator, id_field, last_id: entry["docstore_last_id"].as_u64().unwrap_or(0) })
}

/// Returns the content of `.id`, the last id generated, for the generators that have such a file.
pub fn encode_sequence(generator: Option<IdGenerator>, last: u64) -> Option<String> {
    let digit = |place| char::from_digit((last / 36u64.pow(place) % 36) as u32, 36);
    match generator? {
        IdGenerator::Seq10 => Some(format!("{last:010}")),
        IdGenerator::Seq36 => (0..7).rev().map(digit).collect(),
        _ => None,
    }
}

pub fn parse_sequence(generator: IdGenerator, text: &str) -> Result<u64> {
    let radix = if generator == IdGenerator::Seq36 { 36 } else { 10 };
    u64::from_str_radix(text.trim(), radix)
        .with_context(|| format!("it should hold the last id, and holds {text:?}"))
}
