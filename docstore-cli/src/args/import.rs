//! The arguments of `import`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::Target;

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    pub target: Target,
    /// JSON, JSON Lines, GeoJSON, CSV, TSV, EDN, Markdown, or a MongoDB or CouchDB dump, optionally
    /// gzipped; - for standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub ids: IdOptions,
    #[command(flatten)]
    pub options: InputOptions,
}

#[derive(Args)]
pub struct IdOptions {
    /// Take each id from this field instead of `id`. A field `id` is then kept as `source_id`
    #[arg(long = "id", value_name = "FIELD")]
    pub field: Option<String>,
    /// Give every record a new id. A field `id` is kept as `source_id`
    #[arg(long, conflicts_with_all = ["field", "replace"])]
    pub new_ids: bool,
    /// Replace existing documents that have the same ids
    #[arg(long)]
    pub replace: bool,
}

#[derive(Args)]
pub struct InputOptions {
    /// The input format, if it cannot be detected from the file's name or content
    #[arg(long)]
    pub format: Option<InputFormat>,
    /// The encoding, such as windows-1251, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// For JSON, the key in the outer object that holds the array of records, such as data or data.items
    #[arg(long, value_name = "KEY")]
    pub records: Option<String>,
    /// Import JSON unconverted, even if it looks like GeoJSON or a MongoDB or CouchDB dump
    #[arg(long)]
    pub plain: bool,
    #[command(flatten)]
    pub csv: CsvOptions,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum InputFormat {
    Json,
    Jsonl,
    Geojson,
    /// MongoDB's Extended JSON, as one document per line or as an array
    Mongodb,
    Csv,
    Tsv,
    /// The output of `export --format exact-csv`
    ExactCsv,
    Edn,
    #[value(alias = "md")]
    Markdown,
}

#[derive(Args)]
#[command(next_help_heading = "CSV and TSV")]
pub struct CsvOptions {
    /// The cell delimiter: one character, or tab
    #[arg(long, value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,
    /// The line number of the header. The lines above it are skipped
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub header_line: Option<u64>,
    /// The file has no header; name the columns column_1, column_2 and so on
    #[arg(long, conflicts_with = "header_line")]
    pub no_header: bool,
    /// The decimal mark. The other mark, a space or ' is then accepted as a thousands separator
    #[arg(long)]
    pub decimal: Option<Decimal>,
    /// Keep this column as text; * for all. Can be repeated
    #[arg(long, value_name = "COLUMN")]
    pub text: Vec<String>,
    /// Treat this text, such as NA, as an empty cell. Can be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub null: Vec<String>,
    /// Accept rows with too few cells, and treat the missing cells as empty
    #[arg(long)]
    pub short_rows: bool,
    /// Treat " as an ordinary character
    #[arg(long)]
    pub no_quotes: bool,
    /// Read the output of `export --format csv`: a column a.b becomes a nested field, a JSON list
    /// becomes a list, and the apostrophe before a formula is removed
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

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("write a name such as utf-16le, windows-1250, macintosh or shift_jis")
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character, or tab"),
    }
}
