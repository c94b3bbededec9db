//! CSV for a spreadsheet. One pass finds the columns, and the next writes the rows.

use std::io::Write;

use anyhow::{Result, bail};
use serde_json::Value;

use super::Rows;
use super::columns::{Columns, spell};
use crate::input::codec::{exact_cell, exact_name, guarded, literal};
use crate::terminal;

/// As many as Excel has.
const MAX_COLUMNS: usize = 16_384;

pub fn write(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let mut columns = find_columns(rows)?;
    let names = columns.settle();
    write_row(out, names.iter().cloned().map(guarded))?;
    let cell = |value: &Value| if value.is_number() { spell(value) } else { guarded(spell(value)) };
    let is_ambiguous = |value: &&Value| value.as_str().and_then(literal).is_some();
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

/// Unlike plain CSV, it tells null from a missing field, and the text `5` from the number.
pub fn write_exact(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let columns = find_columns(rows)?;
    write_row(out, columns.paths().map(exact_name))?;
    rows(&mut |row| {
        let values = columns.values(row).0.into_iter();
        write_row(out, values.map(|value| value.map(exact_cell).unwrap_or_default()))
    })
}

fn find_columns(rows: &Rows<'_>) -> Result<Columns> {
    let mut columns = Columns::default();
    rows(&mut |row| {
        columns.learn(row);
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

/// The csv crate would leave `;` and a tab bare. A spreadsheet that separates by those would cut the
/// cell there, and run the rest.
fn quoted(cell: String) -> String {
    match cell.contains([',', ';', '\t', '"', '\r', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    }
}
