//! CSV and TSV. The start of the file shows its layout, one pass decides each column's type, and
//! the next makes the records.
//!
//! Each module uses only those before it: `number`, `spelling`, `rows`, `layout`, `column`,
//! `nesting`, `exact`.

pub mod codec;
mod column;
pub mod exact;
mod layout;
mod nesting;
mod number;
mod rows;

use anyhow::{Context, Result, bail};

use self::column::Column;
use self::layout::Layout;
use self::rows::{Row, check_quotes, each_row};
use super::record::{Record, Sink};
use super::schema::Fields;
use super::text::Text;
use crate::args::{Csv, InputFormat};
use crate::terminal;

pub fn read(
    text: &Text,
    format: InputFormat,
    options: &Csv,
    fields: &Fields,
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
    let mut columns = Vec::from_iter(layout.names.iter().map(|name| {
        let path = if options.nested { nesting::path(name, fields) } else { vec![name.clone()] };
        let shape = fields.shape(&path);
        Column::new(name, path, options, shape)
    }));
    for (column, cell) in columns.iter_mut().zip(layout.header.iter().flat_map(|row| &row.cells)) {
        column.is_named = !cell.trim().is_empty();
    }
    let may_be_export = !options.nested && layout.names[0] == fields.id_field();
    let mut is_like_export = may_be_export && layout.names.iter().any(|name| name.contains('.'));
    let mut total_line = None;
    let repeats = records(text, "reading", &layout, options, &mut |row| {
        columns
            .iter_mut()
            .zip(&row.cells)
            .for_each(|(column, cell)| column.observe(cell, row.line));
        is_like_export = is_like_export || may_be_export && row.cells.iter().any(is_export_cell);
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
    if is_like_export {
        terminal::note(
            "if this is a docstore export, --nested or --format exact-csv brings back its objects, \
             lists and text",
        );
    }
    column::decide(&mut columns, layout.dialect.delimiter)?;
    let mut record = |row: &Row| {
        let cells = row.cells.iter().chain(std::iter::repeat(""));
        let used = columns.iter().zip(cells).filter(|(column, _)| column.is_used());
        let document = match options.nested {
            true => nesting::document(&Vec::from_iter(used), fields)
                .with_context(|| format!("line {}", row.line))?,
            false => used
                .filter_map(|(column, cell)| Some((column.name.clone(), column.value(cell)?)))
                .collect(),
        };
        sink(Record::new(document.into(), row.line, row.size()))
    };
    records(text, "importing", &layout, options, &mut record).map(drop)
}

/// Whether it has an export's apostrophe, or a list.
fn is_export_cell(cell: &str) -> bool {
    cell.strip_prefix('\'').is_some_and(|text| codec::exact_cell(&text.into()) == cell)
        || cell.starts_with('[') && codec::literal(cell).is_some()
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
