//! Reads CSV and TSV. The layout is detected from the start of the file. One pass then infers each
//! column's type, and a second pass builds the records.
//!
//! Each module uses only those before it: `number`, `codec`, `rows`, `layout`, `column`, `nesting`,
//! `exact`.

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
use super::schema::TargetSchema;
use super::text::TextInput;
use crate::args::{CsvOptions, InputFormat};
use crate::terminal;

const TOTAL_LABELS: [&str; 4] = ["total", "totals", "grand total", "sum"];

pub fn read(
    text: &TextInput,
    format: InputFormat,
    options: &CsvOptions,
    schema: &TargetSchema,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let layout = Layout::detect(text, format, options)?;
    if let Some(name) =
        options.text.iter().find(|name| *name != "*" && !layout.names.contains(name))
    {
        bail!("--text names {name:?}, and the columns are {:?}", layout.names);
    }
    if layout.dialect.has_quotes {
        check_quotes(text, layout.dialect, layout.first_line)?;
    }
    let mut columns = Vec::from_iter(layout.names.iter().map(|name| {
        let path = if options.nested { nesting::path(name, schema) } else { vec![name.clone()] };
        let shape = schema.shape(&path);
        Column::new(name, path, options, shape)
    }));
    for (column, cell) in columns.iter_mut().zip(layout.header.iter().flat_map(|row| &row.cells)) {
        column.is_named = !cell.trim().is_empty();
    }
    let may_be_export = !options.nested && layout.names[0] == schema.id_field();
    let mut looks_exported = may_be_export && layout.names.iter().any(|name| name.contains('.'));
    let mut total_line = None;
    let repeats = each_data_row(text, "reading", &layout, options, &mut |row| {
        for (column, cell) in columns.iter_mut().zip(&row.cells) {
            column.observe(cell, row.line);
        }
        looks_exported = looks_exported || may_be_export && row.cells.iter().any(is_export_cell);
        let label = row.cells.iter().find(|cell| !cell.is_empty()).unwrap_or_default().trim();
        let is_total = TOTAL_LABELS.iter().any(|word| label.eq_ignore_ascii_case(word));
        total_line = is_total.then_some(row.line);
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
    if looks_exported {
        terminal::note(
            "if this is a docstore export, --nested or --format exact-csv brings back its objects, \
             lists and text",
        );
    }
    column::infer_types(&mut columns, layout.dialect.delimiter)?;
    let mut record = |row: &Row| {
        let cells = row.cells.iter().chain(std::iter::repeat(""));
        let used = columns.iter().zip(cells).filter(|(column, _)| column.is_used());
        let document = match options.nested {
            true => nesting::document(&Vec::from_iter(used), schema)
                .with_context(|| format!("line {}", row.line))?,
            false => used
                .filter_map(|(column, cell)| Some((column.name.clone(), column.value(cell)?)))
                .collect(),
        };
        sink(Record::new(document.into(), row.line, row.size()))
    };
    each_data_row(text, "importing", &layout, options, &mut record).map(drop)
}

/// Whether the cell looks as if docstore exported it: it has an escaping apostrophe, or is a JSON list.
fn is_export_cell(cell: &str) -> bool {
    cell.strip_prefix('\'').is_some_and(|text| codec::encode_cell(&text.into()) == cell)
        || cell.starts_with('[') && codec::parse_literal(cell).is_some()
}

/// Calls `visit` with each data row, and returns the number of rows that repeat the header.
fn each_data_row(
    text: &TextInput,
    activity: &str,
    layout: &Layout,
    options: &CsvOptions,
    visit: &mut dyn FnMut(&Row) -> Result<()>,
) -> Result<u64> {
    let (width, mut repeats) = (layout.names.len(), 0);
    let needed = layout.header.as_ref().map_or(width, Row::width);
    each_row(text.reader(activity)?, layout.dialect, layout.first_line, &mut |row| {
        let (line, len) = (row.line, row.cells.len());
        match &layout.header {
            Some(header) if header.line == line => {}
            Some(header) if header.filled_cells() > 1 && header.cells == row.cells => repeats += 1,
            _ if row.width() > width => bail!(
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
