//! Why `register` does not take a type for the documents that are stored.

use std::fmt;

/// How many ids a refusal lists.
const IDS: usize = 5;

/// One thing that keeps a type from being registered.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The field by stored names, such as `lines.quantity`, or the fields of a unique index.
    pub field: Option<String>,
    /// What is wrong: `does not fit u8`.
    pub problem: String,
    /// How many documents fail. It is zero for a fault in the declaration itself.
    pub documents: u64,
    /// The ids of up to five of them.
    pub ids: Vec<String>,
    /// What to do. It is empty if `problem` says so.
    pub way_out: String,
}

impl Refusal {
    /// No document has failed yet.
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
        self.ids.extend((self.ids.len() < IDS).then(id));
    }

    pub(crate) fn has_all_ids(&self) -> bool {
        self.ids.len() == IDS
    }

    /// As in `3 documents ("1", "4" and "9")`.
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

/// The end of a constraint's message, if it comes from `register`.
pub(crate) fn in_all(refusal: &Option<Box<Refusal>>) -> String {
    refusal.as_ref().map_or_else(String::new, |refusal| format!(". In all, {refusal}"))
}
