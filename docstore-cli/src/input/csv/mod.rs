//! CSV and TSV. The start of the file shows its layout, one pass decides each column's type, and
//! the next makes the records.
//!
//! Each module uses only those before it: `number`, `rows`, `layout`, `column`.

mod column;
mod layout;
mod number;
mod rows;

use anyhow::{Result, bail};
use serde_json::Map;

use self::column::Column;
use self::layout::Layout;
use self::rows::{Row, check_quotes, each_row};
use super::text::Text;
use super::{Record, Shapes, Sink};
use crate::args::{Csv, InputFormat};
use crate::terminal;

pub fn read(
    text: &Text,
    format: InputFormat,
    options: &Csv,
    shapes: &Shapes<'_>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let layout = Layout::of(text, format, options)?;
    if let Some(name) =
        options.text.iter().find(|name| *name != "*" && !layout.names.contains(name))
    {
        bail!("--text names {name:?}, and the columns are {:?}", layout.names);
    }
    if layout.dialect.has_quotes {
        check_quotes(text, layout.dialect, layout.first_line)?;
    }
    let mut columns =
        Vec::from_iter(layout.names.iter().map(|name| Column::new(name, options, shapes(name))));
    for (column, cell) in columns.iter_mut().zip(layout.header.iter().flat_map(|row| &row.cells)) {
        column.is_named = !cell.trim().is_empty();
    }
    let mut total_line = None;
    let repeats = records(text, "reading", &layout, options, &mut |row| {
        columns
            .iter_mut()
            .zip(&row.cells)
            .for_each(|(column, cell)| column.observe(cell, row.line));
        let is_total = |cell: &str| {
            ["total", "totals", "grand total", "sum"]
                .iter()
                .any(|word| cell.trim().eq_ignore_ascii_case(word))
        };
        total_line = row
            .cells
            .iter()
            .find(|cell| !cell.is_empty())
            .filter(|cell| is_total(cell))
            .map(|_| row.line);
        Ok(())
    })?;
    if repeats > 0 {
        terminal::note(format_args!(
            "the header comes again on {repeats} more lines, which are left out"
        ));
    }
    if let Some(line) = total_line {
        terminal::note(format_args!(
            "line {line} looks like a total, and is imported as a record like the others"
        ));
    }
    column::decide(&mut columns, layout.dialect.delimiter)?;
    let mut record = |row: &Row| {
        let cells = row.cells.iter().chain(std::iter::repeat(""));
        let used = columns.iter().zip(cells).filter(|(column, _)| column.is_used());
        let fields =
            used.filter_map(|(column, cell)| Some((column.name.clone(), column.value(cell)?)));
        let size = row.cells.as_slice().len() + 16 * columns.len();
        sink(Record { value: Map::from_iter(fields).into(), line: row.line, size })
    };
    records(text, "importing", &layout, options, &mut record).map(drop)
}

/// Gives the rows that are records, and counts those that repeat the header.
fn records(
    text: &Text,
    doing: &str,
    layout: &Layout,
    options: &Csv,
    visit: &mut dyn FnMut(&Row) -> Result<()>,
) -> Result<u64> {
    let (width, mut repeats) = (layout.names.len(), 0);
    let needed = layout.header.as_ref().map_or(width, Row::used);
    each_row(text.reader(doing)?, layout.dialect, layout.first_line, &mut |row| {
        let (line, len) = (row.line, row.cells.len());
        match &layout.header {
            Some(header) if header.line == line => {}
            Some(header) if header.filled() > 1 && header.cells == row.cells => repeats += 1,
            _ if row.used() > width => bail!(
                "line {line} has {len} cells, and the header on line {} has {width}; put a cell that \
                 holds the separator in quotes, or give --delimiter or --header-line",
                layout.first_line
            ),
            _ if len < needed && !options.short_rows => bail!(
                "line {line} has {len} of the header's {needed} cells; remove it if it is no record, \
                 or give --short-rows to take the rest as empty"
            ),
            _ => visit(row)?,
        }
        Ok(true)
    })?;
    Ok(repeats)
}
