//! The keys and values that reads return, wherever they are kept.

use std::cmp::Ordering;
use std::ops::Deref;
use std::sync::Arc;

use redb::{AccessGuard, OwnedAccessGuard};

use super::layer::{ChangeRef, ShortValue, Value};
use super::tree::TreeKey;

/// The type of every value in redb.
pub(super) type Raw = &'static [u8];

/// Compares as slices do. Most keys differ in their first bytes, where a call of `memcmp` costs more
/// than the comparison.
#[inline]
pub(super) fn compare_keys(left: &[u8], right: &[u8]) -> Ordering {
    if let (Some((a, rest_a)), Some((b, rest_b))) =
        (left.split_first_chunk(), right.split_first_chunk())
    {
        return u64::from_be_bytes(*a)
            .cmp(&u64::from_be_bytes(*b))
            .then_with(|| rest_a.cmp(rest_b));
    }
    let differing = left.iter().zip(right).find(|(a, b)| a != b);
    differing.map_or(left.len().cmp(&right.len()), |(a, b)| a.cmp(b))
}

/// A key or a value, borrowed from its page or shared with the layer where possible.
pub(crate) struct Bytes<'a>(pub(super) Backing<'a>);

pub(super) enum Backing<'a> {
    Page(AccessGuard<'a, Raw>),
    Owned(OwnedAccessGuard<Raw>),
    PageKey(AccessGuard<'a, TreeKey>),
    OwnedKey(OwnedAccessGuard<TreeKey>),
    Copied(Vec<u8>),
    ChangedKey(ChangeRef),
    Borrowed(&'a [u8]),
    ShortValue(ShortValue),
    LongValue(Arc<[u8]>),
}

impl Bytes<'_> {
    /// Returns the value that a change leaves, unless the change is a removal.
    #[inline]
    pub(super) fn changed(value: &Value) -> Option<Self> {
        match value {
            Value::Removed => None,
            Value::Short(value) => Some(Self(Backing::ShortValue(*value))),
            Value::Long(bytes) => Some(Self(Backing::LongValue(Arc::clone(bytes)))),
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
            Backing::PageKey(guard) => guard.value(),
            Backing::OwnedKey(guard) => guard.value(),
            Backing::Copied(bytes) => bytes,
            Backing::ChangedKey(change) => change.key(),
            Backing::Borrowed(bytes) => bytes,
            Backing::ShortValue(value) => value.get(),
            Backing::LongValue(bytes) => bytes,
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
