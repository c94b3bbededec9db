//! Imports a directory into a database, inside the caller's transaction.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::schema::IdKind;
use docstore::{CollectionOptions, WriteTx};
use serde_json::{Number, Value, json};

use super::format::{self, IdSettings, METADATA_FILE, SEQUENCE_FILE, SUBSTITUTE_MARK};
use crate::input::{Record, TextInput};
use crate::loader::Loader;
use crate::terminal;

/// Returns each collection's name and document count.
pub fn import(tx: &WriteTx<'_>, dir: &Path) -> Result<Vec<(String, u64)>> {
    let (metadata, mut names) = (dir.join(METADATA_FILE), BTreeSet::new());
    for entry in fs::read_dir(dir)? {
        let (is_dir, name) = entry.map(|entry| {
            (entry.path().is_dir(), entry.file_name().to_string_lossy().into_owned())
        })?;
        match is_dir {
            _ if name.starts_with('.') || name == METADATA_FILE => {}
            true => _ = names.insert(name),
            false => terminal::note(format_args!("{name} is in no collection, and is left out")),
        }
    }
    let metadata = match metadata.exists() {
        true => read_json(&metadata).context(METADATA_FILE)?.0,
        false if names.is_empty() => bail!("it has no {METADATA_FILE}, and no folder of documents"),
        false => json!({"version": "1.0.0"}),
    };
    if !metadata["version"].as_str().is_some_and(|version| version.starts_with("1.")) {
        bail!("{METADATA_FILE} has the version {}, and only 1.x is known", metadata["version"]);
    }
    let listed = metadata["collections"].as_object().into_iter().flatten();
    names.extend(listed.map(|(name, _)| name.clone()));
    let mut counts = Vec::new();
    while let Some(name) = take_next(tx, &mut names)? {
        let settings = format::parse_entry(&metadata["collections"][&name])
            .with_context(|| format!("collection {name}"))?;
        counts.push((name.clone(), read_collection(tx, &name, &dir.join(&name), &settings)?));
    }
    Ok(counts)
}

/// Removes and returns the next name to import, preferring a collection that refers to no remaining one.
fn take_next(tx: &WriteTx<'_>, names: &mut BTreeSet<String>) -> Result<Option<String>> {
    for name in &*names {
        let references =
            tx.raw(name)?.schema()?.map(|schema| schema.references).unwrap_or_default();
        if references.iter().all(|to| to.collection == *name || !names.contains(&to.collection)) {
            return Ok(names.take(&name.clone()));
        }
    }
    Ok(names.pop_first())
}

fn read_collection(
    tx: &WriteTx<'_>,
    name: &str,
    folder: &Path,
    settings: &IdSettings<'_>,
) -> Result<u64> {
    let collection = tx.raw(name)?;
    if collection.schema()?.is_none() {
        let options = CollectionOptions::default().id_field(settings.id_field);
        tx.create_collection(name, options.ids(settings.generator))?;
    }
    collection.advance_id_sequence(settings.last_id)?;
    if !folder.exists() {
        return Ok(0);
    }
    let mut loader = Loader::new(tx, name, None)?;
    let bar =
        terminal::count_bar(format!("importing {name}"), fs::read_dir(folder)?.count() as u64);
    for entry in bar.wrap_iter(fs::read_dir(folder)?) {
        let path = entry?.path();
        let (file, location) =
            (path.file_name().unwrap_or_default().to_string_lossy(), path.display().to_string());
        match file.strip_suffix(".json") {
            _ if file == SEQUENCE_FILE => {
                let text = TextInput::open(&path, None).and_then(|text| text.read_all());
                let last = text.and_then(|text| format::parse_sequence(settings.generator, &text));
                collection.advance_id_sequence(last.context(location)?)?;
            }
            // Editors and file managers leave hidden files behind.
            _ if file.starts_with('.') => {}
            Some(stem) => {
                let (document, size) =
                    read_document(&path, stem, &loader).context(location.clone())?;
                loader.add(Record::new(document, 1, size), location)?;
            }
            None => terminal::note(format_args!("{location} is not a .json file, and is left out")),
        }
    }
    loader.finish()
}

fn read_json(path: &Path) -> Result<(Value, usize)> {
    let text = TextInput::open(path, None)?.read_all()?;
    Ok((docstore::parse::json(&text)?, text.len()))
}

/// Returns a file's document and size. A document without an id gets `stem`, the file's name, as its id.
fn read_document(path: &Path, stem: &str, loader: &Loader<'_>) -> Result<(Value, usize)> {
    let ((mut document, size), id) = (read_json(path)?, &loader.schema().id);
    let Value::Object(fields) = &mut document else { bail!("it is not an object") };
    match fields.get(&id.field).filter(|inner| !inner.is_null()) {
        Some(inner) if inner == stem || stem.contains(SUBSTITUTE_MARK) => {}
        Some(Value::Number(inner)) if inner.to_string() == stem => {}
        Some(inner) => bail!(
            "its name says that the id is {stem:?}, and its `{}` says {inner}; change one",
            id.field
        ),
        None => {
            let number = stem.parse::<Number>().ok().or(stem.parse::<u64>().ok().map(Into::into));
            let number = number.filter(|_| matches!(id.kind, IdKind::Integer { .. }));
            fields.insert(id.field.clone(), number.map_or_else(|| stem.into(), Value::Number));
        }
    }
    Ok((document, size))
}
