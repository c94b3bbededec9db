//! Reads files as people save them, one record at a time. What is certain is done, what is likely
//! is done with a note, and what is ambiguous is an error that names the flag to settle it.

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
pub use self::schema::Fields;
pub use self::text::Text;
use crate::args::{InputFormat, Reading};
use crate::terminal;

pub fn read(path: &Path, options: &Reading, fields: &Fields, sink: &mut Sink<'_>) -> Result<()> {
    use InputFormat::{Csv, ExactCsv, Json, Jsonl, Markdown, Mongodb, Tsv};
    let named = options.format.or_else(|| by_extension(path));
    // An export may hold zero bytes, which would otherwise pass for UTF-16.
    let encoding = options.encoding.or((named == Some(ExactCsv)).then_some(encoding_rs::UTF_8));
    let text = Text::open(path, encoding)?;
    let mut start = Vec::new();
    text.reader("reading")?.take(4096).read_to_end(&mut start)?;
    if start.trim_ascii().is_empty() && start.len() < 4096 {
        // An empty collection's export can be imported, and so can notes of which one is blank.
        let may_be_empty = matches!(named, Some(Jsonl | Mongodb | ExactCsv | Markdown));
        if may_be_empty || options.csv.nested || text::is_stdin(path) {
            terminal::note(format_args!("{} is empty", Text::name_of(path)));
            return Ok(());
        }
        bail!("it is empty");
    }
    let format = named.map_or_else(|| by_content(start.trim_ascii_start()), Ok)?;
    if options.records.is_some() && !matches!(format, Json | Jsonl | Mongodb) {
        bail!("--records is only for JSON");
    }
    if options.plain && format == Mongodb {
        bail!("--plain converts nothing, and --format mongodb converts; give one of them");
    }
    match format {
        Csv | Tsv => csv::read(&text, format, &options.csv, fields, sink),
        ExactCsv => csv::exact::read(&text, &options.csv, sink),
        Markdown => sink(markdown(&text, fields)?),
        _ => json::read(&text, format, options, fields, sink),
    }
}

fn markdown(text: &Text, fields: &Fields) -> Result<Record> {
    let source = text.whole()?;
    let mut record = Record::new(docstore::parse::markdown(&source)?, 1, source.len());
    // A section under the header "ID" is seldom an id.
    let is_section = |id: &Value| match id {
        Value::String(text) => text.is_empty() || text.contains('\n'),
        other => other.is_object() || other.is_array(),
    };
    if record.value.get(fields.id_field()).is_some_and(is_section) {
        record.id = IdSource::Generator;
    }
    Ok(record)
}

/// JSON that is given on the command line, where `-` stands for standard input.
pub fn json_argument(argument: &str, what: &str) -> Result<Value> {
    let source = match argument {
        "-" => Text::open(Path::new("-"), None)?.whole()?,
        _ => argument.to_owned(),
    };
    docstore::parse::json(&source).with_context(|| format!("cannot read the {what}"))
}

pub fn filter_argument(argument: &str) -> Result<Filter<Value>> {
    Ok(Filter::from_json(&json_argument(argument, "filter")?))
}

fn by_extension(path: &Path) -> Option<InputFormat> {
    Some(match &*path.extension()?.to_str()?.to_ascii_lowercase() {
        "gz" => return by_extension(Path::new(path.file_stem()?)),
        "json" | "geojson" => InputFormat::Json,
        "jsonl" | "ndjson" => InputFormat::Jsonl,
        "csv" => InputFormat::Csv,
        "tsv" | "tab" => InputFormat::Tsv,
        "edn" => InputFormat::Edn,
        "md" | "markdown" => InputFormat::Markdown,
        _ => return None,
    })
}

fn by_content(start: &[u8]) -> Result<InputFormat> {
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
