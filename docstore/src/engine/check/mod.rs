//! `Db::check` and `Db::repair`. A check verifies that every record is well formed and obeys its schema,
//! and that the indexes, views, feeds and attachments agree with the documents.

mod repair;
mod report;

use std::sync::Arc;

pub use self::repair::RepairReport;
pub(crate) use self::repair::repair;
pub use self::report::{CheckReport, Problem};
use super::catalog::ViewFunctions;
use super::derived::{CheckContext, ReportProblem, derived_data};
use super::reader::{CollectionReader, Snapshot, Visibility};
use super::references::ReferenceField;
use super::{attachments, revisions};
use crate::backend::TableEntry;
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Map, Value};
use crate::model::document::DocId;
use crate::model::key::KeyRange;

/// Checks the whole database. `pages` is the result of verifying the file's checksums.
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
        report.add(None, None, None, &description);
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
        check_collection(&snapshot.reader(collection.name())?, functions, report)?;
    }
    match attachments::check(snapshot, &mut |owner, problem| {
        let (collection, key) = owner.unzip();
        report.add(collection, None, key, problem);
    }) {
        Err(Error::Corrupt { reason }) => report.add(None, None, None, &reason),
        outcome => report.attachments = outcome?,
    }
    Ok(())
}

fn check_collection(
    reader: &CollectionReader<'_>,
    functions: &ViewFunctions,
    report: &mut CheckReport,
) -> Result<()> {
    let collection = Some(&*reader.collection);
    // Damage that stops the check of one table is reported, and the other tables are still checked.
    let report_damage = |report: &mut CheckReport, index: Option<&str>, outcome| match outcome {
        Err(Error::Corrupt { reason } | Error::Schema { reason, .. }) => {
            report.add(collection, index, None, &reason);
            Ok(())
        }
        outcome => outcome,
    };
    let outcome = check_documents(reader, report);
    report_damage(report, None, outcome)?;
    let indexes = reader.collection.list_derived();
    for ((_, data), (_, info)) in derived_data(&reader.collection).zip(indexes) {
        let name = Some(&*info.name);
        let add: &mut ReportProblem<'_> = &mut |key, text| report.add(collection, name, key, text);
        let mut context = CheckContext { reader, functions, report: add, entries: 0 };
        let outcome = data.check(&mut context);
        report.index_entries += context.entries;
        report_damage(report, name, outcome)?;
    }
    if reader.collection.feed.is_some() {
        let add: &mut ReportProblem<'_> = &mut |key, text| report.add(collection, None, key, text);
        let outcome = revisions::check(reader, add);
        report_damage(report, None, outcome)?;
    }
    Ok(())
}

fn check_documents(reader: &CollectionReader<'_>, report: &mut CheckReport) -> Result<()> {
    let (collection, last_id) = (&*reader.collection, reader.sequence()?);
    let (rules, references) = (collection.rules()?, ReferenceField::all(reader)?);
    let mut documents = reader.table(collection.table)?.scan(vec![KeyRange::ALL], false);
    while let Some(TableEntry { key, value: record }) = documents.next()? {
        report.documents += 1;
        let mut violations = Violations::default();
        let id = collection.upgraded(&record).and_then(|upgraded| {
            Value::Map(Map::of_record(&record)?).validate(&collection.names, 0)?;
            rules.check(&upgraded.doc(&key)?, &mut violations)?;
            DocId::from_key(collection.schema.id.kind, &key)
        });
        let mut add = |problem: &str| report.add(Some(collection), None, Some(&key), problem);
        let Ok(id) = id else {
            add("the record is malformed");
            continue;
        };
        if collection.has_integer_ids() && matches!(id, DocId::Integer(id) if id > last_id.into()) {
            add("the id is ahead of the id sequence");
        }
        violations.0.iter().for_each(|violation| add(&violation.to_string()));
        for field in &references {
            if let Some(found) = field.find_dangling(&key, &record, Visibility::All, &|_| false)? {
                add(&format!("`{}` {}", found.field, found.reason));
            }
        }
    }
    Ok(())
}
