//! Reads a text file as documents, and samples search terms from its words.

use std::collections::HashMap;
use std::path::Path;

use docstore::Document;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::Result;

#[derive(Clone, Serialize, Deserialize, Document)]
pub struct Entry {
    pub id: u32,
    #[docstore(fts(weight = 3))]
    pub title: String,
    #[docstore(fts)]
    pub body: String,
}

/// Parses the layout of a dictd dictionary: an unindented line is a title, and the indented lines after
/// it are its body.
pub fn read(file: &Path) -> Result<Vec<Entry>> {
    let text = std::fs::read_to_string(file)
        .map_err(|cause| format!("cannot read {} as UTF-8 text: {cause}", file.display()))?;
    let mut entries: Vec<Entry> = Vec::new();
    let lines = text.trim_start_matches('\u{FEFF}').split(['\r', '\n']);
    for line in lines.filter(|line| !line.trim().is_empty()) {
        match entries.last_mut() {
            Some(entry) if line.starts_with(char::is_whitespace) => {
                entry.body.extend([line.trim(), "\n"])
            }
            _ => entries.push(Entry {
                id: entries.len() as u32 + 1,
                title: line.into(),
                body: String::new(),
            }),
        }
    }
    Ok(entries)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

/// Reduces an entry to its ASCII words, so that every tokeniser finds the same words.
pub fn ascii_only(entry: &Entry) -> Entry {
    let [title, body] =
        [&entry.title, &entry.body].map(|text| Vec::from_iter(words(text)).join(" "));
    Entry { id: entry.id, title, body }
}

/// Samples `count` pairs of adjacent words, so that each word is as frequent as it is in the text.
pub fn pairs(entries: &[Entry], count: usize) -> Result<Vec<[String; 2]>> {
    let random = &mut Rng::with_seed(1);
    let pairs = (0..100 * count).filter_map(|_| {
        let words = Vec::from_iter(words(&random.choice(entries)?.body));
        let pair = random.choice(words.windows(2))?;
        Some([pair[0], pair[1]].map(str::to_lowercase))
    });
    let pairs = Vec::from_iter(pairs.take(count));
    if pairs.len() < count {
        return Err("the corpus has too few titles with indented lines of words after them".into());
    }
    Ok(pairs)
}

/// Returns every word with the number of entries that contain it, the most common first.
pub fn vocabulary(entries: &[Entry]) -> Vec<(usize, String)> {
    let mut frequency = HashMap::new();
    for entry in entries {
        let mut all =
            Vec::from_iter(words(&entry.title).chain(words(&entry.body)).map(str::to_lowercase));
        all.sort_unstable();
        all.dedup();
        all.into_iter().for_each(|word| *frequency.entry(word).or_insert(0) += 1);
    }
    let mut vocabulary = Vec::from_iter(frequency.into_iter().map(|(word, count)| (count, word)));
    vocabulary.sort_unstable_by(|a, b| b.cmp(a));
    vocabulary
}
