//! Loads a USGS earthquake feed, and answers some questions about it.

mod feed;
mod model;
mod queries;

use std::error::Error;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use docstore::Db;

use crate::model::Quake;

const USAGE: &str = "usage: quakes [--search WORDS] [FILE [DB]]
  WORDS  what to look for in the places and kinds; the last word may be unfinished
  FILE   a USGS GeoJSON feed (default: 200 events of February 2018)
  DB     the database file to load it into (default: in memory)";

const EXCERPT: &[u8] = include_bytes!("../../../data/earthquakes.json");

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("quakes: {error}");
    ExitCode::FAILURE
}

fn run() -> Result {
    let out = &mut io::stdout().lock();
    let mut arguments: Vec<_> = env::args_os().skip(1).collect();
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        return Ok(writeln!(out, "{USAGE}")?);
    }
    let mut words = None;
    if let Some(position) = arguments.iter().position(|argument| argument == "--search") {
        let text = arguments.get(position + 1).ok_or(USAGE)?;
        words = Some(text.to_str().ok_or("the words to search for are not UTF-8")?.to_owned());
        arguments.drain(position..=position + 1);
    }
    if arguments.len() > 2 {
        return Err(USAGE.into());
    }
    let mut events =
        arguments.first().map_or_else(|| feed::parse(EXCERPT), |f| read(f.as_ref()))?;

    let db = arguments.get(1).map_or_else(Db::in_memory, Db::open)?;
    let quakes = db.register::<Quake>()?;
    // This is one transaction, so the previous feed's events stay if the new feed is refused.
    db.write(|tx| {
        let quakes = tx.collection::<Quake>()?;
        quakes.query().delete()?;
        quakes.insert_many(&mut events)
    })?;
    writeln!(out, "Loaded {}", db.check()?)?;
    match words {
        Some(words) => queries::search(out, &quakes, &words)?,
        None => queries::run_all(out, &quakes)?,
    }
    Ok(db.close()?)
}

fn read(file: &Path) -> std::result::Result<Vec<Quake>, String> {
    fs::read(file)
        .map_err(|error| error.to_string())
        .and_then(|bytes| feed::parse(&bytes))
        .map_err(|cause| format!("cannot read {}: {cause}", file.display()))
}
