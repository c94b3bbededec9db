//! Reads all that can be read of a query's results, and counts the failures.

use anyhow::{Result, bail};
use docstore::{Error, Query, Scope, path};
use serde_json::Value;

use crate::output::Visit;

#[derive(Default)]
pub struct Failures {
    count: u64,
    first: Option<Error>,
}

impl Failures {
    /// Says whether the last read failed.
    pub fn pass(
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
                // Some damage ends all reading, and the first failure names the cause.
                Err(Error::Io { .. }) if self.first.is_some() => self.count += 1,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(has_failed)
    }

    /// For an unsorted query of whole documents. A damaged page ends a scan, so what lies behind it is
    /// reached from the other end.
    pub fn both_ways(
        &mut self,
        query: &Query<Value, impl Scope>,
        id_field: &str,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let mut last = Value::Null;
        let has_failed = self.pass(query.iter()?, &mut |document| {
            last.clone_from(&document[id_field]);
            visit(document)
        })?;
        if has_failed {
            let backward = query.clone().sort(path(&plain_path(id_field)).desc()).iter()?;
            let unseen =
                |row: &Result<Value, Error>| !matches!(row, Ok(row) if row[id_field] == last);
            self.pass(backward.take_while(unseen), visit)?;
        }
        Ok(())
    }

    pub fn require_none(self) -> Result<()> {
        match self.first {
            Some(first) => {
                bail!(
                    "the output is incomplete, as {} reads failed; the first: {first}",
                    self.count
                )
            }
            None => Ok(()),
        }
    }
}

/// The path that stands for this one key.
pub fn plain_path(key: &str) -> String {
    key.replace('\\', r"\\").replace('.', r"\.").replace('*', r"\*")
}
