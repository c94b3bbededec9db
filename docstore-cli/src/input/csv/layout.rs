//! Detects a CSV file's delimiter and header from a sample of its first rows.

use std::collections::{BTreeMap, HashSet};
use std::io::Read;

use anyhow::{Result, bail};

use super::number::{self, MARKS, is_placeholder};
use super::rows::{Dialect, Row, each_row};
use crate::args::{CsvOptions, InputFormat};
use crate::input::text::TextInput;
use crate::terminal;

const SAMPLE_BYTES: u64 = 1 << 20;
const SAMPLE_ROWS: usize = 200;

pub struct Layout {
    pub dialect: Dialect,
    /// The line of the header, or of the first record if there is no header.
    pub first_line: u64,
    pub header: Option<Row>,
    /// A distinct name for each column.
    pub names: Vec<String>,
}

impl Layout {
    pub fn detect(text: &TextInput, format: InputFormat, options: &CsvOptions) -> Result<Self> {
        let mut start = Vec::new();
        text.reader("reading")?.take(SAMPLE_BYTES).read_to_end(&mut start)?;
        let start = String::from_utf8_lossy(&start);
        let declared = declared_delimiter(&start);
        let first_line = options.header_line.unwrap_or(1 + u64::from(declared.is_some()));
        let sample = |dialect| sample(&start, dialect, first_line);
        let plain =
            |delimiter| Dialect { delimiter, has_quotes: !options.no_quotes, is_spaced: false };
        let delimiter = match options.delimiter.or(declared) {
            Some(delimiter) => delimiter,
            None => find_delimiter(format, &|delimiter| sample(plain(delimiter)))?,
        };
        let rows = sample(plain(delimiter))?;
        let Some(first) = rows.first() else { bail!("it has no rows from line {first_line} on") };
        if options.no_header {
            let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
            let names = (1..=width).map(|number| format!("column_{number}")).collect();
            let dialect = plain(delimiter);
            return Ok(Self { dialect, first_line: first.line, header: None, names });
        }
        let is_first = options.header_line.is_some() || options.nested;
        let header = if is_first { first } else { find_header(&rows)? };
        let is_spaced = is_spaced(header);
        let (dialect, first_line) = (Dialect { is_spaced, ..plain(delimiter) }, header.line);
        let header =
            self::sample(&start, dialect, first_line)?.into_iter().next().unwrap_or_default();
        Ok(Self { dialect, first_line, names: column_names(&header), header: Some(header) })
    }
}

/// Returns the delimiter that a first line such as `sep=;` declares, which is Excel's convention.
pub fn declared_delimiter(start: &str) -> Option<u8> {
    match start.lines().next().unwrap_or_default().trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => Some(*delimiter),
        _ => None,
    }
}

/// Whether a space follows each delimiter.
pub fn is_spaced(header: &Row) -> bool {
    header.cells.len() > 1 && header.cells.iter().skip(1).all(|cell| cell.starts_with(' '))
}

fn sample(start: &str, dialect: Dialect, first_line: u64) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    each_row(start.as_bytes(), dialect, first_line, &mut |row| {
        rows.push(row.clone());
        Ok(rows.len() < SAMPLE_ROWS)
    })?;
    Ok(rows)
}

/// Returns the most frequent number and its count. The larger number wins a tie.
fn most_frequent(numbers: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::<_, usize>::new();
    numbers.for_each(|number| *counts.entry(number).or_default() += 1);
    counts.into_iter().max_by_key(|&(number, count)| (count, number)).unwrap_or_default()
}

