//! A text file as documents, and questions drawn from its own words.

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

/// A line that is not indented is a title, and the indented ones after it are its body. That is
/// the layout of a dictd dictionary.
pub fn read(file: &Path) -> Result<Vec<Entry>> {
    let text = std::fs::read_to_string(file)
        .map_err(|cause| format!("cannot read {} as UTF-8 text: {cause}", file.display()))?;
    let mut entries: Vec<Entry> = Vec::new();
    for line in text
        .trim_start_matches('\u{FEFF}')
        .split(['\r', '\n'])
        .filter(|line| !line.trim().is_empty())
    {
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

/// With only ASCII words left, any tokeniser finds the same ones.
pub fn plain(entry: &Entry) -> Entry {
    let [title, body] =
        [&entry.title, &entry.body].map(|text| Vec::from_iter(words(text)).join(" "));
    Entry { id: entry.id, title, body }
}

/// `count` pairs of neighbouring words, so that words come as often as they do in the text.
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

/// Every word with the number of entries that have it, the most common first.
pub fn vocabulary(entries: &[Entry]) -> Vec<(usize, String)> {
    let mut holders = HashMap::new();
    for entry in entries {
        let mut all =
            Vec::from_iter(words(&entry.title).chain(words(&entry.body)).map(str::to_lowercase));
        all.sort_unstable();
        all.dedup();
        all.into_iter().for_each(|word| *holders.entry(word).or_insert(0) += 1);
    }
    let mut vocabulary = Vec::from_iter(holders.into_iter().map(|(word, count)| (count, word)));
    vocabulary.sort_unstable_by(|a, b| b.cmp(a));
    vocabulary
}
