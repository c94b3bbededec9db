//! From a database to a directory. Every file is new, and has a name that we made.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::{Db, RawCollection, ReadTx};
use serde_json::{Map, Value, json};

use super::format::{self, METADATA, SEQUENCE, STAND_IN, is_safe, is_safe_letter};
use crate::terminal;
use crate::tolerant_scan::Failures;

/// Gives each collection's name and the number of its documents.
pub fn export(
    db: &Db,
    dir: &Path,
    with_deleted: bool,
    failures: &mut Failures,
) -> Result<Vec<(String, u64)>> {
    let is_new = !dir.exists();
    fs::create_dir_all(dir)?;
    if fs::read_dir(dir)?.next().is_some() {
        bail!("it is not empty; name a new directory");
    }
    let mut made = Vec::new();
    let names = db.collections()?;
    db.read(|tx| write_all((tx, names), dir, with_deleted, &mut made, failures)).inspect_err(|_| {
        made.iter().for_each(|name| _ = fs::remove_dir_all(dir.join(name)));
        is_new.then(|| fs::remove_dir(dir));
    })
}

fn write_all(
    (tx, names): (&ReadTx<'_>, Vec<String>),
    dir: &Path,
    with_deleted: bool,
    made: &mut Vec<String>,
    failures: &mut Failures,
) -> Result<Vec<(String, u64)>> {
    let (mut described, mut counts) = (Map::new(), Vec::new());
    for name in names {
        // The file may have come from anywhere.
        if name.is_empty() || name.contains(['/', '\\', '.', ':']) {
            bail!("the collection name {name:?} cannot be that of a directory");
        }
        let (folder, collection) = (dir.join(&name), tx.raw(&name)?);
        fs::create_dir(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        made.push(name.clone());
        let (id, sequence) =
            (collection.schema()?.context("the collection is gone")?.id, collection.id_sequence()?);
        if let Some(last) = format::spell_sequence(id.generator, sequence) {
            fs::write(folder.join(SEQUENCE), last)?;
        }
        counts.push((
            name.clone(),
            write_documents(&collection, &id.field, &folder, with_deleted, failures)?,
        ));
        described.insert(name, format::describe(&id, sequence));
    }
    // Last, so that it marks a finished export.
    write_json(
        File::create_new(dir.join(METADATA))?,
        &json!({"version": "1.0.0", "collections": described}),
    )?;
    Ok(counts)
}

fn write_documents(
    collection: &RawCollection<ReadTx<'_>>,
    id_field: &str,
    folder: &Path,
    with_deleted: bool,
    failures: &mut Failures,
) -> Result<u64> {
    let query = if with_deleted { collection.query().with_deleted() } else { collection.query() };
    let bar = terminal::count_bar(
        format!("exporting {}", collection.name()),
        collection.query().with_deleted().count()? as u64,
    );
    let (mut count, mut attachments) = (0, 0);
    failures.both_ways(&query, id_field, &mut |document| {
        let mut document = document.clone();
        let id = document[id_field].clone();
        let text = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let create = |stem: &str| File::create_new(folder.join(format!("{stem}.json")));
        count += 1;
        attachments += collection.attachments(&id).map_or(0, |all| all.len());
        let file = match is_safe(&text).then(|| create(&text)) {
            // A name alone would make text of a number.
            Some(Ok(file)) => {
                document
                    .as_object_mut()
                    .filter(|_| id.is_string())
                    .map(|fields| fields.shift_remove(id_field));
                file
            }
            // The name is taken where the file system ignores case, or by the same id as a number.
            Some(Err(error)) if error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(error.into());
            }
            _ => {
                let safe = text
                    .chars()
                    .take(64)
                    .map(|letter| if is_safe_letter(letter) { letter } else { '_' });
                create(&format!("{}{STAND_IN}{count}", String::from_iter(safe)))?
            }
        };
        write_json(file, &document)?;
        bar.inc(1);
        Ok(())
    })?;
    if attachments > 0 {
        terminal::note(format_args!(
            "{attachments} attachments of {} are left out; only a backup has them",
            collection.name()
        ));
    }
    Ok(count)
}

fn write_json(mut file: File, value: &Value) -> io::Result<()> {
    file.write_all(format!("{value:#}\n").as_bytes())
}
