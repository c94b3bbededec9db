//! Sorts many items by byte strings stored elsewhere. Comparing the strings directly would miss the
//! processor's cache at nearly every step, so the sort uses copies of eight bytes at a time.

/// Fewer items than this are sorted directly, since their bytes fit in the cache.
const MIN_ITEMS: usize = 256;
/// Items that share a prefix of this length are compared directly.
const MAX_PREFIX_LEN: usize = 64;

pub(crate) fn by_bytes<'b, T: Copy>(items: &mut [T], bytes: &impl Fn(&T) -> &'b [u8]) {
    if items.len() < MIN_ITEMS {
        return items.sort_unstable_by_key(bytes);
    }
    if items.is_sorted_by_key(bytes) {
        return;
    }
    let mut keyed = Vec::from_iter(items.iter().map(|&item| (0, item)));
    from_depth(&mut keyed, 0, bytes);
    items.iter_mut().zip(keyed).for_each(|(item, (_, sorted))| *item = sorted);
}

fn from_depth<'b, T>(items: &mut [(u64, T)], depth: usize, bytes: &impl Fn(&T) -> &'b [u8]) {
    if items.len() < 8 || depth == MAX_PREFIX_LEN {
        return items.sort_unstable_by_key(|(_, item)| bytes(item));
    }
    for (word, item) in &mut *items {
        let rest = bytes(item).get(depth..).unwrap_or_default();
        *word = u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        }));
    }
    items.sort_unstable_by_key(|(word, _)| *word);
    for run in items.chunk_by_mut(|a, b| a.0 == b.0) {
        from_depth(run, depth + 8, bytes);
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    #[test]
    fn gives_the_order_of_plain_comparison() {
        let random = &mut Rng::with_seed(1);
        for shared in [0, 7, 8, 70] {
            let mut text = || {
                let tail = Vec::from_iter((0..random.usize(..20)).map(|_| random.u8(..2)));
                [vec![0; shared], tail].concat()
            };
            let texts = Vec::from_iter((0..3_000).map(|_| text()));
            let mut sorted = Vec::from_iter(texts.iter().map(Vec::as_slice));
            let mut expected = sorted.clone();
            super::by_bytes(&mut sorted, &|text| text);
            expected.sort_unstable();
            assert_eq!(sorted, expected);
        }
    }
}
