//! Finds the documents that have a pattern's words, one segment at a time, and scores them
//! by BM25 with the constants and the rarity that SQLite's FTS5 uses.

use std::sync::Arc;

use super::layout::{self, Term};
use super::pattern::{Pattern, Phrase, Spelling, Wanted};
use super::postings::Postings;
use crate::backend::Bytes;
use crate::engine::CollectionReader;
use crate::error::Result;

const K1: f64 = 1.2;
const B: f64 = 0.75;
/// The rarity of a word that half the documents or more have, which would be negative.
const LEAST_RARITY: f64 = 1e-6;

/// All that a score depends on, apart from the document.
#[derive(Clone)]
pub(crate) struct Statistics {
    pub(crate) average_len: f64,
    /// For each word of the pattern.
    pub(crate) rarities: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct Scorer<'a> {
    postings: Postings<'a>,
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) statistics: Statistics,
    pub(crate) segments: Vec<u32>,
    /// No more documents than this can match.
    pub(crate) most: usize,
    /// The numbers of the only documents to look at, in order.
    only: Option<Vec<u64>>,
}

/// The places of the documents that have a word, in order, each with its weighted count.
type Holders = Vec<(u16, f64)>;

#[derive(Clone, Copy)]
struct Candidate {
    place: u16,
    /// The frequency at which a word reaches half its worth. It grows with the document.
    damping: f64,
    /// From the demands so far, and from the current one.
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
            statistics: Statistics { average_len, rarities: Vec::new() },
            most: 0,
            only: None,
        };
        let Pattern { words, required, .. } = &*scorer.pattern;
        let (mut holders, mut as_typed) = (vec![0; words.len()], vec![0; words.len()]);
        for word in required.iter().flatten().cloned().flatten() {
            for &segment in &scorer.segments {
                let [own, others] = scorer.by_spelling(&words[word], segment)?;
                as_typed[word] += own.len();
                holders[word] += union(own, others).len();
            }
        }
        let fewest = |phrase: &Phrase| holders[phrase.clone()].iter().min().map_or(0, |&few| few);
        let sums = required.iter().map(|phrases| phrases.iter().map(fewest).sum());
        scorer.most = sums.min().unwrap_or(0);
        let rarity = |(&as_typed, &holders): (&usize, &usize)| {
            let holders = if as_typed > 0 { as_typed } else { holders };
            let (all, holders) = (documents as f64, holders as f64);
            let rarity = ((all - holders + 0.5) / (holders + 0.5)).ln();
            if rarity > 0.0 { rarity } else { LEAST_RARITY }
        };
        scorer.statistics.rarities = as_typed.iter().zip(&holders).map(rarity).collect();
        Ok(scorer)
    }

    /// Leaves out all documents but those with these keys.
    pub(crate) fn narrow(&mut self, ids: &[Vec<u8>]) -> Result<()> {
        let numbers = ids.iter().filter_map(|id| self.postings.number_of(id).transpose());
        let mut numbers = numbers.collect::<Result<Vec<_>>>()?;
        numbers.sort_unstable();
        self.only = Some(numbers);
        Ok(())
    }

    pub(crate) fn id_of(&self, number: u64) -> Result<Bytes<'a>> {
        self.postings.id_of(number)
    }

    /// The numbers and scores of a segment's documents that have the words. Whether those of a
    /// phrase are in a row is still to be seen.
    pub(crate) fn hits(&self, segment: u32) -> Result<Vec<(u64, f64)>> {
        let mut found = match &self.only {
            None => None,
            Some(numbers) => {
                let places = numbers.iter().map(|&number| layout::split_number(number));
                let places = places.filter(|(other, _)| *other == segment);
                Some(self.candidates(segment, places.map(|(_, place)| place))?)
            }
        };
        // The rarest demand goes first, which leaves the least for the others to do.
        let rarity = |phrase: &Phrase| {
            self.statistics.rarities[phrase.clone()].iter().copied().fold(0.0, f64::max)
        };
        let least = |phrases: &[Phrase]| phrases.iter().map(rarity).fold(f64::MAX, f64::min);
        let mut demands: Vec<_> =
            self.pattern.required.iter().map(|one| (least(one), one)).collect();
        demands.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, phrases) in demands {
            let mut passed = Vec::new();
            for phrase in phrases {
                passed.append(&mut self.with_all(phrase.clone(), segment, found.clone())?);
                merge(&mut passed, |one| one.place, |sum, other| sum.gain += other.gain);
            }
            passed.iter_mut().for_each(|one| one.score += std::mem::take(&mut one.gain));
            found = Some(passed);
        }

        let mut found = found.unwrap_or_default();
        for phrase in self.pattern.excluded.iter().filter(|phrase| phrase.len() == 1) {
            if !found.is_empty() {
                let holders = self.frequencies(&self.pattern.words[phrase.start], segment)?;
                let mut holders = &holders[..];
                found.retain(|one| advance_to(&mut holders, one.place).is_none());
            }
        }
        Ok(found.iter().map(|one| (layout::number(segment, one.place), one.score)).collect())
    }

    /// The candidates that have all the words, with their gain. `None` stands for everyone.
    fn with_all(
        &self,
        words: Phrase,
        segment: u32,
        mut candidates: Option<Vec<Candidate>>,
    ) -> Result<Vec<Candidate>> {
        for word in words {
            if candidates.as_ref().is_some_and(Vec::is_empty) {
                break;
            }
            let holders = self.frequencies(&self.pattern.words[word], segment)?;
            let candidates = match &mut candidates {
                Some(candidates) => candidates,
                none => none.insert(self.candidates(segment, holders.iter().map(|one| one.0))?),
            };
            let (rarity, mut holders) = (self.statistics.rarities[word], &holders[..]);
            candidates.retain_mut(|one| {
                let Some(frequency) = advance_to(&mut holders, one.place) else { return false };
                one.gain += rarity * (frequency * (K1 + 1.0) / (frequency + one.damping));
                true
            });
        }
        Ok(candidates.unwrap_or_default())
    }

    fn candidates(
        &self,
        segment: u32,
        places: impl Iterator<Item = u16>,
    ) -> Result<Vec<Candidate>> {
        let mut candidates = Vec::with_capacity(places.size_hint().0);
        let numbers = places.map(|place| layout::number(segment, place));
        self.postings.lengths(numbers, |number, len| {
            let damping = K1 * (1.0 - B + B * f64::from(len) / self.statistics.average_len);
            let place = layout::split_number(number).1;
            candidates.push(Candidate { place, damping, score: 0.0, gain: 0.0 });
        })?;
        Ok(candidates)
    }

    fn frequencies(&self, word: &Wanted, segment: u32) -> Result<Holders> {
        self.by_spelling(word, segment).map(|[own, others]| union(own, others))
    }

    /// The documents that have a word as it was typed, and those that have another spelling.
    fn by_spelling(&self, word: &Wanted, segment: u32) -> Result<[Holders; 2]> {
        let mut found = [Vec::new(), Vec::new()];
        self.postings_of(&word.spelling, segment, |is_variant, holder| {
            found[usize::from(is_variant)].push(holder);
        })?;
        for (spelling, _) in &word.variants {
            self.postings_of(spelling, segment, |is_variant, holder| {
                found[1].extend((!is_variant).then_some(holder));
            })?;
        }
        for holders in &mut found {
            merge(holders, |one| one.0, |sum, other| sum.1 += other.1);
        }
        Ok(found)
    }

    /// Gives each posting that matches, and says whether its term is a variant.
    fn postings_of(
        &self,
        word: &Spelling,
        segment: u32,
        mut visit: impl FnMut(bool, (u16, f64)),
    ) -> Result<()> {
        let analyser = &self.pattern.analyser;
        // A stemmed field has each word twice, as itself and as its stem. Only one may count.
        let counts = |term: Term<'_>| match (word.stems.get(term.field)?, term.is_stem) {
            (None, _) => Some(term.text.starts_with(word.text.as_bytes())),
            (Some(stem), true) => Some(term.text == stem.as_bytes()),
            (Some(stem), false) => {
                let text = str::from_utf8(term.text).ok()?;
                let goes_on = word.is_prefix && text.starts_with(&word.text);
                Some(goes_on && analyser.stem(term.field, text)? != **stem)
            }
        };
        for start in word.starts() {
            let terms = layout::term_range(start, word.is_prefix && start == word.text.as_bytes());
            self.postings.blocks_of(segment, &terms, |term, last, block| {
                let is_word = word.is_prefix || term.is_stem || term.text == word.text.as_bytes();
                if !is_word || counts(term) != Some(true) {
                    return Ok(());
                }
                let weight = analyser.fields[term.field].weight;
                layout::decode_postings(block, last, |place, count| {
                    visit(term.is_variant, (place, weight * f64::from(count)));
                })
            })?;
        }
        Ok(())
    }
}

/// Other spellings count only in a document that lacks the word as it was typed. Otherwise
/// the prefix `wi` would count twice in `Wi-Fi`, for `wi` and for `wifi`.
fn union(mut as_typed: Holders, mut others: Holders) -> Holders {
    if !others.is_empty() {
        as_typed.append(&mut others);
        merge(&mut as_typed, |one| one.0, |_, _| {});
    }
    as_typed
}

/// Sorts by place, and adds up those of one place in the order that they came in.
fn merge<T>(items: &mut Vec<T>, place: impl Fn(&T) -> u16, add: impl Fn(&mut T, &T)) {
    items.sort_by_key(&place);
    items.dedup_by(|later, first| {
        let same = place(later) == place(first);
        if same {
            add(first, later);
        }
        same
    });
}

/// Drops the holders before `place`, and gives the frequency of the one there.
#[inline]
fn advance_to(holders: &mut &[(u16, f64)], place: u16) -> Option<f64> {
    while let [first, rest @ ..] = *holders
        && first.0 < place
    {
        *holders = rest;
    }
    holders.first().filter(|first| first.0 == place).map(|first| first.1)
}
