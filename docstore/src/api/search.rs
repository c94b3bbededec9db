//! Full-text search: the terms to search for, and the score and highlights of each result.

use std::ops::Range;

use super::field::Field;
use crate::engine::search::{Clause, Highlight, Matching};
use crate::model::path::Step;

/// What [`Query::search`](crate::Query::search) looks for in the `fts` fields. Plain text
/// converts to [`Search::all`].
///
/// The text is read as plain words: no character is an operator. An emoji, an e-mail address and `C++`
/// are each one word. Text without any word finds nothing.
#[doc = product_example!()]
/// let typed_so_far = Search::prefix("cordless dr").without("hammer impact");
/// assert_eq!(products.query().search(typed_so_far).all()?[0].name, "Cordless drill");
/// # Ok::<_, Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search(pub(super) Vec<Clause>);

impl Search {
    /// Matches documents that have all the words, in any order and in any of the fields.
    pub fn all(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::All, words.as_ref())
    }

    /// Matches documents that have at least one of the words.
    pub fn any(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Any, words.as_ref())
    }

    /// Matches documents that have the words consecutively, within one string.
    pub fn phrase(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Phrase, words.as_ref())
    }

    /// Like [`all`](Self::all), but the last word may be incomplete. Use this to search as a user types.
    pub fn prefix(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Prefix, words.as_ref())
    }

    /// Excludes the documents that have any of these words.
    pub fn without(self, words: impl AsRef<str>) -> Self {
        self.with(Matching::NoneOf, words.as_ref())
    }

    /// Excludes the documents that have these words consecutively.
    pub fn without_phrase(self, words: impl AsRef<str>) -> Self {
        self.with(Matching::NotPhrase, words.as_ref())
    }

    fn with(mut self, matching: Matching, text: &str) -> Self {
        self.0.push(Clause { matching, text: text.to_owned() });
        self
    }
}

impl<T: AsRef<str>> From<T> for Search {
    fn from(words: T) -> Self {
        Self::all(words)
    }
}

/// A result of [`Query::hits`](crate::Query::hits).
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Hit<T> {
    /// The document, or what was selected from it.
    pub document: T,
    /// The BM25 score, where higher is better. Only scores from the same search are comparable.
    pub score: f64,
    /// Where the words were found, in order and without overlap.
    pub highlights: Vec<Highlight>,
}

impl<T> Hit<T> {
    /// Returns the byte ranges of the highlights in one string field. For a string inside a list, choose
    /// the element with [`nth`](Field::nth).
    pub fn ranges<D, V, Form>(&self, field: Field<D, V, Form>) -> Vec<Range<usize>> {
        let position =
            |step: &Step| if let Step::Position(index) = step { Some(*index) } else { None };
        let positions: Vec<_> = field.path.steps.iter().filter_map(position).collect();
        let in_field = self.highlights.iter().filter(|highlight| {
            highlight.positions == positions && highlight.field.steps().eq(field.path.steps())
        });
        in_field.map(|highlight| highlight.range.clone()).collect()
    }
}
