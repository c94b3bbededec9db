//! The public types that describe what a check found.

use std::collections::BTreeSet;
use std::fmt;

use crate::engine::catalog::Collection;

const MAX_PROBLEMS: usize = 1_000;

/// What [`Db::check`](crate::Db::check) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// How many documents were read.
    pub documents: u64,
    /// How many index entries there should be. In a search index, each word of a document counts as one.
    pub index_entries: u64,
    /// How many attachments were read.
    pub attachments: u64,
    /// The first 1,000 problems.
    pub problems: Vec<Problem>,
    /// The collection and the index of every problem, including those that `problems` omits.
    pub(super) places: BTreeSet<(Option<String>, Option<String>)>,
    pub(super) has_bad_page: bool,
}

/// One thing that is wrong in a database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The collection, unless the problem is in a page, or in content that attachments share.
    pub collection: Option<String>,
    /// The index, if the problem is in one.
    pub index: Option<String>,
    /// The id of the document, if the problem concerns one.
    pub id: Option<String>,
    /// What is wrong.
    pub description: String,
}

impl CheckReport {
    /// Returns whether the check found no problem.
    pub fn is_ok(&self) -> bool {
        self.problems.is_empty()
    }

    pub(super) fn add(
        &mut self,
        collection: Option<&Collection>,
        index: Option<&str>,
        key: Option<&[u8]>,
        description: &str,
    ) {
        let place = (collection.map(|owner| owner.name().to_owned()), index.map(str::to_owned));
        self.places.insert(place.clone());
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.push(Problem {
                collection: place.0,
                index: place.1,
                id: collection.zip(key).map(|(collection, key)| collection.id_text(key)),
                description: description.to_owned(),
            });
        }
    }
}

impl fmt::Display for CheckReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { documents, index_entries, attachments, .. } = self;
        write!(f, "{documents} documents, {index_entries} index entries, ")?;
        let summary = if self.is_ok() { "no problems" } else { "damaged" };
        write!(f, "{attachments} attachments: {summary}")?;
        self.problems.iter().try_for_each(|problem| write!(f, "\n{problem}"))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.collection {
            Some(collection) => write!(f, "collection {collection}")?,
            None => f.write_str("the file")?,
        }
        self.index.iter().try_for_each(|index| write!(f, ", index {index}"))?;
        self.id.iter().try_for_each(|id| write!(f, ", document {id:?}"))?;
        write!(f, ": {}", self.description)
    }
}
