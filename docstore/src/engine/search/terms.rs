//! Analyses a batch of changed documents: counts how their terms change, and encodes their positions.

use std::ops::Range;

use foldhash::HashMap;

use super::analyser::Analyser;
use super::layout::Term;
use super::positions::{Code, PositionsWriter, hash_code, may_be_in_run};
use super::text_edit::changed_ranges;
use crate::model::codec::Damaged;
use crate::model::document::Doc;
use crate::model::text::{Token, Tokenizer};

/// A document's number, and how often a term occurs in the document after the write.
pub(super) type NewCount = (u64, u32);

/// The indexes in `TermChanges::terms` of a word's term, and of its stem's.
type Slots = (u32, Option<u32>);

/// A word as a hash map key. Most words are stored inline, so that comparing them follows no pointer.
#[derive(Clone, PartialEq, Eq, Hash)]
enum WordKey {
    /// Padded with zeros, which no word has.
    Short([u64; 2]),
    Long(Box<str>),
}

impl WordKey {
    #[inline]
    fn new(word: &str) -> Self {
        // The reads overlap, which is faster than a loop over the bytes.
        let number = |part: &[u8]| match (part.first_chunk(), part.last_chunk()) {
            (Some(&low), Some(&high)) => {
                let [low, high] = [low, high].map(|half| u64::from(u32::from_le_bytes(half)));
                low | high << (8 * (part.len() - 4))
            }
            _ => part.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)),
        };
        match word.as_bytes().split_at(word.len().min(8)) {
            (low, high) if high.len() <= 8 => Self::Short([number(low), number(high)]),
            _ => Self::Long(word.into()),
        }
    }
}

struct KnownTerm {
    /// Where the encoded term is in `TermChanges::bytes`.
    bytes: Range<usize>,
    hash: u16,
    in_run: bool,
    /// The term's index in `TermChanges::current`. It is left over if that entry is another term's.
    entry: u32,
}

/// A term of the document that is being analysed.
struct DocumentTerm {
    term: u32,
    code: Code,
    /// How often the term occurs in the new version, and how much more often than in the old.
    count: u32,
    growth: i32,
}

#[derive(Default)]
pub(super) struct TermChanges {
    /// A cache for each field: one map for its words, and one for their variants.
    words: Vec<[HashMap<WordKey, Slots>; 2]>,
    stems: HashMap<Vec<u8>, u32>,
    terms: Vec<KnownTerm>,
    bytes: Vec<u8>,
    current: Vec<DocumentTerm>,
    positions: PositionsWriter,
    /// The term, the new count and the document number of each count that changes.
    changes: Vec<(u32, u32, u64)>,
}

impl TermChanges {
    pub(super) fn new(analyser: &Analyser) -> Self {
        Self { words: vec![Default::default(); analyser.fields.len()], ..Self::default() }
    }

    /// Compares the strings of a document's old version, each after its field number, with the new
    /// version. Returns the length in words of the old and the new version.
    pub(super) fn add(
        &mut self,
        analyser: &Analyser,
        number: u64,
        old: &[(usize, String)],
        new: Option<&Doc<'_>>,
    ) -> Result<[u32; 2], Damaged> {
        self.current.clear();
        self.positions.start_document();
        let (mut tokenizer, mut old_len, mut new_len) = (Tokenizer::default(), 0, 0);
        // The parts of the old strings that the new ones lack.
        let mut removed = Vec::from_iter(old.iter().map(|(field, text)| (*field, &text[..])));
        // Each new string is compared with the next old one of its field.
        let mut unpaired = &mut removed[..];
        let mut add_text = |field, _: &[usize], text: &str| {
            let earlier = unpaired.partition_point(|(other, _)| *other < field);
            unpaired = &mut std::mem::take(&mut unpaired)[earlier..];
            let mut added = 0..text.len();
            if unpaired.first().is_some_and(|(other, _)| *other == field)
                && let Some((_, old)) = unpaired.split_off_first_mut()
            {
                let [old_range, new_range] = changed_ranges(old, text);
                (*old, added) = (&old[old_range], new_range);
            }
            tokenizer.for_each(text, |token, word| {
                let is_added = added.contains(&token.range.start);
                new_len += u32::from(token.role.is_word());
                old_len += u32::from(token.role.is_word() && !is_added);
                let slots = self.slots(analyser, field, token, word);
                self.add_token(slots, text, token, word, is_added);
            });
        };
        new.map(|doc| analyser.texts(doc, &mut add_text)).transpose()?;
        for (field, text) in removed {
            tokenizer.for_each(text, |token, word| {
                old_len += u32::from(token.role.is_word());
                let (plain, stem) = self.slots(analyser, field, token, word);
                for term in [plain].into_iter().chain(stem) {
                    let entry = self.entry(term);
                    self.current[entry].growth -= 1;
                }
            });
        }
        let changed = self.current.iter().filter(|entry| entry.growth != 0);
        self.changes.extend(changed.map(|entry| (entry.term, entry.count, number)));
        Ok([old_len, new_len])
    }

