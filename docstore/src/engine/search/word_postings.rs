//! Reads the postings of one word of a pattern in one segment, over all its spellings and fields.

use std::sync::Arc;

use super::layout::{self, Term};
use super::pattern::{Pattern, Phrase, QueryWord, Spelling};
use super::positions::hash_code;
use super::postings::Postings;
use crate::error::Result;

/// The sorted places of the documents that have a word, each with the word's weighted frequency.
type Frequencies = Vec<(u16, f64)>;

pub(super) struct WordPostings {
    pub(super) frequencies: Frequencies,
    /// How many of the documents have the word as it was typed.
    pub(super) as_typed: usize,
    /// The terms that match the word, if it `is_positional`.
    pub(super) terms: Vec<TermPostings>,
}

#[derive(Clone)]
pub(super) struct TermPostings {
    /// The word of the pattern that the term matches.
    pub(super) word: usize,
    /// The encoded term.
    pub(super) term: Vec<u8>,
    pub(super) hash: u16,
    /// The words of the pattern that the term stands for. A variant may join several.
    pub(super) covered: Phrase,
    /// The sorted places of the documents that have the term.
    pub(super) places: Arc<Vec<u16>>,
}

impl WordPostings {
    pub(super) fn read(
        postings: &Postings<'_>,
        pattern: &Pattern,
        word: usize,
        segment: u32,
    ) -> Result<Self> {
        let query_word @ &QueryWord { is_positional, .. } = &pattern.words[word];
        let (mut found, mut terms) = ([Vec::new(), Vec::new()], Vec::<TermPostings>::new());
        let own = (&query_word.spelling, word..word + 1);
        let variants = query_word.variants.iter().map(|(other, covered)| (other, covered.clone()));
        // For each list, where a block does not continue the order of the previous one.
        let (mut breaks, mut own_terms) = ([Vec::new(), Vec::new()], 0);
        for (number, (spelling, covered)) in [own].into_iter().chain(variants).enumerate() {
            let (is_own, first_term) = (number == 0, terms.len());
            each_block(postings, pattern, spelling, segment, |term, last, block| {
                if !is_own && term.is_variant {
                    return Ok(());
                }
                let which = usize::from(!is_own || term.is_variant);
                let list = &mut found[which];
                let (start, weight) = (list.len(), pattern.analyser.fields[term.field].weight);
                list.reserve(block.len());
                layout::decode_postings(block, last, |place, count| {
                    list.push((place, weight * f64::from(count)));
                })?;
                if start > 0 && list.get(start).is_some_and(|first| first.0 <= list[start - 1].0) {
                    breaks[which].push(start);
                }
                let Some(term) = is_positional.then(|| term.to_bytes()) else { return Ok(()) };
                let places = list[start..].iter().map(|&(place, _)| place);
                // A term that spells the word itself is not tried as one of its variants too.
                let mut earlier = terms[..first_term].iter().enumerate();
                if earlier
                    .any(|(i, it)| it.term == term && (i < own_terms || it.covered == covered))
                {
                    return Ok(());
                }
                if terms[first_term..].last().is_none_or(|last| last.term != term) {
                    let (hash, covered) = (hash_code(&term), covered.clone());
                    terms.push(TermPostings { word, term, hash, covered, places: Arc::default() });
                }
                let last = terms.last_mut().expect("one was pushed");
                Arc::make_mut(&mut last.places).extend(places);
                Ok(())
            })?;
            own_terms = if is_own { terms.len() } else { own_terms };
        }
        for (list, breaks) in found.iter_mut().zip(breaks) {
            match breaks[..] {
                [] => {}
                [middle] => *list = sum_of_two(&list[..middle], &list[middle..]),
                _ => merge(list, |&(place, _)| place, |sum, other| sum.1 += other.1),
            }
        }
        let [own, others] = found;
        Ok(Self { as_typed: own.len(), frequencies: union(own, others), terms })
    }
}

/// Visits the blocks of the terms that match a spelling, each with its term and its last place.
fn each_block(
    postings: &Postings<'_>,
    pattern: &Pattern,
    word: &Spelling,
    segment: u32,
    mut visit: impl FnMut(Term<'_>, u16, &[u8]) -> Result<()>,
) -> Result<()> {
    // A stemmed field has each word twice, as itself and as its stem. Only one may count.
    let is_counted = |term: Term<'_>| match (word.stems.get(term.field)?, term.is_stem) {
        (None, _) => Some(term.text.starts_with(word.text.as_bytes())),
        (Some(stem), true) => Some(term.text == stem.as_bytes()),
        (Some(stem), false) => {
            let text = str::from_utf8(term.text).ok()?;
            let has_prefix = word.is_prefix && text.starts_with(&word.text);
            Some(has_prefix && pattern.analyser.stem(term.field, text)? != **stem)
        }
    };
    for text in word.lookup_texts() {
        let terms = layout::term_range(text, word.is_prefix && text == word.text.as_bytes());
        postings.blocks_of(segment, &terms, |term, last, block| {
            let is_word = word.is_prefix || term.is_stem || term.text == word.text.as_bytes();
            if is_word && is_counted(term) == Some(true) {
                visit(term, last, block)
            } else {
                Ok(())
            }
        })?;
    }
    Ok(())
}

/// Merges two sorted lists, such as those of a title and a body. One is usually much the shorter.
fn sum_of_two(a: &[(u16, f64)], b: &[(u16, f64)]) -> Frequencies {
    let (short, mut long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let mut sum = Vec::with_capacity(a.len() + b.len());
    for &(place, mut frequency) in short {
        let before;
        (before, long) = long.split_at(long.iter().take_while(|other| other.0 < place).count());
        sum.extend_from_slice(before);
        if let [same, rest @ ..] = long
            && same.0 == place
        {
            (frequency, long) = (frequency + same.1, rest);
        }
        sum.push((place, frequency));
    }
    sum.extend_from_slice(long);
    sum
}

/// Other spellings count only in a document that lacks the word as it was typed. Otherwise
/// the prefix `wi` would count twice in `Wi-Fi`, for `wi` and for `wifi`.
fn union(mut as_typed: Frequencies, mut others: Frequencies) -> Frequencies {
    if !others.is_empty() {
        as_typed.append(&mut others);
        merge(&mut as_typed, |&(place, _)| place, |_, _| {});
    }
    as_typed
}

/// Sorts by place, and folds the items with equal places together in their original order.
pub(super) fn merge<T>(items: &mut Vec<T>, place: impl Fn(&T) -> u16, add: impl Fn(&mut T, &T)) {
    items.sort_by_key(&place);
    items.dedup_by(|later, first| {
        let same = place(later) == place(first);
        if same {
            add(first, later);
        }
        same
    });
}
