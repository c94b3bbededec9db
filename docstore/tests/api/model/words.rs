//! Random searches, scored by reading every document.

use std::collections::BTreeMap;

use docstore::Search;
use fastrand::Rng;

use super::data::{self, Data};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    All,
    Any,
    Phrase,
    Prefix,
}

#[derive(Clone)]
pub struct Words {
    kind: Kind,
    text: String,
    without: String,
    without_phrase: String,
}

fn split(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_lowercase).collect()
}

/// The words of each string, with its weight.
fn strings(data: &Data) -> Vec<(f64, Vec<String>)> {
    let title = data.title.iter().map(|title| (2.0, split(title)));
    title.chain(data.lines.iter().map(|line| (1.0, split(line)))).collect()
}

fn has_row(strings: &[(f64, Vec<String>)], row: &[String]) -> bool {
    !row.is_empty()
        && strings.iter().any(|(_, words)| words.windows(row.len()).any(|found| found == row))
}

impl Words {
    pub fn random(random: &mut Rng) -> Self {
        let rarely = |random: &mut Rng| {
            if random.u8(..5) == 0 { data::sentence(random) } else { String::new() }
        };
        Self {
            kind: random.choice([Kind::All, Kind::Any, Kind::Phrase, Kind::Prefix]).unwrap(),
            text: data::sentence(random),
            without: rarely(random),
            without_phrase: rarely(random),
        }
    }

    pub fn search(&self) -> Search {
        let search = match self.kind {
            Kind::All => Search::all(&self.text),
            Kind::Any => Search::any(&self.text),
            Kind::Phrase => Search::phrase(&self.text),
            Kind::Prefix => Search::prefix(&self.text),
        };
        search.without(&self.without).without_phrase(&self.without_phrase)
    }

    /// The score of each document that matches.
    pub fn scores(&self, rows: &BTreeMap<u32, Data>) -> BTreeMap<u32, f64> {
        let (wanted, texts) = (split(&self.text), Vec::from_iter(rows.values().map(strings)));
        let frequency = |strings: &[(f64, Vec<String>)], place: usize| {
            let goes_on = self.kind == Kind::Prefix && place + 1 == wanted.len();
            let is_it = |word: &&String| {
                **word == wanted[place] || goes_on && word.starts_with(&wanted[place])
            };
            strings
                .iter()
                .map(|(weight, words)| weight * words.iter().filter(is_it).count() as f64)
                .sum::<f64>()
        };
        let len = |strings: &[(f64, Vec<String>)]| {
            strings.iter().map(|(_, words)| words.len() as f64).sum::<f64>()
        };
        let all = rows.len() as f64;
        let average = texts.iter().map(|strings| len(strings)).sum::<f64>() / all;
        let mut rarities = Vec::from_iter((0..wanted.len()).map(|place| {
            let holders =
                texts.iter().filter(|strings| frequency(strings, place) > 0.0).count() as f64;
            (place, ((all - holders + 0.5) / (holders + 0.5)).ln().max(1e-6))
        }));
        // Adding in the engine's order gives the same bits, and so the same ties.
        if matches!(self.kind, Kind::All | Kind::Prefix) {
            rarities.sort_by(|a, b| b.1.total_cmp(&a.1));
        }

        let score = |(&id, strings): (&u32, &Vec<_>)| {
            let found = (0..wanted.len()).filter(|&place| frequency(strings, place) > 0.0).count();
            let matches = match self.kind {
                Kind::Any => found > 0,
                Kind::Phrase => has_row(strings, &wanted),
                _ => found > 0 && found == wanted.len(),
            };
            let is_excluded = has_row(strings, &split(&self.without_phrase))
                || split(&self.without).chunks(1).any(|word| has_row(strings, word));
            let damping = 1.2 * (0.25 + 0.75 * len(strings) / average);
            let gains = rarities.iter().map(|&(place, rarity)| {
                let frequency = frequency(strings, place);
                rarity * (frequency * 2.2 / (frequency + damping))
            });
            (matches && !is_excluded).then(|| (id, gains.sum()))
        };
        rows.keys().zip(&texts).filter_map(score).collect()
    }
}
