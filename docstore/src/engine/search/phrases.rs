//! Tests a pattern's phrases on the positions in the index, without reading a document.
//!
//! The outcome must be that of `occurrences.rs`, which finds phrases in a document's text.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::layout::{self, PositionsReader, SearchTable};
use super::pattern::{Pattern, Phrase};
use super::positions::{Code, Position, Positions, StoredToken};
use super::word_postings::{TermPostings, WordPostings};
use crate::error::Result;

/// Decides which of one segment's candidates are matches.
pub(crate) struct PhraseFilter<'a> {
    pattern: Arc<Pattern>,
    /// The terms of each word that `is_positional`, sorted by word.
    terms: Vec<TermPostings>,
    stored: PositionsReader<'a>,
    candidate: Candidate,
    walk: Walk,
}

/// What the phrases need to know of the current candidate.
#[derive(Default)]
struct Candidate {
    /// Sorted by word.
    steps: Vec<Step>,
    /// The emoji, and the extra tokens that a step may match, sorted by their start.
    extras: Vec<StoredToken>,
}

/// A term that the candidate has, and that matches a word of the pattern.
struct Step {
    word: usize,
    /// The term's index in `PhraseFilter::terms`.
    term: usize,
    code: Code,
    /// How many of the segment's documents have the term.
    documents: usize,
    /// The words of the pattern that the term stands for.
    covered: Phrase,
}

/// A partial match of a phrase.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Attempt {
    /// The next word of the pattern, and where its token must start.
    word: usize,
    at: Position,
    /// More than white space has followed the last token that matched.
    after_sign: bool,
}

/// The buffers of a depth-first search for a phrase.
#[derive(Default)]
struct Walk {
    stack: Vec<Attempt>,
    visited: HashSet<Attempt>,
}

impl<'a> PhraseFilter<'a> {
    pub(super) fn new(
        pattern: Arc<Pattern>,
        words: impl Iterator<Item = Result<Arc<WordPostings>>>,
        table: &SearchTable<'a>,
    ) -> Result<Self> {
        // A long phrase may repeat a common word many times, so equal terms share their places.
        let (mut terms, mut shared) = (Vec::new(), HashMap::default());
        for word in words {
            terms.extend(word?.terms.iter().cloned().map(|term| {
                let places = Arc::clone(shared.entry(term.term.clone()).or_insert(term.places));
                TermPostings { places, ..term }
            }));
        }
        let (stored, (candidate, walk)) = (PositionsReader::new(table), Default::default());
        Ok(Self { pattern, terms, stored, candidate, walk })
    }

    /// Returns whether a hit of `Scorer::hits` is a match. Ascending numbers are fastest.
    pub(crate) fn accepts(&mut self, number: u64) -> Result<bool> {
        let Self { pattern, terms, stored, candidate, walk } = self;
        candidate.find_steps(terms, layout::split_number(number).1);
        let is_possible = |phrase: &Phrase| phrase.len() > 1 && candidate.has_words(phrase);
        let needs_positions = pattern.phrases().any(is_possible);
        let bytes = needs_positions.then(|| stored.of(number)).transpose()?;
        let positions = bytes.as_ref().map(|bytes| candidate.read(terms, bytes)).transpose()?;

        let mut has = |phrase: &Phrase| {
            let is_in = |positions| match candidate.is_plain() {
                true => candidate.has_plain(phrase, positions),
                false => walk.finds(pattern, phrase, candidate, positions),
            };
            candidate.has_words(phrase) && (phrase.len() == 1 || positions.iter().any(is_in))
        };
        let mut required = pattern.required.iter().filter(|any| any.iter().any(|p| p.len() > 1));
        Ok(required.all(|any| any.iter().any(&mut has))
            && !pattern.excluded.iter().filter(|phrase| phrase.len() > 1).any(has))
    }
}

impl Candidate {
    fn find_steps(&mut self, terms: &[TermPostings], place: u16) {
        self.steps.clear();
        for (term, TermPostings { word, hash, covered, places, .. }) in terms.iter().enumerate() {
            if places.binary_search(&place).is_ok() {
                let (code, covered) = (Code::from(*hash), covered.clone());
                self.steps.push(Step { word: *word, term, code, documents: places.len(), covered });
            }
        }
    }

