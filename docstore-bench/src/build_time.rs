//! Measures the build time that 50 derived structs add to an app, compared with serde's derives.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::stats::{Summary, timed};

const STRUCTS: usize = 50;

const FIELDS: [(&str, &str); 10] = [
    ("id: u64", ""),
    ("sku: String", "unique"),
    ("name: String", ""),
    ("category: String", "index_together = \"shelf\""),
    ("price: f64", "index_together = \"shelf\""),
    ("tags: Vec<String>", "index"),
    ("description: String", "fts"),
    ("note: Option<String>", ""),
    ("stock: u32", ""),
    ("active: bool", ""),
];

/// A generated app: its derives, and the code that it runs on a value `one` of each struct `S`.
struct App {
    name: &'static str,
    derives: &'static str,
    uses: &'static str,
}

const SERDE: &str = "serde::Serialize, serde::Deserialize";
const DOCUMENT: &str = "serde::Serialize, serde::Deserialize, docstore::Document";
const JSON: &str = "black_box(serde_json::from_slice::<S>(&serde_json::to_vec(&one)?)?);";
const STORE: &str = "let all = db.register::<S>()?; all.insert(&mut one)?; all.update(&mut one)?;
    black_box(all.get(one.id)?); black_box(all.query().filter(S::fields().stock().lt(5)).all()?);
    all.delete(one.id)?;";

const APPS: [App; 5] = [
    App { name: "no derive", derives: "", uses: "" },
    App { name: "serde's derives", derives: SERDE, uses: "" },
    App { name: "those and `Document`", derives: DOCUMENT, uses: "" },
    App { name: "serde's, each written and read as JSON", derives: SERDE, uses: JSON },
    App {
        name: "all three, each stored, read, queried and deleted",
        derives: DOCUMENT,
        uses: STORE,
    },
];

impl App {
    fn source(&self) -> String {
        let has_keys = self.derives == DOCUMENT;
        let field = |&(field, keys): &(&str, &str)| match has_keys && !keys.is_empty() {
            true => format!("#[docstore({keys})] pub {field},"),
            false => format!("pub {field},"),
        };
        let (fields, Self { derives, uses, .. }) =
            (String::from_iter(FIELDS.iter().map(field)), self);
        let (mut structs, mut calls) = (String::new(), String::new());
        for number in 0..STRUCTS {
            structs += &format!(
                "#[derive(Default, {derives})] pub struct S{number} {{ {fields} }}
                 #[inline(never)] fn use{number}(db: &docstore::Db) -> Outcome {{
                     type S = S{number}; let mut one = black_box(S::default()); {uses} Ok(())
                 }}\n"
            );
            calls += &format!("use{number}(&db)?;");
        }
        format!(
            "#![allow(unused)]
             use std::hint::black_box;
             use docstore::Document as _;
             type Outcome = Result<(), Box<dyn std::error::Error>>;
             {structs}
             fn main() -> Outcome {{ let db = docstore::Db::in_memory()?; {calls} Ok(()) }}"
        )
    }
}

pub fn run(runs: u32) -> Result<()> {
    let (folder, workspace) =
        (tempfile::tempdir()?, Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    let app = folder.path();
    let manifest = format!(
        "[package]\nname = 'app'\nedition = '2024'\n[dependencies]\ndocstore.path = '{}'\n\
         serde = {{ version = '1', features = ['derive'] }}\nserde_json = '1'\n",
        workspace.join("docstore").display()
    );
    fs::create_dir(app.join("src"))?;
    fs::write(app.join("Cargo.toml"), manifest)?;
    fs::copy(workspace.join("Cargo.lock"), app.join("Cargo.lock"))?;

    let mut rows = APPS.map(|app| format!("| {} |", app.name));
    for profile in ["dev", "release"] {
        eprintln!("building the dependencies for {profile}");
        build(app, &APPS[0], profile)?;
        let mut times = APPS.map(|_| Vec::new());
        for _ in 0..runs {
            for (one, times) in APPS.iter().zip(&mut times) {
                times.push(timed(1_000_000, || build(app, one, profile))?.0);
            }
        }
        for (row, times) in rows.iter_mut().zip(times) {
            *row += &format!(" {} |", Summary::of(times.into_iter()));
        }
    }
    println!("| {STRUCTS} structs with | debug, s | release, s |\n|---|---:|---:|");
    rows.iter().for_each(|row| println!("{row}"));
    Ok(())
}

fn build(folder: &Path, app: &App, profile: &str) -> Result<()> {
    fs::write(folder.join("src/main.rs"), app.source())?;
    let mut cargo = Command::new("cargo");
    cargo.args(["build", "--quiet", "--profile", profile]).current_dir(folder);
    cargo.env("CARGO_INCREMENTAL", "0").env("CARGO_TARGET_DIR", folder.join("target"));
    let succeeded = cargo.status()?.success();
    succeeded.then_some(()).ok_or_else(|| format!("{:?} does not build", app.name).into())
}
