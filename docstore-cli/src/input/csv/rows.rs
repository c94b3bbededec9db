//! The rows of a table, with the lines that they start on.

use std::io::{self, BufRead, Read};

use anyhow::{Result, bail};
use csv::{ReaderBuilder, StringRecord, Terminator};

use crate::input::text::{MAX_RECORD, Text};

#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub has_quotes: bool,
    /// A space follows each delimiter.
    pub is_spaced: bool,
}

#[derive(Clone, Default)]
pub struct Row {
    pub cells: StringRecord,
    pub line: u64,
}

impl Row {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    /// About how many bytes its record takes.
    pub fn size(&self) -> usize {
        self.cells.as_slice().len() + 16 * self.cells.len()
    }

    /// The cells up to the last that is not blank.
    pub fn used(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
    }
}

/// Gives the text from some line on, with each line ending in `\n`, and without the spaces after
/// delimiters where those are part of the dialect.
///
/// A line break inside a quoted cell is data, and is left alone. Only in a file whose lines end with
/// a lone `\r` does that become `\n` inside a cell too.
struct Plain<R> {
    input: R,
    dialect: Dialect,
    first_line: u64,
    line: u64,
    ends_with_lone_cr: Option<bool>,
    state: State,
    /// The last byte was a `\r` that ended a line.
    after_cr: bool,
    /// The first quote that the reader would make something of silently.
    fault: Option<(u64, &'static str)>,
    quote_line: u64,
    row_len: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    CellStart,
    Bare,
    Quoted,
    AfterQuote,
}

impl<R: BufRead> Plain<R> {
    fn new(input: R, dialect: Dialect, first_line: u64) -> Self {
        let (ends_with_lone_cr, after_cr, fault, quote_line, row_len) = Default::default();
        let (line, state) = (1, State::CellStart);
        Self {
            input,
            dialect,
            first_line,
            line,
            ends_with_lone_cr,
            state,
            after_cr,
            fault,
            quote_line,
            row_len,
        }
    }

    fn convert(&mut self, byte: u8) -> Option<u8> {
        let is_quoted = self.state == State::Quoted;
        if std::mem::take(&mut self.after_cr) && byte == b'\n' {
            if !is_quoted {
                self.ends_with_lone_cr = Some(false);
            }
            return None;
        }
        if matches!(byte, b'\r' | b'\n') && !is_quoted {
            self.ends_with_lone_cr.get_or_insert(byte == b'\r');
        }
        self.after_cr = byte == b'\r' && (!is_quoted || self.ends_with_lone_cr == Some(true));
        let byte = if self.after_cr { b'\n' } else { byte };
        let is_above = self.line < self.first_line;
        self.line += u64::from(byte == b'\n');
        self.state = match (self.state, byte) {
            _ if is_above => return None,
            (State::Quoted, b'"') => State::AfterQuote,
            (State::Quoted, _) | (State::AfterQuote, b'"') => State::Quoted,
            (_, b'\n') => {
                self.row_len = 0;
                State::CellStart
            }
            _ if byte == self.dialect.delimiter => State::CellStart,
            (State::CellStart, b' ') if self.dialect.is_spaced => return None,
            (State::AfterQuote, b' ' | b'\t') | (State::CellStart, 0x1A) => return None,
            (State::CellStart, b'"') if self.dialect.has_quotes => {
                self.quote_line = self.line;
                State::Quoted
            }
            (State::AfterQuote, _) => {
                self.fault.get_or_insert((self.quote_line, "is closed before the cell ends"));
                State::Bare
            }
            _ => State::Bare,
        };
        self.row_len += 1;
        Some(byte)
    }
}

impl<R: BufRead> Read for Plain<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.input.read(out)?, 0);
            for at in 0..read {
                if let Some(byte) = self.convert(out[at]) {
                    out[kept] = byte;
                    kept += 1;
                }
            }
            if self.row_len > MAX_RECORD && self.state != State::Quoted {
                return Err(io::Error::other(format!(
                    "line {} is longer than {} MiB",
                    self.line,
                    MAX_RECORD >> 20
                )));
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}

/// A stray quote would join rows, or vanish from a cell.
pub fn check_quotes(text: &Text, dialect: Dialect, first_line: u64) -> Result<()> {
    let mut plain = Plain::new(text.reader("reading")?, dialect, first_line);
    io::copy(&mut plain, &mut io::sink())?;
    let open = (plain.state == State::Quoted).then_some((plain.quote_line, "is never closed"));
    if let Some((line, fault)) = plain.fault.or(open) {
        bail!(
            "a quote on line {line} {fault}; inside quotes, write it twice, or give --no-quotes if it is plain text"
        );
    }
    Ok(())
}

/// Gives each row that is not blank, until `visit` returns false.
pub fn each_row(
    input: impl BufRead,
    dialect: Dialect,
    first_line: u64,
    visit: &mut dyn FnMut(&Row) -> Result<bool>,
) -> Result<()> {
    // With a last line end, the reader's position after a row is always on the next line.
    let plain = Plain::new(input.chain(&b"\r\n"[..]), dialect, first_line);
    let mut reader = ReaderBuilder::new()
        .delimiter(dialect.delimiter)
        .quoting(dialect.has_quotes)
        .terminator(Terminator::Any(b'\n'))
        .has_headers(false)
        .flexible(true)
        .from_reader(plain);
    let mut row = Row::default();
    while reader.read_record(&mut row.cells)? {
        let inside = row.cells.as_slice().bytes().filter(|&byte| byte == b'\n').count() as u64;
        row.line =
            (first_line + reader.position().line()).saturating_sub(inside + 2).max(first_line);
        if row.used() > 0 && !visit(&row)? {
            break;
        }
    }
    Ok(())
}
