//! Stands in for a search index that this build cannot use, by reading every document.
//!
//! It gathers the postings that the index would have for one pattern's words, so the matches and
//! their scores are the same. It needs memory for each document that has any of those words.

use std::collections::{BTreeMap, HashSet};
use std::ops::Bound;

use super::layout::{self, Term};
use super::pattern::Pattern;
use crate::engine::CollectionReader;
use crate::error::Result;

#[derive(Default)]
pub(super) struct Scanned {
    /// How many words all the documents have.
    pub(super) total: u64,
    /// The key and the length of each document that has a posting. Its position is its number.
    pub(super) documents: Vec<(Vec<u8>, u32)>,
    /// For the bytes of each term, the numbers of its documents, and how often each has it.
    postings: BTreeMap<Vec<u8>, Vec<(u64, u32)>>,
}

impl Scanned {
    pub(super) fn new(reader: &CollectionReader<'_>, pattern: &Pattern) -> Result<Self> {
        let spellings = || pattern.words.iter().flat_map(|word| word.spellings());
        let wanted: HashSet<_> = spellings().flat_map(|one| one.starts()).collect();
        let prefixes = spellings().filter(|one| one.is_prefix).map(|one| one.text.as_bytes());
        let prefixes: Vec<_> = prefixes.collect();

        let (collection, mut scanned) = (&*reader.collection, Self::default());
        // An index leaves a malformed document out too.
        reader.each_well_formed(|key, record| {
            let number = scanned.documents.len() as u64;
            let mut has_posting = false;
            let len = collection.read(key, record, |doc| {
                pattern.analyser.terms(doc, |term| {
                    if wanted.contains(term.text)
                        || prefixes.iter().any(|prefix| term.text.starts_with(prefix))
                    {
                        scanned.count(term, number);
                        has_posting = true;
                    }
                })
            })?;
            scanned.total += u64::from(len);
            scanned.documents.extend(has_posting.then(|| (key.to_vec(), len)));
            Ok(())
        })?;
        Ok(scanned)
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

    /// Like `Stored::blocks_of`, with one block for each term.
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
