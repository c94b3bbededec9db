//! The least that a durable commit can do: one synced write into a file that never grows.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::Path;

use crate::Result;

const RECORD_BYTES: usize = 600;
const FILE_BYTES: usize = 8 << 20;
const PAGE_BYTES: usize = 4 << 10;

pub struct Bound {
    file: File,
    position: usize,
    records: Vec<u8>,
}

impl Bound {
    /// Writes the whole file first, so that no later sync has to record a new block or a new length.
    pub fn create(path: &Path) -> Result<Self> {
        let mut file = File::create(path)?;
        // One large write would be cached in large pages, which make every small write slower.
        (0..FILE_BYTES / PAGE_BYTES).try_for_each(|_| file.write_all(&[1; PAGE_BYTES]))?;
        file.sync_all()?;
        Ok(Self { file, position: FILE_BYTES, records: Vec::new() })
    }

    /// Writes this many records after the previous ones, and syncs once.
    pub fn commit(&mut self, records: usize) -> Result<()> {
        self.records.resize(records * RECORD_BYTES, 2);
        if self.position + self.records.len() > FILE_BYTES {
            self.file.rewind()?;
            self.position = 0;
        }
        self.file.write_all(&self.records)?;
        self.position += self.records.len();
        Ok(self.file.sync_data()?)
    }
}
