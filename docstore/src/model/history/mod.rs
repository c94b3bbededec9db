//! The schema versions of a collection. Each record names the version that it was written under and is
//! upgraded to the current one on every read, so a schema change need not rewrite documents.

mod layout;
mod upgrade;

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(crate) use self::layout::{FrozenValue, Layout, Slot, TypeLayout};
use super::codec::reshape::Reshape;
use super::codec::{Damaged, Names, RecordHeader};
use super::schema::Schema;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Version {
    pub(crate) schema: Schema,
    pub(crate) layout: Layout,
    /// The name of the migration that rewrote this version's documents.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) migrated_by: Option<String>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct History {
    /// Version numbers start at one.
    versions: Vec<Version>,
    current: u32,
    /// The oldest version that a record may have. A migration has rewritten those of earlier versions.
    first: u32,
}

/// Whether an upgraded record includes the values of retired fields.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RetiredFields {
    Hide,
    Keep,
}

/// The upgrade plans of a history, each computed on first use.
pub(crate) struct UpgradeCache {
    /// Indexed by the record's version, whether it has retired values, and whether to keep them.
    plans: Vec<[[OnceLock<Option<Reshape>>; 2]; 2]>,
    steady: OnceLock<HashSet<String>>,
}

impl History {
    pub(crate) fn versions(&self) -> &[Version] {
        &self.versions
    }

    pub(crate) fn version(&self, number: u32) -> Option<&Version> {
        self.versions.get((number as usize).wrapping_sub(1))
    }

    #[inline]
    pub(crate) fn current(&self) -> u32 {
        self.current
    }

    /// Returns the number that the next new version will get.
    pub(crate) fn next(&self) -> u32 {
        self.versions.len() as u32 + 1
    }

    /// Returns the versions that a record may have.
    pub(crate) fn in_use(&self) -> Range<u32> {
        self.first.max(1)..self.next()
    }

    pub(crate) fn layout(&self) -> &Layout {
        self.version(self.current).map_or(Layout::UNKNOWN, |version| &version.layout)
    }

    /// Makes `schema` and `layout` the current version. An equal earlier version is reused, so two builds
    /// of an app that take turns with the file do not make the history grow.
    pub(crate) fn set_current(&mut self, schema: &Schema, layout: Layout) {
        let version = Version { schema: schema.clone(), layout, migrated_by: None };
        let known = self.in_use().find(|&number| self.version(number) == Some(&version));
        self.current = known.unwrap_or(self.next());
        self.versions.extend(known.is_none().then_some(version));
    }

    /// Adds the version in which a migration rewrites every document, and clears the earlier layouts.
    pub(crate) fn restart(&mut self, schema: &Schema, layout: Layout, migration: Option<&str>) {
        for version in &mut self.versions {
            if !std::mem::take(&mut version.layout).is_unknown() {
                version.migrated_by = migration.map(str::to_owned);
            }
        }
        (self.current, self.first) = (self.next(), self.next());
        self.versions.push(Version { schema: schema.clone(), layout, migrated_by: None });
    }

    /// Replaces the schema of the version that `restart` has just added.
    pub(crate) fn amend(&mut self, schema: &Schema) {
        self.versions.last_mut().into_iter().for_each(|version| version.schema = schema.clone());
    }

    pub(crate) fn upgrade_cache(&self) -> UpgradeCache {
        let plans = self.versions.iter().map(|_| Default::default()).collect();
        UpgradeCache { plans, steady: OnceLock::new() }
    }

    /// Returns the record converted to the current version, or borrowed if it needs no change.
    pub(crate) fn upgrade<'r>(
        &self,
        cache: &UpgradeCache,
        names: &Names,
        record: &'r [u8],
        retired: RetiredFields,
    ) -> Result<Cow<'r, [u8]>, Damaged> {
        let (header, fields) = RecordHeader::split(record)?;
        let Some(reshape) = self.plan(cache, names, header, retired)? else {
            return Ok(Cow::Borrowed(record));
        };
        let mut upgraded = Vec::with_capacity(record.len() + 64);
        let has_retired = retired == RetiredFields::Keep;
        RecordHeader { version: self.current, has_retired }.push(&mut upgraded);
        reshape.run(fields, &mut upgraded)?;
        Ok(Cow::Owned(upgraded))
    }

    /// Returns whether this top-level field is steady: no upgrade from any version changes it.
    pub(crate) fn is_steady(&self, cache: &UpgradeCache, names: &Names, field: &str) -> bool {
        let steady = cache.steady.get_or_init(|| {
            let headers = self.in_use().flat_map(|version| {
                [false, true].map(|has_retired| RecordHeader { version, has_retired })
            });
            let plans = headers
                .filter_map(|header| self.plan(cache, names, header, RetiredFields::Hide).ok()?);
            let (plans, fields) = (Vec::from_iter(plans), self.layout().0.iter().take(1));
            let names = fields.flat_map(|root| &root.slots).map(|slot| slot.field.name.clone());
            names.filter(|name| plans.iter().all(|plan| plan.preserves(name))).collect()
        });
        steady.contains(field)
    }

    #[inline]
    fn plan<'u>(
        &self,
        cache: &'u UpgradeCache,
        names: &Names,
        header: RecordHeader,
        retired: RetiredFields,
    ) -> Result<Option<&'u Reshape>, Damaged> {
        let plans = cache.plans.get((header.version as usize).wrapping_sub(1)).ok_or(Damaged)?;
        let keep = retired == RetiredFields::Keep;
        let plan = &plans[usize::from(header.has_retired)][usize::from(keep)];
        Ok(plan.get_or_init(|| upgrade::plan(self, names, header, retired)).as_ref())
    }
}
