//! Shared access to a writer. The writer is borrowed for one call at a time, so that the app's hooks
//! can run between two calls and use the same transaction.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::writer::Writer;
use crate::error::Result;

/// An open transaction, or a database, which starts a transaction for each call. As a trait object,
/// it hides the writer's lifetime from the public types.
pub(crate) trait WriteAccess {
    /// Calls `work` with the writer. This is the object-safe form of `with`.
    fn access(&self, work: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()>;

    /// Calls `work` with an access whose calls all run in one transaction.
    fn in_transaction(&self, work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>) -> Result<()>;
}

impl WriteAccess for RefCell<&mut Writer<'_>> {
    fn access(&self, work: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()> {
        work(&mut self.borrow_mut())
    }

    fn in_transaction(&self, work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>) -> Result<()> {
        work(self)
    }
}

impl dyn WriteAccess + '_ {
    /// Calls `work` with the writer, and returns its result.
    pub(crate) fn with<O>(&self, mut work: impl FnMut(&mut Writer<'_>) -> Result<O>) -> Result<O> {
        let mut output = None;
        self.access(&mut |writer| work(writer).map(|value| output = Some(value)))?;
        Ok(output.expect("the work ran, since it returned Ok"))
    }

    /// Runs `work` inside a savepoint of an open transaction, and undoes its writes if it fails or
    /// panics. The app may catch the panic of a hook or a view's function, and then commit.
    pub(crate) fn atomically<O>(
        &self,
        collection: &str,
        work: impl FnOnce() -> Result<O>,
    ) -> Result<O> {
        let mut savepoint = Some(self.with(|writer| writer.savepoint(collection))?);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        let keep = matches!(outcome, Ok(Ok(_)));
        self.with(|writer| Ok(savepoint.take().map(|start| writer.end_savepoint(start, keep))))?;
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Writer<'_> {
    /// Calls `WriteAccess::atomically` for work that keeps the writer borrowed throughout.
    pub(crate) fn atomically<O>(
        &mut self,
        collection: &str,
        work: impl FnOnce(&mut Self) -> Result<O>,
    ) -> Result<O> {
        let writer = RefCell::new(self);
        <dyn WriteAccess>::atomically(&writer, collection, || work(&mut writer.borrow_mut()))
    }
}
