//! Loads a USGS earthquake feed, and answers some questions about it.

mod feed;
mod model;

use std::error::Error;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use docstore::{Collection, Db, Document, Query};
use jiff::SignedDuration;

use crate::model::Quake;

const USAGE: &str = "usage: quakes [FILE [DB]]
  FILE  a USGS GeoJSON feed (default: 200 events of February 2018)
  DB    the database file to load it into (default: in memory)";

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
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        return Ok(writeln!(out, "{USAGE}")?);
    }
    if arguments.len() > 2 {
        return Err(USAGE.into());
    }
    let mut events =
        arguments.first().map_or_else(|| feed::parse(EXCERPT), |f| read(f.as_ref()))?;

    let db = arguments.get(1).map_or_else(Db::in_memory, Db::open)?;
    let quakes = db.register::<Quake>()?;
    // One transaction: if the new feed is refused, the last one stays.
    db.write(|tx| {
        let quakes = tx.collection::<Quake>()?;
        quakes.query().delete()?;
        quakes.insert_many(&mut events)
    })?;
    writeln!(out, "Loaded {}", db.check()?)?;
    ask(out, &quakes)?;
    Ok(db.close()?)
}

fn read(file: &Path) -> std::result::Result<Vec<Quake>, String> {
    fs::read(file)
        .map_err(|error| error.to_string())
        .and_then(|bytes| feed::parse(&bytes))
        .map_err(|cause| format!("cannot read {}: {cause}", file.display()))
}

fn ask(out: &mut impl Write, quakes: &Collection<Quake>) -> Result {
    let f = Quake::fields();
    let strongest = quakes.query().sort(f.magnitude().desc());

    let alaska = strongest.clone().filter(f.report().network().eq("ak"));
    show(out, "The strongest events of the Alaska network", alaska)?;

    let deep = quakes.query().filter(f.origin().depth_km().gte(100.0));
    show(out, "The deepest, from 100 km down", deep.sort(f.origin().depth_km().desc()))?;

    let mapped = strongest.clone().filter(f.products().contains("shakemap"));
    show(out, "The strongest with a shaking map", mapped)?;

    let felt = quakes.query().filter(f.felt().is_some().and(f.kind().eq("earthquake")));
    show(out, "The earthquakes that most people felt", felt.sort(f.felt().desc()))?;

    if let Some(latest) = quakes.query().sort(f.time().desc()).first()? {
        let since = latest.time.checked_sub(SignedDuration::from_hours(6))?;
        let recent = quakes.query().filter(f.time().gte(since).and(f.magnitude().gte(2.5)));
        show(
            out,
            "Magnitude 2.5 and up in the feed's last six hours",
            recent.sort(f.time().desc()),
        )?;

        let (network, code) = (&latest.report.network, &latest.report.code);
        let report = f.report().network().eq(network).and(f.report().code().eq(code));
        show(out, "One event, by its network's code", quakes.query().filter(report))?;
    }
    Ok(())
}

fn show(out: &mut impl Write, question: &str, query: Query<Quake>) -> Result {
    let total = query.count()?;
    let query = query.limit(5);
    writeln!(out, "\n{question} ({total} in all)")?;
    for step in query.explain()?.to_string().lines() {
        writeln!(out, "  plan: {step}")?;
    }
    for quake in query.all()? {
        let number = |value: Option<f64>| value.map_or("?".to_owned(), |v| format!("{v:.1}"));
        let felt = quake.felt.map_or(String::new(), |people| format!(", felt by {people}"));
        writeln!(
            out,
            "  {:<12} M{:<4} {}  {:>5} km  {}{felt}",
            quake.id,
            number(quake.magnitude),
            quake.time.strftime("%F %R"),
            number(quake.origin.and_then(|origin| origin.depth_km)),
            quake.place.as_deref().unwrap_or("place unknown"),
        )?;
    }
    Ok(())
}
