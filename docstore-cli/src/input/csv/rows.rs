//! Splits CSV text into rows, each with the number of the line on which it starts.

use std::io::{self, BufRead, Read};

use anyhow::{Result, bail};
use csv::{ReaderBuilder, StringRecord, Terminator};

use crate::input::text::{MAX_RECORD, TextInput};

#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub has_quotes: bool,
    /// Whether a space follows each delimiter.
    pub is_spaced: bool,
}

#[derive(Clone, Default)]
pub struct Row {
    pub cells: StringRecord,
    pub line: u64,
}

impl Row {
    pub fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    /// Estimates the size in bytes of the row's record.
    pub fn size(&self) -> usize {
        self.cells.as_slice().len() + 16 * self.cells.len()
    }

    /// Returns the number of cells, not counting blank ones at the end.
    pub fn width(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
    }
}

/// A reader that prepares text for the csv crate. It skips the lines before `first_line`, ends each line
/// with `\n`, and drops the spaces after delimiters if the dialect has them.
///
/// A line break inside a quoted cell is data and is not changed, except in a file whose lines end with a
/// lone `\r`. There it becomes `\n` inside cells too.
struct Normaliser<R> {
    input: R,
    dialect: Dialect,
    first_line: u64,
    line: u64,
    ends_with_lone_cr: Option<bool>,
    state: State,
    /// Whether the last byte was a `\r` that ended a line.
    after_cr: bool,
    /// The line and description of the first misplaced quote, which the csv crate would accept silently.
    quote_error: Option<(u64, &'static str)>,
    quote_line: u64,
    row_len: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    CellStart,
    Unquoted,
    Quoted,
    AfterQuote,
}

impl<R: BufRead> Normaliser<R> {
    fn new(input: R, dialect: Dialect, first_line: u64) -> Self {
        let (ends_with_lone_cr, after_cr, quote_error, quote_line, row_len) = Default::default();
        let (line, state) = (1, State::CellStart);
        Self {
            input,
            dialect,
            first_line,
            line,
            ends_with_lone_cr,
            state,
            after_cr,
            quote_error,
            quote_line,
            row_len,
        }
    }

    /// Advances the state machine by one byte, and returns the byte to emit, if any.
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
                self.quote_error.get_or_insert((self.quote_line, "is closed before the cell ends"));
                State::Unquoted
            }
            _ => State::Unquoted,
        };
        self.row_len += 1;
        Some(byte)
    }
}

impl<R: BufRead> Read for Normaliser<R> {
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
                let message = format!("line {} is longer than {} MiB", self.line, MAX_RECORD >> 20);
                return Err(io::Error::other(message));
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}

/// Returns an error for a stray quote, which would otherwise join rows or vanish from a cell.
pub fn check_quotes(text: &TextInput, dialect: Dialect, first_line: u64) -> Result<()> {
    let mut normaliser = Normaliser::new(text.reader("reading")?, dialect, first_line);
    io::copy(&mut normaliser, &mut io::sink())?;
    let open =
        (normaliser.state == State::Quoted).then_some((normaliser.quote_line, "is never closed"));
    if let Some((line, quote_error)) = normaliser.quote_error.or(open) {
        bail!(
            "a quote on line {line} {quote_error}; inside quotes, write it twice, or give --no-quotes if it is plain text"
        );
    }
    Ok(())
}

/// Calls `visit` with each non-blank row, until it returns false.
pub fn each_row(
    input: impl BufRead,
    dialect: Dialect,
    first_line: u64,
    visit: &mut dyn FnMut(&Row) -> Result<bool>,
) -> Result<()> {
    // The added line ending ensures that the reader's position after a row is always on the next line.
    let normaliser = Normaliser::new(input.chain(&b"\r\n"[..]), dialect, first_line);
    let mut reader = ReaderBuilder::new()
        .delimiter(dialect.delimiter)
        .quoting(dialect.has_quotes)
        .terminator(Terminator::Any(b'\n'))
        .has_headers(false)
        .flexible(true)
        .from_reader(normaliser);
    let mut row = Row::default();
    while reader.read_record(&mut row.cells)? {
        let line_breaks = row.cells.as_slice().bytes().filter(|&byte| byte == b'\n').count() as u64;
        row.line =
            (first_line + reader.position().line()).saturating_sub(line_breaks + 2).max(first_line);
        if row.width() > 0 && !visit(&row)? {
            break;
        }
    }
    Ok(())
}
