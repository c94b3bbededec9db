//! The app's migrations, and which of them a file still needs.

use std::fmt;

use super::steps::Migration;
use crate::api::handle::Db;
use crate::engine::WriteAccess;
use crate::engine::ddl::{self, MigrationProgress, MigrationRun};
use crate::error::{Error, Result};

/// All of an app's migrations, oldest first. An array or a `Vec` of [`Migration`]s converts to this type.
#[must_use]
pub struct Migrations<'a> {
    list: Vec<Migration<'a>>,
    progress: Box<dyn FnMut(MigrationProgress<'_>) + 'a>,
}

impl<'a> Migrations<'a> {
    /// Creates the list. Always add a new migration at the end.
    pub fn new(list: impl IntoIterator<Item = Migration<'a>>) -> Self {
        Self { list: list.into_iter().collect(), progress: Box::new(|_| {}) }
    }

    /// Calls `report` when a step starts, and after every 1,000 documents or fewer.
    pub fn on_progress(self, report: impl FnMut(MigrationProgress<'_>) + 'a) -> Self {
        Self { progress: Box::new(report), ..self }
    }

    /// Returns how many migrations the file has had, and checks that they are the first in the list.
    fn count_applied(&self, applied: &[String]) -> Result<usize> {
        let names: Vec<_> = self.list.iter().map(|migration| &migration.name).collect();
        if let Some((_, name)) = (0..).zip(&names).find(|(at, name)| names[..*at].contains(name)) {
            return Err(refusal(name, "it is in the list twice; give each its own name"));
        }
        if let Some(name) = applied.iter().find(|name| !names.contains(name)) {
            let cause = "the file has had it, and it is not in the list, so a newer build of the \
                         app has used this file; use that build, or have it call `migrate_back`";
            return Err(refusal(name, cause));
        }
        match applied.iter().zip(names).find(|(applied, name)| applied != name) {
            None => Ok(applied.len()),
            Some((applied, name)) => Err(refusal(
                name,
                &format!("the file has had {applied:?} in its place; add new ones at the end"),
            )),
        }
    }

    /// Runs the migrations at these positions, each in its own transaction, and returns their names.
    fn run(&mut self, db: &Db, positions: Vec<usize>, is_up: bool) -> Result<Vec<String>> {
        let (registered, mut names) = (&db.0.registry.collections(), Vec::new());
        for position in positions {
            let Migration { name, up, down } = &mut self.list[position];
            let mut run =
                MigrationRun { name, position, is_up, registered, progress: &mut *self.progress };
            let steps = if is_up { up } else { down };
            let mut has_run = false;
            db.0.engine.access(&mut |writer| {
                ddl::migrate(writer, &mut run, steps).map(|ran| has_run = ran)
            })?;
            names.extend(has_run.then(|| name.clone()));
        }
        Ok(names)
    }
}

fn refusal(name: &str, cause: &str) -> Error {
    Error::Migration { name: name.to_owned(), collection: None, id: None, cause: cause.into() }
}

impl Db {
    /// Runs the migrations that the file has not had yet, in order, and returns their names. Call this at
    /// every program start, before `register`. A new file only records them as applied.
    ///
    /// Fails with [`Error::Migration`] if a migration fails. That migration then changes nothing, and the
    /// earlier ones stay applied. Also fails if the file has had a migration that is not in the list.
    pub fn migrate<'a>(&self, migrations: impl Into<Migrations<'a>>) -> Result<Vec<String>> {
        let (mut migrations, _lock) = (migrations.into(), self.0.registry.lock(&self.0.engine)?);
        let pending = migrations.count_applied(&self.applied_migrations()?)?..migrations.list.len();
        let names = migrations.run(self, pending.collect(), true)?;
        self.0.registry.set_knows_migrations();
        Ok(names)
    }

    /// Undoes the migration of this name and all later ones, latest first, and returns their names.
    ///
    /// Fails without changing anything if one of them has no [`down`](Migration::down) step.
    pub fn migrate_back<'a>(
        &self,
        migrations: impl Into<Migrations<'a>>,
        name: &str,
    ) -> Result<Vec<String>> {
        let (mut migrations, _lock) = (migrations.into(), self.0.registry.lock(&self.0.engine)?);
        let (list, end) =
            (&migrations.list, migrations.count_applied(&self.applied_migrations()?)?);
        let start = list.iter().position(|migration| migration.name == name);
        let undone = start.ok_or_else(|| refusal(name, "it is not in the list"))?.min(end)..end;
        let is_one_way = |entry: &&Migration<'_>| entry.down.is_empty() && !entry.up.is_empty();
        if let Some(migration) = list[undone.clone()].iter().find(is_one_way) {
            return Err(refusal(&migration.name, "it has no way down; give it a `down` step"));
        }
        migrations.run(self, undone.rev().collect(), false)
    }

    /// Returns the names of the migrations that have been applied to the file, in order.
    pub fn applied_migrations(&self) -> Result<Vec<String>> {
        Ok(self.0.engine.snapshot()?.migrations())
    }
}

impl<'a, const N: usize> From<[Migration<'a>; N]> for Migrations<'a> {
    fn from(list: [Migration<'a>; N]) -> Self {
        Self::new(list)
    }
}

impl<'a> From<Vec<Migration<'a>>> for Migrations<'a> {
    fn from(list: Vec<Migration<'a>>) -> Self {
        Self::new(list)
    }
}

impl fmt::Debug for Migrations<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.list).finish()
    }
}
