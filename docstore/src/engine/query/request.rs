//! A query as plain data. It is serialised to tell whether a cursor belongs to it.

use serde::Serialize;

use crate::engine::Visibility;
use crate::engine::search::Clause;
use crate::model::filter::Filter;
use crate::model::path::FieldPath;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Request {
    /// All must hold.
    #[serde(serialize_with = "crate::model::filter::in_any_order")]
    pub(crate) filters: Vec<Filter>,
    /// So must these. Without a sort, they also give the order.
    pub(crate) search: Vec<Clause>,
    pub(crate) sort: Vec<Sort>,
    pub(crate) window: Window,
    pub(crate) visible: Visibility,
}

/// Which of the matches are results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Window {
    pub(crate) skip: usize,
    pub(crate) limit: Option<usize>,
}

impl Window {
    /// The same, cut to its first result.
    pub(crate) fn first(self) -> Self {
        Self { limit: Some(self.limit.unwrap_or(1).min(1)), ..self }
    }

    /// How many matches it takes to fill the result, if there is a limit.
    pub(super) fn end(self) -> Option<usize> {
        self.limit.map(|limit| limit.saturating_add(self.skip))
    }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Sort {
    pub(crate) path: FieldPath,
    pub(crate) descending: bool,
}
