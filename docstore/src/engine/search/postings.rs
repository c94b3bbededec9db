//! A search's source of postings: the index, or the documents themselves if the index is outdated.

use std::sync::Arc;

use super::fallback::FallbackIndex;
use super::layout::{LengthReader, SearchTable, Term, TermRange, postings_range};
use super::pattern::Pattern;
use crate::backend::Bytes;
use crate::engine::CollectionReader;
use crate::error::Result;

/// The methods are documented on `SearchTable`.
#[derive(Clone)]
pub(super) enum Postings<'a> {
    Stored(SearchTable<'a>),
    Fallback(Arc<FallbackIndex>),
}

impl<'a> Postings<'a> {
    pub(super) fn new(reader: &CollectionReader<'a>, pattern: &Pattern) -> Result<Self> {
        let index = reader.collection.search_index()?;
        Ok(match index.is_current() {
            true => Self::Stored(SearchTable(reader.table(index.table)?)),
            false => Self::Fallback(Arc::new(FallbackIndex::new(reader, pattern)?)),
        })
    }

    pub(super) fn total(&self) -> Result<u64> {
        match self {
            Self::Stored(table) => table.total(),
            Self::Fallback(fallback) => Ok(fallback.total),
        }
    }

    pub(super) fn segments(&self) -> Result<Vec<u32>> {
        match self {
            Self::Stored(table) => table.segments(),
            Self::Fallback(fallback) => Ok(fallback.segments()),
        }
    }

    pub(super) fn number_of(&self, id: &[u8]) -> Result<Option<u64>> {
        match self {
            Self::Stored(table) => table.number_of(id),
            Self::Fallback(fallback) => Ok(fallback.number_of(id)),
        }
    }

    /// The number must come from a posting.
    pub(super) fn id_of(&self, number: u64) -> Result<Bytes<'a>> {
        match self {
            Self::Stored(table) => table.id_of(number),
            Self::Fallback(fallback) => Ok(fallback.documents[number as usize].0.clone().into()),
        }
    }

    /// Calls `visit` with the number and the length in words of each document.
    pub(super) fn lengths(
        &self,
        mut numbers: impl Iterator<Item = u64>,
        mut visit: impl FnMut(u64, u32),
    ) -> Result<()> {
        match self {
            Self::Stored(table) => {
                let mut lengths = LengthReader::new(table);
                numbers.try_for_each(|number| lengths.of(number).map(|len| visit(number, len)))
            }
            Self::Fallback(fallback) => {
                numbers.for_each(|number| visit(number, fallback.documents[number as usize].1));
                Ok(())
            }
        }
    }

    pub(super) fn blocks_of(
        &self,
        segment: u32,
        terms: &TermRange,
        visit: impl FnMut(Term<'_>, u16, &[u8]) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Stored(table) => table.blocks_in(postings_range(segment, terms), visit),
            Self::Fallback(fallback) => fallback.blocks_of(segment, terms, visit),
        }
    }
}
