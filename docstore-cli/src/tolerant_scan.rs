//! Scans a query's results without stopping at damage, so that an export saves every readable document.

use anyhow::{Result, bail};
use docstore::{Error, Query, Scope, path};
use serde_json::Value;

use crate::output::Visit;

/// The reads that failed during a scan. They are reported after the readable documents are written.
#[derive(Default)]
pub struct ReadErrors {
    count: u64,
    first: Option<Error>,
}

impl ReadErrors {
    /// Passes each readable row to `visit` and counts the others. Returns whether the last read failed.
    pub fn scan(
        &mut self,
        rows: impl Iterator<Item = Result<Value, Error>>,
        visit: &mut Visit<'_>,
    ) -> Result<bool> {
        let mut has_failed = false;
        for row in rows {
            has_failed = row.is_err();
            match row {
                Ok(row) => visit(&row)?,
                Err(error @ Error::Corrupt { .. }) => {
                    self.count += 1;
                    self.first.get_or_insert(error);
                }
                // After some damage every read fails with an I/O error; the first error names the cause.
                Err(Error::Io { .. }) if self.first.is_some() => self.count += 1,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(has_failed)
    }

    /// Like `scan`, for an unsorted query of whole documents. A damaged page ends a scan, so the
    /// documents beyond that page are then read in descending order of id.
    pub fn scan_both_ends(
        &mut self,
        query: &Query<Value, impl Scope>,
        id_field: &str,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let mut last = Value::Null;
        let has_failed = self.scan(query.iter()?, &mut |document| {
            last.clone_from(&document[id_field]);
            visit(document)
        })?;
        if has_failed {
            let backward = query.clone().sort(path(&escape_key(id_field)).desc()).iter()?;
            let unseen =
                |row: &Result<Value, Error>| !matches!(row, Ok(row) if row[id_field] == last);
            self.scan(backward.take_while(unseen), visit)?;
        }
        Ok(())
    }

    pub fn into_result(self) -> Result<()> {
        let Some(first) = self.first else { return Ok(()) };
        bail!("the output is incomplete, as {} reads failed; the first: {first}", self.count)
    }
}

/// Escapes a key, so that a path treats its dots and stars as ordinary characters.
pub fn escape_key(key: &str) -> String {
    key.replace('\\', r"\\").replace('.', r"\.").replace('*', r"\*")
}
