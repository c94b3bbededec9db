//! Finds a pattern's phrases in one string of a document.
//!
//! Both the string and the pattern may spell a word in several ways, so matching is a depth-first search
//! that advances through the string's tokens and the pattern's words together.

use std::ops::Range;

use foldhash::HashSet;

use super::analyser::Analyser;
use super::pattern::{Phrase, QueryWord, Spelling};
use crate::model::text::{Role, Token, Tokenizer};

/// Holds the tokens of one string. Its buffers are reused for the next string.
#[derive(Default)]
pub(super) struct PhraseMatcher {
    tokenizer: Tokenizer,
    field: usize,
    /// The tokens, sorted by span start. Each has three offsets into `forms`: the start of its folded
    /// text, the start of its stem, and the end of its stem.
    tokens: Vec<(Token, [usize; 3])>,
    forms: String,
}

/// A partial match of a phrase.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Attempt {
    /// The next word of the pattern.
    word: usize,
    /// Where the span of the next token must start.
    span_end: usize,
    /// The end of the last token that matched.
    end: usize,
}

impl PhraseMatcher {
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

    /// Calls `found` with the byte range of each occurrence in `text`, the string that was read last.
    pub(super) fn find(
        &self,
        text: &str,
        words: &[QueryWord],
        phrase: &Phrase,
        mut found: impl FnMut(Range<usize>),
    ) {
        let (mut stack, mut visited, mut matched_at) = (Vec::new(), HashSet::default(), None);
        for first @ (token, _) in &self.tokens {
            if matched_at == Some(token.span.start) {
                continue;
            }
            self.advance(words, (phrase.start, true), first, &mut stack);
            while let Some(attempt) = stack.pop() {
                if attempt.word >= phrase.end {
                    found(token.range.start..attempt.end);
                    matched_at = Some(token.span.start);
                    stack.clear();
                    // Only attempts that failed may be skipped later, and some of these led to the match.
                    visited = HashSet::default();
                } else if visited.insert(attempt) {
                    self.follow(text, words, attempt, &mut stack);
                }
            }
        }
    }

    /// Pushes each way to continue `attempt`, with the preferred one last.
    fn follow(&self, text: &str, words: &[QueryWord], attempt: Attempt, stack: &mut Vec<Attempt>) {
        let start = self.tokens.partition_point(|(token, _)| token.span.start < attempt.span_end);
        let rest = &self.tokens[start..];
        let count = rest.iter().take_while(|(token, _)| token.span.start == attempt.span_end);
        for next @ (token, _) in rest[..count.count()].iter().rev() {
            if words[attempt.word].continues_run {
                let gap = text.get(attempt.end..token.range.start);
                if !gap.is_some_and(|gap| gap.trim().is_empty()) {
                    continue;
                }
            }
            // Like punctuation, an emoji between two words does not break a phrase.
            if token.role == Role::Emoji {
                stack.push(Attempt { span_end: token.span.end, ..attempt });
            }
            self.advance(words, (attempt.word, false), next, stack);
        }
    }

    /// Extends an attempt if the token matches `words[word]`. `is_first` marks the start of a phrase.
    fn advance(
        &self,
        words: &[QueryWord],
        (word, is_first): (usize, bool),
        (token, forms): &(Token, [usize; 3]),
        stack: &mut Vec<Attempt>,
    ) {
        let after = |word| Attempt { word, span_end: token.span.end, end: token.range.end };
        if self.is_spelled(&words[word].spelling, *forms) {
            stack.push(after(word + 1));
        } else if !token.role.is_variant() {
            // Inside a phrase, a variant cannot stand for a word that has been matched already.
            let variants = words[word].variants.iter().filter(|(spelling, covered)| {
                (is_first || covered.start == word) && self.is_spelled(spelling, *forms)
            });
            stack.extend(variants.map(|(_, covered)| after(covered.end)));
        }
    }

    fn is_spelled(&self, spelling: &Spelling, [start, middle, end]: [usize; 3]) -> bool {
        let folded = &self.forms[start..middle];
        match &spelling.stems[self.field] {
            _ if spelling.is_prefix && folded.starts_with(&spelling.text) => true,
            Some(stem) => self.forms[middle..end] == *stem,
            None => folded == spelling.text,
        }
    }
}
