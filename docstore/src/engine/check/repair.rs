//! Rebuilds what can be computed from the documents: indexes, views, id sequences, and the use counts of
//! attachments' content. A repair never changes or removes a document or an attachment.

use std::fmt;

use super::report::CheckReport;
use crate::engine::{WriteAccess, attachments, ddl, write};
use crate::error::{Error, Result};

/// What [`Db::repair`](crate::Db::repair) did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// A description of each thing that was rebuilt.
    pub repaired: Vec<String>,
    /// Each thing that could not be rebuilt, with the reason.
    pub failed: Vec<String>,
    /// What a check finds after the repair.
    pub remaining: CheckReport,
}

impl fmt::Display for RepairReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.repaired.iter().try_for_each(|what| writeln!(f, "repaired {what}"))?;
        self.failed.iter().try_for_each(|what| writeln!(f, "could not repair {what}"))?;
        self.remaining.fmt(f)
    }
}

/// Runs each repair in a transaction of its own, so that a failure does not stop the other repairs.
pub(crate) fn repair(
    check: &dyn Fn() -> Result<CheckReport>,
    database: &dyn WriteAccess,
) -> Result<RepairReport> {
    let found = check()?;
    let mut report = RepairReport::default();
    // Nothing is rebuilt if a page is damaged, since data derived from it would pass the next check.
    for (collection, index) in found.places.iter().filter(|_| !found.has_bad_page) {
        let what = match (collection, index) {
            (Some(name), Some(index)) => format!("index {index} of collection {name}"),
            (Some(name), None) => format!("the id sequence of collection {name}"),
            (None, _) => "the counts of attachments' content".to_owned(),
        };
        let outcome = database.with(|writer| {
            match (collection, index) {
                (Some(name), Some(index)) => ddl::rebuild_index(writer, name, index, false)?,
                (Some(name), None) => {
                    let collection = writer.open(name)?;
                    write::resume_sequence(writer, &collection)?;
                }
                (None, _) => attachments::recount_uses(writer)?,
            }
            writer.transaction.finish()
        });
        match outcome {
            Ok(is_changed) => report.repaired.extend(is_changed.then_some(what)),
            Err(
                error @ (Error::Io { .. } | Error::ReadOnly { .. } | Error::NestedWrite { .. }),
            ) => {
                return Err(error);
            }
            Err(error) => report.failed.push(format!("{what}: {error}")),
        }
    }
    report.remaining = if report.repaired.is_empty() { found } else { check()? };
    Ok(report)
}
