//! The documents that have a search's words, best first or in any order, in bounded memory.

use std::cmp::Ordering;

use crate::engine::search::Scorer;
use crate::error::Result;

/// How many hits one pass over the index ranks, at least and at most.
const LEAST_BATCH: usize = 64;
const MOST_BATCH: usize = 1 << 18;

/// A document's key and its score.
pub(super) type Scored = (Vec<u8>, f64);

fn best_first(a: &Scored, b: &Scored) -> Ordering {
    b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0))
}

/// Each pass over the index picks the best hits that are still to come.
pub(super) struct Ranked<'a> {
    scorer: Scorer<'a>,
    batch: usize,
    /// The current batch, to be popped.
    ready: Vec<Scored>,
    /// The last hit of the batches so far.
    after: Option<Scored>,
    ended: bool,
}

impl<'a> Ranked<'a> {
    /// `needed` is the most hits that will be asked for, and `exact` says that none of them
    /// can fail a later test.
    pub(super) fn new(
        scorer: Scorer<'a>,
        after: Option<Scored>,
        needed: Option<usize>,
        exact: bool,
    ) -> Self {
        let batch = match needed {
            Some(needed) if exact => needed.max(1),
            Some(needed) => needed.saturating_mul(4).max(LEAST_BATCH),
            None => 1 << 12,
        };
        Self { scorer, batch: batch.min(MOST_BATCH), ready: Vec::new(), after, ended: false }
    }

    pub(super) fn next(&mut self) -> Result<Option<Scored>> {
        if self.ready.is_empty() && !self.ended {
            let mut best = Vec::new();
            for &segment in &self.scorer.segments {
                self.add_best(segment, &mut best)?;
            }
            self.ended = best.len() < self.batch;
            self.after = best.last().cloned();
            best.reverse();
            (self.ready, self.batch) = (best, (16 * self.batch).clamp(LEAST_BATCH, MOST_BATCH));
        }
        Ok(self.ready.pop())
    }

    /// An id costs a lookup, so it is fetched only for a hit whose score may earn it a place.
    fn add_best(&self, segment: u32, best: &mut Vec<Scored>) -> Result<()> {
        let mut hits = self.scorer.hits(segment)?;
        let ceiling = self.after.as_ref().map_or(f64::INFINITY, |after| after.1);
        let mut floor = best.get(self.batch - 1).map_or(f64::NEG_INFINITY, |last| last.1);
        hits.retain(|hit| (floor..=ceiling).contains(&hit.1));
        // Those that tie with the last batch may have been in it, and fill no place for sure.
        let mut scores: Vec<_> =
            hits.iter().map(|hit| hit.1).filter(|&score| score < ceiling).collect();
        if scores.len() > self.batch {
            floor = *scores.select_nth_unstable_by(self.batch - 1, |a, b| b.total_cmp(a)).1;
        }
        for (number, score) in hits.into_iter().filter(|hit| hit.1 >= floor) {
            let hit = (self.scorer.id_of(number)?.to_vec(), score);
            if self.after.as_ref().is_none_or(|after| best_first(after, &hit).is_lt()) {
                best.push(hit);
            }
        }
        best.sort_by(best_first);
        best.truncate(self.batch);
        Ok(())
    }
}

/// The hits in the order of the index.
pub(super) struct Unranked<'a> {
    scorer: Scorer<'a>,
    segments: std::vec::IntoIter<u32>,
    hits: std::vec::IntoIter<(u64, f64)>,
}

impl<'a> Unranked<'a> {
    pub(super) fn new(scorer: Scorer<'a>) -> Self {
        Self { segments: scorer.segments.clone().into_iter(), scorer, hits: Vec::new().into_iter() }
    }

    /// The next hit's number and score.
    pub(super) fn advance(&mut self) -> Result<Option<(u64, f64)>> {
        while self.hits.len() == 0
            && let Some(segment) = self.segments.next()
        {
            self.hits = self.scorer.hits(segment)?.into_iter();
        }
        Ok(self.hits.next())
    }

    pub(super) fn next(&mut self) -> Result<Option<Scored>> {
        let Some((number, score)) = self.advance()? else { return Ok(None) };
        Ok(Some((self.scorer.id_of(number)?.to_vec(), score)))
    }
}
