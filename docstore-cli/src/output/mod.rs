//! Writes results to standard output, as JSON, JSON Lines, CSV or a table.

mod columns;
mod csv;
mod table;

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use serde_json::Value;

use crate::args::OutputFormat;
use crate::terminal::printable;

pub type Visit<'a> = dyn FnMut(&Value) -> Result<()> + 'a;

/// A source of rows, which calls the visitor with each one. Every call must produce the same rows.
pub type Rows<'a> = dyn Fn(&mut Visit<'_>) -> Result<()> + 'a;

pub fn is_terminal() -> bool {
    io::stdout().is_terminal()
}

pub fn default_format() -> OutputFormat {
    if is_terminal() { OutputFormat::Table } else { OutputFormat::Jsonl }
}

/// Whether the error means that the pipe's reader has exited, as `head` does once it has enough.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn with_stdout(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

fn write_json(out: &mut dyn Write, value: &Value) -> io::Result<()> {
    Ok(serde_json::to_writer(out, value)?)
}

pub fn rows(format: OutputFormat, rows: &Rows<'_>) -> Result<()> {
    with_stdout(|out| match format {
        OutputFormat::Jsonl => {
            rows(&mut |row| Ok(write_json(out, row).and_then(|()| writeln!(out))?))
        }
        OutputFormat::Json => {
            let mut separator = "[\n";
            rows(&mut |row| {
                out.write_all(std::mem::replace(&mut separator, ",\n").as_bytes())?;
                Ok(write_json(out, row)?)
            })?;
            Ok(writeln!(out, "{}", if separator == "[\n" { "[]" } else { "\n]" })?)
        }
        OutputFormat::Csv => csv::write(out, rows),
        OutputFormat::ExactCsv => csv::write_exact(out, rows),
        OutputFormat::Table => table::write(out, rows),
    })
}

pub fn list(format: OutputFormat, all: &[Value]) -> Result<()> {
    match (format, all) {
        (OutputFormat::Table, [only]) => with_stdout(|out| table::write_vertical(out, only)),
        _ => rows(format, &|visit| all.iter().try_for_each(visit)),
    }
}

/// Prints one document, or the outcome of a command, in the default format.
pub fn one(value: Value) -> Result<()> {
    list(default_format(), &[value])
}

pub fn text(text: impl std::fmt::Display) -> Result<()> {
    with_stdout(|out| {
        text.to_string().lines().try_for_each(|line| Ok(writeln!(out, "{}", printable(line))?))
    })
}
