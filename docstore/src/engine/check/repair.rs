//! Makes anew what follows from the documents: indexes, id sequences, and the counts of the uses of
//! attachments' content. It never changes or removes a document or an attachment.

use std::fmt;

use super::report::CheckReport;
use crate::engine::{WriteAccess, attachments, ddl, write};
use crate::error::{Error, Result};

/// What [`Db::repair`](crate::Db::repair) did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// What was made anew, in words.
    pub repaired: Vec<String>,
    /// What could not be, and why.
    pub failed: Vec<String>,
    /// What a check finds now.
    pub remaining: CheckReport,
}

impl fmt::Display for RepairReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.repaired.iter().try_for_each(|what| writeln!(f, "repaired {what}"))?;
        self.failed.iter().try_for_each(|what| writeln!(f, "could not repair {what}"))?;
        self.remaining.fmt(f)
    }
}

/// Each repair is a transaction, so that one that fails does not hold up the others.
pub(crate) fn repair(
    check: &dyn Fn() -> Result<CheckReport>,
    database: &dyn WriteAccess,
) -> Result<RepairReport> {
    let found = check()?;
    let mut report = RepairReport::default();
    // What is made from a damaged page would look sound.
    for place in found.places.iter().filter(|_| !found.has_bad_page) {
        let what = describe(place);
        let outcome = database.with(|writer| {
            match place {
                (Some(collection), Some(index)) => {
                    ddl::rebuild_index(writer, collection, index, false)?
                }
                (Some(collection), None) => {
                    let collection = writer.open(collection)?;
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

fn describe(place: &(Option<String>, Option<String>)) -> String {
    match place {
        (Some(collection), Some(index)) => format!("index {index} of collection {collection}"),
        (Some(collection), None) => format!("the id sequence of collection {collection}"),
        (None, _) => "the counts of attachments' content".to_owned(),
    }
}
