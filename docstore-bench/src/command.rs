//! Measures the peak memory and the time of the `docstore` command, at two sizes.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use tempfile::TempDir;

use crate::document::{self, Product};
use crate::subprocess::Usage;
use crate::{Result, harness};

const DATABASE: &str = "command.db";
const COLLECTION: &str = "records";
const OUTPUT: &str = "output";

/// A format that the command imports.
struct Input {
    name: &'static str,
    file: &'static str,
    start: &'static str,
    record: fn(&Product) -> String,
    separator: &'static str,
    end: &'static str,
    is_utf16: bool,
}

const JSON_LINES: Input = Input {
    name: "JSON Lines",
    file: "input.jsonl",
    start: "",
    record: json,
    separator: "\n",
    end: "\n",
    is_utf16: false,
};

const INPUTS: [Input; 4] = [
    JSON_LINES,
    Input {
        name: "a JSON array",
        file: "input.json",
        start: "[",
        separator: ",\n",
        end: "]",
        ..JSON_LINES
    },
    Input {
        name: "GeoJSON",
        file: "input.geojson",
        start: r#"{"type":"FeatureCollection","features":["#,
        record: |product| {
            let (x, y) = (product.price / 10.0, f64::from(product.stock) / 20.0);
            let point = format!(r#"{{"type":"Point","coordinates":[{x:.3},{y:.2}]}}"#);
            format!(r#"{{"type":"Feature","geometry":{point},"properties":{}}}"#, json(product))
        },
        separator: ",\n",
        end: "]}",
        is_utf16: false,
    },
    Input {
        name: "CSV in UTF-16",
        file: "input.csv",
        start: "\u{FEFF}stock,price,name,description\n",
        record: |Product { stock, price, name, sku, description, .. }| {
            format!("{stock},{price},{name} {sku},{description}")
        },
        is_utf16: true,
        ..JSON_LINES
    },
];

/// The generated texts have nothing that JSON or CSV would need to escape.
fn json(Product { stock, price, name, sku, description, .. }: &Product) -> String {
    format!(
        r#"{{"stock":{stock},"price":{price},"name":"{name} {sku}","description":"{description}"}}"#
    )
}

impl Input {
    fn generate(&self, path: &Path, records: usize) -> io::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        let mut write = |text: &str| match self.is_utf16 {
            true => text.encode_utf16().try_for_each(|unit| file.write_all(&unit.to_le_bytes())),
            false => file.write_all(text.as_bytes()),
        };
        for (number, product) in document::products().take(records).enumerate() {
            write(if number == 0 { self.start } else { self.separator })?;
            write(&(self.record)(&product))?;
        }
        write(self.end)?;
        // Otherwise the command's syncs could wait for this file's pages.
        file.into_inner()?.sync_all()
    }
}

/// The command, and the folder in which it runs.
struct Shell {
    binary: PathBuf,
    folder: TempDir,
}

impl Shell {
    fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    /// Runs the command with its output in the file `OUTPUT`. GNU time reports its peak memory, which the
    /// standard library cannot read for another process.
    fn run(&self, arguments: &[&str]) -> Result<Usage> {
        let mut time = Command::new("time");
        time.args(["--format=%M", "--output=peak"]).arg(&self.binary).args(arguments);
        time.current_dir(&self.folder).stdout(File::create(self.path(OUTPUT))?);
        let start = Instant::now();
        let output = time.output().map_err(|cause| format!("cannot run GNU time: {cause}"))?;
        let seconds = start.elapsed().as_secs_f64();
        if !output.status.success() {
            let message = String::from_utf8_lossy(&output.stderr);
            return Err(format!("`docstore {}` failed: {message}", arguments.join(" ")).into());
        }
        Ok(Usage { kibibytes: fs::read_to_string(self.path("peak"))?.trim().parse()?, seconds })
    }

    fn count(&self, database: &str) -> Result<usize> {
        self.run(&["query", database, COLLECTION, "--count"])?;
        Ok(fs::read_to_string(self.path(OUTPUT))?.trim().parse()?)
    }
}

pub fn run(binary: &Path, docs: u32) -> Result<()> {
    harness::require_docs(docs)?;
    let binary = binary
        .canonicalize()
        .map_err(|cause| format!("cannot find {}: {cause}", binary.display()))?;
    let (small, large) = (measure(&binary, docs as usize / 10)?, measure(&binary, docs as usize)?);
    println!("Peak resident memory, and the time taken.\n");
    println!("| command | {} records | {docs} |\n|---|---:|---:|", docs / 10);
    for ((name, small), (_, large)) in small.iter().zip(&large) {
        println!("| {name} | {small} | {large} |");
    }
    Ok(())
}

/// Returns each command's name and usage, and fails if a command's result has the wrong size.
fn measure(binary: &Path, records: usize) -> Result<Vec<(String, Usage)>> {
    eprintln!("{records} records");
    let (shell, mut rows) =
        (Shell { binary: binary.into(), folder: tempfile::tempdir()? }, Vec::new());
    let mut add = |name: &str, usage, found: usize| {
        rows.push((name.to_owned(), usage));
        (found == records).then_some(()).ok_or(format!("{name} gave {found} of {records} records"))
    };
    // Each import starts a new database. The other commands use that of the first.
    for (position, input) in INPUTS.iter().enumerate() {
        let database = if position == 0 { DATABASE } else { "other.db" };
        input.generate(&shell.path(input.file), records)?;
        let usage = shell.run(&["import", database, COLLECTION, input.file])?;
        add(&format!("`import` of {}", input.name), usage, shell.count(database)?)?;
        fs::remove_file(shell.path(input.file))?;
        if database != DATABASE {
            fs::remove_file(shell.path(database))?;
        }
    }
    let usage = shell.run(&["export", DATABASE, COLLECTION])?;
    let mut lines = BufReader::new(File::open(shell.path(OUTPUT))?).lines();
    add("`export`", usage, lines.try_fold(0, |count, line| line.map(|_| count + 1))?)?;
    add("`backup`", shell.run(&["backup", DATABASE, "backup.db"])?, shell.count("backup.db")?)?;
    let usage = shell.run(&["index", DATABASE, COLLECTION, "add", "--paths"])?;
    add("`index add --paths`", usage, shell.count(DATABASE)?)?;
    Ok(rows)
}
