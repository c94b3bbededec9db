//! Verifies that every record is well formed and obeys its schema, and that the indexes, views,
//! feeds and attachments agree with the documents.

mod repair;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

pub use self::repair::RepairReport;
pub(crate) use self::repair::repair;
use super::catalog::{Collection, SecondaryIndex, ViewFunctions};
use super::index::path;
use super::index::secondary::{self, IndexEntries};
use super::reader::{CollectionReader, Snapshot, Visibility};
use super::references::ReferenceField;
use super::{attachments, revisions, search, views};
use crate::backend::{SetTable, Table};
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Map, Value};
use crate::model::document::DocId;
use crate::model::key::KeyRange;

const MAX_PROBLEMS: usize = 1_000;

/// What [`Db::check`](crate::Db::check) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// How many documents were read.
    pub documents: u64,
    /// How many index entries there should be. A word of a document is one.
    pub index_entries: u64,
    /// How many attachments were read.
    pub attachments: u64,
    /// The first 1,000 problems.
    pub problems: Vec<Problem>,
    /// The collection and the index of every problem, also beyond those.
    pub(super) places: BTreeSet<(Option<String>, Option<String>)>,
    pub(super) has_bad_page: bool,
}

/// One thing that is wrong in a database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The collection, unless the problem is in a page, or in content that attachments share.
    pub collection: Option<String>,
    /// The index, if the problem is in one.
    pub index: Option<String>,
    /// The document, if the problem is with one.
    pub id: Option<String>,
    /// What is wrong.
    pub description: String,
}

impl CheckReport {
    /// Whether nothing is wrong.
    pub fn is_ok(&self) -> bool {
        self.problems.is_empty()
    }

    fn note(
        &mut self,
        collection: Option<&Collection>,
        index: Option<&str>,
        key: Option<&[u8]>,
        description: &str,
    ) {
        let place = (collection.map(|one| one.name().to_owned()), index.map(str::to_owned));
        self.places.insert(place.clone());
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.push(Problem {
                collection: place.0,
                index: place.1,
                id: collection.zip(key).map(|(collection, key)| collection.id_text(key)),
                description: description.to_owned(),
            });
        }
    }
}

impl fmt::Display for CheckReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { documents, index_entries, attachments, .. } = self;
        write!(
            f,
            "{documents} documents, {index_entries} index entries, {attachments} attachments: "
        )?;
        f.write_str(if self.is_ok() { "no problems" } else { "damaged" })?;
        self.problems.iter().try_for_each(|problem| write!(f, "\n{problem}"))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.collection {
            Some(collection) => write!(f, "collection {collection}")?,
            None => f.write_str("the file")?,
        }
        if let Some(index) = &self.index {
            write!(f, ", index {index}")?;
        }
        if let Some(id) = &self.id {
            write!(f, ", document {id:?}")?;
        }
        write!(f, ": {}", self.description)
    }
}

/// `pages` is the outcome of checking the file's checksums.
pub(crate) fn check(
    snapshot: Result<Arc<Snapshot>>,
    functions: &ViewFunctions,
    pages: Result<()>,
) -> Result<CheckReport> {
    let mut report = CheckReport::default();
    if let Err(Error::Corrupt { reason }) = pages {
        let description = format!(
            "a page of the file fails its checksum ({reason}); restore a backup, or export what can \
             be read"
        );
        report.note(None, None, None, &description);
        report.has_bad_page = true;
    } else {
        pages?;
    }
    match snapshot.and_then(|snapshot| check_content(&snapshot, functions, &mut report)) {
        // Once a damaged page has pointed past the end of the file, redb reads nothing more.
        Err(Error::Io { .. }) if report.has_bad_page => Ok(report),
        outcome => outcome.map(|()| report),
    }
}

fn check_content(
    snapshot: &Snapshot,
    functions: &ViewFunctions,
    report: &mut CheckReport,
) -> Result<()> {
    for collection in snapshot.catalog.collections() {
        let reader = snapshot.reader(collection.name())?;
        let mut checker = Checker { reader: &reader, collection, report };
        let outcome = checker.documents();
        checker.note_damage(None, outcome)?;
        for index in &collection.indexes {
            let outcome = checker.index(index);
            checker.note_damage(Some(&index.name), outcome)?;
        }
        if let Some(index) = &collection.search {
            let name = Some(&*index.name);
            let verify = if index.is_current() { search::verify } else { secondary::verify_search };
            let outcome = verify(&reader, index, &mut |id, what| checker.note(name, id, what));
            let outcome = outcome.map(|postings| checker.report.index_entries += postings);
            checker.note_damage(name, outcome)?;
        }
        for index in &collection.path_indexes {
            let name = Some(&*index.name);
            let outcome =
                path::verify(&reader, index, &mut |id, what| checker.note(name, id, what));
            let outcome = outcome.map(|entries| checker.report.index_entries += entries);
            checker.note_damage(name, outcome)?;
        }
        for index in &collection.views {
            let name = index.signature.index_name();
            let name = Some(&*name);
            let function = functions.find(collection.name(), &index.signature);
            let note = &mut |id: Option<&[u8]>, what: &str| checker.note(name, id, what);
            let outcome = views::verify(&reader, index, function.as_deref(), note);
            let outcome = outcome.map(|rows| checker.report.index_entries += rows);
            checker.note_damage(name, outcome)?;
        }
        if collection.feed.is_some() {
            let outcome = revisions::verify(&reader, &mut |id, what| checker.note(None, id, what));
            checker.note_damage(None, outcome)?;
        }
    }
    match attachments::verify(snapshot, &mut |owner, what| {
        let (collection, key) = owner.unzip();
        report.note(collection, None, key, what);
    }) {
        Err(Error::Corrupt { reason }) => report.note(None, None, None, &reason),
        outcome => report.attachments = outcome?,
    }
    Ok(())
}