    /// Returns the encoded positions of the new version of the document that was added last.
    pub(super) fn positions(&self) -> Vec<u8> {
        self.positions.encode()
    }

    #[inline]
    fn add_token(&mut self, slots: Slots, text: &str, token: &Token, word: &str, is_added: bool) {
        let plain @ (plain_code, is_in_run) = self.count(slots.0, is_added);
        let stem = slots.1.map(|stem| self.count(stem, is_added));
        let (code, in_run) = stem.unwrap_or(plain);
        self.positions.add(text, token, code, in_run);
        // A phrase matches a stemmed word by its stem, unless it ends a run with a prefix.
        if stem.is_some() && is_in_run && word.chars().nth(1).is_some() {
            self.positions.add_extra(text, token, plain_code, true);
        }
    }

    /// Counts an occurrence in the new version. Returns the term's code, and whether it `may_be_in_run`.
    #[inline]
    fn count(&mut self, term: u32, is_added: bool) -> (Code, bool) {
        let entry = self.entry(term);
        let (entry, known) = (&mut self.current[entry], &self.terms[term as usize]);
        if entry.count == 0 {
            entry.code = self.positions.assign_code(&self.bytes[known.bytes.clone()], known.hash);
        }
        entry.count += 1;
        entry.growth += i32::from(is_added);
        (entry.code, known.in_run)
    }

    /// Returns the term's index in `current`, after adding it if necessary.
    #[inline]
    fn entry(&mut self, term: u32) -> usize {
        let known = &mut self.terms[term as usize];
        if self.current.get(known.entry as usize).is_none_or(|entry| entry.term != term) {
            known.entry = self.current.len() as u32;
            self.current.push(DocumentTerm { term, code: 0, count: 0, growth: 0 });
        }
        known.entry as usize
    }

    #[inline]
    fn slots(&mut self, analyser: &Analyser, field: usize, token: &Token, word: &str) -> Slots {
        let is_variant = token.role.is_variant();
        let known = self.words[field][usize::from(is_variant)].get(&WordKey::new(word));
        known.copied().unwrap_or_else(|| self.intern(analyser, field, word, is_variant))
    }

    fn intern(&mut self, analyser: &Analyser, field: usize, word: &str, is_variant: bool) -> Slots {
        // Most writes have one short document, and this saves them from growing each buffer many times.
        const ROOM: usize = 100;
        let Self { words, stems, terms, bytes, current, .. } = self;
        let words = &mut words[field][usize::from(is_variant)];
        if terms.is_empty() {
            terms.reserve(ROOM);
            current.reserve(ROOM);
            bytes.reserve(8 * ROOM);
        }
        if words.len() == 3 {
            words.reserve(ROOM);
        }
        let mut add = |text: &str, is_stem| {
            let start = bytes.len();
            Term { text: text.as_bytes(), field, is_stem, is_variant }.push_to(bytes);
            let (hash, in_run) = (hash_code(&bytes[start..]), may_be_in_run(text));
            terms.push(KnownTerm { bytes: start..bytes.len(), hash, in_run, entry: 0 });
            terms.len() as u32 - 1
        };
        let plain = add(word, false);
        let stem = analyser.stem(field, word).map(|stem| {
            let term = Term { text: stem.as_bytes(), field, is_stem: true, is_variant };
            *stems.entry(term.to_bytes()).or_insert_with(|| add(&stem, true))
        });
        words.insert(WordKey::new(word), (plain, stem));
        (plain, stem)
    }

    /// Returns roughly the most memory that the batch needs, in bytes.
    pub(super) fn size(&self) -> usize {
        200 * self.terms.len() + 2 * size_of::<NewCount>() * self.changes.len()
    }

    /// Calls `visit` with each encoded term that has changed, and its new counts in order of document.
    pub(super) fn each_term<E>(
        self,
        mut visit: impl FnMut(&[u8], &[NewCount]) -> Result<(), E>,
    ) -> Result<(), E> {
        // A counting sort by term. Each offset moves from the start of its term's counts to their end.
        let mut offsets = vec![0; self.terms.len()];
        self.changes.iter().for_each(|&(term, ..)| offsets[term as usize] += 1);
        let mut start = 0;
        offsets.iter_mut().for_each(|offset| start += std::mem::replace(offset, start));
        let mut counts = vec![(0, 0); self.changes.len()];
        for (term, count, number) in self.changes {
            counts[offsets[term as usize]] = (number, count);
            offsets[term as usize] += 1;
        }
        let mut start = 0;
        for (term, end) in self.terms.into_iter().zip(offsets) {
            let counts = &mut counts[std::mem::replace(&mut start, end)..end];
            if !counts.is_empty() {
                counts.sort_unstable_by_key(|&(number, _)| number);
                visit(&self.bytes[term.bytes], counts)?;
            }
        }
        Ok(())
    }
}
