//! The commands that work on the whole file: `check`, `backup` and `compact`.

use std::path::Path;

use anyhow::{Result, bail};
use docstore::{CheckReport, Problem};
use serde_json::{Value, json};

use crate::{database, output, terminal};

pub fn check(path: &Path, fix: bool) -> Result<()> {
    let spinner = terminal::spinner("checking");
    let found = database::open_read_only(path)?.check()?;
    // An undamaged file is never opened for writing, even with `--fix`.
    let repair = (fix && !found.is_ok())
        .then(|| database::write(path, |db| Ok(db.repair()?)))
        .transpose()?;
    drop(spinner);
    let report = repair.as_ref().map_or(&found, |repair| &repair.remaining);
    let printed = match (&repair, output::is_terminal()) {
        (Some(repair), true) => output::text(repair),
        (None, true) => output::text(report),
        (_, false) => {
            let mut json = describe_report(report);
            if let Some(repair) = &repair {
                (json["repaired"], json["failed"]) = (json!(repair.repaired), json!(repair.failed));
            }
            output::one(json)
        }
    };
    // Damage takes precedence over a closed pipe, so that the exit code reports it.
    match report.is_ok() {
        true => printed,
        false if fix => bail!("damage remains that does not follow from the documents"),
        false => {
            bail!("{} is damaged; --fix rebuilds what follows from the documents", path.display())
        }
    }
}

fn describe_report(report: &CheckReport) -> Value {
    let problems = report.problems.iter().map(|Problem { collection, index, id, description, .. }| {
        json!({"collection": collection, "index": index, "id": id, "problem": description})
    });
    json!({
        "ok": report.is_ok(),
        "documents": report.documents,
        "index_entries": report.index_entries,
        "attachments": report.attachments,
        "problems": Vec::from_iter(problems),
    })
}

pub fn backup(path: &Path, out: &Path, salvage: bool) -> Result<()> {
    let spinner = terminal::spinner("backing up");
    let open = if salvage { database::open_salvaged } else { database::open_read_only };
    open(path)?.backup(out)?;
    drop(spinner);
    output::one(json!({"backup": out.display().to_string(), "bytes": out.metadata()?.len()}))
}

pub fn compact(path: &Path) -> Result<()> {
    let spinner = terminal::spinner("compacting");
    let before = path.metadata().map_or(0, |file| file.len());
    database::write(path, |db| Ok(db.compact()?))?;
    drop(spinner);
    output::one(json!({"bytes_before": before, "bytes": path.metadata()?.len()}))
}
