//! Writes tables for a terminal. The first rows determine the columns, so that the rest can be streamed.

use std::io::Write;

use anyhow::Result;
use console::{Alignment, Term, measure_text_width, pad_str};
use serde_json::Value;

use super::Rows;
use super::columns::{Columns, to_text};
use crate::terminal::printable;

const SAMPLE_ROWS: usize = 500;
const GAP: &str = "  ";

/// If the table is too wide, columns are truncated down to this width before any is omitted.
const MIN_WIDTH: usize = 26;

struct Table {
    columns: Columns,
    /// The widths of the columns that are shown.
    widths: Vec<usize>,
    omits_columns: bool,
}

fn cell_text(value: &Value) -> String {
    printable(&to_text(value))
}

pub fn write(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let (mut first, mut table) = (Vec::new(), None::<Table>);
    rows(&mut |row| match &mut table {
        Some(table) => table.row(out, row),
        None => {
            first.push(row.clone());
            table = (first.len() == SAMPLE_ROWS).then(|| Table::start(out, &first)).transpose()?;
            Ok(())
        }
    })?;
    if first.is_empty() {
        return Ok(writeln!(out, "(none)")?);
    }
    if table.map_or_else(|| Table::start(out, &first), Ok)?.omits_columns {
        writeln!(out, "(some columns are left out; choose with --fields, or give --format jsonl)")?;
    }
    Ok(())
}

/// Writes one object with a line for each value. Nothing is truncated.
pub fn write_vertical(out: &mut dyn Write, row: &Value) -> Result<()> {
    let mut columns = Columns::default();
    columns.add_row(row);
    let names = Vec::from_iter(columns.finish().iter().map(|name| printable(name)));
    let width = names.iter().map(|name| measure_text_width(name)).max().unwrap_or(0);
    for (name, value) in names.iter().zip(columns.cells(row).0) {
        let line =
            format!("{}{GAP}{}", pad_str(name, width, Alignment::Left, None), cell_text(value));
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

impl Table {
    fn start(out: &mut dyn Write, rows: &[Value]) -> Result<Self> {
        let mut columns = Columns::default();
        rows.iter().for_each(|row| columns.add_row(row));
        let names = Vec::from_iter(columns.finish().into_iter().map(Value::String));
        let mut widths =
            Vec::from_iter(names.iter().map(|name| measure_text_width(&cell_text(name))));
        for row in rows {
            for (width, cell) in widths.iter_mut().zip(columns.cells(row).0) {
                *width = measure_text_width(&cell_text(cell)).max(*width);
            }
        }
        let available = Term::stdout().size_checked().map_or(usize::MAX, |(_, width)| width.into());
        fit(&mut widths, available);
        let mut table = Self { omits_columns: widths.len() < names.len(), columns, widths };
        let rules =
            Vec::from_iter(table.widths.iter().map(|&width| Value::from("-".repeat(width))));
        table.line(out, names.iter())?;
        table.line(out, rules.iter())?;
        rows.iter().try_for_each(|row| table.row(out, row)).map(|()| table)
    }

    fn row(&mut self, out: &mut dyn Write, row: &Value) -> Result<()> {
        let (cells, has_more) = self.columns.cells(row);
        self.omits_columns |= has_more;
        self.line(out, cells.into_iter())
    }

    fn line<'v>(&self, out: &mut dyn Write, cells: impl Iterator<Item = &'v Value>) -> Result<()> {
        let cells = cells.zip(&self.widths).map(|(cell, &width)| {
            let text = cell_text(cell);
            // A truncated number would look like a different number.
            let (alignment, ellipsis) = match cell.is_number() {
                true => (Alignment::Right, None),
                false => (Alignment::Left, (measure_text_width(&text) > width).then_some("…")),
            };
            pad_str(&text, width, alignment, ellipsis).into_owned()
        });
        Ok(writeln!(out, "{}", Vec::from_iter(cells).join(GAP).trim_end())?)
    }
}

/// Keeps the columns that fit in `available` at `MIN_WIDTH`, and then widens them as far as it allows.
fn fit(widths: &mut Vec<usize>, available: usize) {
    let total = |widths: &[usize], limit: usize| {
        let padded = widths.iter().map(|&width| width.min(limit) + GAP.len());
        padded.sum::<usize>().saturating_sub(GAP.len())
    };
    let fits = |&len: &usize| len == 1 || total(&widths[..len], MIN_WIDTH) <= available;
    widths.truncate((1..=widths.len()).take_while(fits).count());
    let widest = widths.iter().copied().max().unwrap_or(0).min(available).min(1_000);
    let limit = (MIN_WIDTH..=widest)
        .rev()
        .find(|&limit| total(widths, limit) <= available)
        .unwrap_or(MIN_WIDTH);
    widths.iter_mut().for_each(|width| *width = limit.min(*width));
}

#[test]
fn columns_are_cut_before_they_are_left_out() {
    let fitted = |mut widths: Vec<usize>, available| {
        fit(&mut widths, available);
        widths
    };
    assert_eq!(fitted(vec![5, 60], 80), [5, 60]);
    assert_eq!(fitted(vec![5, 200, 10], 80), [5, 61, 10]);
    assert_eq!(fitted(vec![26, 200, 200, 200], 80), [26, 52]);
}
