//! Finds the documents that have a pattern's words, one segment at a time, and scores them by BM25, with
//! the constants and the inverse document frequency (IDF) of SQLite's FTS5.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::layout;
use super::pattern::{Pattern, Phrase};
use super::phrases::PhraseFilter;
use super::postings::Postings;
use super::word_postings::{WordPostings, merge};
use crate::backend::Bytes;
use crate::engine::CollectionReader;
use crate::error::Result;

const K1: f64 = 1.2;
const B: f64 = 0.75;
/// The IDF of a word that half the documents or more have, for which the formula is not positive.
const MIN_IDF: f64 = 1e-6;
/// The most postings that are kept from counting a word's documents, to save reading them again.
const MAX_CACHED: usize = 1 << 17;

/// Everything that a score depends on, apart from the document itself.
#[derive(Clone)]
pub(crate) struct Statistics {
    pub(crate) average_len: f64,
    /// The IDF of each word of the pattern.
    pub(crate) idfs: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct Scorer<'a> {
    postings: Postings<'a>,
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) statistics: Statistics,
    pub(crate) segments: Vec<u32>,
    /// An upper bound on the number of matching documents.
    pub(crate) max_hits: usize,
    /// The sorted numbers of the only documents to consider, if the search is prefiltered.
    restriction: Option<Vec<u64>>,
    /// Postings by word and segment.
    cached: BTreeMap<(usize, u32), Arc<WordPostings>>,
}

#[derive(Clone, Copy)]
struct PartialHit {
    place: u16,
    /// BM25's length normalisation: the frequency at which a word earns half its greatest score.
    norm: f64,
    /// The score from the finished clauses, and the gain from the current clause.
    score: f64,
    gain: f64,
}

impl<'a> Scorer<'a> {
    pub(crate) fn new(reader: &CollectionReader<'a>, pattern: Pattern) -> Result<Self> {
        let postings = Postings::new(reader, &pattern)?;
        let documents = reader.table(reader.collection.table)?.len()?;
        let average_len = postings.total()?.max(1) as f64 / documents.max(1) as f64;
        let mut scorer = Self {
            segments: postings.segments()?,
            postings,
            pattern: Arc::new(pattern),
            statistics: Statistics { average_len, idfs: Vec::new() },
            max_hits: 0,
            restriction: None,
            cached: BTreeMap::new(),
        };
        let Pattern { words, required, .. } = &*scorer.pattern;
        let (mut doc_counts, mut as_typed) = (vec![0; words.len()], vec![0; words.len()]);
        let mut room = MAX_CACHED;
        for word in required.iter().flatten().cloned().flatten() {
            for &segment in &scorer.segments {
                let found = scorer.word_postings(word, segment)?;
                as_typed[word] += found.as_typed;
                doc_counts[word] += found.frequencies.len();
                if let Some(left) = room.checked_sub(found.frequencies.capacity() + 16) {
                    scorer.cached.insert((word, segment), found);
                    room = left;
                }
            }
        }
        let fewest = |phrase: &Phrase| doc_counts[phrase.clone()].iter().min().map_or(0, |&n| n);
        let sums = required.iter().map(|phrases| phrases.iter().map(fewest).sum());
        scorer.max_hits = sums.min().unwrap_or(0);
        let idf = |(&as_typed, &any_spelling): (&usize, &usize)| {
            let count = if as_typed > 0 { as_typed } else { any_spelling } as f64;
            let idf = ((documents as f64 - count + 0.5) / (count + 0.5)).ln();
            if idf > 0.0 { idf } else { MIN_IDF }
        };
        scorer.statistics.idfs = as_typed.iter().zip(&doc_counts).map(idf).collect();
        Ok(scorer)
    }

    /// Restricts the search to the documents with these keys.
    pub(crate) fn restrict_to(&mut self, ids: &[Vec<u8>]) -> Result<()> {
        let numbers = ids.iter().filter_map(|id| self.postings.number_of(id).transpose());
        let mut numbers = numbers.collect::<Result<Vec<_>>>()?;
        numbers.sort_unstable();
        self.restriction = Some(numbers);
        Ok(())
    }

