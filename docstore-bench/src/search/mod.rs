//! Compares search with SQLite's FTS5 on a corpus: first the answers, then the speed.

mod corpus;
mod engines;

use std::path::Path;
use std::time::Instant;

use docstore::Search;

use self::corpus::Entry;
use self::engines::{ENGINES, Engine, Question};
use crate::Result;
use crate::figures::Figure;

const QUESTIONS: usize = 100;
const TOP: u32 = 10;
const UPDATES: usize = 1_000;

type Ask = fn(&str, &str) -> Question;

const KINDS: [(&str, Ask); 6] = [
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

fn all_of(words: &str) -> Question {
    (Search::all(words), words.to_owned())
}

pub fn run(file: &Path, runs: u32) -> Result<()> {
    let mut entries = corpus::read(file)?;
    let pairs = corpus::pairs(&entries, QUESTIONS)?;
    println!("{} entries, SQLite {}.", entries.len(), rusqlite::version());

    let mut plain = Vec::from_iter(entries.iter().map(corpus::plain));
    println!("\nWith equal tokenising, of {QUESTIONS} searches of each kind:\n");
    let agree = compare_answers(&mut plain, &pairs)?;
    println!("\nWith each engine's own tokeniser:\n");
    compare_answers(&mut entries, &pairs)?;
    println!("\nMedian cost of {runs} runs ± half their range, and FTS5's cost divided by it.\n");
    compare_speed(&mut entries, &pairs, runs)?;
    if agree { Ok(()) } else { Err("the engines disagree, though they have the same words".into()) }
}

/// Whether the matches are the same, and the scores too except those of phrases.
fn compare_answers(entries: &mut [Entry], pairs: &[[String; 2]]) -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let [mut fts5, mut ours] = [ENGINES[0](folder.path())?, ENGINES[1](folder.path())?];
    fts5.insert(entries)?;
    ours.insert(entries)?;
    println!("| search | same matches | same scores | same top {TOP} |\n|---|---:|---:|---:|");
    let mut agree = true;
    for (name, ask) in KINDS {
        let [mut matches, mut scores, mut tops] = [0; 3];
        for [a, b] in pairs {
            let answer = |engine: &dyn Engine| -> Result<_> {
                let best = engine.best(&ask(a, b), u32::MAX)?.into_iter();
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
        println!("| {name} | {matches} | {scores} | {tops} |");
        agree &= pairs.len() == if name == "phrase" { matches } else { scores };
    }
    Ok(agree)
}

fn compare_speed(entries: &mut [Entry], pairs: &[[String; 2]], runs: u32) -> Result<()> {
    let vocabulary = corpus::vocabulary(entries);
    let words = |most: usize, count| {
        let words = vocabulary.iter().filter(|(holders, _)| *holders <= most);
        Vec::from_iter(words.take(count).map(|(_, word)| all_of(word)))
    };
    let of_kind = |kind: usize| Vec::from_iter(pairs.iter().map(|[a, b]| KINDS[kind].1(a, b)));
    let searches = [
        ("top 10 for a rare word, µs", words(10, 1_000)),
        ("top 10 for a common word, µs", words(usize::MAX, 20)),
        ("top 10 for two words, µs", of_kind(1)),
        ("top 10 for a prefix, µs", of_kind(3)),
        ("top 10 for a phrase, µs", of_kind(5)),
    ];
    // For each engine, each run's named costs.
    let mut results = [Vec::new(), Vec::new()];
    for _ in 0..runs {
        for (create, results) in ENGINES.iter().zip(&mut results) {
            let (folder, small_folder) = (tempfile::tempdir()?, tempfile::tempdir()?);
            let (mut engine, mut small) = (create(folder.path())?, create(small_folder.path())?);
            let mut costs =
                vec![("insert, µs per entry", timed(entries.len(), || engine.insert(entries))?)];
            for (name, questions) in &searches {
                let ask = || questions.iter().try_for_each(|one| engine.top(one, TOP).map(drop));
                ask()?;
                costs.push((name, timed(questions.len(), ask)?));
            }
            let tenth = entries.len().div_ceil(10);
            small.insert(&mut entries[..tenth])?;
            let mut edited =
                Vec::from_iter(entries[..tenth].iter().step_by(tenth.div_ceil(UPDATES)).cloned());
            edited.iter_mut().for_each(|entry| entry.body += &vocabulary[0].1);
            for (name, engine) in [
                ("add the commonest word, µs", &mut engine),
                ("likewise, in a tenth of the corpus, µs", &mut small),
            ] {
                costs.push((name, timed(edited.len(), || engine.update(&mut edited))?));
            }
            results.push(costs);
        }
    }
    println!("| work | FTS5 | docstore |\n|---|---:|---:|");
    for (row, (name, _)) in results[0][0].iter().enumerate() {
        let [fts5, ours] =
            results.each_ref().map(|runs| Figure::of(runs.iter().map(|run| run[row].1)));
        println!("| {name} | {fts5} | {} |", ours.against(&fts5));
    }
    Ok(())
}

/// Microseconds for each of `count` operations.
fn timed(count: usize, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64() * 1e6 / count as f64)
}
