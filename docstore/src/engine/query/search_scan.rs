//! Reads a search's hits, either best first or in index order, in bounded memory.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::engine::search::{PhraseFilter, Scorer};
use crate::error::Result;

/// How many hits one pass over the index ranks, at least and at most.
const MIN_BATCH: usize = 64;
const MAX_BATCH: usize = 1 << 18;

/// A document's key and its score.
pub(super) type ScoredKey = (Vec<u8>, f64);

fn best_first(a: &ScoredKey, b: &ScoredKey) -> Ordering {
    b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0))
}

/// Yields hits by descending score. Each pass over the index collects the next batch.
pub(super) struct RankedScan<'a> {
    scorer: Scorer<'a>,
    batch: usize,
    /// The current batch, to be popped.
    ready: Vec<ScoredKey>,
    /// The last hit of the batches so far.
    after: Option<ScoredKey>,
    ended: bool,
}

impl<'a> RankedScan<'a> {
    /// `needed` is the most hits that will be read, and `exact` means that none can fail a later test.
    pub(super) fn new(
        scorer: Scorer<'a>,
        after: Option<ScoredKey>,
        needed: Option<usize>,
        exact: bool,
    ) -> Self {
        let batch = match needed {
            Some(needed) if exact => needed.max(1),
            Some(needed) => needed.saturating_mul(4).max(MIN_BATCH),
            None => 1 << 12,
        };
        Self { scorer, batch: batch.min(MAX_BATCH), ready: Vec::new(), after, ended: false }
    }

    pub(super) fn next(&mut self) -> Result<Option<ScoredKey>> {
        if self.ready.is_empty() && !self.ended {
            let mut best = Vec::new();
            for &segment in &self.scorer.segments {
                self.add_best(segment, &mut best)?;
            }
            self.ended = best.len() < self.batch;
            self.after = best.last().cloned();
            best.reverse();
            (self.ready, self.batch) = (best, (16 * self.batch).clamp(MIN_BATCH, MAX_BATCH));
        }
        Ok(self.ready.pop())
    }

    /// Merges a segment's hits into `best`. An id costs a lookup, so only likely entrants get one.
    fn add_best(&self, segment: u32, best: &mut Vec<ScoredKey>) -> Result<()> {
        let mut hits = self.scorer.hits(segment)?;
        let ceiling = self.after.as_ref().map_or(f64::INFINITY, |after| after.1);
        let mut floor = best.get(self.batch - 1).map_or(f64::NEG_INFINITY, |last| last.1);
        hits.retain(|hit| (floor..=ceiling).contains(&hit.1));
        if !hits.is_empty()
            && let Some(mut filter) = self.scorer.phrase_filter(segment)?
        {
            hits = self.best_matches(hits, ceiling, &mut filter)?;
        }
        // A hit that ties with the previous batch may have been in it, so it cannot raise the floor.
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

    /// Returns hits that pass the filter, among them all that could enter the batch.
    fn best_matches(
        &self,
        hits: Vec<(u64, f64)>,
        ceiling: f64,
        filter: &mut PhraseFilter<'_>,
    ) -> Result<Vec<(u64, f64)>> {
        // Testing the best hits first usually fills the batch early. If it does not, the rest are tested
        // in the order of the index, which reads their positions faster.
        let most_tries = if hits.len() > 2 * self.batch { 256 + hits.len() / 8 } else { 0 };
        // Scores are not negative, so their bits sort as they do.
        let mut untested = BinaryHeap::from_iter(hits.iter().map(|hit| (hit.1.to_bits(), hit.0)));
        let (mut matches, mut missing, mut floor) = (Vec::new(), self.batch, 0);
        let mut test = |(bits, number), floor: &mut u64, is_best: bool| {
            let score = f64::from_bits(bits);
            if filter.accepts(number)? {
                matches.push((number, score));
                if is_best && score < ceiling && missing > 0 {
                    missing -= 1;
                    *floor = if missing == 0 { bits } else { 0 };
                }
            }
            Result::Ok(())
        };
        for _ in 0..most_tries {
            let Some(hit) = untested.pop().filter(|hit| hit.0 >= floor) else { break };
            test(hit, &mut floor, true)?;
        }
        let mut rest = untested.into_vec();
        rest.retain(|hit| hit.0 >= floor);
        rest.sort_unstable_by_key(|hit| hit.1);
        rest.into_iter().try_for_each(|hit| test(hit, &mut floor, false))?;
        Ok(matches)
    }
}

/// Yields hits in the order of the index.
pub(super) struct UnrankedScan<'a> {
    scorer: Scorer<'a>,
    segments: std::vec::IntoIter<u32>,
    hits: std::vec::IntoIter<(u64, f64)>,
    /// The test that `hits` must still pass.
    filter: Option<Box<PhraseFilter<'a>>>,
}

impl<'a> UnrankedScan<'a> {
    pub(super) fn new(scorer: Scorer<'a>) -> Self {
        let segments = scorer.segments.clone().into_iter();
        Self { segments, scorer, hits: Vec::new().into_iter(), filter: None }
    }

    /// Returns the next hit's document number and score, without looking up its id.
    pub(super) fn advance(&mut self) -> Result<Option<(u64, f64)>> {
        loop {
            for hit in &mut self.hits {
                if self.filter.as_mut().map_or(Ok(true), |filter| filter.accepts(hit.0))? {
                    return Ok(Some(hit));
                }
            }
            let Some(segment) = self.segments.next() else { return Ok(None) };
            let hits = self.scorer.hits(segment)?;
            if !hits.is_empty() {
                self.filter = self.scorer.phrase_filter(segment)?.map(Box::new);
                self.hits = hits.into_iter();
            }
        }
    }

    pub(super) fn next(&mut self) -> Result<Option<ScoredKey>> {
        let Some((number, score)) = self.advance()? else { return Ok(None) };
        Ok(Some((self.scorer.id_of(number)?.to_vec(), score)))
    }
}
