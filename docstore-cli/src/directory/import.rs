//! From a directory to a database.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::schema::IdKind;
use docstore::{CollectionOptions, WriteTx};
use serde_json::{Value, json};

use super::format::{self, Described, METADATA, SEQUENCE, STAND_IN};
use crate::input::{Record, Text};
use crate::loader::Loader;
use crate::terminal;

/// Gives each collection's name and the number of its documents.
pub fn import(tx: &WriteTx<'_>, dir: &Path) -> Result<Vec<(String, u64)>> {
    let (metadata, mut names) = (dir.join(METADATA), BTreeSet::new());
    for entry in fs::read_dir(dir)? {
        let (is_dir, name) = entry.map(|entry| {
            (entry.path().is_dir(), entry.file_name().to_string_lossy().into_owned())
        })?;
        match is_dir {
            _ if name.starts_with('.') || name == METADATA => {}
            true => _ = names.insert(name),
            false => terminal::note(format_args!("{name} is in no collection, and is left out")),
        }
    }
    let metadata = match metadata.exists() {
        true => read_json(&metadata).context(METADATA)?.0,
        false if names.is_empty() => bail!("it has no {METADATA}, and no folder of documents"),
        false => json!({"version": "1.0.0"}),
    };
    if !metadata["version"].as_str().is_some_and(|version| version.starts_with("1.")) {
        bail!("{METADATA} has the version {}, and only 1.x is known", metadata["version"]);
    }
    names.extend(
        metadata["collections"].as_object().into_iter().flat_map(|all| all.keys().cloned()),
    );
    let mut counts = Vec::new();
    while let Some(name) = next(tx, &mut names)? {
        let described = format::interpret(&metadata["collections"][&name])
            .with_context(|| format!("collection {name}"))?;
        counts.push((name.clone(), read_collection(tx, &name, &dir.join(&name), &described)?));
    }
    Ok(counts)
}

/// Takes a collection that refers to none of the others, if there is one.
fn next(tx: &WriteTx<'_>, names: &mut BTreeSet<String>) -> Result<Option<String>> {
    for name in &*names {
        let references =
            tx.raw(name)?.schema()?.map(|schema| schema.references).unwrap_or_default();
        if references.iter().all(|one| one.collection == *name || !names.contains(&one.collection))
        {
            return Ok(names.take(&name.clone()));
        }
    }
    Ok(names.pop_first())
}

fn read_collection(
    tx: &WriteTx<'_>,
    name: &str,
    folder: &Path,
    described: &Described<'_>,
) -> Result<u64> {
    let collection = tx.raw(name)?;
    if collection.schema()?.is_none() {
        tx.create_collection(
            name,
            CollectionOptions::default().id_field(described.id_field).ids(described.generator),
        )?;
    }
    collection.advance_id_sequence(described.last_id)?;
    if !folder.exists() {
        return Ok(0);
    }
    let mut loader = Loader::new(tx, name, None)?;
    let bar =
        terminal::count_bar(format!("importing {name}"), fs::read_dir(folder)?.count() as u64);
    for entry in bar.wrap_iter(fs::read_dir(folder)?) {
        let path = entry?.path();
        let (file, place) =
            (path.file_name().unwrap_or_default().to_string_lossy(), path.display().to_string());
        match file.strip_suffix(".json") {
            _ if file == SEQUENCE => {
                let text = Text::open(&path, None).and_then(|text| text.whole());
                let last = text.and_then(|text| format::read_sequence(described.generator, &text));
                collection.advance_id_sequence(last.context(place)?)?;
            }
            // What editors and file managers leave behind.
            _ if file.starts_with('.') => {}
            Some(stem) => {
                let (document, size) =
                    read_document(&path, stem, &loader).context(place.clone())?;
                loader.add(Record::new(document, 1, size), place)?;
            }
            None => terminal::note(format_args!("{place} is not a .json file, and is left out")),
        }
    }
    loader.finish()
}

fn read_json(path: &Path) -> Result<(Value, usize)> {
    let text = Text::open(path, None)?.whole()?;
    Ok((docstore::parse::json(&text)?, text.len()))
}

fn read_document(path: &Path, stem: &str, loader: &Loader<'_>) -> Result<(Value, usize)> {
    let ((mut document, size), id) = (read_json(path)?, &loader.schema().id);
    let Value::Object(fields) = &mut document else { bail!("it is not an object") };
    match fields.get(&id.field).filter(|inner| !inner.is_null()) {
        Some(inner) if inner == stem || stem.contains(STAND_IN) => {}
        Some(Value::Number(inner)) if inner.to_string() == stem => {}
        Some(inner) => bail!(
            "its name says that the id is {stem:?}, and its `{}` says {inner}; change one",
            id.field
        ),
        None => {
            let number = stem
                .parse::<serde_json::Number>()
                .ok()
                .or(stem.parse::<u64>().ok().map(Into::into));
            let number = number.filter(|_| matches!(id.kind, IdKind::Integer { .. }));
            fields.insert(id.field.clone(), number.map_or_else(|| stem.into(), Value::Number));
        }
    }
    Ok((document, size))
}
