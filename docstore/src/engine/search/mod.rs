//! Full-text search: the index, its upkeep, and finding and scoring documents in it.
//!
//! The index holds how often each word is in each field of a document, and not where. So an
//! edit changes only the entries of the words that it adds or removes. Words in a row, and
//! highlights, are found on the document.

mod analyser;
mod layout;
mod occurrences;
mod pattern;
mod postings;
mod scan;
mod scorer;
mod upkeep;
mod verify;

pub(super) use analyser::Analyser;
pub use pattern::Highlight;
pub(crate) use pattern::{Clause, Matching, Pattern};
pub(super) use scorer::{Scorer, Statistics};
pub(super) use upkeep::{Upkeep, Writes};
pub(super) use verify::verify;
