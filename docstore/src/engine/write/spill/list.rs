//! `SpillList`, an append-only list. Its earlier rows are in a file, and the rest in a buffer.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::iter::from_fn;

use super::MEMORY_LIMIT;
use crate::error::{Error, Result};

/// How many bytes a cursor reads from the file at a time.
const READ_SIZE: usize = MEMORY_LIMIT / 64;

/// A list of rows, each of `N` byte strings. A string is stored after its length, which takes four bytes.
#[derive(Default)]
pub(crate) struct SpillList<const N: usize> {
    file: Option<File>,
    file_size: u64,
    buffer: Vec<u8>,
    len: usize,
}

/// The keys of documents.
pub(crate) type KeyList = SpillList<1>;

impl From<Vec<Vec<u8>>> for KeyList {
    fn from(keys: Vec<Vec<u8>>) -> Self {
        let mut list = Self::default();
        keys.iter().for_each(|key| list.buffer_row([key]));
        list
    }
}

impl<const N: usize> SpillList<N> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn push(&mut self, row: [&[u8]; N]) -> Result<()> {
        self.buffer_row(row);
        if self.buffer.len() < MEMORY_LIMIT { Ok(()) } else { self.spill() }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Result<[Vec<u8>; N]>> {
        let mut cursor = ListCursor::default();
        from_fn(move || cursor.next(self).transpose())
    }

    /// Returns the offset at which the next row will start.
    pub(super) fn end(&self) -> u64 {
        self.file_size + self.buffer.len() as u64
    }

    /// Moves the buffered rows to the file, and frees the buffer.
    pub(super) fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(failed)?),
        };
        file.seek(SeekFrom::Start(self.file_size)).map_err(failed)?;
        file.write_all(&self.buffer).map_err(failed)?;
        (self.file_size, self.buffer) = (self.end(), Vec::new());
        Ok(())
    }

    fn buffer_row(&mut self, row: [&[u8]; N]) {
        for part in row {
            // No record is larger than 1 GiB.
            self.buffer.extend((part.len() as u32).to_le_bytes());
            self.buffer.extend_from_slice(part);
        }
        self.len += 1;
    }
}

/// A position in a list. It does not borrow the list, so rows can be appended while it reads.
#[derive(Default)]
pub(crate) struct ListCursor {
    offset: u64,
    /// A copy of the part of the file that starts at `block_offset`.
    block: Vec<u8>,
    block_offset: u64,
}

impl ListCursor {
    pub(crate) fn next<const N: usize>(
        &mut self,
        list: &SpillList<N>,
    ) -> Result<Option<[Vec<u8>; N]>> {
        if self.offset == list.end() {
            return Ok(None);
        }
        let mut row = [const { Vec::new() }; N];
        for part in &mut row {
            *part = self.next_part(list)?.to_vec();
        }
        Ok(Some(row))
    }

    /// Returns whether a key lies between these offsets of a list that is wholly in its file.
    pub(super) fn find(list: &KeyList, [start, end]: [u64; 2], key: &[u8]) -> Result<bool> {
        let mut cursor = Self { offset: start, ..Self::default() };
        cursor.read_block(list, start, end - start)?;
        while cursor.offset < end {
            if cursor.next_part(list)? == key {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn next_part<'a, const N: usize>(&'a mut self, list: &'a SpillList<N>) -> Result<&'a [u8]> {
        let len = self.take(list, 4)?.try_into().map(u32::from_le_bytes);
        self.take(list, len.expect("four bytes were taken") as usize)
    }

    fn take<'a, const N: usize>(
        &'a mut self,
        list: &'a SpillList<N>,
        len: usize,
    ) -> Result<&'a [u8]> {
        let start = self.offset;
        self.offset += len as u64;
        let rest = match start.checked_sub(list.file_size) {
            Some(in_buffer) => list.buffer.get(in_buffer as usize..),
            None => {
                if self.offset > self.block_offset + self.block.len() as u64 {
                    self.read_block(list, start, len.max(READ_SIZE) as u64)?;
                }
                self.block.get((start - self.block_offset) as usize..)
            }
        };
        rest.and_then(|rest| rest.get(..len))
            .ok_or_else(|| failed(io::ErrorKind::UnexpectedEof.into()))
    }

    fn read_block<const N: usize>(
        &mut self,
        list: &SpillList<N>,
        start: u64,
        len: u64,
    ) -> Result<()> {
        let Some(mut file) = list.file.as_ref() else { return Ok(()) };
        self.block_offset = start;
        self.block.resize(len.min(list.file_size - start) as usize, 0);
        file.seek(SeekFrom::Start(start)).map_err(failed)?;
        file.read_exact(&mut self.block).map_err(failed)
    }
}

#[cold]
fn failed(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    let action = format!("cannot use a temporary file in {} for a large write", folder.display());
    Error::Io { action, cause }
}
