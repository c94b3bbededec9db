//! What to search for, and what a search tells about each result.

use std::ops::Range;

use super::field::Field;
use crate::engine::search::{Clause, Highlight, Matching};
use crate::model::path::Step;

/// What [`Query::search`](crate::Query::search) looks for in the `fts` fields. Plain text
/// converts to [`Search::all`].
///
/// Text is only ever words: no character in it is an operator. An emoji, an e-mail address and
/// `C++` are each one word. Text without any word finds nothing.
///
/// ```
/// # use docstore::{Db, Document};
/// # #[derive(Debug, Default, PartialEq, serde::Serialize, serde::Deserialize, Document)]
/// # struct Product {
/// #     id: u64,
/// #     #[docstore(fts)]
/// #     name: String,
/// #     price: f64,
/// # }
/// # let products = Db::in_memory()?.register::<Product>()?;
/// # for (name, price) in [("Cordless saw", 18.5), ("Cordless drill", 99.0), ("Hammer", 9.0)] {
/// #     products.insert(&mut Product { id: 0, name: name.into(), price })?;
/// # }
/// use docstore::Search;
///
/// let typed_so_far = Search::prefix("cordless dr").without("hammer impact");
/// assert_eq!(products.query().search(typed_so_far).all()?[0].name, "Cordless drill");
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search(pub(super) Vec<Clause>);

impl Search {
    /// Every word, in any order and any of the fields.
    pub fn all(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::All, words.as_ref())
    }

    /// At least one of the words.
    pub fn any(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Any, words.as_ref())
    }

    /// The words in a row, in one string.
    pub fn phrase(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Phrase, words.as_ref())
    }

    /// Every word, where the last may be only the start of one: for searching as a user types.
    pub fn prefix(words: impl AsRef<str>) -> Self {
        Self(Vec::new()).with(Matching::Prefix, words.as_ref())
    }

    /// Leaves out the documents that have any of these words.
    pub fn without(self, words: impl AsRef<str>) -> Self {
        self.with(Matching::NoneOf, words.as_ref())
    }

    /// Leaves out the documents that have these words in a row.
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
    /// Its BM25 score, where more is better. Only scores from one search compare.
    pub score: f64,
    /// Where the words were found, in order and without overlap.
    pub highlights: Vec<Highlight>,
}

impl<T> Hit<T> {
    /// The highlights in one string of the document, as its byte ranges. Under a list, name
    /// the string with [`nth`](Field::nth).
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
