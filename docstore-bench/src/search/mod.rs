//! Compares the results and the speed of full-text search with SQLite's FTS5.

mod corpus;
mod engines;

use std::io::{Write, sink, stdout};
use std::path::Path;

use docstore::Search;

use self::corpus::Entry;
use self::engines::{ENGINES, Engine, SearchQuery};
use crate::Result;
use crate::report::{Goal, Report};
use crate::stats::timed;
use crate::systems::SQLITE;

const QUERIES: usize = 100;
const CHECKED: usize = 10;
const DISAGREE: &str = "the engines disagree, though they have the same words";
const TOP: u32 = 10;
const UPDATES: usize = 1_000;

type BuildQuery = fn(&str, &str) -> SearchQuery;

const KINDS: [(&str, BuildQuery); 6] = [
    ("one word", |a, _| all_of(a)),
    ("two words", |a, b| all_of(&format!("{a} {b}"))),
    ("any word", |a, b| (Search::any(format!("{a} {b}")), format!("{a} OR {b}"))),
    ("prefix", |a, b| {
        let text = format!("{a} {}", &b[..b.len().min(3)]);
        (Search::prefix(&text), format!("{text}*"))
    }),
    ("exclusion", |a, b| (Search::all(a).without(b), format!("{a} NOT {b}"))),
    ("phrase", |a, b| (Search::phrase(format!("{a} {b}")), format!("{a} + {b}"))),
];

fn all_of(words: &str) -> SearchQuery {
    (Search::all(words), words.to_owned())
}

/// A text, and the pairs of its words that searches are made of.
pub struct Corpus {
    entries: Vec<Entry>,
    pairs: Vec<[String; 2]>,
}

impl Corpus {
    pub fn read(file: &Path) -> Result<Self> {
        let entries = corpus::read(file)?;
        Ok(Self { pairs: corpus::pairs(&entries, QUERIES)?, entries })
    }
}

pub fn verify(file: &Path) -> Result<()> {
    let Corpus { mut entries, pairs } = Corpus::read(file)?;
    println!("{} entries, SQLite {}.", entries.len(), rusqlite::version());

    let mut plain = Vec::from_iter(entries.iter().map(corpus::ascii_only));
    println!("\nWith equal tokenising, of {QUERIES} searches of each kind:\n");
    let agree = compare_answers(&mut plain, &pairs, &mut stdout())?;
    println!("\nWith each engine's own tokeniser:\n");
    compare_answers(&mut entries, &pairs, &mut stdout())?;
    if agree { Ok(()) } else { Err(DISAGREE.into()) }
}

/// Returns whether both engines find the same matches and, except for phrases, the same scores.
fn compare_answers(
    entries: &mut [Entry],
    pairs: &[[String; 2]],
    out: &mut dyn Write,
) -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let [mut ours, mut fts5] = [ENGINES[0](folder.path())?, ENGINES[1](folder.path())?];
    fts5.insert(entries)?;
    ours.insert(entries)?;
    writeln!(
        out,
        "| search | same matches | same scores | same top {TOP} |\n|---|---:|---:|---:|"
    )?;
    let mut agree = true;
    for (name, build_query) in KINDS {
        let [mut matches, mut scores, mut tops] = [0; 3];
        for [a, b] in pairs {
            let answer = |engine: &dyn Engine| -> Result<_> {
                let best = engine.best(&build_query(a, b), u32::MAX)?.into_iter();
                let mut best = Vec::from_iter(best.map(|(entry, score)| (entry.id, score)));
                let top = Vec::from_iter(best.iter().take(TOP as usize).map(|hit| hit.0));
                best.sort_by_key(|hit| hit.0);
                Ok((top, best.into_iter().unzip::<_, _, Vec<_>, Vec<_>>()))
            };
            let ((top, (ids, found)), (our_top, (our_ids, ours))) =
                (answer(&*fts5)?, answer(&*ours)?);
            let is_close = found.iter().zip(ours).all(|(a, b)| (a / b - 1.0).abs() < 1e-9);
            matches += usize::from(ids == our_ids);
            scores += usize::from(ids == our_ids && is_close);
            tops += usize::from(top == our_top);
        }
        writeln!(out, "| {name} | {matches} | {scores} | {tops} |")?;
        agree &= pairs.len() == if name == "phrase" { matches } else { scores };
    }
    Ok(agree)
}

/// Adds the search workloads to the report. The text is reduced to ASCII words only to check that the
/// engines agree, and they are timed on the original text.
pub fn measure(corpus: Corpus, runs: u32, report: &mut Report) -> Result<()> {
    const TWICE: &[Goal] = &[Goal { peer: SQLITE.name, min_ratio: 2.0 }];
    const PARITY: &[Goal] = &[Goal { peer: SQLITE.name, min_ratio: 1.0 }];
    let Corpus { mut entries, pairs } = corpus;
    let vocabulary = corpus::vocabulary(&entries);
    let mut plain = Vec::from_iter(entries.iter().map(corpus::ascii_only));
    if !compare_answers(&mut plain, &pairs[..CHECKED], &mut sink())? {
        return Err(DISAGREE.into());
    }
    let words = |most: usize, count| {
        let words = vocabulary.iter().filter(|(frequency, _)| *frequency <= most);
        Vec::from_iter(words.take(count).map(|(_, word)| all_of(word)))
    };
    let of_kind = |kind: usize| Vec::from_iter(pairs.iter().map(|[a, b]| KINDS[kind].1(a, b)));
    let searches = [
        ("search for a rare word", TWICE, words(10, 1_000)),
        ("search for a common word", TWICE, words(usize::MAX, 20)),
        ("search for two words", TWICE, of_kind(1)),
        ("search for a prefix", &[], of_kind(3)),
        ("search for a phrase", &[Goal { peer: SQLITE.name, min_ratio: 1.5 }], of_kind(5)),
    ];
    let edited = entries.iter().step_by(entries.len().div_ceil(UPDATES));
    let edit = |one: &Entry| Entry { body: one.body.clone() + &vocabulary[0].1, ..one.clone() };
    let mut edited = Vec::from_iter(edited.map(edit));

    for run in 0..runs as usize {
        eprintln!("search, run {} of {runs}", run + 1);
        let folder = tempfile::tempdir()?;
        let mut engines = [ENGINES[0](folder.path())?, ENGINES[1](folder.path())?];
        let mut time_both = |count, work: &mut dyn FnMut(&mut dyn Engine) -> Result<()>| {
            let mut costs = [None; 2];
            for position in [run % 2, (run + 1) % 2] {
                costs[position] = Some(timed(count, || work(&mut *engines[position]))?.0);
            }
            Result::Ok(costs)
        };
        let costs = time_both(entries.len(), &mut |engine| engine.insert(&mut entries))?;
        report.add("insert and index text", "µs per entry", PARITY, &costs);
        for (name, goals, queries) in &searches {
            let mut run_queries = |engine: &mut dyn Engine| {
                queries.iter().try_for_each(|query| engine.top(query, TOP).map(drop))
            };
            time_both(1, &mut run_queries)?;
            report.add(name, "µs", goals, &time_both(queries.len(), &mut run_queries)?);
        }
        let costs = time_both(edited.len(), &mut |engine| engine.update(&mut edited))?;
        report.add("add a word to a text", "µs per entry", &[], &costs);
    }
    Ok(())
}
