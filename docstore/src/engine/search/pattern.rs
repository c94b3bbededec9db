//! Compiles a search's clauses into a `Pattern` of words and phrases, and matches it to a document.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::analyser::Analyser;
use super::occurrences::PhraseMatcher;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::document::Doc;
use crate::model::path::FieldPath;
use crate::model::text::{Role, Token, Tokenizer, has_top_level_domain};

const MAX_WORDS: usize = 1024;
const MAX_BYTES: usize = 1 << 20;

/// One clause of a search, as the application wrote it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Clause {
    pub(crate) matching: Matching,
    pub(crate) text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) enum Matching {
    All,
    Any,
    Phrase,
    /// Like `All`, but the last word is a prefix.
    Prefix,
    NoneOf,
    NotPhrase,
}

impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.matching {
            Matching::All => "all of",
            Matching::Any => "any of",
            Matching::Phrase => "the phrase",
            Matching::Prefix => "the start of",
            Matching::NoneOf => "none of",
            Matching::NotPhrase => "not the phrase",
        };
        write!(f, "{kind} {:?}", self.text)
    }
}

fn serialize_display<S: serde::Serializer>(path: &FieldPath, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(path)
}

/// A place in a document that a search matched.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Highlight {
    /// The `fts` field. It is serialized as it displays.
    #[serde(serialize_with = "serialize_display")]
    pub field: FieldPath,
    /// The position in each list on the way to the string. It is empty if there is no list.
    pub positions: Vec<usize>,
    /// The byte range of the match within the string.
    pub range: Range<usize>,
}

/// A word of a search.
pub(super) struct QueryWord {
    pub(super) spelling: Spelling,
    /// Alternative spellings, each with the query words that it replaces: `wifi` for the `wi` of `wi-fi`.
    /// They match only a document's literal words, not the variants derived from those.
    pub(super) variants: Vec<(Spelling, Phrase)>,
    /// The word continues a run of characters in a script without spaces. Punctuation ends a run.
    pub(super) continues_run: bool,
    /// `PhraseFilter` needs the word's terms: the word is in a phrase of several words, or is an
    /// alternative to such a phrase.
    pub(super) is_positional: bool,
}

#[derive(Clone)]
pub(super) struct Spelling {
    pub(super) text: String,
    pub(super) is_prefix: bool,
    /// The stem for each `fts` field, or `None` where the field is not stemmed.
    pub(super) stems: Vec<Option<String>>,
}

impl QueryWord {
    pub(super) fn spellings(&self) -> impl Iterator<Item = &Spelling> {
        [&self.spelling].into_iter().chain(self.variants.iter().map(|(spelling, _)| spelling))
    }
}

impl Spelling {
    /// Returns the texts to look up in the index. Only `text` itself may be a prefix.
    pub(super) fn lookup_texts(&self) -> Vec<&[u8]> {
        let texts = self.stems.iter().map(|stem| stem.as_ref().unwrap_or(&self.text).as_bytes());
        let mut texts: Vec<_> = texts.collect();
        if self.is_prefix {
            texts.retain(|text| !text.starts_with(self.text.as_bytes()));
            texts.push(self.text.as_bytes());
        }
        texts.sort_unstable();
        texts.dedup();
        texts
    }
}

/// Words that must be consecutive, as a range of `Pattern::words`. Most phrases have one word.
pub(super) type Phrase = Range<usize>;

pub(crate) struct Pattern {
    pub(super) analyser: Analyser,
    pub(super) words: Vec<QueryWord>,
    /// A document must contain at least one phrase from each of these lists.
    pub(super) required: Vec<Vec<Phrase>>,
    pub(super) excluded: Vec<Phrase>,
    /// Whether the index is current, so that its positions can be read.
    has_positions: bool,
}

impl Pattern {
    pub(crate) fn compile(clauses: &[Clause], collection: &Collection) -> Result<Self> {
        let index = collection.search_index()?;
        let (analyser, has_positions) = (Analyser::new(collection, index)?, index.is_current());
        let (words, required, excluded) = Default::default();
        let mut pattern = Self { analyser, words, required, excluded, has_positions };
        let too_long = |limit: String| Error::Limit {
            collection: collection.name().to_owned(),
            reason: format!("a search has more than {limit}; shorten it"),
        };
        if clauses.iter().map(|clause| clause.text.len()).sum::<usize>() > MAX_BYTES {
            return Err(too_long(format!("{MAX_BYTES} bytes")));
        }
        for Clause { matching, text } in clauses {
            let start = pattern.words.len();
            let phrases = pattern.add_words(text, *matching == Matching::Prefix);
            let whole = Some(start..pattern.words.len()).filter(|whole| !whole.is_empty());
            match matching {
                Matching::NoneOf => pattern.excluded.extend(phrases),
                Matching::NotPhrase => pattern.excluded.extend(whole),
                Matching::Phrase => pattern.required.push(Vec::from_iter(whole)),
                Matching::All | Matching::Prefix if !phrases.is_empty() => {
                    pattern.required.extend(phrases.into_iter().map(|phrase| vec![phrase]));
                }
                // With no phrase to choose from, text without words matches nothing.
                _ => pattern.required.push(phrases),
            }
        }
        if pattern.words.len() > MAX_WORDS {
            return Err(too_long(format!("{MAX_WORDS} words")));
        }
        let required = pattern.required.iter().map(Vec::as_slice);
        for phrases in required.chain(pattern.excluded.chunks(1)) {
            let is_positional = has_positions && phrases.iter().any(|phrase| phrase.len() > 1);
            for word in phrases.iter().cloned().flatten() {
                pattern.words[word].is_positional = is_positional;
            }
        }
        Ok(pattern)
    }

