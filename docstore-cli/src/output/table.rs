//! Tables for a terminal. The first rows decide the columns, so the rest can stream.

use std::io::Write;

use anyhow::Result;
use console::{Alignment, Term, measure_text_width, pad_str};
use serde_json::Value;

use super::Rows;
use super::columns::{Columns, spell};
use crate::terminal::printable;

const FIRST_ROWS: usize = 500;
const GAP: &str = "  ";

/// Where the table is too wide, columns are cut down to this before any is left out.
const NARROW: usize = 26;

struct Table {
    columns: Columns,
    /// Of those that are shown.
    widths: Vec<usize>,
    leaves_out: bool,
}

fn shown(value: &Value) -> String {
    printable(&spell(value))
}

pub fn write(out: &mut dyn Write, rows: &Rows<'_>) -> Result<()> {
    let (mut first, mut table) = (Vec::new(), None::<Table>);
    rows(&mut |row| match &mut table {
        Some(table) => table.row(out, row),
        None => {
            first.push(row.clone());
            table = (first.len() == FIRST_ROWS).then(|| Table::start(out, &first)).transpose()?;
            Ok(())
        }
    })?;
    if first.is_empty() {
        return Ok(writeln!(out, "(none)")?);
    }
    if table.map_or_else(|| Table::start(out, &first), Ok)?.leaves_out {
        writeln!(out, "(some columns are left out; choose with --fields, or give --format jsonl)")?;
    }
    Ok(())
}

/// One object, with a line for each value. Nothing is cut.
pub fn write_upright(out: &mut dyn Write, row: &Value) -> Result<()> {
    let mut columns = Columns::default();
    columns.learn(row);
    let names = Vec::from_iter(columns.settle().iter().map(|name| printable(name)));
    let width = names.iter().map(|name| measure_text_width(name)).max().unwrap_or(0);
    for (name, value) in names.iter().zip(columns.cells(row).0) {
        let line = format!("{}{GAP}{}", pad_str(name, width, Alignment::Left, None), shown(value));
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

impl Table {
    fn start(out: &mut dyn Write, rows: &[Value]) -> Result<Self> {
        let mut columns = Columns::default();
        rows.iter().for_each(|row| columns.learn(row));
        let names = Vec::from_iter(columns.settle().into_iter().map(Value::String));
        let mut widths = Vec::from_iter(names.iter().map(|name| measure_text_width(&shown(name))));
        for row in rows {
            for (width, cell) in widths.iter_mut().zip(columns.cells(row).0) {
                *width = measure_text_width(&shown(cell)).max(*width);
            }
        }
        fit(
            &mut widths,
            Term::stdout().size_checked().map_or(usize::MAX, |(_, width)| width.into()),
        );
        let mut table = Self { leaves_out: widths.len() < names.len(), columns, widths };
        let rules =
            Vec::from_iter(table.widths.iter().map(|&width| Value::from("-".repeat(width))));
        table.line(out, names.iter())?;
        table.line(out, rules.iter())?;
        rows.iter().try_for_each(|row| table.row(out, row)).map(|()| table)
    }

    fn row(&mut self, out: &mut dyn Write, row: &Value) -> Result<()> {
        let (cells, has_more) = self.columns.cells(row);
        self.leaves_out |= has_more;
        self.line(out, cells.into_iter())
    }

    fn line<'v>(&self, out: &mut dyn Write, cells: impl Iterator<Item = &'v Value>) -> Result<()> {
        let cells = cells.zip(&self.widths).map(|(cell, &width)| {
            let text = shown(cell);
            // A number that was cut would be another number.
            let (side, cut) = match cell.is_number() {
                true => (Alignment::Right, None),
                false => (Alignment::Left, (measure_text_width(&text) > width).then_some("…")),
            };
            pad_str(&text, width, side, cut).into_owned()
        });
        Ok(writeln!(out, "{}", Vec::from_iter(cells).join(GAP).trim_end())?)
    }
}

/// Keeps the columns that have room when they are narrow, and widens them as far as there is more.
fn fit(widths: &mut Vec<usize>, room: usize) {
    let total = |widths: &[usize], most: usize| {
        widths
            .iter()
            .map(|&width| width.min(most) + GAP.len())
            .sum::<usize>()
            .saturating_sub(GAP.len())
    };
    widths.truncate(
        (1..=widths.len())
            .take_while(|&len| len == 1 || total(&widths[..len], NARROW) <= room)
            .count(),
    );
    let widest = widths.iter().copied().max().unwrap_or(0).min(room).min(1_000);
    let most = (NARROW..=widest).rev().find(|&most| total(widths, most) <= room).unwrap_or(NARROW);
    widths.iter_mut().for_each(|width| *width = most.min(*width));
}

#[test]
fn columns_are_cut_before_they_are_left_out() {
    let fitted = |mut widths: Vec<usize>, room| {
        fit(&mut widths, room);
        widths
    };
    assert_eq!(fitted(vec![5, 60], 80), [5, 60]);
    assert_eq!(fitted(vec![5, 200, 10], 80), [5, 61, 10]);
    assert_eq!(fitted(vec![26, 200, 200, 200], 80), [26, 52]);
}