struct Checker<'a> {
    reader: &'a CollectionReader<'a>,
    collection: &'a Collection,
    report: &'a mut CheckReport,
}

impl Checker<'_> {
    fn note(&mut self, index: Option<&str>, key: Option<&[u8]>, description: &str) {
        self.report.note(Some(self.collection), index, key, description);
    }

    /// What stops one table from being checked is a finding, and the rest is still checked.
    fn note_damage(&mut self, index: Option<&str>, outcome: Result<()>) -> Result<()> {
        if let Err(Error::Corrupt { reason } | Error::Schema { reason, .. }) = &outcome {
            self.note(index, None, reason);
            return Ok(());
        }
        outcome
    }

    fn documents(&mut self) -> Result<()> {
        let collection = self.collection;
        let last_id = self.reader.sequence()?;
        let (rules, references) = (collection.rules()?, ReferenceField::all(self.reader)?);
        let mut rows = self.reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
        while let Some(row) = rows.next()? {
            self.report.documents += 1;
            let mut violations = Violations::default();
            let id = collection.upgraded(&row.value).and_then(|record| {
                Value::Map(Map::of_record(&row.value)?).validate(&collection.names, 0)?;
                rules.check(&record.doc(&row.key)?, &mut violations)?;
                DocId::from_key(collection.schema.id.kind, &row.key)
            });
            let mut note = |description: &str| self.note(None, Some(&row.key), description);
            let Ok(id) = id else {
                note("the record is malformed");
                continue;
            };
            if collection.counts_integers()
                && matches!(id, DocId::Integer(id) if id > last_id.into())
            {
                note("the id is ahead of the id sequence");
            }
            violations.0.iter().for_each(|violation| note(&violation.to_string()));
            for field in &references {
                if let Some(found) =
                    field.dangling(&row.key, &row.value, Visibility::All, &|_| false)?
                {
                    note(&format!("`{}` {}", found.field, found.reason));
                }
            }
        }
        Ok(())
    }

    fn index(&mut self, index: &SecondaryIndex) -> Result<()> {
        if !index.is_current() {
            let (reader, name) = (self.reader, Some(&*index.name));
            let entries =
                secondary::verify_index(reader, index, &mut |id, it| self.note(name, id, it));
            return entries.map(|entries| self.report.index_entries += entries);
        }
        if index.has_duplicates {
            let (reader, name) = (self.reader, Some(&*index.name));
            secondary::verify_unique(reader, index, &mut |id, it| self.note(name, id, it))?;
        }
        let documents = self.reader.table(self.collection.table)?;
        let table = self.reader.entries(index)?;
        let mut expected = IndexEntries::default();
        let mut found = 0;
        let mut rows = documents.scan(vec![KeyRange::ALL], false);
        while let Some(row) = rows.next()? {
            // A malformed record has been noted already.
            if !self.entries_of(index, &row.key, &row.value, &mut expected) {
                continue;
            }
            for entry in expected.iter() {
                self.report.index_entries += 1;
                let (key, value) = entry.stored();
                match table.get(key)? {
                    Some(stored) if *stored == *value => found += 1,
                    Some(other) => {
                        let other = self.collection.id_text(&other);
                        let description = format!("its unique value is held by {other:?}");
                        self.note(Some(&index.name), Some(&row.key), &description);
                    }
                    None => self.note(Some(&index.name), Some(&row.key), "an entry is missing"),
                }
            }
        }
        if index.seen.union(expected.seen) != index.seen {
            self.note(
                Some(&index.name),
                None,
                "the catalog does not record its lists or long values",
            );
        }

        let stored = table.scan(vec![KeyRange::ALL], false).skip(usize::MAX)?;
        if stored == found { Ok(()) } else { self.stray_entries(index, &table, &documents) }
    }

    fn stray_entries(
        &mut self,
        index: &SecondaryIndex,
        table: &SetTable<'_>,
        documents: &Table<'_>,
    ) -> Result<()> {
        let mut expected = IndexEntries::default();
        let visited = table.scan(vec![KeyRange::ALL], false).find(|key, value| {
            let [_, id] = secondary::split(index, key, value)?;
            let Some(record) = documents.get(id)? else {
                self.note(Some(&index.name), Some(id), "an entry points to a missing document");
                return Ok(false);
            };
            if !(self.entries_of(index, id, &record, &mut expected)
                && expected.iter().any(|entry| entry.stored() == (key, value)))
            {
                self.note(Some(&index.name), Some(id), "an entry does not match the document");
            }
            Ok(false)
        });
        visited.map(drop)
    }

    fn entries_of(
        &self,
        index: &SecondaryIndex,
        key: &[u8],
        record: &[u8],
        entries: &mut IndexEntries,
    ) -> bool {
        entries.clear();
        let readable = entries.add(self.collection, index, key, record).is_ok();
        entries.sort();
        readable
    }
}
