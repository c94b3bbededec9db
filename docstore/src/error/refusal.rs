//! The reasons why `register` refuses a type.

use std::fmt;

/// The most ids that a refusal lists.
const MAX_IDS: usize = 5;

/// One problem that prevents a type from being registered.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The field's path of stored names, such as `lines.quantity`, or the fields of a unique index.
    pub field: Option<String>,
    /// What is wrong, such as `does not fit u8`.
    pub problem: String,
    /// The number of documents that fail, or zero if the declaration itself is invalid.
    pub documents: u64,
    /// The ids of up to five failing documents.
    pub ids: Vec<String>,
    /// What to do about it. This is empty if `problem` already says what to do.
    pub way_out: String,
}

impl Refusal {
    /// Returns a refusal with no failing documents counted yet.
    pub(crate) fn new(
        field: Option<String>,
        problem: impl Into<String>,
        way_out: impl Into<String>,
    ) -> Self {
        let (problem, way_out) = (problem.into(), way_out.into());
        Self { field, problem, documents: 0, ids: Vec::new(), way_out }
    }

    pub(crate) fn count(&mut self, id: impl FnOnce() -> String) {
        self.documents += 1;
        self.ids.extend((self.ids.len() < MAX_IDS).then(id));
    }

    pub(crate) fn has_all_ids(&self) -> bool {
        self.ids.len() == MAX_IDS
    }

    /// Describes the failing documents, as in `3 documents ("1", "4" and "9")`.
    fn failing(&self) -> String {
        let mut ids: Vec<_> = self.ids.iter().map(|id| format!("{id:?}")).collect();
        let more = self.documents.saturating_sub(ids.len() as u64);
        let last = if more > 0 { Some(format!("{more} more")) } else { ids.pop() };
        let list = [ids.join(", "), last.unwrap_or_default()];
        let list = if ids.is_empty() { list.concat() } else { list.join(" and ") };
        let noun = if self.documents == 1 { "document" } else { "documents" };
        format!("{} {noun} ({list})", self.documents)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(field) = &self.field {
            write!(f, "`{field}` ")?;
        }
        f.write_str(&self.problem)?;
        if self.documents > 0 {
            write!(f, " in {}", self.failing())?;
        }
        if self.way_out.is_empty() { Ok(()) } else { write!(f, "; {}", self.way_out) }
    }
}

/// Returns the suffix of a constraint error's message, which is empty without a refusal.
pub(crate) fn in_all(refusal: &Option<Box<Refusal>>) -> String {
    refusal.as_ref().map_or_else(String::new, |refusal| format!(". In all, {refusal}"))
}
