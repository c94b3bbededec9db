//! A collection's name table: each field name is stored once, and records refer to it by number.
//!
//! Names come from the schema and the indexes. A schemaless collection also learns a bounded number from
//! its documents. No name is ever removed, and a key that is not in the table is written inline. The
//! table is part of the catalog, so it rolls back with the records that use it.

use std::sync::LazyLock;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// A schemaless collection stops adding keys from its documents once the table has this many names.
const MAX_LEARNT: usize = 512;
const MAX_LEARNT_LEN: usize = 64;

/// A name's position in the table, counted from one.
pub(crate) type NameToken = u32;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<String>", into = "Vec<String>")]
pub(crate) struct Names {
    list: Vec<String>,
    tokens: HashMap<String, NameToken>,
}

impl Names {
    /// Returns the empty table, for values that belong to no collection.
    pub(crate) fn none() -> &'static Self {
        static NONE: LazyLock<Names> = LazyLock::new(Names::default);
        &NONE
    }

    pub(crate) fn add(&mut self, name: &str) {
        if !self.tokens.contains_key(name) {
            self.list.push(name.to_owned());
            self.tokens.insert(name.to_owned(), self.list.len() as NameToken);
        }
    }

    /// Returns whether a key from a schemaless document should be added to the table. A key that starts
    /// with a digit is more often data than a name.
    pub(crate) fn would_learn(&self, key: &str) -> bool {
        self.list.len() < MAX_LEARNT
            && key.len() <= MAX_LEARNT_LEN
            && !key.starts_with(|first: char| first.is_ascii_digit())
            && !self.tokens.contains_key(key)
    }

    #[inline]
    pub(crate) fn name(&self, token: NameToken) -> Option<&str> {
        self.list.get((token as usize).wrapping_sub(1)).map(String::as_str)
    }

    pub(crate) fn token(&self, name: &str) -> Option<NameToken> {
        self.tokens.get(name).copied()
    }

    /// Like `token`, but faster if `name` was added right after `previous`, as a struct's fields mostly
    /// are.
    #[inline]
    pub(super) fn token_after(&self, previous: NameToken, name: &str) -> Option<NameToken> {
        // Names are short, so a call of `memcmp` would cost more than the comparison.
        let is_same = |next: &str| {
            next.len() == name.len() && next.bytes().zip(name.bytes()).all(|(a, b)| a == b)
        };
        if self.name(previous + 1).is_some_and(is_same) {
            Some(previous + 1)
        } else {
            self.token(name)
        }
    }
}

impl From<Vec<String>> for Names {
    fn from(list: Vec<String>) -> Self {
        Self { tokens: list.iter().cloned().zip(1..).collect(), list }
    }
}

impl From<Names> for Vec<String> {
    fn from(names: Names) -> Self {
        names.list
    }
}
