//! A temporary in-memory index, built by reading every document, that replaces an outdated search index.
//!
//! It holds the postings that the real index would have for one pattern's words, so the matches and their
//! scores are the same. It needs memory for each document that has any of those words.

use std::collections::{BTreeMap, HashSet};
use std::ops::Bound;

use super::layout::{self, Term};
use super::pattern::Pattern;
use crate::engine::CollectionReader;
use crate::error::Result;

#[derive(Default)]
pub(super) struct FallbackIndex {
    /// The total number of words in all documents.
    pub(super) total: u64,
    /// The key and length of each document that has a posting, indexed by document number.
    pub(super) documents: Vec<(Vec<u8>, u32)>,
    /// Maps each encoded term to the numbers of the documents that have it, with its count in each.
    postings: BTreeMap<Vec<u8>, Vec<(u64, u32)>>,
}

impl FallbackIndex {
    pub(super) fn new(reader: &CollectionReader<'_>, pattern: &Pattern) -> Result<Self> {
        let spellings = || pattern.words.iter().flat_map(|word| word.spellings());
        let wanted: HashSet<_> = spellings().flat_map(|word| word.lookup_texts()).collect();
        let prefixes = spellings().filter(|word| word.is_prefix).map(|word| word.text.as_bytes());
        let prefixes: Vec<_> = prefixes.collect();

        let (collection, mut fallback) = (&*reader.collection, Self::default());
        // An index leaves a malformed document out too.
        reader.each_well_formed(|key, record| {
            let number = fallback.documents.len() as u64;
            let mut has_posting = false;
            let len = collection.read(key, record, |doc| {
                pattern.analyser.terms(doc, |term| {
                    if wanted.contains(term.text)
                        || prefixes.iter().any(|prefix| term.text.starts_with(prefix))
                    {
                        fallback.count(term, number);
                        has_posting = true;
                    }
                })
            })?;
            fallback.total += u64::from(len);
            fallback.documents.extend(has_posting.then(|| (key.to_vec(), len)));
            Ok(())
        })?;
        Ok(fallback)
    }

    fn count(&mut self, term: Term<'_>, number: u64) {
        let postings = self.postings.entry(term.to_bytes()).or_default();
        match postings.last_mut() {
            Some((last, count)) if *last == number => *count += 1,
            _ => postings.push((number, 1)),
        }
    }

    pub(super) fn segments(&self) -> Vec<u32> {
        let last = (self.documents.len() as u64).checked_sub(1);
        last.map_or(Vec::new(), |last| (0..=layout::split_number(last).0).collect())
    }

    pub(super) fn number_of(&self, id: &[u8]) -> Option<u64> {
        self.documents.binary_search_by(|(key, _)| key[..].cmp(id)).ok().map(|place| place as u64)
    }

    /// Visits a segment's postings for these terms, encoded as one block for each term.
    pub(super) fn blocks_of(
        &self,
        segment: u32,
        terms: &layout::TermRange,
        mut visit: impl FnMut(Term<'_>, u16, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let bounds = (Bound::Included(&terms.start), Bound::Excluded(&terms.end));
        for (term, postings) in self.postings.range::<Vec<u8>, _>(bounds) {
            let inside = postings.iter().filter_map(|&(number, count)| {
                let (own, place) = layout::split_number(number);
                (own == segment).then_some((place, count))
            });
            let block = layout::encode_postings(&Vec::from_iter(inside));
            visit(Term::from_bytes(term)?, u16::MAX, &block)?;
        }
        Ok(())
    }
}
