//! Extracts the strings and index terms from a document's `fts` fields.

use std::borrow::Cow;

use super::layout::Term;
use crate::engine::catalog::{Collection, SearchIndex, TextField};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, MAX_DEPTH, Value};
use crate::model::document::Doc;
use crate::model::text::{Stemmer, Tokenizer};

pub(crate) struct Analyser {
    pub(super) fields: Vec<TextField>,
    stemmers: Vec<Option<Stemmer>>,
}

impl Analyser {
    /// Fails if this build lacks a stemmer that the index needs.
    pub(crate) fn new(collection: &Collection, index: &SearchIndex) -> Result<Self> {
        let refuse = |reason| {
            Error::schema(collection.name(), format!("search index {}: {reason}", index.name))
        };
        let stemmers = index.fields.iter().map(|field| field.stem.as_deref().map(Stemmer::new));
        let stemmers = stemmers.map(Option::transpose).collect::<Result<_, _>>().map_err(refuse)?;
        Ok(Self { fields: index.fields.clone(), stemmers })
    }

    /// Calls `visit` with each string, after its field number and its position in each enclosing list.
    pub(super) fn texts(
        &self,
        doc: &Doc<'_>,
        visit: &mut dyn FnMut(usize, &[usize], &str),
    ) -> Result<(), Damaged> {
        for (number, field) in self.fields.iter().enumerate() {
            field.selector.each_with_positions(doc, &mut |value, trail| {
                let mut positions = trail.iter().map(|&(_, position)| position).collect();
                strings(value, &mut positions, &mut |at, text| visit(number, at, text))
            })?;
        }
        Ok(())
    }

    /// Calls `visit` with each term of the index, stems included, as often as it occurs. Returns the
    /// length of the document in words.
    pub(super) fn terms(
        &self,
        doc: &Doc<'_>,
        mut visit: impl FnMut(Term<'_>),
    ) -> Result<u32, Damaged> {
        let (mut tokenizer, mut len) = (Tokenizer::default(), 0);
        self.texts(doc, &mut |field, _, text| {
            tokenizer.for_each(text, |token, word| {
                let is_variant = token.role.is_variant();
                len += u32::from(token.role.is_word());
                visit(Term { text: word.as_bytes(), field, is_stem: false, is_variant });
                if let Some(stem) = self.stem(field, word) {
                    visit(Term { text: stem.as_bytes(), field, is_stem: true, is_variant });
                }
            });
        })?;
        Ok(len)
    }

    /// Returns the stem of a folded token, if the field is stemmed. An e-mail address is its own stem.
    pub(super) fn stem<'w>(&self, field: usize, word: &'w str) -> Option<Cow<'w, str>> {
        let stemmer = self.stemmers.get(field)?.as_ref()?;
        Some(if word.contains('@') { word.into() } else { stemmer.stem(word) })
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
