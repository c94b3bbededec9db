//! Reads exact CSV, the output of `export --format exact-csv`. Each cell encodes its own type, so
//! nothing is inferred from the layout or the column.

use std::collections::HashSet;
use std::io::Read;

use anyhow::{Context, Result, bail};
use serde_json::Map;

use super::codec::{decode_cell, decode_path, insert};
use super::layout::{declared_delimiter, is_spaced};
use super::number;
use super::rows::{Dialect, Row, check_quotes, each_row};
use crate::args::{CsvOptions, Decimal};
use crate::input::record::{Record, Sink};
use crate::input::text::TextInput;

const HEADER_HINT: &str = "if the header is on another line, give --header-line";

pub fn read(text: &TextInput, options: &CsvOptions, sink: &mut Sink<'_>) -> Result<()> {
    let CsvOptions { no_header, decimal, short_rows, no_quotes, nested, .. } = *options;
    let has_lists = !(options.text.is_empty() && options.null.is_empty());
    if no_header || decimal.is_some() || short_rows || no_quotes || nested || has_lists {
        bail!("of the flags for CSV, exact-csv takes only --delimiter and --header-line");
    }
    let mut start = Vec::new();
    text.reader("reading")?.take(16).read_to_end(&mut start)?;
    let declared = declared_delimiter(&String::from_utf8_lossy(&start));
    let first_line = options.header_line.unwrap_or(1 + u64::from(declared.is_some()));
    let dialect = find_dialect(text, options.delimiter.or(declared), first_line)?;
    check_quotes(text, dialect, first_line)?;
    let mut paths = Vec::new();
    each_row(text.reader("importing")?, dialect, first_line, &mut |row| {
        match paths.is_empty() {
            true => paths = parse_header(row)?,
            false => sink(parse_record(row, &paths, dialect)?)?,
        }
        Ok(true)
    })
}

fn parse_header(row: &Row) -> Result<Vec<Vec<String>>> {
    let (paths, mut seen) = (Vec::from_iter(row.cells.iter().map(decode_path)), HashSet::new());
    if let Some(path) = paths.iter().find(|path| !seen.insert(*path)) {
        bail!("line {} has the column {:?} twice; {HEADER_HINT}", row.line, path.join("."));
    }
    Ok(paths)
}

fn parse_record(row: &Row, paths: &[Vec<String>], dialect: Dialect) -> Result<Record> {
    let (line, len, mut document) = (row.line, row.cells.len(), Map::new());
    if len != paths.len() {
        bail!("line {line} has {len} cells, and the header has {}; {HEADER_HINT}", paths.len());
    }
    for (path, cell) in paths.iter().zip(&row.cells).filter(|(_, cell)| !cell.is_empty()) {
        // A spreadsheet that changed the delimiter may have changed the decimal mark too.
        if dialect.delimiter != b','
            && cell.contains(',')
            && number::parse(cell, Decimal::Comma, false).is_some()
        {
            bail!(
                "on line {line}, {cell} may be a number or text; write a number with a decimal \
                 point, and text with an apostrophe first"
            );
        }
        insert(&mut document, path, decode_cell(cell)).with_context(|| format!("line {line}"))?;
    }
    Ok(Record::new(document.into(), line, row.size()))
}

/// Detects the delimiter. The export writes commas, but a spreadsheet may have saved the file with
/// another. The right delimiter is the one that makes the header's first cell shortest.
fn find_dialect(text: &TextInput, given: Option<u8>, first_line: u64) -> Result<Dialect> {
    let plain = |delimiter| Dialect { delimiter, has_quotes: true, is_spaced: false };
    let (mut shortest, mut best) = (usize::MAX, plain(given.unwrap_or(b',')));
    for &delimiter in given.as_ref().map_or(&b",;\t"[..], std::slice::from_ref) {
        each_row(text.reader("reading")?, plain(delimiter), first_line, &mut |header| {
            if header.cells[0].len() < shortest {
                shortest = header.cells[0].len();
                best = Dialect { is_spaced: is_spaced(header), ..plain(delimiter) };
            }
            Ok(false)
        })?;
    }
    Ok(best)
}
