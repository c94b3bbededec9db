//! The keys and values that reads return, wherever they are kept.

use std::ops::Deref;
use std::sync::Arc;

use redb::{AccessGuard, OwnedAccessGuard};

use super::layer::{ChangeRef, Value};

/// The type of every key and value in redb.
pub(super) type Raw = &'static [u8];

/// A key or a value, borrowed from its page or shared with the layer where possible.
pub(crate) struct Bytes<'a>(pub(super) Backing<'a>);

pub(super) enum Backing<'a> {
    Page(AccessGuard<'a, Raw>),
    Owned(OwnedAccessGuard<Raw>),
    Copied(Vec<u8>),
    ChangedKey(ChangeRef),
    ChangedValue(Arc<[u8]>),
}

impl Bytes<'_> {
    /// Returns the value that a change leaves, unless the change is a removal.
    #[inline]
    pub(super) fn changed(value: &Value) -> Option<Self> {
        match value {
            Value::Removed => None,
            Value::Empty => Some(Vec::new().into()),
            Value::Bytes(bytes) => Some(Self(Backing::ChangedValue(Arc::clone(bytes)))),
        }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Backing::Page(guard) => guard.value(),
            Backing::Owned(guard) => guard.value(),
            Backing::Copied(bytes) => bytes,
            Backing::ChangedKey(change) => change.key(),
            Backing::ChangedValue(bytes) => bytes,
        }
    }
}

impl From<Vec<u8>> for Bytes<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Backing::Copied(bytes))
    }
}

pub(crate) struct TableEntry<'a> {
    pub(crate) key: Bytes<'a>,
    pub(crate) value: Bytes<'a>,
}
