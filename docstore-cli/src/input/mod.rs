//! Reads files as people save them, one record at a time. What is certain is done, what is likely
//! is done with a note, and what is ambiguous is an error that names the flag to settle it.

mod csv;
mod frames;
mod nested;
mod text;

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::Filter;
use docstore::schema::Shape;
use serde_json::Value;

pub use self::text::Text;
use crate::args::{InputFormat, Reading};
use crate::terminal;

pub struct Record {
    pub value: Value,
    /// The line on which it starts.
    pub line: u64,
    /// Its length in the file.
    pub size: usize,
}

pub type Sink<'a> = dyn FnMut(Record) -> Result<()> + 'a;

/// The type that the collection's struct has for a field of the file, if it has one.
pub type Shapes<'a> = dyn Fn(&str) -> Option<Shape> + 'a;

pub fn read(
    path: &Path,
    options: &Reading,
    shapes: &Shapes<'_>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let text = Text::open(path, options.encoding)?;
    let mut start = Vec::new();
    text.reader("reading")?.take(4096).read_to_end(&mut start)?;
    let named = options.format.or_else(|| by_extension(path));
    if start.trim_ascii().is_empty() && start.len() < 4096 {
        // So an empty collection's export can be imported.
        if named == Some(InputFormat::Jsonl) || text::is_stdin(path) {
            terminal::note(format_args!("{} is empty", Text::name_of(path)));
            return Ok(());
        }
        bail!("it is empty");
    }
    let format = named.map_or_else(|| by_content(start.trim_ascii_start()), Ok)?;
    if options.records.is_some() && !matches!(format, InputFormat::Json | InputFormat::Jsonl) {
        bail!("--records is only for JSON");
    }
    match format {
        InputFormat::Csv | InputFormat::Tsv => csv::read(&text, format, &options.csv, shapes, sink),
        InputFormat::Markdown => {
            let source = text.whole()?;
            sink(Record { value: docstore::parse::markdown(&source)?, line: 1, size: source.len() })
        }
        _ => nested::read(&text, format, options.records.as_deref(), sink),
    }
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
    Ok(match (start, inside) {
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
