//! Compares a search index with the documents, one segment at a time.
//!
//! For each document, the hashes of its stored terms are summed and compared with the sum for its actual
//! terms. This finds a mismatched document without regrouping the postings by document. Its
//! positions are encoded again, and compared with the stored bytes.
//!
//! An outdated index has other terms, so the check covers only its internal consistency and that its
//! documents exist.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::analyser::Analyser;
use super::layout::{self, LengthReader, PositionsReader, SearchTable, Term};
use super::terms::TermChanges;
use crate::engine::CheckContext;
use crate::engine::catalog::{ABANDONED, SearchIndex, with_version};
use crate::error::Result;
use crate::model::key::KeyRange;

/// The memory after which the terms that are kept to encode positions are dropped.
const MAX_TERMS_SIZE: usize = 4 << 20;

fn hash(term: Term<'_>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(term)
}

pub(super) fn check(index: &SearchIndex, context: &mut CheckContext<'_>) -> Result<()> {
    let CheckContext { reader, report, entries, .. } = context;
    let (collection, is_current) = (&*reader.collection, index.is_current());
    if !is_current && index.analyser == ABANDONED {
        return Ok(());
    }
    let mut report = |key: Option<&[u8]>, problem: &str| match is_current {
        true => report(key, problem),
        false => report(key, &with_version(problem, &index.analyser)),
    };
    let analyser = Analyser::new(collection, index)?;
    let documents = reader.table(collection.table)?;
    let stored = SearchTable(reader.table(index.table)?);
    let len_and_sum = |id: &[u8], record: &[u8]| {
        // The check of the documents reports a malformed record.
        if !is_current || collection.is_malformed(record) {
            return None;
        }
        let mut sum = 0u64;
        let add = |term: Term<'_>| sum = sum.wrapping_add(hash(term));
        let len = collection.read(id, record, |doc| analyser.terms(doc, add));
        Some((len.ok()?, sum))
    };
    let mut terms = TermChanges::new(&analyser);
    let mut positions_of = |id: &[u8], record: &[u8]| {
        if terms.size() > MAX_TERMS_SIZE {
            terms = TermChanges::new(&analyser);
        }
        let added = collection.read(id, record, |doc| terms.add(&analyser, 0, &[], Some(doc)));
        added.map(|_| terms.positions())
    };

    let (mut postings, mut total, mut numbers, mut blocks) = (0, 0, 0, 0);
    let (mut lengths, mut positions) = (LengthReader::new(&stored), PositionsReader::new(&stored));
    let mut with_positions = 0;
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
            let sum = std::mem::take(&mut sums[usize::from(number as u16)]);
            let stored_positions = if is_current { positions.get(number)? } else { None };
            with_positions += u64::from(stored_positions.is_some());
            match documents.get(&id)? {
                None => report(Some(&id), "an entry points to a missing document"),
                Some(record) => {
                    let actual = len_and_sum(&id, &record);
                    let differs = actual.map_or(sum == 0, |actual| actual != (len, sum));
                    if differs || stored.number_of(&id)? != Some(number) {
                        report(Some(&id), "the words do not match the document");
                    } else if actual.is_some()
                        && stored_positions.as_deref() != Some(&positions_of(&id, &record)?)
                    {
                        report(Some(&id), "the positions of the words do not match the document");
                    }
                }
            }
            (next, total, numbers) = (number + 1, total + u64::from(len), numbers + 1);
        }
        if sums.iter().any(|&sum| sum != 0) {
            report(None, "some words belong to no document");
        }
    }
    let [all_numbers, all_blocks, all_positions] = stored.counts()?;
    if (all_numbers, all_blocks) != (numbers, blocks)
        || is_current && all_positions != with_positions
    {
        report(None, "some entries belong to no document");
    }
    if stored.total()? != total {
        report(None, "the total of words is wrong");
    }

    let mut rows = documents.scan(vec![KeyRange::ALL], false);
    while is_current && let Some(row) = rows.next()? {
        if stored.number_of(&row.key)?.is_none()
            && len_and_sum(&row.key, &row.value).is_some_and(|(len, _)| len > 0)
        {
            report(Some(&row.key), "its words are missing");
        }
    }
    *entries = postings;
    Ok(())
}