    /// Appends the words of `text`, and returns their phrases. With `is_prefix`, the last is a prefix.
    fn add_words(&mut self, text: &str, is_prefix: bool) -> Vec<Phrase> {
        let (tokens, first) = (search_tokens(text, is_prefix), self.words.len());
        let (words, variants): (Vec<_>, Vec<_>) =
            tokens.into_iter().partition(|(token, _)| token.role != Role::Variant);
        let end = words.last().map(|(token, _)| token.span.end);
        let spelling = |(token, text): &(Token, String)| {
            let stem = |field| self.analyser.stem(field, text).map(String::from);
            let stems = (0..self.analyser.fields.len()).map(stem).collect();
            let is_prefix = is_prefix && Some(token.span.end) == end;
            Spelling { text: text.clone(), is_prefix, stems }
        };

        let (mut phrases, mut run_end) = (Vec::<Phrase>::new(), None);
        for word @ (token, _) in &words {
            let is_unspaced = token.role == Role::Unspaced;
            let continues_run = is_unspaced && run_end == Some(token.range.start);
            run_end = is_unspaced.then_some(token.range.end);
            match phrases.last_mut() {
                Some(run) if continues_run => run.end += 1,
                _ => phrases.push(self.words.len()..self.words.len() + 1),
            }
            let spelling = spelling(word);
            let (variants, is_positional) = (Vec::new(), false);
            self.words.push(QueryWord { spelling, variants, continues_run, is_positional });
        }
        for variant @ (token, _) in &variants {
            let up_to = |end| first + words.partition_point(|(word, _)| word.span.end <= end);
            let covered = up_to(token.span.start)..up_to(token.span.end);
            for word in &mut self.words[covered.clone()] {
                word.variants.push((spelling(variant), covered.clone()));
            }
        }
        phrases
    }

    /// Returns whether there are phrases to test on each document, which an outdated index cannot decide.
    pub(crate) fn reads_documents(&self) -> bool {
        !self.has_positions && self.phrases().any(|phrase| phrase.len() > 1)
    }

    pub(super) fn phrases(&self) -> impl Iterator<Item = &Phrase> {
        self.required.iter().flatten().chain(&self.excluded)
    }

    pub(crate) fn matches(&self, doc: &Doc<'_>) -> Result<bool, Damaged> {
        let mut found = vec![false; self.words.len()];
        self.find(doc, self.phrases().collect(), &mut |phrase, _, _| found[phrase.start] = true)?;
        let has_any = |phrases: &Vec<Phrase>| phrases.iter().any(|phrase| found[phrase.start]);
        Ok(self.required.iter().all(has_any) && !has_any(&self.excluded))
    }

    /// Returns the matches in document order, merging those that overlap or touch.
    pub(crate) fn highlights(
        &self,
        collection: &Collection,
        key: &[u8],
        record: &[u8],
    ) -> Result<Vec<Highlight>> {
        let mut found = Vec::new();
        let phrases = self.required.iter().flatten().collect();
        let mut keep = |_: &Phrase, (field, positions): (usize, &[usize]), range: Range<usize>| {
            found.push(((field, positions.to_vec()), range));
        };
        collection.read(key, record, |doc| self.find(doc, phrases, &mut keep))?;
        found.sort_by(|a, b| (&a.0, a.1.start).cmp(&(&b.0, b.1.start)));
        found.dedup_by(|(text, range), (earlier_text, earlier)| {
            let joins = text == earlier_text && range.start <= earlier.end;
            earlier.end = if joins { earlier.end.max(range.end) } else { earlier.end };
            joins
        });
        let highlight = |((field, positions), range): ((usize, _), _)| Highlight {
            field: self.analyser.fields[field].selector.path(),
            positions,
            range,
        };
        Ok(found.into_iter().map(highlight).collect())
    }

    /// Calls `found` with each occurrence of a phrase: its field and list positions, and its byte range.
    fn find(
        &self,
        doc: &Doc<'_>,
        phrases: Vec<&Phrase>,
        found: &mut impl FnMut(&Phrase, (usize, &[usize]), Range<usize>),
    ) -> Result<(), Damaged> {
        let mut matcher = PhraseMatcher::default();
        self.analyser.texts(doc, &mut |field, positions, text| {
            matcher.read(&self.analyser, field, text);
            for &phrase in &phrases {
                matcher.find(text, &self.words, phrase, |range| {
                    found(phrase, (field, positions), range);
                });
            }
        })
    }
}

/// Returns the words and variants of a search's text. An e-mail address replaces the words that it
/// consists of. Tokens past the limit on words are dropped.
fn search_tokens(text: &str, is_prefix: bool) -> Vec<(Token, String)> {
    let (mut tokens, mut words) = (Vec::<(Token, String)>::new(), 0);
    let mut address_end = 0;
    Tokenizer::default().for_each(text, |token, folded| {
        if words > MAX_WORDS || token.role == Role::Part || token.span.start < address_end {
            return;
        }
        if token.role == Role::Address {
            // `ann@example` is no address, unless the rest is still to be typed.
            let is_last = || !text[token.span.end..].contains(char::is_alphanumeric);
            if !(has_top_level_domain(folded) || is_prefix && is_last()) {
                return;
            }
            let overlaps = |(last, _): &mut (Token, String)| last.span.end > token.span.start;
            while let Some((piece, _)) = tokens.pop_if(overlaps) {
                words -= usize::from(piece.role != Role::Variant);
            }
            address_end = token.span.end;
        }
        words += usize::from(token.role != Role::Variant);
        tokens.push((token.clone(), folded.to_owned()));
    });
    tokens
}
