//! One column of the report with its files, for the length of one run.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::bound::Bound;
use super::post::{self, Post, TOPICS};
use super::systems::{self, Settings, System};
use crate::Result;
use crate::document::category;
use crate::harness::{Subject, mix};
use crate::systems::{DOCSTORE, SQLITE};

#[derive(Clone, Copy)]
pub enum Contender {
    Docstore,
    Sqlite,
    /// Not a database, but the [`Bound`] on the speed of any.
    Bound,
}

impl Contender {
    pub const ALL: [Self; 3] = [Self::Docstore, Self::Sqlite, Self::Bound];
    pub const DATABASES: [Self; 2] = [Self::Docstore, Self::Sqlite];

    pub fn name(self) -> &'static str {
        match self {
            Self::Docstore => DOCSTORE.name,
            Self::Sqlite => SQLITE.name,
            Self::Bound => "one synced write",
        }
    }

    /// Opens or creates a database. Returns `None` for the bound.
    pub fn open(self, path: &Path, settings: Settings) -> Result<Option<Box<dyn System>>> {
        match self {
            Self::Docstore => systems::docstore::open(path, settings).map(Some),
            Self::Sqlite => systems::sqlite::open(path, settings).map(Some),
            Self::Bound => Ok(None),
        }
    }

    /// Opens a database in a child process, which knows its contender only by name.
    pub fn open_named(name: &str, path: &Path, settings: Settings) -> Result<Box<dyn System>> {
        let contender = Self::ALL.into_iter().find(|one| one.name() == name);
        let system = contender.map(|one| one.open(path, settings)).transpose()?.flatten();
        Ok(system.ok_or("there is no such database")?)
    }
}

pub struct Instance {
    pub contender: Contender,
    /// How many posts the database starts with.
    pub docs: usize,
    /// The database, while it is open.
    pub system: Option<Box<dyn System>>,
    pub bound: Option<Bound>,
    /// How many posts have been generated.
    generated: usize,
    is_filled: bool,
    folder: TempDir,
}

impl Subject for Instance {
    fn name(&self) -> &'static str {
        self.contender.name()
    }

    fn docs(&self) -> usize {
        if self.bound.is_some() { 0 } else { self.docs }
    }
}

impl Instance {
    pub fn new(contender: Contender, docs: usize) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut instance = Self {
            contender,
            docs,
            system: None,
            bound: None,
            generated: docs,
            is_filled: false,
            folder,
        };
        match contender {
            Contender::Bound => instance.bound = Some(Bound::create(&instance.path())?),
            _ => instance.reopen(Settings::DURABLE)?,
        }
        Ok(instance)
    }

    pub fn for_each(contenders: &[Contender], docs: u32) -> Result<Vec<Self>> {
        contenders.iter().map(|&contender| Self::new(contender, docs as usize)).collect()
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("app.db")
    }

    pub fn database(&self) -> Result<&dyn System> {
        Ok(self.system.as_deref().ok_or("the database is closed")?)
    }

    pub fn reopen(&mut self, settings: Settings) -> Result<()> {
        self.system = None;
        self.system = self.contender.open(&self.path(), settings)?;
        Ok(())
    }

    /// Imports the first posts and soft-deletes a few, unless that is done already.
    pub fn fill(&mut self) -> Result<()> {
        let (Some(system), false) = (&self.system, self.is_filled) else { return Ok(()) };
        system.insert_many(&mut post::archive(self.docs)?)?;
        system.soft_delete(&Vec::from_iter(
            (1..=self.docs as u64).filter(|&id| post::is_deleted(id)),
        ))?;
        self.is_filled = true;
        Ok(())
    }

    /// Generates posts that the database does not have yet.
    pub fn new_posts(&mut self, count: usize) -> Vec<Post> {
        self.generated += count;
        post::generate(self.docs, self.generated - count..self.generated)
    }

    /// Returns a digest of every document and of the index on topics, to verify the outcome of a write.
    pub fn state(&self) -> Result<u64> {
        let Some(system) = &self.system else { return Ok(0) };
        let mut counts = (0..TOPICS).map(|topic| system.count_topic(&category(topic)));
        counts.try_fold(system.fingerprint()?, |sum, count| Ok(mix(sum, count?)))
    }
}
