//! Analyses a batch of changed documents: counts how their terms change, and encodes their positions.

use std::ops::Range;

use foldhash::HashMap;

use super::analyser::Analyser;
use super::layout::Term;
use super::positions::{Code, PositionsWriter, hash_code, may_be_in_run};
use crate::model::codec::Damaged;
use crate::model::document::Doc;

/// A document's number, and how often a term occurs in the document after the write.
pub(super) type NewCount = (u64, u32);

/// The indexes in `TermChanges::terms` of a word's term, and of its stem's.
type Slots = (u32, Option<u32>);

const OLD: usize = 0;
const NEW: usize = 1;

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
        let number =
            |part: &[u8]| part.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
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
    old_and_new: [u32; 2],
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

    /// Compares the old and the new version of a document, and returns the length in words of each.
    pub(super) fn add(
        &mut self,
        analyser: &Analyser,
        number: u64,
        [old, new]: [Option<&Doc<'_>>; 2],
    ) -> Result<[u32; 2], Damaged> {
        self.current.clear();
        self.positions.start_document();
        let lengths = [self.count::<OLD>(analyser, old)?, self.count::<NEW>(analyser, new)?];
        let changed = self.current.iter().filter(|it| it.old_and_new[OLD] != it.old_and_new[NEW]);
        self.changes.extend(changed.map(|it| (it.term, it.old_and_new[NEW], number)));
        Ok(lengths)
    }

    /// Returns the encoded positions of the new version of the document that was added last.
    pub(super) fn positions(&self) -> Vec<u8> {
        self.positions.encode()
    }

    fn count<const VERSION: usize>(
        &mut self,
        analyser: &Analyser,
        doc: Option<&Doc<'_>>,
    ) -> Result<u32, Damaged> {
        let Some(doc) = doc else { return Ok(0) };
        analyser.tokens(doc, |field, text, token, word| {
            let is_variant = token.role.is_variant();
            let known = self.words[field][usize::from(is_variant)].get(&WordKey::new(word));
            let (plain, stem) =
                known.copied().unwrap_or_else(|| self.intern(analyser, field, word, is_variant));
            let plain = self.count_term::<VERSION>(plain);
            let stem = stem.map(|stem| self.count_term::<VERSION>(stem));
            if VERSION == NEW {
                let (code, in_run) = stem.unwrap_or(plain);
                self.positions.add(text, token, code, in_run);
                // A phrase matches a stemmed word by its stem, unless it ends a run with a prefix.
                if stem.is_some() && plain.1 && word.chars().nth(1).is_some() {
                    self.positions.add_extra(text, token, plain.0, true);
                }
            }
        })
    }

    /// Counts an occurrence. Returns the term's code in the new version, and whether it `may_be_in_run`.
    #[inline]
    fn count_term<const VERSION: usize>(&mut self, term: u32) -> (Code, bool) {
        let known = &mut self.terms[term as usize];
        if self.current.get(known.entry as usize).is_none_or(|entry| entry.term != term) {
            known.entry = self.current.len() as u32;
            self.current.push(DocumentTerm { term, code: 0, old_and_new: [0; 2] });
        }
        let entry = &mut self.current[known.entry as usize];
        if VERSION == NEW && entry.old_and_new[NEW] == 0 {
            entry.code = self.positions.assign_code(&self.bytes[known.bytes.clone()], known.hash);
        }
        entry.old_and_new[VERSION] += 1;
        (entry.code, known.in_run)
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
