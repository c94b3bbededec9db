//! Lends out a writer for one step at a time. Between the steps, code of the app can run and
//! use the same transaction.

use std::cell::RefCell;

use super::database::Engine;
use super::writer::Writer;
use crate::error::Result;

/// As a trait object it hides the writer's lifetime from the app's types.
pub(crate) trait WriteAccess {
    fn lend(&self, step: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()>;

    /// Gives `work` a lender whose steps all lie in one transaction.
    fn in_one_transaction(
        &self,
        work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>,
    ) -> Result<()>;
}

impl WriteAccess for Engine {
    fn lend(&self, step: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()> {
        self.write_alone(step)
    }

    fn in_one_transaction(
        &self,
        work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>,
    ) -> Result<()> {
        self.write(&mut |writer| {
            let writer = RefCell::new(writer.alone());
            work(&writer).and_then(|()| writer.borrow_mut().finish())
        })
    }
}

impl WriteAccess for RefCell<Writer<'_>> {
    fn lend(&self, step: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()> {
        step(&mut self.borrow_mut())
    }

    fn in_one_transaction(
        &self,
        work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>,
    ) -> Result<()> {
        work(self)
    }
}

impl dyn WriteAccess + '_ {
    pub(crate) fn with<O>(&self, mut step: impl FnMut(&mut Writer<'_>) -> Result<O>) -> Result<O> {
        let mut output = None;
        self.lend(&mut |writer| step(writer).map(|value| output = Some(value)))?;
        Ok(output.expect("the step ran, since it returned Ok"))
    }
}
