//! Finds the part of a string that an update has changed, so that the rest is tokenised only once.
//!
//! The part is cut out only at points that no token spans or depends on.

use std::ops::Range;

/// Returns the byte ranges of the old and the new string outside of which both have the same tokens.
pub(super) fn changed_ranges(old: &str, new: &str) -> [Range<usize>; 2] {
    if old == new {
        return [0..0, 0..0];
    }
    // The token of an e-mail address may come only with the word after it.
    if old.contains('@') || new.contains('@') {
        return [0..old.len(), 0..new.len()];
    }
    let (old, new) = (old.as_bytes(), new.as_bytes());
    let is_cut = |pair: &[u8]| pair[0].is_ascii_whitespace() && pair[1].is_ascii_alphanumeric();
    let head = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    let start = old[..head].windows(2).rposition(is_cut).map_or(0, |space| space + 1);
    let from_end = old[start..].iter().rev().zip(new[start..].iter().rev());
    let tail = &old[old.len() - from_end.take_while(|(a, b)| a == b).count()..];
    let kept = tail.windows(2).position(is_cut).map_or(0, |space| tail.len() - space - 1);
    [start..old.len() - kept, start..new.len() - kept]
}
