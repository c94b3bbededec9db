//! The collections of a transaction.

use super::collection::Collection;
use super::document::{Document, registered_type};
use super::handle::{ReadTx, WriteTx};
use crate::error::Result;

impl ReadTx<'_> {
    /// The collection of `T`, as this transaction sees it.
    ///
    /// Fails with [`Error::NotRegistered`](crate::Error::NotRegistered) unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}

impl WriteTx<'_> {
    /// The collection of `T`, to read and write inside this transaction.
    ///
    /// Fails with [`Error::NotRegistered`](crate::Error::NotRegistered) unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}
