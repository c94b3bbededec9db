//! Exports a database to a directory. It overwrites no file, and no stored name or id can escape `dir`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::{Db, RawCollection, ReadTx};
use serde_json::{Map, Value, json};

use super::format::{
    self, METADATA_FILE, SEQUENCE_FILE, SUBSTITUTE_MARK, is_safe_char, is_safe_name,
};
use crate::tolerant_scan::ReadErrors;
use crate::{database, terminal};

/// Returns each collection's name and document count. After an error, it removes the folders it created.
pub fn export(
    db: &Db,
    dir: &Path,
    with_deleted: bool,
    errors: &mut ReadErrors,
) -> Result<Vec<(String, u64)>> {
    let is_new = !dir.exists();
    fs::create_dir_all(dir)?;
    if fs::read_dir(dir)?.next().is_some() {
        bail!("it is not empty; name a new directory");
    }
    let mut created = Vec::new();
    let names = db.collections()?;
    let counts = db.read(|tx| write_all((tx, names), dir, with_deleted, &mut created, errors));
    counts.inspect_err(|_| {
        created.iter().for_each(|name| _ = fs::remove_dir_all(dir.join(name)));
        is_new.then(|| fs::remove_dir(dir));
    })
}

fn write_all(
    (tx, names): (&ReadTx<'_>, Vec<String>),
    dir: &Path,
    with_deleted: bool,
    created: &mut Vec<String>,
    errors: &mut ReadErrors,
) -> Result<Vec<(String, u64)>> {
    let (mut entries, mut counts) = (Map::new(), Vec::new());
    for name in names {
        // The database file is untrusted, and such a name could lead outside the directory.
        if name.is_empty() || name.contains(['/', '\\', '.', ':']) {
            bail!("the collection name {name:?} cannot be that of a directory");
        }
        let (folder, collection) = (dir.join(&name), tx.raw(&name)?);
        fs::create_dir(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        created.push(name.clone());
        let (id, sequence) = (database::schema(&collection)?.id, collection.id_sequence()?);
        if let Some(last) = format::encode_sequence(id.generator, sequence) {
            fs::write(folder.join(SEQUENCE_FILE), last)?;
        }
        let count = write_documents(&collection, &id.field, &folder, with_deleted, errors)?;
        counts.push((name.clone(), count));
        entries.insert(name, format::to_entry(&id, sequence));
    }
    // The metadata is written last, so that its presence marks a finished export.
    let metadata = json!({"version": "1.0.0", "collections": entries});
    write_json(File::create_new(dir.join(METADATA_FILE))?, &metadata)?;
    Ok(counts)
}

fn write_documents(
    collection: &RawCollection<ReadTx<'_>>,
    id_field: &str,
    folder: &Path,
    with_deleted: bool,
    errors: &mut ReadErrors,
) -> Result<u64> {
    let query = if with_deleted { collection.query().with_deleted() } else { collection.query() };
    let bar = terminal::export_bar(collection)?;
    let (mut count, mut attachments) = (0, 0);
    errors.scan_both_ends(&query, id_field, &mut |document| {
        let mut document = document.clone();
        let id = document[id_field].clone();
        let text = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let create = |stem: &str| File::create_new(folder.join(format!("{stem}.json")));
        count += 1;
        attachments += collection.attachments(&id).map_or(0, |all| all.len());
        let file = match is_safe_name(&text).then(|| create(&text)) {
            // A text id is stored only as the file's name. A number stays inside, to keep its type.
            Some(Ok(file)) => {
                if let Some(fields) = document.as_object_mut().filter(|_| id.is_string()) {
                    fields.shift_remove(id_field);
                }
                file
            }
            // `AlreadyExists` is expected for ids that differ only in case, or for both 5 and "5".
            Some(Err(error)) if error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(error.into());
            }
            _ => {
                let sanitise = |letter| if is_safe_char(letter) { letter } else { '_' };
                let stem = String::from_iter(text.chars().take(64).map(sanitise));
                create(&format!("{stem}{SUBSTITUTE_MARK}{count}"))?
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
