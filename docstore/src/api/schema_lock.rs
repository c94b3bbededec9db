//! The schema lock: a checked-in file that holds the schemas of the app's last release.

use std::path::PathBuf;
use std::{env, fs, io};

use serde::{Deserialize, Serialize};

use crate::engine::evolve::{SchemaChange, changes_between};
use crate::error::{Error, Result};
use crate::model::schema::Schema;

const FORMAT: u32 = 1;
/// The database's file format, which decides how much detail a schema records about each type.
const FILE_FORMAT: u32 = 2;
const UPDATE: &str = "DOCSTORE_UPDATE_SCHEMA";

/// Compares an app's types with a checked-in file, so that a test shows each change of a stored
/// struct before it is released. It needs no database.
///
/// ```no_run
/// use docstore::{Document, SchemaLock};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// struct Note {
///     id: u64,
///     text: String,
/// }
///
/// // In a test:
/// SchemaLock::new("schema.lock", [Note::schema()]).assert();
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SchemaLock {
    path: PathBuf,
    schemas: Vec<Schema>,
}

#[derive(Serialize, Deserialize)]
struct Content<Collections> {
    docstore_schema_lock: u32,
    /// Absent from a lock that was written for file format 1.
    file_format: Option<u32>,
    collections: Collections,
}

impl SchemaLock {
    /// Creates a lock for these schemas. A relative path starts at the working directory, which in a test
    /// is the package's root.
    pub fn new(path: impl Into<PathBuf>, schemas: impl IntoIterator<Item = Schema>) -> Self {
        let mut schemas = Vec::from_iter(schemas);
        schemas.sort_by(|a, b| a.collection.cmp(&b.collection));
        Self { path: path.into(), schemas }
    }

    /// Asserts that the types match the file. With `DOCSTORE_UPDATE_SCHEMA=1` in the environment, writes
    /// the file instead.
    ///
    /// # Panics
    ///
    /// Panics if the file cannot be read, or if the types differ from it. The message marks each change
    /// as safe, checked or breaking.
    #[track_caller]
    pub fn assert(&self) {
        let is_update = env::var_os(UPDATE).is_some_and(|value| value == "1");
        let changes = if is_update { self.write().map(|()| Vec::new()) } else { self.changes() };
        let changes = match changes {
            Ok(changes) => changes,
            Err(error) => panic!("{error}"),
        };
        assert!(
            changes.is_empty(),
            "the types differ from {}:\n  {}\nGive each breaking change a migration. To accept the \
             changes, run this test with {UPDATE}=1.",
            self.path.display(),
            Vec::from_iter(changes.iter().map(SchemaChange::to_string)).join("\n  ")
        );
    }

    /// Lists how the types differ from the file.
    ///
    /// Fails with [`Error::SchemaLock`] if the file is missing, or is not a schema lock.
    pub fn changes(&self) -> Result<Vec<SchemaChange>> {
        self.refuse_duplicates()?;
        let Content { file_format, collections, .. } = self.read()?;
        Ok(changes_between(&collections, &self.schemas, file_format.is_none()))
    }

    /// Writes the types to the file, as JSON.
    pub fn write(&self) -> Result<()> {
        self.refuse_duplicates()?;
        let content = Content {
            docstore_schema_lock: FORMAT,
            file_format: Some(FILE_FORMAT),
            collections: &self.schemas,
        };
        let text = serde_json::to_string_pretty(&content).expect("a schema is plain JSON data");
        fs::write(&self.path, text + "\n").map_err(|cause| self.io("write", cause))
    }

    fn read(&self) -> Result<Content<Vec<Schema>>> {
        let bytes = fs::read(&self.path).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => {
                self.refuse(format!("it does not exist; to write it, run the test with {UPDATE}=1"))
            }
            _ => self.io("read", cause),
        })?;
        let remedy = format!("restore it, or write it anew with {UPDATE}=1");
        let text = decode_text(bytes)
            .ok_or_else(|| self.refuse(format!("it is not UTF-8 or UTF-16 text; {remedy}")))?;
        let malformed = |error| match text.lines().any(|line| line.starts_with("<<<<<<<")) {
            true => self.refuse(format!("it has a merge conflict; {remedy}")),
            false => self.refuse(format!("it is not a schema lock ({error}); {remedy}")),
        };
        let content: Content<serde::de::IgnoredAny> =
            serde_json::from_str(&text).map_err(malformed)?;
        if content.docstore_schema_lock > FORMAT {
            return Err(self.refuse("a later version of docstore wrote it; upgrade".to_owned()));
        }
        serde_json::from_str(&text).map_err(malformed)
    }

    fn refuse_duplicates(&self) -> Result<()> {
        match self.schemas.windows(2).find(|pair| pair[0].collection == pair[1].collection) {
            None => Ok(()),
            Some(pair) => Err(self.refuse(format!(
                "two of the types have the collection {}; list only the current one",
                pair[0].collection
            ))),
        }
    }

    fn refuse(&self, reason: String) -> Error {
        Error::SchemaLock { path: self.path.clone(), reason }
    }

    fn io(&self, verb: &str, cause: io::Error) -> Error {
        Error::Io { action: format!("cannot {verb} {}", self.path.display()), cause }
    }
}

/// Decodes UTF-8 or UTF-16, since an editor may have saved either. JSON starts with an ASCII character,
/// so a zero among the first two bytes indicates UTF-16 even without a byte order mark.
fn decode_text(bytes: Vec<u8>) -> Option<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit))).ok()
    };
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).ok()?,
    };
    Some(text.trim_start_matches('\u{FEFF}').to_owned())
}
