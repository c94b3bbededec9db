//! What a search asks for, and where that is in the text of one document.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::analyser::Analyser;
use super::occurrences::Tokens;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::document::Doc;
use crate::model::path::FieldPath;
use crate::model::text::{Role, Token, Tokenizer, has_top_level_domain};

const MAX_WORDS: usize = 1024;
const MAX_BYTES: usize = 1 << 20;

/// One demand of a search, as the app wrote it.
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
    /// Like `All`, and the last word may go on.
    Prefix,
    NoneOf,
    NotPhrase,
}

impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let demand = match self.matching {
            Matching::All => "all of",
            Matching::Any => "any of",
            Matching::Phrase => "the phrase",
            Matching::Prefix => "the start of",
            Matching::NoneOf => "none of",
            Matching::NotPhrase => "not the phrase",
        };
        write!(f, "{demand} {:?}", self.text)
    }
}

fn displayed<S: serde::Serializer>(path: &FieldPath, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(path)
}

/// A place in a document that a search matched.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Highlight {
    /// The `fts` field. It is serialized as it displays.
    #[serde(serialize_with = "displayed")]
    pub field: FieldPath,
    /// The position in each list on the way to the string. It is empty if there is no list.
    pub positions: Vec<usize>,
    /// The bytes of the string.
    pub range: Range<usize>,
}

/// A word of a search.
pub(super) struct Wanted {
    pub(super) spelling: Spelling,
    /// The other spellings that will do, each with the words that it stands for. For the `wi` of
    /// `wi-fi` that is `wifi`. They match only what a document says, and not its own variants.
    pub(super) variants: Vec<(Spelling, Phrase)>,
    /// It continues a run of unspaced characters, which punctuation would end.
    pub(super) is_tied: bool,
}

#[derive(Clone)]
pub(super) struct Spelling {
    pub(super) text: String,
    pub(super) is_prefix: bool,
    /// Its stem for each field that is stemmed.
    pub(super) stems: Vec<Option<String>>,
}

impl Wanted {
    pub(super) fn spellings(&self) -> impl Iterator<Item = &Spelling> {
        [&self.spelling].into_iter().chain(self.variants.iter().map(|(spelling, _)| spelling))
    }
}

impl Spelling {
    /// The texts to look up in the index. Only `text` itself may be a prefix.
    pub(super) fn starts(&self) -> Vec<&[u8]> {
        let starts = self.stems.iter().map(|stem| stem.as_ref().unwrap_or(&self.text).as_bytes());
        let mut starts: Vec<_> = starts.collect();
        if self.is_prefix {
            starts.retain(|start| !start.starts_with(self.text.as_bytes()));
            starts.push(self.text.as_bytes());
        }
        starts.sort_unstable();
        starts.dedup();
        starts
    }
}

/// Words that must come in a row, by their positions in the pattern. Most are of one word.
pub(super) type Phrase = Range<usize>;

pub(crate) struct Pattern {
    pub(super) analyser: Analyser,
    pub(super) words: Vec<Wanted>,
    /// A document needs a phrase from each of these.
    pub(super) required: Vec<Vec<Phrase>>,
    pub(super) excluded: Vec<Phrase>,
}

impl Pattern {
    pub(crate) fn compile(clauses: &[Clause], collection: &Collection) -> Result<Self> {
        let analyser = Analyser::new(collection, collection.search_index()?)?;
        let mut pattern =
            Self { analyser, words: Vec::new(), required: Vec::new(), excluded: Vec::new() };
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
        Ok(pattern)
    }

    /// With `is_prefix`, the last word may go on.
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
            let is_tied = is_unspaced && run_end == Some(token.range.start);
            run_end = is_unspaced.then_some(token.range.end);
            match phrases.last_mut() {
                Some(run) if is_tied => run.end += 1,
                _ => phrases.push(self.words.len()..self.words.len() + 1),
            }
            self.words.push(Wanted { spelling: spelling(word), variants: Vec::new(), is_tied });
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

    /// Whether the index alone cannot tell which documents match.
    pub(crate) fn has_phrases(&self) -> bool {
        self.phrases().any(|phrase| phrase.len() > 1)
    }

    fn phrases(&self) -> impl Iterator<Item = &Phrase> {
        self.required.iter().flatten().chain(&self.excluded)
    }

    pub(crate) fn matches(&self, doc: &Doc<'_>) -> Result<bool, Damaged> {
        let mut found = vec![false; self.words.len()];
        self.find(doc, self.phrases().collect(), &mut |phrase, _, _| found[phrase.start] = true)?;
        let has_any = |phrases: &Vec<Phrase>| phrases.iter().any(|phrase| found[phrase.start]);
        Ok(self.required.iter().all(has_any) && !has_any(&self.excluded))
    }

    /// In the order of the document, with those that overlap or touch joined.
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

    /// Gives each occurrence of the phrases: its field and list positions, and its bytes there.
    fn find(
        &self,
        doc: &Doc<'_>,
        phrases: Vec<&Phrase>,
        found: &mut impl FnMut(&Phrase, (usize, &[usize]), Range<usize>),
    ) -> Result<(), Damaged> {
        let mut tokens = Tokens::default();
        self.analyser.texts(doc, &mut |field, positions, text| {
            tokens.read(&self.analyser, field, text);
            for &phrase in &phrases {
                tokens.find(text, &self.words, phrase, |range| {
                    found(phrase, (field, positions), range);
                });
            }
        })
    }
}

/// The words and variants of a search's text, in which an e-mail address takes the place of its
/// words. It stops once there are too many words.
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
            while let Some((piece, _)) = tokens.pop_if(|(one, _)| one.span.end > token.span.start) {
                words -= usize::from(piece.role != Role::Variant);
            }
            address_end = token.span.end;
        }
        words += usize::from(token.role != Role::Variant);
        tokens.push((token.clone(), folded.to_owned()));
    });
    tokens
}
