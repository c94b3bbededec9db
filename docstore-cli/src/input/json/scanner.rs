//! Finds where the values of a JSON or EDN stream begin and end, so that each can go to a parser by
//! itself. It counts brackets and lines, and judges nothing.

use std::io::BufRead;

use anyhow::Result;

use crate::input::text::MAX_RECORD;

pub struct Frames<R> {
    reader: R,
    pub is_edn: bool,
    pub line: u64,
    /// What `value` took, up to `MAX_RECORD`.
    pub taken: Vec<u8>,
}

impl<R: BufRead> Frames<R> {
    pub fn new(reader: R, is_edn: bool) -> Self {
        Self { reader, is_edn, line: 1, taken: Vec::new() }
    }

    /// The next byte, even if it is white space.
    pub fn look(&mut self) -> Result<Option<u8>> {
        Ok(self.reader.fill_buf()?.first().copied())
    }

    /// The next byte that is not white space or in a comment.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.look()? {
                // JSON text sequences start each record with 1E, and DOS ends a file with 1A.
                Some(b' ' | b'\t' | b'\r' | b'\n' | 0x1E | 0x1A) => {}
                Some(b',') if self.is_edn => {}
                Some(b';') if self.is_edn => {
                    self.reader.skip_until(b'\n')?;
                    self.line += 1;
                    continue;
                }
                // Files that were joined bring their byte order marks along.
                Some(0xEF) if self.reader.fill_buf()?.starts_with("\u{feff}".as_bytes()) => {
                    self.reader.consume(2);
                }
                other => return Ok(other),
            }
            self.pass()?;
        }
    }

    /// Takes the next byte if it is this one.
    pub fn eat(&mut self, wanted: u8) -> Result<bool> {
        Ok(self.peek()? == Some(wanted) && self.pass()?.is_some())
    }

    fn pass(&mut self) -> Result<Option<u8>> {
        let byte = self.look()?;
        self.reader.consume(usize::from(byte.is_some()));
        self.line += u64::from(byte == Some(b'\n'));
        Ok(byte)
    }

    /// Takes one value. In EDN, that goes on until a bracket closes. With `keep` false, only a
    /// little of it is kept.
    pub fn value(&mut self, keep: bool) -> Result<()> {
        self.peek()?;
        self.taken.clear();
        let (mut depth, mut in_string, mut in_comment, mut is_escaped) = (0, false, false, false);
        while let Some(byte) = self.look()?.filter(|_| self.taken.len() < MAX_RECORD) {
            let is_bare = depth == 0 && !(in_string || self.is_edn || self.taken.is_empty());
            if is_bare && b",]}: \t\r\n".contains(&byte) {
                break;
            }
            self.pass()?;
            self.taken.extend((keep || self.taken.len() < 256).then_some(byte));
            match byte {
                _ if is_escaped => is_escaped = false,
                _ if in_comment => in_comment = byte != b'\n',
                b'\\' => is_escaped = in_string || self.is_edn,
                b'"' if in_string && depth == 0 && !self.is_edn => break,
                b'"' => in_string = !in_string,
                // An open quote must not swallow the records after it.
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
