//! Where a search gets its postings: from the index, or from the documents if the index is outdated.

use std::sync::Arc;

use super::fallback::Scanned;
use super::layout::{Lengths, Stored, Term, TermRange};
use super::pattern::Pattern;
use crate::backend::Bytes;
use crate::engine::CollectionReader;
use crate::error::Result;

/// The methods are those of `Stored`.
#[derive(Clone)]
pub(super) enum Postings<'a> {
    Stored(Stored<'a>),
    Scanned(Arc<Scanned>),
}

impl<'a> Postings<'a> {
    pub(super) fn new(reader: &CollectionReader<'a>, pattern: &Pattern) -> Result<Self> {
        let index = reader.collection.search_index()?;
        Ok(match index.is_current() {
            true => Self::Stored(Stored(reader.table(index.table)?)),
            false => Self::Scanned(Arc::new(Scanned::new(reader, pattern)?)),
        })
    }

    pub(super) fn total(&self) -> Result<u64> {
        match self {
            Self::Stored(stored) => stored.total(),
            Self::Scanned(scanned) => Ok(scanned.total),
        }
    }

    pub(super) fn segments(&self) -> Result<Vec<u32>> {
        match self {
            Self::Stored(stored) => stored.segments(),
            Self::Scanned(scanned) => Ok(scanned.segments()),
        }
    }

    pub(super) fn number_of(&self, id: &[u8]) -> Result<Option<u64>> {
        match self {
            Self::Stored(stored) => stored.number_of(id),
            Self::Scanned(scanned) => Ok(scanned.number_of(id)),
        }
    }

    /// The number must come from a posting.
    pub(super) fn id_of(&self, number: u64) -> Result<Bytes<'a>> {
        match self {
            Self::Stored(stored) => stored.id_of(number),
            Self::Scanned(scanned) => Ok(scanned.documents[number as usize].0.clone().into()),
        }
    }

    /// Gives the length of each document to `visit`, with its number.
    pub(super) fn lengths(
        &self,
        mut numbers: impl Iterator<Item = u64>,
        mut visit: impl FnMut(u64, u32),
    ) -> Result<()> {
        match self {
            Self::Stored(stored) => {
                let mut lengths = Lengths::new(stored);
                numbers.try_for_each(|number| lengths.of(number).map(|len| visit(number, len)))
            }
            Self::Scanned(scanned) => {
                numbers.for_each(|number| visit(number, scanned.documents[number as usize].1));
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
            Self::Stored(stored) => stored.blocks_of(segment, terms, visit),
            Self::Scanned(scanned) => scanned.blocks_of(segment, terms, visit),
        }
    }
}
