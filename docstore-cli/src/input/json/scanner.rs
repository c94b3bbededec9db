//! Finds where each value of a JSON or EDN stream begins and ends, so that values can be parsed one at a
//! time. It tracks brackets, strings and lines, and leaves validation to the parser.

use std::io::BufRead;

use anyhow::Result;

use crate::input::text::MAX_RECORD;

pub struct Scanner<R> {
    reader: R,
    pub is_edn: bool,
    pub line: u64,
    /// The bytes that `scan_value` last consumed, up to `MAX_RECORD` of them.
    pub buffer: Vec<u8>,
}

impl<R: BufRead> Scanner<R> {
    pub fn new(reader: R, is_edn: bool) -> Self {
        Self { reader, is_edn, line: 1, buffer: Vec::new() }
    }

    /// Returns the next byte without consuming it, even if it is white space.
    pub fn peek_raw(&mut self) -> Result<Option<u8>> {
        Ok(self.reader.fill_buf()?.first().copied())
    }

    /// Skips white space and comments, and returns the next byte without consuming it.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.peek_raw()? {
                // JSON text sequences start each record with 1E, and DOS ends a file with 1A.
                Some(b' ' | b'\t' | b'\r' | b'\n' | 0x1E | 0x1A) => {}
                Some(b',') if self.is_edn => {}
                Some(b';') if self.is_edn => {
                    self.reader.skip_until(b'\n')?;
                    self.line += 1;
                    continue;
                }
                // Concatenated files have byte order marks in the middle.
                Some(0xEF) if self.reader.fill_buf()?.starts_with("\u{feff}".as_bytes()) => {
                    self.reader.consume(2);
                }
                other => return Ok(other),
            }
            self.advance()?;
        }
    }

    /// Consumes the byte that `peek` returns if it equals `wanted`, and returns whether it did.
    pub fn eat(&mut self, wanted: u8) -> Result<bool> {
        Ok(self.peek()? == Some(wanted) && self.advance()?.is_some())
    }

    fn advance(&mut self) -> Result<Option<u8>> {
        let byte = self.peek_raw()?;
        self.reader.consume(usize::from(byte.is_some()));
        self.line += u64::from(byte == Some(b'\n'));
        Ok(byte)
    }

    /// Consumes one value into `buffer`, or only its first 256 bytes if `keep` is false. In EDN, the
    /// value extends until a bracket closes.
    pub fn scan_value(&mut self, keep: bool) -> Result<()> {
        self.peek()?;
        self.buffer.clear();
        let (mut depth, mut in_string, mut in_comment, mut is_escaped) = (0, false, false, false);
        while let Some(byte) = self.peek_raw()?.filter(|_| self.buffer.len() < MAX_RECORD) {
            let is_bare = depth == 0 && !(in_string || self.is_edn || self.buffer.is_empty());
            if is_bare && b",]}: \t\r\n".contains(&byte) {
                break;
            }
            self.advance()?;
            self.buffer.extend((keep || self.buffer.len() < 256).then_some(byte));
            match byte {
                _ if is_escaped => is_escaped = false,
                _ if in_comment => in_comment = byte != b'\n',
                b'\\' => is_escaped = in_string || self.is_edn,
                b'"' if in_string && depth == 0 && !self.is_edn => break,
                b'"' => in_string = !in_string,
                // An unclosed quote must not swallow the records after it.
                b'\n' if in_string && !self.is_edn => break,
                _ if in_string => {}
                b';' => in_comment = self.is_edn,
                b'{' | b'[' | b'(' => depth += 1,
                b'}' | b']' | b')' if depth <= 1 => break,
                b'}' | b']' | b')' => depth -= 1,
                _ => {}
            }
        }
        Ok(())
    }
}
