//! CSV for a spreadsheet. One pass finds the columns, and the next writes the rows.

use std::io::Write;

use anyhow::{Result, bail};

use super::Rows;
use super::columns::{Columns, spell};

/// As many as Excel has.
const MAX_COLUMNS: usize = 16_384;

pub fn write(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let mut columns = Columns::default();
    rows(&mut |row| {
        columns.learn(row);
        if columns.len() > MAX_COLUMNS {
            bail!("the documents make more than {MAX_COLUMNS} columns; choose some with --fields");
        }
        Ok(())
    })?;
    let names = columns.settle();
    if names.is_empty() {
        return Ok(());
    }
    let mut write = |cells: Vec<String>| {
        writeln!(out, "{}", Vec::from_iter(cells.into_iter().map(quoted)).join(","))
    };
    write(names.into_iter().map(inert).collect())?;
    rows(&mut |row| {
        let cells = columns.cells(row).0.into_iter();
        Ok(write(
            cells
                .map(|cell| if cell.is_number() { spell(cell) } else { inert(spell(cell)) })
                .collect(),
        )?)
    })
}

/// An apostrophe keeps a spreadsheet from running text as a formula.
fn inert(text: String) -> String {
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}") } else { text }
}

/// The csv crate would leave `;` and a tab bare. A spreadsheet that separates by those would cut the
/// cell there, and run the rest.
fn quoted(cell: String) -> String {
    match cell.contains([',', ';', '\t', '"', '\r', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    }
}
