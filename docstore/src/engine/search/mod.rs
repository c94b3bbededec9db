//! Full-text search: the index, its upkeep, and finding and scoring documents in it.
//!
//! The index holds how often each word is in each field of a document, and not where. So an
//! edit changes only the entries of the words that it adds or removes. Words in a row, and
//! highlights, are found on the document.

mod analyser;
mod check;
mod fallback;
mod layout;
mod occurrences;
mod pattern;
mod postings;
mod scorer;
mod update;

pub(crate) use self::analyser::Analyser;
pub(crate) use self::check::verify;
pub use self::pattern::Highlight;
pub(crate) use self::pattern::{Clause, Matching, Pattern};
pub(crate) use self::scorer::{Scorer, Statistics};
pub(crate) use self::update::{SearchEdits, SearchUpdate};
