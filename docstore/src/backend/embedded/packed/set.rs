//! Reads packed and plain tables through one interface. A packed key reads as having an empty value.

use super::block::Block;
use super::merge::PackedScan;
use crate::backend::embedded::bytes::Bytes;
use crate::backend::embedded::table::{Scan, Table};
use crate::error::Result;
use crate::model::key::KeyRange;

#[derive(Clone)]
pub(crate) struct SetTable<'a> {
    pub(crate) table: Table<'a>,
    pub(crate) is_packed: bool,
}

// A scan is made for each query, and a box would cost it an allocation.
#[allow(clippy::large_enum_variant)]
pub(crate) enum SetScan<'a> {
    Plain(Scan<'a>),
    Packed(PackedScan<'a>),
}

impl<'a> SetTable<'a> {
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        if !self.is_packed {
            return self.table.get(key);
        }
        if let Some(value) =
            self.table.sorted_changes().as_ref().and_then(|changes| changes.get(key))
        {
            return Ok(Bytes::changed(value));
        }
        let Some(block) = self.table.tree.first_from(key)? else { return Ok(None) };
        Ok(Block::read(&block.value)?.contains(key)?.then(|| Vec::new().into()))
    }

    /// Returns a scan of the ranges, like `Table::scan`.
    pub(crate) fn scan(&self, ranges: Vec<KeyRange>, backward: bool) -> SetScan<'a> {
        match self.is_packed {
            true => SetScan::Packed(PackedScan::new(self.table.clone(), ranges, backward)),
            false => SetScan::Plain(self.table.scan(ranges, backward)),
        }
    }
}

/// These methods behave like those of `Scan`.
impl SetScan<'_> {
    /// Returns whether an entry was accepted.
    pub(crate) fn find(
        &mut self,
        mut accept: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<bool> {
        match self {
            Self::Plain(scan) => Ok(scan.find(accept)?.is_some()),
            Self::Packed(scan) => scan.find(|key| accept(key, &[])),
        }
    }

    pub(crate) fn skip(&mut self, count: usize) -> Result<usize> {
        match self {
            Self::Plain(scan) => scan.skip(count),
            Self::Packed(scan) => scan.skip(count),
        }
    }

    pub(crate) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        match self {
            Self::Plain(scan) => Self::Plain(scan.split_off_reversed(prefix)),
            Self::Packed(scan) => Self::Packed(scan.split_off_reversed(prefix)),
        }
    }
}
