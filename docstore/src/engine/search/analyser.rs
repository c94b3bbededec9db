//! The texts and words of a document's `fts` fields.

use std::borrow::Cow;

use crate::engine::catalog::{Collection, SearchIndex, TextField};
use crate::engine::codec::{Damaged, MAX_DEPTH, Value};
use crate::engine::document::Doc;
use crate::engine::text::{Stemmer, fold_word, for_each_word};
use crate::error::{Error, Result};

pub(in crate::engine) struct Analyser {
    pub(super) fields: Vec<TextField>,
    stemmers: Vec<Option<Stemmer>>,
}

impl Analyser {
    /// Fails if this build would not find the words that the index holds.
    pub(in crate::engine) fn new(collection: &Collection, index: &SearchIndex) -> Result<Self> {
        let refuse = |reason| {
            Error::schema(collection.name(), format!("search index {}: {reason}", index.name))
        };
        let stemmers = index.fields.iter().map(|field| field.stem.as_deref().map(Stemmer::new));
        let stemmers = stemmers.map(Option::transpose).collect::<Result<_, _>>().map_err(refuse)?;
        if !index.is_current() {
            return Err(collection.other_version(&index.name, &index.analyser));
        }
        Ok(Self { fields: index.fields.clone(), stemmers })
    }

    /// Gives each string, with the number of its field and its position in each list on the way.
    pub(super) fn texts(
        &self,
        doc: &Doc<'_>,
        visit: &mut dyn FnMut(usize, &[usize], &str),
    ) -> Result<(), Damaged> {
        for (number, field) in self.fields.iter().enumerate() {
            field.selector.each_with_trail(doc, &mut |value, trail| {
                let mut positions = trail.iter().map(|&(_, position)| position).collect();
                strings(value, &mut positions, &mut |positions, text| {
                    visit(number, positions, text)
                })
            })?;
        }
        Ok(())
    }

    /// Gives each folded word, with the number of its field, and counts them.
    pub(super) fn words(
        &self,
        doc: &Doc<'_>,
        mut visit: impl FnMut(usize, &str),
    ) -> Result<u32, Damaged> {
        let (mut folded, mut count) = (String::new(), 0);
        self.texts(doc, &mut |field, _, text| {
            for_each_word(text, |word| {
                fold_word(&text[word.range], &mut folded);
                if !folded.is_empty() {
                    count += 1;
                    visit(field, &folded);
                }
            });
        })?;
        Ok(count)
    }

    /// The stem of a folded word, if the field is stemmed.
    pub(super) fn stem<'w>(&self, field: usize, word: &'w str) -> Option<Cow<'w, str>> {
        self.stemmers.get(field)?.as_ref().map(|stemmer| stemmer.stem(word))
    }
}

fn strings(
    value: Value<'_>,
    positions: &mut Vec<usize>,
    visit: &mut dyn FnMut(&[usize], &str),
) -> Result<(), Damaged> {
    match value {
        Value::Text(text) => visit(positions, str::from_utf8(text).map_err(|_| Damaged)?),
        Value::List(_) if positions.len() >= MAX_DEPTH => return Err(Damaged),
        Value::List(mut list) => {
            let mut position = 0;
            while let Some(element) = list.next()? {
                positions.push(position);
                strings(element, positions, visit)?;
                positions.pop();
                position += 1;
            }
        }
        _ => {}
    }
    Ok(())
}
