//! Compares a search index with the documents, one segment at a time.
//!
//! The words that the index has for a document, and those that it should have, are each added
//! up as hashes. That names the document without turning the index around.
//!
//! An index that another analyser built has other words. Of such an index, only the agreement
//! of its parts with each other is checked, and that its documents exist.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::analyser::Analyser;
use super::layout::{self, LengthReader, SearchTable, Term};
use crate::engine::catalog::SearchIndex;
use crate::engine::{CollectionReader, ReportProblem};
use crate::error::Result;
use crate::model::key::KeyRange;

fn hash(term: Term<'_>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(term)
}

/// Gives each problem to `report`, with the key of its document, and counts the postings.
pub(super) fn check(
    reader: &CollectionReader<'_>,
    index: &SearchIndex,
    report: &mut ReportProblem<'_>,
) -> Result<u64> {
    let collection = &*reader.collection;
    let analyser = Analyser::new(collection, index)?;
    let (documents, stored) =
        (reader.table(collection.table)?, SearchTable(reader.table(index.table)?));
    let is_current = index.is_current();
    let words_of = |id: &[u8], record: &[u8]| {
        // A malformed record has been noted already.
        if !is_current || collection.is_malformed(record) {
            return None;
        }
        let mut sum = 0u64;
        let add = |term: Term<'_>| sum = sum.wrapping_add(hash(term));
        let len = collection.read(id, record, |doc| analyser.terms(doc, add));
        Some((len.ok()?, sum))
    };

    let (mut postings, mut total, mut numbers, mut blocks) = (0, 0, 0, 0);
    let mut lengths = LengthReader::new(&stored);
    for segment in stored.segments()? {
        let mut sums = vec![0u64; 1 << 16];
        stored.blocks(segment, |term, last, block| {
            let hash = hash(term);
            blocks += 1;
            layout::decode_postings(block, last, |place, count| {
                let sum = &mut sums[usize::from(place)];
                *sum = sum.wrapping_add(hash.wrapping_mul(count.into()));
                postings += 1;
            })
        })?;
        let mut next = layout::number(segment, 0);
        while next <= layout::number(segment, u16::MAX)
            && let Some(number) = stored.number_from(next, false)?
            && (next..=layout::number(segment, u16::MAX)).contains(&number)
        {
            let (id, len) = (stored.id_of(number)?, lengths.of(number)?);
            let found = (len, std::mem::take(&mut sums[usize::from(number as u16)]));
            match documents.get(&id)? {
                None => report(Some(&id), "an entry points to a missing document"),
                Some(record) => {
                    let has_no_words = found.1 == 0;
                    let differs =
                        words_of(&id, &record).map_or(has_no_words, |words| words != found);
                    if differs || stored.number_of(&id)? != Some(number) {
                        report(Some(&id), "the words do not match the document");
                    }
                }
            }
            (next, total, numbers) = (number + 1, total + u64::from(len), numbers + 1);
        }
        if sums.iter().any(|&sum| sum != 0) {
            report(None, "some words belong to no document");
        }
    }
    if stored.counts()? != [numbers, blocks] {
        report(None, "some entries belong to no document");
    }
    if stored.total()? != total {
        report(None, "the total of words is wrong");
    }

    let mut rows = documents.scan(vec![KeyRange::ALL], false);
    while is_current && let Some(row) = rows.next()? {
        if stored.number_of(&row.key)?.is_none()
            && words_of(&row.key, &row.value).is_some_and(|(len, _)| len > 0)
        {
            report(Some(&row.key), "its words are missing");
        }
    }
    Ok(postings)
}