/// Returns the delimiter that splits the most rows into the same number of cells. If no candidate splits
/// the rows, the file has one column, and the format's default is returned.
fn find_delimiter(format: InputFormat, sample: &dyn Fn(u8) -> Result<Vec<Row>>) -> Result<u8> {
    let default = if format == InputFormat::Tsv { b'\t' } else { b',' };
    let mut scores = Vec::new();
    for delimiter in *b",;\t|" {
        let rows = sample(delimiter)?;
        let widths = || rows.iter().map(|row| row.cells.len());
        let (width, count) = most_frequent(widths().filter(|&width| width > 1));
        // If the candidate were only in the data, as a decimal comma is, this row would hold a number.
        let first = rows.iter().find(|row| row.cells.len() == width);
        let has_names = first.is_some_and(|row| !row.cells.iter().any(is_number));
        let is_common = 2 * widths().filter(|&width| width > 1).count() >= rows.len();
        let splits_first_row = rows.first().is_some_and(|row| row.cells.len() > 1);
        if count > 0 && (is_common || splits_first_row || has_names && count > 1) {
            scores.push(((has_names, count), delimiter));
        }
    }
    scores.sort_unstable();
    let best_score = scores.last().map(|&(score, _)| score);
    match scores[..] {
        // A tab is rarely there by chance, so it wins a tie.
        _ if best_score.is_some_and(|score| scores.contains(&(score, b'\t'))) => Ok(b'\t'),
        [.., (second, one), (best, other)] if second == best => bail!(
            "both `{}` and `{}` could separate its cells; choose with --delimiter",
            char::from(one),
            char::from(other)
        ),
        [.., (_, best)] => Ok(best),
        [] => Ok(default),
    }
}

fn is_number(cell: &str) -> bool {
    MARKS.into_iter().any(|mark| number::parse(cell, mark, false).is_some())
}

/// Returns the first row that fills more than half of the table's width. The rows above it are a title.
fn find_header(rows: &[Row]) -> Result<&Row> {
    let (width, _) = most_frequent(rows.iter().skip(rows.len() / 2).map(Row::width));
    let is_title = |row: &Row| {
        // A numeric table may leave the corner cell above its row labels empty.
        let is_corner = row.width() == width && row.cells[0].trim().is_empty();
        !is_corner && 2 * row.filled_cells() <= width
    };
    let position = rows.iter().position(|row| !is_title(row)).unwrap_or(0);
    let (header, below) = (&rows[position], &rows[position + 1..]);
    let line = header.line;
    let is_numeric = |column: usize, rows: &[Row]| {
        let cells = rows.iter().filter_map(|row| row.cells.get(column));
        let mut cells = cells.filter(|cell| !is_placeholder(cell)).peekable();
        cells.peek().is_some() && cells.all(is_number)
    };
    // A year is a plausible column name, unlike other numbers.
    let is_data = |cell: &str| is_number(cell) && !matches!(cell.trim().parse(), Ok(1800..2200));
    let mut cells = header.cells.iter().enumerate();
    if cells.any(|(column, cell)| is_data(cell) && is_numeric(column, below)) {
        bail!(
            "line {line} has numbers where the names of the columns should be; give --no-header, or \
             --header-line with the line that names them"
        );
    }
    if let [next, rest @ ..] = below
        && rest.len() > 1
    {
        let cells = next.cells.iter().enumerate();
        let mut numeric = cells.filter(|&(column, _)| is_numeric(column, rest)).peekable();
        if numeric.peek().is_some()
            && numeric.all(|(_, cell)| !is_placeholder(cell) && !cell.contains(char::is_numeric))
        {
            bail!(
                "line {line} and line {} both look like the header; choose with --header-line",
                next.line
            );
        }
    }
    // With one column, the title and the header would look the same.
    if position > 0
        && header.cells.iter().any(is_number)
        && rows[position - 1].cells.len() == 1
        && width == 2
    {
        bail!(
            "line {} may be a title, or the name of the only column; give --header-line, and for one \
             column a --delimiter that it does not have",
            rows[position - 1].line
        );
    }
    if position > 0 {
        terminal::note(format_args!(
            "line {line} is the header, and the title above it is left out; --header-line names another"
        ));
    }
    Ok(header)
}

/// Returns the column names. A blank name becomes `column_N`, and a repeated name gets a suffix.
fn column_names(header: &Row) -> Vec<String> {
    let given = Vec::from_iter(header.cells.iter().map(str::trim));
    let (mut taken, mut seen): (HashSet<_>, _) =
        (given.iter().map(|&name| name.to_owned()).collect(), HashSet::new());
    let name = |(number, &name): (usize, &&str)| {
        if !name.is_empty() && seen.insert(name.to_owned()) {
            return name.to_owned();
        }
        let (stem, from) = if name.is_empty() { ("column", number) } else { (name, 2) };
        let mut free = (from..).map(|number| format!("{stem}_{number}"));
        let free = free.find(|name| taken.insert(name.clone())).expect("not all are taken");
        if !name.is_empty() {
            terminal::note(format_args!(
                "the header has {name:?} again, and that column becomes {free:?}"
            ));
        }
        free
    };
    (1..).zip(&given).map(name).collect()
}
