//! The names of a directory's files, and what `db.json` and `.id` say about a collection's ids.

use anyhow::{Context, Result, bail};
use docstore::schema::{IdGenerator, IdSchema};
use serde_json::{Value, json};

pub const METADATA: &str = "db.json";
pub const SEQUENCE: &str = ".id";

/// In the name of a file whose id is not its name, but stands inside it.
pub const STAND_IN: char = '~';

/// Whether the text can be a file's name on every system, and stay inside its directory.
pub fn is_safe(name: &str) -> bool {
    let is_device = matches!(
        name.to_ascii_lowercase().as_bytes(),
        b"con"
            | b"prn"
            | b"aux"
            | b"nul"
            | [b'c', b'o', b'm', b'0'..=b'9']
            | [b'l', b'p', b't', b'0'..=b'9']
    );
    (1..=200).contains(&name.len()) && name.chars().all(is_safe_letter) && !is_device
}

pub fn is_safe_letter(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-')
}

/// A collection's entry in `db.json`. What SimpleDB has no word for stands under keys of our own.
pub fn describe(id: &IdSchema, sequence: u64) -> Value {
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

pub struct Described<'e> {
    pub generator: IdGenerator,
    pub id_field: &'e str,
    pub last_id: u64,
}

/// Null is the entry of a collection that `db.json` does not list.
pub fn interpret(entry: &Value) -> Result<Described<'_>> {
    let algorithm = entry.get("docstore_ids").unwrap_or(&entry["id_algorithm"]);
    let generator = match algorithm.as_str() {
        Some("seq10") => IdGenerator::Seq10,
        Some("seq36") => IdGenerator::Seq36,
        Some("ulid") => IdGenerator::Ulid,
        Some("sequence") => IdGenerator::Sequence,
        Some("cuid2") => IdGenerator::Cuid2,
        None if algorithm.is_null() => IdGenerator::Cuid2,
        _ => bail!("{METADATA} gives it the id_algorithm {algorithm}; write cuid2, seq10 or seq36"),
    };
    let id_field = entry["docstore_id_field"].as_str().unwrap_or("id");
    Ok(Described { generator, id_field, last_id: entry["docstore_last_id"].as_u64().unwrap_or(0) })
}

/// The content of `.id`, for the collections that have one.
pub fn spell_sequence(generator: Option<IdGenerator>, last: u64) -> Option<String> {
    let digit = |place| char::from_digit((last / 36u64.pow(place) % 36) as u32, 36);
    match generator? {
        IdGenerator::Seq10 => Some(format!("{last:010}")),
        IdGenerator::Seq36 => (0..7).rev().map(digit).collect(),
        _ => None,
    }
}

pub fn read_sequence(generator: IdGenerator, text: &str) -> Result<u64> {
    let radix = if generator == IdGenerator::Seq36 { 36 } else { 10 };
    u64::from_str_radix(text.trim(), radix)
        .with_context(|| format!("it should hold the last id, and holds {text:?}"))
}
