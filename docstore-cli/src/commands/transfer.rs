//! `import`, `import-dir` and `export-dir`.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::json;

use crate::args::Import;
use crate::input::{self, Text};
use crate::loader::Loader;
use crate::tolerant_scan::Failures;
use crate::{database, directory, output};

pub fn import(Import { target, files, ids, reading }: &Import) -> Result<()> {
    let count = database::change_or_create(&target.db, |db| {
        db.write(|tx| {
            let mut count = 0;
            for path in files {
                let mut loader = Loader::new(tx, &target.collection, Some(ids))?;
                let (fields, mut number) = (loader.fields(), 0);
                let read = input::read(path, reading, &fields, &mut |record| {
                    number += 1;
                    let place = format!("record {number}, on line {}", record.line);
                    loader.add(record, place)
                });
                let loaded = read.and_then(|()| loader.finish());
                count += loaded
                    .with_context(|| format!("nothing is imported: {}", Text::name_of(path)))?;
            }
            Ok(count)
        })
    })?;
    output::one(json!({"collection": target.collection, "imported": count}))
}

pub fn import_dir(db: &Path, dir: &Path) -> Result<()> {
    let counts = database::change_or_create(db, |db| {
        db.write(|tx| directory::import(tx, dir))
            .with_context(|| format!("nothing is imported from {}", dir.display()))
    })?;
    report("imported", &counts)
}

pub fn export_dir(db: &Path, dir: &Path, with_deleted: bool) -> Result<()> {
    let mut failures = Failures::default();
    let counts = directory::export(&database::to_read(db)?, dir, with_deleted, &mut failures);
    report(
        "exported",
        &counts.with_context(|| format!("nothing is exported to {}", dir.display()))?,
    )?;
    failures.require_none()
}

fn report(done: &str, counts: &[(String, u64)]) -> Result<()> {
    let rows = counts.iter().map(|(name, count)| json!({"collection": name, done: count}));
    output::list(output::usual_format(), &Vec::from_iter(rows))
}
