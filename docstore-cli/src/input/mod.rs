//! Parses input files into records, one at a time. A reader that has to guess prints a note, and input
//! that is ambiguous is an error that names the flag to resolve it.

mod csv;
mod gzip;
mod json;
mod record;
pub mod schema;
mod text;

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::Filter;
use serde_json::Value;

pub use self::csv::codec;
use self::record::Sink;
pub use self::record::{Attachment, FOREIGN_ID, IdSource, Record};
pub use self::schema::TargetSchema;
pub use self::text::TextInput;
use crate::args::{InputFormat, InputOptions};
use crate::terminal;

/// Detects the file's encoding and format, and passes each of its records to `sink`.
pub fn read(
    path: &Path,
    options: &InputOptions,
    schema: &TargetSchema,
    sink: &mut Sink<'_>,
) -> Result<()> {
    use InputFormat::{Csv, ExactCsv, Json, Jsonl, Markdown, Mongodb, Tsv};
    let declared = options.format.or_else(|| format_by_extension(path));
    // An export may contain zero bytes, which would otherwise be detected as UTF-16.
    let encoding = options.encoding.or((declared == Some(ExactCsv)).then_some(encoding_rs::UTF_8));
    let text = TextInput::open(path, encoding)?;
    let mut start = Vec::new();
    text.reader("reading")?.take(4096).read_to_end(&mut start)?;
    if start.trim_ascii().is_empty() && start.len() < 4096 {
        // Empty input is valid as the export of an empty collection, or as one blank Markdown note.
        let may_be_empty = matches!(declared, Some(Jsonl | Mongodb | ExactCsv | Markdown));
        if may_be_empty || options.csv.nested || text::is_stdin(path) {
            terminal::note(format_args!("{} is empty", TextInput::name_of(path)));
            return Ok(());
        }
        bail!("it is empty");
    }
    let format = declared.map_or_else(|| format_by_content(start.trim_ascii_start()), Ok)?;
    if options.records.is_some() && !matches!(format, Json | Jsonl | Mongodb) {
        bail!("--records is only for JSON");
    }
    if options.plain && format == Mongodb {
        bail!("--plain converts nothing, and --format mongodb converts; give one of them");
    }
    match format {
        Csv | Tsv => csv::read(&text, format, &options.csv, schema, sink),
        ExactCsv => csv::exact::read(&text, &options.csv, sink),
        Markdown => sink(read_markdown(&text, schema)?),
        _ => json::read(&text, format, options, schema, sink),
    }
}

fn read_markdown(text: &TextInput, schema: &TargetSchema) -> Result<Record> {
    let source = text.read_all()?;
    let mut record = Record::new(docstore::parse::markdown(&source)?, 1, source.len());
    // A Markdown section with the heading "ID" is seldom meant as the document's id.
    let is_section = |id: &Value| match id {
        Value::String(text) => text.is_empty() || text.contains('\n'),
        other => other.is_object() || other.is_array(),
    };
    if record.value.get(schema.id_field()).is_some_and(is_section) {
        record.id = IdSource::Generator;
    }
    Ok(record)
}

/// Parses JSON from the command line, or from standard input if the argument is `-`.
pub fn json_argument(argument: &str, what: &str) -> Result<Value> {
    let source = match argument {
        "-" => TextInput::open(Path::new("-"), None)?.read_all()?,
        _ => argument.to_owned(),
    };
    docstore::parse::json(&source).with_context(|| format!("cannot read the {what}"))
}

pub fn filter_argument(argument: &str) -> Result<Filter<Value>> {
    Ok(Filter::from_json(&json_argument(argument, "filter")?))
}

fn format_by_extension(path: &Path) -> Option<InputFormat> {
    Some(match &*path.extension()?.to_str()?.to_ascii_lowercase() {
        "gz" => return format_by_extension(Path::new(path.file_stem()?)),
        "json" | "geojson" => InputFormat::Json,
        "jsonl" | "ndjson" => InputFormat::Jsonl,
        "csv" => InputFormat::Csv,
        "tsv" | "tab" => InputFormat::Tsv,
        "edn" => InputFormat::Edn,
        "md" | "markdown" => InputFormat::Markdown,
        _ => return None,
    })
}

fn format_by_content(start: &[u8]) -> Result<InputFormat> {
    let inside = start.iter().find(|byte| !b"[{ \t\r\n".contains(byte));
    let mut lines = start.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end);
    let has_front_matter = lines.next() == Some(b"---") && lines.any(|line| line == b"---");
    Ok(match (start, inside) {
        _ if has_front_matter => InputFormat::Markdown,
        ([b'[' | b'{', ..], Some(b':' | b'#' | b';')) | ([b';', b';', b' ', ..], _) => {
            InputFormat::Edn
        }
        ([b'[' | b'{' | 0x1E, ..], _) => InputFormat::Json,
        ([b'#', b' ' | b'#', ..], _) => {
            bail!(
                "it may be Markdown, or CSV below a comment; give --format markdown or --format csv"
            )
        }
        ([b'<', ..], _) => bail!("it looks like XML or HTML; if it is CSV, give --format csv"),
        _ => InputFormat::Csv,
    })
}
