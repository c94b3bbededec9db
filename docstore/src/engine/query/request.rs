//! A query as plain data. A paging cursor holds a digest of its JSON, so the field names are fixed.

use serde::Serialize;

use crate::engine::Visibility;
use crate::engine::search::Clause;
use crate::model::filter::Filter;
use crate::model::path::FieldPath;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Request {
    /// A document must pass every filter.
    #[serde(serialize_with = "crate::model::filter::in_any_order")]
    pub(crate) filters: Vec<Filter>,
    /// A document must also match every clause. Without a sort, results are ordered by search score.
    pub(crate) search: Vec<Clause>,
    pub(crate) sort: Vec<Sort>,
    pub(crate) window: Window,
    pub(crate) visible: Visibility,
}

/// The range of the matches that a query returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Window {
    pub(crate) skip: usize,
    pub(crate) limit: Option<usize>,
}

impl Window {
    /// Returns the window limited to its first result.
    pub(crate) fn first(self) -> Self {
        Self { limit: Some(self.limit.unwrap_or(1).min(1)), ..self }
    }

    /// Returns how many matches are needed to fill the window, if it has a limit.
    pub(super) fn end(self) -> Option<usize> {
        self.limit.map(|limit| limit.saturating_add(self.skip))
    }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Sort {
    pub(crate) path: FieldPath,
    pub(crate) descending: bool,
}
