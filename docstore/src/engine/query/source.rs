//! Opens an access path or a search as a row source, which is a stream of candidate documents. It starts
//! at the beginning, or at a sort position.

use super::access_path::{AccessPath, Prefix, RangeScan, ScanOrder, ScanTarget, Scans, Sorting};
use super::index_scan::{IdOrderScan, IndexScan, PrefixSize};
use super::merge::MergedScan;
use super::planner::EntryCounter;
use super::search_scan::{RankedScan, UnrankedScan};
use super::sorter::SortPosition;
use crate::backend::Scan;
use crate::engine::CollectionReader;
use crate::engine::search::{Clause, Pattern, Scorer};
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// The most ids that are collected from an access path to prefilter a search.
const MAX_PREFILTER: usize = 1 << 16;

#[expect(clippy::large_enum_variant, reason = "there is one for each query, mostly the largest")]
pub(super) enum RowSource<'a> {
    Documents(Scan<'a>),
    Index(usize, IndexScan<'a>),
    /// The entries of one value in a path index.
    Paths(Scan<'a>),
    ById(IdOrderScan<'a>),
    Ranked(RankedScan<'a>),
    Unranked(UnrankedScan<'a>),
}

/// Everything needed to open a row source, or to reopen it, without the transaction.
#[derive(Clone)]
pub(super) enum SourceSpec<'a> {
    AccessPath(AccessPath, Scans<'a>),
    Search { scorer: Scorer<'a>, ranked: bool },
}

impl<'a> SourceSpec<'a> {
    pub(super) fn new(
        reader: &CollectionReader<'a>,
        search: &[Clause],
        mut access: AccessPath,
        ranked: bool,
    ) -> Result<Self> {
        if search.is_empty() {
            return access.take_scans(reader).map(|scans| Self::AccessPath(access, scans));
        }
        let mut scorer = Scorer::new(reader, Pattern::compile(search, &reader.collection)?)?;
        if !access.used.is_empty() {
            let mut counter = EntryCounter::new(reader, &access)?;
            counter.count_to(MAX_PREFILTER.min(scorer.max_hits / 2))?;
            if counter.is_complete() {
                let scans = access.take_scans(reader)?;
                let mut scan = IdOrderScan::new(scans, &[], Some(MAX_PREFILTER));
                let ids = std::iter::from_fn(|| scan.next(&reader.collection).transpose());
                scorer.restrict_to(&ids.collect::<Result<Vec<_>>>()?)?;
            }
        }
        Ok(Self::Search { scorer, ranked })
    }

    /// Returns whether the candidates come straight from the documents' table.
    pub(super) fn scans_documents(&self) -> bool {
        matches!(self.only_scan(), Some(RangeScan { target: ScanTarget::Documents, .. }))
    }

    /// Returns a secondary index's position and ranges, if each entry in them is a distinct candidate.
    pub(super) fn index_ranges(&self) -> Option<(usize, &[KeyRange])> {
        match self.only_scan()? {
            RangeScan { target: ScanTarget::Index(index), ranges, .. } => Some((*index, ranges)),
            _ => None,
        }
    }

    fn only_scan(&self) -> Option<&RangeScan> {
        match self {
            Self::AccessPath(access, scans) if access.scan_order == ScanOrder::ByKey => {
                scans.first().map(|(scan, _)| scan)
            }
            _ => None,
        }
    }

    /// Opens a source that yields every candidate past `after`, and possibly some earlier ones. `needed`
    /// is the most matches that will be read, and `exact` means that every candidate is a match.
    pub(super) fn open(
        self,
        after: Option<&SortPosition>,
        needed: Option<usize>,
        exact: bool,
    ) -> RowSource<'a> {
        let (access, scans) = match self {
            Self::AccessPath(access, scans) => (access, scans),
            Self::Search { scorer, ranked: false } => {
                return RowSource::Unranked(UnrankedScan::new(scorer));
            }
            Self::Search { scorer, ranked: true } => {
                let after = after.map(|position| (position.id.clone(), position.score));
                return RowSource::Ranked(RankedScan::new(scorer, after, needed, exact));
            }
        };
        let (in_order, backward) = (access.sorting == Sorting::None, access.backward);
        if access.scan_order == ScanOrder::ById {
            let after = after.filter(|_| in_order).map_or(&[][..], |position| &position.id);
            let needed = needed.filter(|_| exact && in_order);
            return RowSource::ById(IdOrderScan::new(scans, after, needed));
        }
        let (RangeScan { target, mut ranges, .. }, table) =
            scans.into_iter().next().expect("an access path has a scan");
        let ScanTarget::Index(index) = target else {
            if let Some(after) = after {
                let whole = Prefix::default();
                seek(&access, access.prefixes.first().unwrap_or(&whole), &mut ranges, after);
            }
            let scan = table.table.scan(ranges, backward);
            let is_paths = target != ScanTarget::Documents;
            return if is_paths { RowSource::Paths(scan) } else { RowSource::Documents(scan) };
        };
        let open = |prefix: &Prefix, mut ranges: Vec<KeyRange>| {
            let run = after.and_then(|after| seek(&access, prefix, &mut ranges, after));
            let scan = table.scan(ranges, backward);
            let size = PrefixSize { columns: access.equalities, len: prefix.keys.len() };
            match access.scan_order {
                ScanOrder::TiesReversed => {
                    IndexScan::ties_reversed(scan, run.map(|run| table.scan(run, !backward)), size)
                }
                _ => IndexScan::ByKey(scan, size),
            }
        };
        if let [prefix] = &access.prefixes[..] {
            return RowSource::Index(index, open(prefix, ranges));
        }
        let (each, mut ranges) = (ranges.len() / access.prefixes.len(), ranges.into_iter());
        let prefixes = access.prefixes.iter();
        let scans = prefixes.map(|prefix| open(prefix, ranges.by_ref().take(each).collect()));
        let ids_descending = backward != (access.scan_order == ScanOrder::TiesReversed);
        let merge = MergedScan::new(scans.collect(), backward, ids_descending);
        RowSource::Index(index, IndexScan::Merged(Box::new(merge)))
    }
}

/// Removes from the ranges what precedes the position. With `TiesReversed`, the entries that tie with the
/// position are removed too, and the ranges of those still to be read are returned.
///
/// The ranges only shrink, so a forged position cannot bypass the conditions that they enforce.
fn seek(
    access: &AccessPath,
    prefix: &Prefix,
    ranges: &mut Vec<KeyRange>,
    after: &SortPosition,
) -> Option<Vec<KeyRange>> {
    let within = |ranges: &[KeyRange], bound: KeyRange| -> Vec<_> {
        ranges.iter().filter_map(|range| range.intersection(&bound)).collect()
    };
    let sort_keys = access.sort_keys.as_deref()?;
    let Prefix { keys: mut values, mut is_unique } = prefix.clone();
    for value in sort_keys.iter().filter_map(|&i| after.values.get(i)) {
        is_unique &= value[..] != [key::NULL];
        // Shortened values are ordered only by their prefix, so the prefix alone defines the run.
        if value.len() > key::PREFIX_LEN && access.sorting != Sorting::None {
            values.extend_from_slice(&value[..key::PREFIX_LEN]);
            break;
        }
        values.extend_from_slice(value);
    }
    let has_id = access.sorting == Sorting::None && !is_unique;
    let entry = [&values[..], if has_id { &after.id } else { &[] }].concat();
    if access.scan_order != ScanOrder::TiesReversed {
        *ranges = within(ranges, KeyRange::onward(entry, access.backward));
        return None;
    }
    let run = within(ranges, KeyRange::prefix(values.clone()));
    let mut beyond = KeyRange::ALL;
    beyond.trim_through(&values, access.backward);
    *ranges = within(ranges, beyond);
    Some(within(&run, KeyRange::onward(entry, !access.backward)))
}
