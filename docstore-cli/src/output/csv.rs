//! Writes CSV. One pass over the rows finds the columns, and a second pass writes the rows.

use std::io::Write;

use anyhow::{Result, bail};
use serde_json::Value;

use super::Rows;
use super::columns::{Columns, to_text};
use crate::input::codec::{encode_cell, encode_path, escape_formula, parse_literal};
use crate::terminal;

/// Excel's limit on the number of columns.
const MAX_COLUMNS: usize = 16_384;

pub fn write(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let mut columns = find_columns(rows)?;
    let names = columns.finish();
    write_row(out, names.iter().cloned().map(escape_formula))?;
    let cell = |value: &Value| {
        if value.is_number() { to_text(value) } else { escape_formula(to_text(value)) }
    };
    let is_ambiguous = |value: &&Value| value.as_str().and_then(parse_literal).is_some();
    let mut ambiguous = None;
    rows(&mut |row| {
        let values = columns.cells(row).0;
        ambiguous = ambiguous.or_else(|| values.iter().position(is_ambiguous));
        write_row(out, values.into_iter().map(cell))
    })?;
    if let Some(column) = ambiguous {
        terminal::note(format_args!(
            "column {:?} has text that looks like a number or other JSON; --format exact-csv keeps \
             the difference for an import",
            names[column]
        ));
    }
    Ok(())
}

/// Writes exact CSV, which distinguishes null from a missing field, and the text `5` from the number.
pub fn write_exact(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let columns = find_columns(rows)?;
    write_row(out, columns.paths().map(encode_path))?;
    rows(&mut |row| {
        let values = columns.values(row).0.into_iter();
        write_row(out, values.map(|value| value.map(encode_cell).unwrap_or_default()))
    })
}

fn find_columns(rows: &Rows<'_>) -> Result<Columns> {
    let mut columns = Columns::default();
    rows(&mut |row| {
        columns.add_row(row);
        if columns.len() > MAX_COLUMNS {
            bail!("the documents make more than {MAX_COLUMNS} columns; choose some with --fields");
        }
        Ok(())
    })?;
    Ok(columns)
}

fn write_row(out: &mut dyn Write, cells: impl Iterator<Item = String>) -> Result<()> {
    let cells = Vec::from_iter(cells.map(quoted));
    if !cells.is_empty() {
        writeln!(out, "{}", cells.join(","))?;
    }
    Ok(())
}

/// Quotes a cell if needed. The csv crate would not quote `;` or a tab, so a spreadsheet that uses one
/// as its delimiter would split the cell there, and could run the rest as a formula.
fn quoted(cell: String) -> String {
    match cell.contains([',', ';', '\t', '"', '\r', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    }
}