    pub(crate) fn id_of(&self, number: u64) -> Result<Bytes<'a>> {
        self.postings.id_of(number)
    }

    /// Returns the test that a segment's hits must still pass, if the index has phrases to decide.
    pub(crate) fn phrase_filter(&self, segment: u32) -> Result<Option<PhraseFilter<'a>>> {
        let Postings::Stored(table) = &self.postings else { return Ok(None) };
        let words = (0..).zip(&self.pattern.words).filter(|(_, word)| word.is_positional);
        let mut words = words.map(|(word, _)| self.word_postings(word, segment)).peekable();
        let has_words = words.peek().is_some();
        has_words.then(|| PhraseFilter::new(Arc::clone(&self.pattern), words, table)).transpose()
    }

    /// Returns the number and score of each document in the segment that has the required words. The
    /// caller must still check with `phrase_filter` that the words of a phrase are consecutive.
    pub(crate) fn hits(&self, segment: u32) -> Result<Vec<(u64, f64)>> {
        let restricted = self.restriction.as_ref().map(|numbers| {
            let places = numbers.iter().map(|&number| layout::split_number(number));
            let places = places.filter(|(other, _)| *other == segment);
            self.new_hits(segment, places.map(|(_, place)| place))
        });
        let mut found = restricted.transpose()?;
        // The rarest clause goes first, which leaves the fewest candidates for the others.
        let (idfs, required) = (&self.statistics.idfs, &self.pattern.required);
        let idf = |phrase: &Phrase| idfs[phrase.clone()].iter().copied().fold(0.0, f64::max);
        let least = |phrases: &[Phrase]| phrases.iter().map(idf).fold(f64::MAX, f64::min);
        let mut clauses: Vec<_> = required.iter().map(|clause| (least(clause), clause)).collect();
        clauses.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, phrases) in clauses {
            let mut passed = Vec::new();
            for phrase in phrases {
                passed.append(&mut self.match_words(phrase.clone(), segment, found.clone())?);
                merge(&mut passed, |hit| hit.place, |sum, other| sum.gain += other.gain);
            }
            passed.iter_mut().for_each(|hit| hit.score += std::mem::take(&mut hit.gain));
            found = Some(passed);
        }

        let mut found = found.unwrap_or_default();
        for phrase in self.pattern.excluded.iter().filter(|phrase| phrase.len() == 1) {
            if !found.is_empty() {
                let list = self.word_postings(phrase.start, segment)?;
                let mut list = &list.frequencies[..];
                found.retain(|hit| advance_to(&mut list, hit.place).is_none());
            }
        }
        Ok(found.iter().map(|hit| (layout::number(segment, hit.place), hit.score)).collect())
    }

    /// Keeps the candidates that have all the words, and adds to their gain. `None` means all documents.
    fn match_words(
        &self,
        words: Phrase,
        segment: u32,
        candidates: Option<Vec<PartialHit>>,
    ) -> Result<Vec<PartialHit>> {
        let idfs = &self.statistics.idfs;
        let rarest = words.clone().max_by(|&a, &b| idfs[a].total_cmp(&idfs[b]));
        let (mut candidates, read) = match (candidates, rarest) {
            (None, Some(word)) => {
                let list = self.word_postings(word, segment)?;
                let places = list.frequencies.iter().map(|&(place, _)| place);
                (self.new_hits(segment, places)?, Some((word, list)))
            }
            (candidates, _) => (candidates.unwrap_or_default(), None),
        };
        for word in words {
            if candidates.is_empty() {
                break;
            }
            let list = match &read {
                Some((same, list)) if *same == word => Arc::clone(list),
                _ => self.word_postings(word, segment)?,
            };
            let (idf, mut list) = (idfs[word], &list.frequencies[..]);
            candidates.retain_mut(|hit| {
                let Some(frequency) = advance_to(&mut list, hit.place) else { return false };
                hit.gain += idf * (frequency * (K1 + 1.0) / (frequency + hit.norm));
                true
            });
        }
        Ok(candidates)
    }

    fn new_hits(&self, segment: u32, places: impl Iterator<Item = u16>) -> Result<Vec<PartialHit>> {
        let mut candidates = Vec::with_capacity(places.size_hint().0);
        let numbers = places.map(|place| layout::number(segment, place));
        self.postings.lengths(numbers, |number, len| {
            let norm = K1 * (1.0 - B + B * f64::from(len) / self.statistics.average_len);
            let place = layout::split_number(number).1;
            candidates.push(PartialHit { place, norm, score: 0.0, gain: 0.0 });
        })?;
        Ok(candidates)
    }

    fn word_postings(&self, word: usize, segment: u32) -> Result<Arc<WordPostings>> {
        match self.cached.get(&(word, segment)) {
            Some(cached) => Ok(Arc::clone(cached)),
            None => WordPostings::read(&self.postings, &self.pattern, word, segment).map(Arc::new),
        }
    }
}

/// Skips the postings before `place`, and returns the frequency at `place`, if any.
#[inline]
fn advance_to(list: &mut &[(u16, f64)], place: u16) -> Option<f64> {
    while let [first, rest @ ..] = *list
        && first.0 < place
    {
        *list = rest;
    }
    list.first().filter(|first| first.0 == place).map(|first| first.1)
}
