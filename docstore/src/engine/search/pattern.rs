//! What a search asks for, and where that is in the text of one document.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::analyser::Analyser;
use crate::engine::catalog::Collection;
use crate::engine::codec::Damaged;
use crate::engine::document::Doc;
use crate::engine::path::FieldPath;
use crate::engine::text::{fold_word, for_each_word};
use crate::error::{Error, Result};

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
    pub(super) text: String,
    pub(super) is_prefix: bool,
    /// Its stem for each field that is stemmed.
    pub(super) stems: Vec<Option<String>>,
    /// It continues a run of unspaced characters, which punctuation would end.
    tied: bool,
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

/// A word of a document.
struct Token {
    range: Range<usize>,
    /// Its folded form, and then its stem, in a buffer.
    forms: [usize; 3],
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
            let phrases = pattern.add_words(text);
            let whole = Some(start..pattern.words.len()).filter(|whole| !whole.is_empty());
            if let (Matching::Prefix, Some(whole)) = (matching, &whole) {
                pattern.words[whole.end - 1].is_prefix = true;
            }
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

    fn add_words(&mut self, text: &str) -> Vec<Phrase> {
        let (mut phrases, mut run_end) = (Vec::<Phrase>::new(), None);
        for_each_word(text, |word| {
            let mut folded = String::new();
            if self.words.len() <= MAX_WORDS {
                fold_word(&text[word.range.clone()], &mut folded);
            }
            if folded.is_empty() {
                return;
            }
            let tied = word.unspaced && run_end == Some(word.range.start);
            run_end = word.unspaced.then_some(word.range.end);
            match phrases.last_mut() {
                Some(run) if tied => run.end += 1,
                _ => phrases.push(self.words.len()..self.words.len() + 1),
            }
            let stem = |field| self.analyser.stem(field, &folded).map(String::from);
            let stems = (0..self.analyser.fields.len()).map(stem).collect();
            self.words.push(Wanted { text: folded, is_prefix: false, stems, tied });
        });
        phrases
    }

    /// Whether the index alone cannot tell which documents match.
    pub(in crate::engine) fn has_phrases(&self) -> bool {
        self.phrases().any(|phrase| phrase.len() > 1)
    }

    fn phrases(&self) -> impl Iterator<Item = &Phrase> {
        self.required.iter().flatten().chain(&self.excluded)
    }

    pub(in crate::engine) fn matches(&self, doc: &Doc<'_>) -> Result<bool, Damaged> {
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
        let (mut tokens, mut forms, mut folded) = (Vec::new(), String::new(), String::new());
        self.analyser.texts(doc, &mut |field, positions, text| {
            tokens.clear();
            forms.clear();
            for_each_word(text, |word| {
                fold_word(&text[word.range.clone()], &mut folded);
                if !folded.is_empty() {
                    let start = forms.len();
                    forms += &folded;
                    forms += &self.analyser.stem(field, &folded).unwrap_or_default();
                    let forms = [start, start + folded.len(), forms.len()];
                    tokens.push(Token { range: word.range, forms });
                }
            });
            for &phrase in &phrases {
                let words = &self.words[phrase.clone()];
                for row in tokens.windows(words.len()) {
                    let is_match =
                        words.iter().zip(row).enumerate().all(|(place, (word, token))| {
                            let gap = || &text[row[place - 1].range.end..token.range.start];
                            word.is(token, field, &forms) && (!word.tied || gap().trim().is_empty())
                        });
                    if is_match {
                        let range = row[0].range.start..row[row.len() - 1].range.end;
                        found(phrase, (field, positions), range);
                    }
                }
            }
        })
    }
}

impl Wanted {
    fn is(&self, token: &Token, field: usize, forms: &str) -> bool {
        let [start, middle, end] = token.forms;
        match &self.stems[field] {
            _ if self.is_prefix && forms[start..middle].starts_with(&self.text) => true,
            Some(stem) => forms[middle..end] == *stem,
            None => forms[start..middle] == self.text,
        }
    }
}
