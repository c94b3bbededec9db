//! The commands that transfer data to and from files: `import`, `import-dir` and `export-dir`.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::json;

use crate::args::Import;
use crate::input::{self, TextInput};
use crate::loader::Loader;
use crate::tolerant_scan::ReadErrors;
use crate::{database, directory, output};

pub fn import(Import { target, files, ids, options }: &Import) -> Result<()> {
    let count = database::write_or_create(&target.db, |db| {
        db.write(|tx| {
            let mut count = 0;
            for path in files {
                let mut loader = Loader::new(tx, &target.collection, Some(ids))?;
                let (schema, mut number) = (loader.target_schema(), 0);
                let read = input::read(path, options, &schema, &mut |record| {
                    number += 1;
                    let location = format!("record {number}, on line {}", record.line);
                    loader.add(record, location)
                });
                let loaded = read.and_then(|()| loader.finish());
                count += loaded.with_context(|| {
                    format!("nothing is imported: {}", TextInput::name_of(path))
                })?;
            }
            Ok(count)
        })
    })?;
    output::one(json!({"collection": target.collection, "imported": count}))
}

pub fn import_dir(db: &Path, dir: &Path) -> Result<()> {
    let counts = database::write_or_create(db, |db| {
        db.write(|tx| directory::import(tx, dir))
            .with_context(|| format!("nothing is imported from {}", dir.display()))
    })?;
    print_counts("imported", &counts)
}

pub fn export_dir(db: &Path, dir: &Path, with_deleted: bool) -> Result<()> {
    let mut errors = ReadErrors::default();
    let counts = directory::export(&database::open_read_only(db)?, dir, with_deleted, &mut errors);
    let counts = counts.with_context(|| format!("nothing is exported to {}", dir.display()))?;
    print_counts("exported", &counts)?;
    errors.into_result()
}

fn print_counts(verb: &str, counts: &[(String, u64)]) -> Result<()> {
    let rows = counts.iter().map(|(name, count)| json!({"collection": name, verb: count}));
    output::list(output::default_format(), &Vec::from_iter(rows))
}
