//! Every schema that a collection has had. A record names the one that it was written under, and
//! is brought to the current one each time it is read. So a change need not rewrite documents.

mod layout;
mod upgrade;

use std::borrow::Cow;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(super) use self::layout::{Form, Frozen, Layout, Slot};
use super::codec::reshape::Reshape;
use super::codec::{Damaged, Header, Names};
use super::schema::Schema;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Version {
    pub(super) schema: Schema,
    pub(super) layout: Layout,
    /// The migration that rewrote its documents.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) migrated_by: Option<String>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct History {
    /// Numbered from one.
    versions: Vec<Version>,
    current: u32,
}

/// What becomes of the values of fields that were removed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Retired {
    Hide,
    Keep,
}

/// For each version, its ways to the current one. Each is worked out on first use.
pub(super) struct Upgrades(Vec<[[OnceLock<Option<Reshape>>; 2]; 2]>);

impl History {
    pub(super) fn versions(&self) -> &[Version] {
        &self.versions
    }

    pub(super) fn version(&self, number: u32) -> Option<&Version> {
        self.versions.get((number as usize).wrapping_sub(1))
    }

    #[inline]
    pub(super) fn current(&self) -> u32 {
        self.current
    }

    /// The number that a version will get if it is new.
    pub(super) fn next(&self) -> u32 {
        self.versions.len() as u32 + 1
    }

    pub(super) fn layout(&self) -> &Layout {
        self.version(self.current).map_or(Layout::UNKNOWN, |version| &version.layout)
    }

    /// Makes this the current version. Two builds that take turns go back to their own, so they
    /// do not make the history grow.
    pub(super) fn enter(&mut self, schema: &Schema, layout: Layout) {
        let version = Version { schema: schema.clone(), layout, migrated_by: None };
        let known = self.versions.iter().position(|other| *other == version);
        self.current = known.map_or(self.next(), |position| position as u32 + 1);
        self.versions.extend(known.is_none().then_some(version));
    }

    /// Adds the version in which a migration writes every document anew.
    pub(super) fn restart(&mut self, schema: &Schema, layout: Layout, migration: Option<&str>) {
        for version in &mut self.versions {
            if !std::mem::take(&mut version.layout).is_unknown() {
                version.migrated_by = migration.map(str::to_owned);
            }
        }
        self.current = self.next();
        self.versions.push(Version { schema: schema.clone(), layout, migrated_by: None });
    }

    /// Replaces the schema of the version that `restart` has just added.
    pub(super) fn amend(&mut self, schema: &Schema) {
        self.versions.last_mut().into_iter().for_each(|version| version.schema = schema.clone());
    }

    pub(super) fn upgrades(&self) -> Upgrades {
        Upgrades(self.versions.iter().map(|_| Default::default()).collect())
    }

    /// The record with the fields of the current version.
    pub(super) fn upgrade<'r>(
        &self,
        upgrades: &Upgrades,
        names: &Names,
        record: &'r [u8],
        retired: Retired,
    ) -> Result<Cow<'r, [u8]>, Damaged> {
        let (header, fields) = Header::split(record)?;
        let ways = upgrades.0.get((header.version as usize).wrapping_sub(1)).ok_or(Damaged)?;
        let has_retired = retired == Retired::Keep;
        let way = &ways[usize::from(header.has_retired)][usize::from(has_retired)];
        let Some(reshape) = way.get_or_init(|| upgrade::plan(self, names, header, retired)) else {
            return Ok(Cow::Borrowed(record));
        };
        let mut upgraded = Vec::with_capacity(record.len() + 64);
        Header { version: self.current, has_retired }.push(&mut upgraded);
        reshape.run(fields, &mut upgraded)?;
        Ok(Cow::Owned(upgraded))
    }
}
