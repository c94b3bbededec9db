//! The arguments of `import`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::Target;

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    pub target: Target,
    /// JSON, JSON Lines, GeoJSON, CSV, TSV, EDN, Markdown, or a dump of MongoDB or CouchDB, each
    /// also as gzip; - for standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub ids: Ids,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Ids {
    /// Take each id from this field, and not from `id`. A field `id` is then kept as `source_id`
    #[arg(long = "id", value_name = "FIELD")]
    pub field: Option<String>,
    /// Give every record a new id. A field `id` is kept as `source_id`
    #[arg(long, conflicts_with_all = ["field", "replace"])]
    pub new_ids: bool,
    /// Replace the documents that have the same ids
    #[arg(long)]
    pub replace: bool,
}

#[derive(Args)]
pub struct Reading {
    /// The format, if the file's name and start do not tell
    #[arg(long)]
    pub format: Option<InputFormat>,
    /// The encoding, such as windows-1251, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// In JSON, the key of the outer object whose array holds the records. Dots lead further in
    #[arg(long, value_name = "KEY")]
    pub records: Option<String>,
    /// Take JSON as it is, even if it looks like GeoJSON or a dump of MongoDB or CouchDB
    #[arg(long)]
    pub plain: bool,
    #[command(flatten)]
    pub csv: Csv,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum InputFormat {
    Json,
    Jsonl,
    Geojson,
    /// MongoDB's Extended JSON, in lines or in an array
    Mongodb,
    Csv,
    Tsv,
    /// What `export --format exact-csv` writes
    ExactCsv,
    Edn,
    #[value(alias = "md")]
    Markdown,
}

#[derive(Args)]
#[command(next_help_heading = "CSV and TSV")]
pub struct Csv {
    /// What separates the cells: one character, or tab
    #[arg(long, value_parser = delimiter)]
    pub delimiter: Option<u8>,
    /// The line that names the columns. Those above it are left out
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub header_line: Option<u64>,
    /// No line names the columns; they become column_1, column_2 and so on
    #[arg(long, conflicts_with = "header_line")]
    pub no_header: bool,
    /// The decimal mark. The other mark, a space or ' may then group thousands
    #[arg(long)]
    pub decimal: Option<Decimal>,
    /// Keep this column as text; * for all. Can be repeated
    #[arg(long, value_name = "COLUMN")]
    pub text: Vec<String>,
    /// Take this text, such as NA, for an empty cell. Can be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub null: Vec<String>,
    /// Take the cells that a short row lacks as empty
    #[arg(long)]
    pub short_rows: bool,
    /// Take " as a plain character
    #[arg(long)]
    pub no_quotes: bool,
    /// Read what `export --format csv` writes: a.b is a field of an object, a JSON list is a list,
    /// and the apostrophe before a formula comes off
    #[arg(long)]
    pub nested: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("write a name such as utf-16le, windows-1250, macintosh or shift_jis")
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character, or tab"),
    }
}
