//! Finds a pattern's phrases in one string of a document.
//!
//! Both sides may spell some words in more than one way, so a phrase is a path: from token to
//! token through the string, and from word to word through the pattern.

use std::ops::Range;

use foldhash::HashSet;

use super::analyser::Analyser;
use super::pattern::{Phrase, Spelling, Wanted};
use crate::model::text::{Role, Token, Tokenizer};

/// The tokens of one string. It keeps its buffers for the next string.
#[derive(Default)]
pub(super) struct Tokens {
    tokenizer: Tokenizer,
    field: usize,
    /// In order of the starts of their spans. Each has the bounds in `forms` of its folded form,
    /// and of its stem after that.
    tokens: Vec<(Token, [usize; 3])>,
    forms: String,
}

/// How far a match has come.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Progress {
    /// The next word of the pattern.
    word: usize,
    /// Where the span of the next token must start.
    span_end: usize,
    /// The end of the last token that matched.
    end: usize,
}

impl Tokens {
    pub(super) fn read(&mut self, analyser: &Analyser, field: usize, text: &str) {
        let Self { tokenizer, tokens, forms, .. } = self;
        tokens.clear();
        forms.clear();
        tokenizer.for_each(text, |token, folded| {
            let start = forms.len();
            *forms += folded;
            *forms += &analyser.stem(field, folded).unwrap_or_default();
            tokens.push((token.clone(), [start, start + folded.len(), forms.len()]));
        });
        // The sort is stable, so a word stays ahead of its other forms.
        tokens.sort_by_key(|(token, _)| token.span.start);
        self.field = field;
    }

    /// Gives the bytes of each occurrence of the phrase in `text`, which was read last.
    pub(super) fn find(
        &self,
        text: &str,
        words: &[Wanted],
        phrase: &Phrase,
        mut found: impl FnMut(Range<usize>),
    ) {
        let (mut open, mut tried, mut matched_at) = (Vec::new(), HashSet::default(), None);
        for first @ (token, _) in &self.tokens {
            if matched_at == Some(token.span.start) {
                continue;
            }
            self.advance(words, (phrase.start, true), first, &mut open);
            while let Some(progress) = open.pop() {
                if progress.word >= phrase.end {
                    found(token.range.start..progress.end);
                    matched_at = Some(token.span.start);
                    open.clear();
                    // Only what has led nowhere may be passed over next time.
                    tried = HashSet::default();
                } else if tried.insert(progress) {
                    self.follow(text, words, progress, &mut open);
                }
            }
        }
    }

    /// Pushes each way in which a match can go on, with the best one last.
    fn follow(&self, text: &str, words: &[Wanted], progress: Progress, open: &mut Vec<Progress>) {
        let start = self.tokens.partition_point(|(token, _)| token.span.start < progress.span_end);
        let rest = &self.tokens[start..];
        let count = rest.iter().take_while(|(token, _)| token.span.start == progress.span_end);
        for next @ (token, _) in rest[..count.count()].iter().rev() {
            if words[progress.word].is_tied {
                let gap = text.get(progress.end..token.range.start);
                if !gap.is_some_and(|gap| gap.trim().is_empty()) {
                    continue;
                }
            }
            // Like punctuation, an emoji between two words does not part them.
            if token.role == Role::Emoji {
                open.push(Progress { span_end: token.span.end, ..progress });
            }
            self.advance(words, (progress.word, false), next, open);
        }
    }

    /// Pushes the progress that a token makes if it is the pattern's word at this position, which
    /// may be the first of its phrase.
    fn advance(
        &self,
        words: &[Wanted],
        (word, is_first): (usize, bool),
        (token, forms): &(Token, [usize; 3]),
        open: &mut Vec<Progress>,
    ) {
        let after = |word| Progress { word, span_end: token.span.end, end: token.range.end };
        if self.has(&words[word].spelling, *forms) {
            open.push(after(word + 1));
        } else if !token.role.is_variant() {
            // Inside a phrase, a variant cannot stand for a word that has been matched already.
            let variants = words[word].variants.iter().filter(|(spelling, covered)| {
                (is_first || covered.start == word) && self.has(spelling, *forms)
            });
            open.extend(variants.map(|(_, covered)| after(covered.end)));
        }
    }

    fn has(&self, spelling: &Spelling, [start, middle, end]: [usize; 3]) -> bool {
        let folded = &self.forms[start..middle];
        match &spelling.stems[self.field] {
            _ if spelling.is_prefix && folded.starts_with(&spelling.text) => true,
            Some(stem) => self.forms[middle..end] == *stem,
            None => folded == spelling.text,
        }
    }
}