    /// Decodes the positions, and takes from them the extra tokens and the codes that are not hashes.
    fn read<'b>(&mut self, terms: &[TermPostings], bytes: &'b [u8]) -> Result<Positions<'b>> {
        let Self { steps, extras } = self;
        let positions = Positions::decode(bytes, |term, code| {
            let is_it = |step: &&mut Step| terms[step.term].term == term;
            steps.iter_mut().filter(is_it).for_each(|step| step.code = code);
        })?;
        extras.clear();
        let bit = |code: u16| 1u64 << (code % 64);
        let bits = steps.iter().fold(0, |bits, step| bits | bit(step.code as u16));
        let is_wanted =
            |low| bits & bit(low) != 0 && steps.iter().any(|step| step.code as u16 == low);
        positions.each_extra(is_wanted, |token| extras.push(token))?;
        extras.sort_unstable_by_key(|token| token.start);
        Ok(positions)
    }

    fn steps_of(&self, word: usize) -> impl Iterator<Item = &Step> {
        let first = self.steps.partition_point(|step| step.word < word);
        self.steps[first..].iter().take_while(move |step| step.word == word)
    }

    fn has_words(&self, phrase: &Phrase) -> bool {
        phrase.clone().all(|word| self.steps_of(word).next().is_some())
    }

    /// Returns whether each word of a phrase can only be matched by one ordinary word.
    fn is_plain(&self) -> bool {
        self.extras.is_empty() && self.steps.iter().all(|step| step.covered.len() == 1)
    }

    /// Finds a phrase in a candidate that `is_plain`, by looking around the phrase's rarest word.
    fn has_plain(&self, phrase: &Phrase, positions: &Positions<'_>) -> bool {
        let documents =
            |&word: &usize| self.steps_of(word).map(|step| step.documents).sum::<usize>();
        let rarest = phrase.clone().min_by_key(documents).unwrap_or(phrase.start);
        let is_at = |(word, words)| {
            let token = positions.word_at(Position { words, bytes: 0 });
            token.is_some_and(|token| self.steps_of(word).any(|step| step.code == token.code))
        };
        let is_around = |at: Position| {
            let start = at.words.checked_sub((rarest - phrase.start) as u32);
            start.is_some_and(|start| phrase.clone().zip(start..).all(is_at))
        };
        self.steps_of(rarest).any(|step| positions.any_word(step.code, is_around))
    }

    fn extras_at(&self, at: Position) -> impl Iterator<Item = StoredToken> {
        let first = self.extras.partition_point(|token| token.start < at);
        self.extras[first..].iter().copied().take_while(move |token| token.start == at)
    }
}

impl Walk {
    fn finds(
        &mut self,
        pattern: &Pattern,
        phrase: &Phrase,
        candidate: &Candidate,
        positions: &Positions<'_>,
    ) -> bool {
        self.stack.clear();
        self.visited.clear();
        candidate.steps_of(phrase.start).any(|step| {
            let mut starts_with = |token: StoredToken| {
                self.stack.push(step.past(&token));
                while let Some(attempt) = self.stack.pop() {
                    if attempt.word >= phrase.end {
                        return true;
                    }
                    self.follow(attempt, pattern, candidate, positions);
                }
                false
            };
            positions.any_word(step.code, |at| positions.word_at(at).is_some_and(&mut starts_with))
                || candidate
                    .extras
                    .iter()
                    .any(|token| token.code == step.code && starts_with(*token))
        })
    }

    /// Pushes each way to continue an attempt.
    #[inline]
    fn follow(
        &mut self,
        attempt: Attempt,
        pattern: &Pattern,
        candidate: &Candidate,
        positions: &Positions<'_>,
    ) {
        let Attempt { word, at, after_sign } = attempt;
        let continues_run = pattern.words[word].continues_run;
        // Inside a phrase, a variant cannot stand for a word that has been matched already.
        let steps = |code| {
            let fits = move |step: &&Step| step.code == code && step.covered.start == word;
            candidate.steps_of(word).filter(fits)
        };
        if continues_run && after_sign {
            return;
        }
        if let Some(token) = positions.word_at(at) {
            for step in steps(token.code) {
                match step.covered.len() {
                    // Attempts that advance word for word never meet, so they need not be remembered.
                    1 => self.stack.push(step.past(&token)),
                    _ => self.push_once(step.past(&token)),
                }
            }
        }
        for token in candidate.extras_at(at) {
            if continues_run && token.has_sign_before() {
                continue;
            }
            // Like punctuation, an emoji between two words does not break a phrase.
            if token.is_emoji() {
                self.push_once(Attempt { word, at: token.end, after_sign: true });
            }
            steps(token.code).for_each(|step| self.push_once(step.past(&token)));
        }
    }

    fn push_once(&mut self, attempt: Attempt) {
        if self.visited.insert(attempt) {
            self.stack.push(attempt);
        }
    }
}

impl Step {
    fn past(&self, token: &StoredToken) -> Attempt {
        Attempt { word: self.covered.end, at: token.end, after_sign: token.has_sign_after() }
    }
}
