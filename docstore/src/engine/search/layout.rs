//! The keys and values of a search index's table. `docs/file-format.md` specifies the bytes.
//!
//! Each document with any words has a number, and 65,536 numbers make a segment. A document's place is
//! its offset in the segment. Keys start with the segment, so a search needs memory for one segment at a
//! time, and new documents touch only the pages of the last segment.

use std::ops::Range;

use crate::backend::{Bytes, Scan, Table};
use crate::engine::catalog::read_counter;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, push_varint, take_varint};
use crate::model::key::{KeyRange, successor};

pub(super) const TOTAL_KEY: &[u8] = &[0];
const NUMBER: u8 = 1;
const ID: u8 = 2;
const LENGTHS: u8 = 3;
const POSTINGS: u8 = 4;
const POSITIONS: u8 = 5;
/// How many kinds of entry there are. The first byte of a key is its kind.
pub(super) const KINDS: usize = POSITIONS as usize + 1;

/// Follows the text of a term that is a variant. No token has this byte, or a zero.
const VARIANT: u8 = 1;

/// The lengths of this many documents share an entry.
pub(super) const LENGTHS_PER_BLOCK: u64 = 256;

/// A document's place in its segment, and how often a term occurs in the document.
pub(super) type Posting = (u16, u32);

pub(super) fn number(segment: u32, place: u16) -> u64 {
    u64::from(segment) << 16 | u64::from(place)
}

pub(super) fn split_number(number: u64) -> (u32, u16) {
    ((number >> 16) as u32, number as u16)
}

pub(super) fn number_bytes(number: u64) -> Vec<u8> {
    number.to_be_bytes()[2..].to_vec()
}

fn read_number(bytes: &[u8]) -> Result<u64> {
    let number = bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
    if bytes.len() == 6 { Ok(number) } else { Err(malformed()) }
}

pub(super) fn number_key(id: &[u8]) -> Vec<u8> {
    [&[NUMBER], id].concat()
}

fn numbered_key(kind: u8, number: u64) -> [u8; 7] {
    let [_, mut key @ ..] = number.to_be_bytes();
    key[0] = kind;
    key
}

pub(super) fn id_key(number: u64) -> [u8; 7] {
    numbered_key(ID, number)
}

pub(super) fn positions_key(number: u64) -> [u8; 7] {
    numbered_key(POSITIONS, number)
}

pub(super) fn lengths_key(number: u64) -> [u8; 6] {
    let [key @ .., _] = numbered_key(LENGTHS, number);
    key
}

/// A word or a stem in one field.
#[derive(Clone, Copy, Hash)]
pub(super) struct Term<'a> {
    pub(super) text: &'a [u8],
    pub(super) field: usize,
    pub(super) is_stem: bool,
    /// The term is an alternative spelling of the document's text, or an e-mail address.
    pub(super) is_variant: bool,
}

impl<'a> Term<'a> {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.text.len() + 3);
        self.push_to(&mut bytes);
        bytes
    }

    pub(super) fn push_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.text);
        out.extend(self.is_variant.then_some(VARIANT));
        out.extend([0, 2 * self.field as u8 + u8::from(self.is_stem)]);
    }

    pub(super) fn from_bytes(bytes: &'a [u8]) -> Result<Self> {
        let [ref marked @ .., 0, slot] = *bytes else { return Err(malformed()) };
        let text = marked.strip_suffix(&[VARIANT]).unwrap_or(marked);
        let (field, is_stem) = (usize::from(slot / 2), slot % 2 == 1);
        Ok(Self { text, field, is_stem, is_variant: text.len() < marked.len() })
    }
}

/// A range of encoded terms.
pub(super) type TermRange = Range<Vec<u8>>;

/// Returns the range of the terms that have this text or, with `is_prefix`, that start with it.
pub(super) fn term_range(text: &[u8], is_prefix: bool) -> TermRange {
    // UTF-8 never has the byte `FF`.
    text.to_vec()..[text, &[if is_prefix { 0xFF } else { VARIANT + 1 }]].concat()
}

/// Returns the key prefix of a segment's postings for the encoded terms that start with `term`.
pub(super) fn postings_prefix(segment: u32, term: &[u8]) -> Vec<u8> {
    [&[POSTINGS][..], &segment.to_be_bytes(), term].concat()
}

/// Returns the range of the keys of a segment's postings for these terms.
pub(super) fn postings_range(segment: u32, terms: &TermRange) -> KeyRange {
    let [start, end] = [&terms.start, &terms.end].map(|term| postings_prefix(segment, term));
    KeyRange::Span { start, end: Some(end) }
}

/// Returns the term of a block of postings, and the last place that belongs in the block.
pub(super) fn split_postings_key(key: &[u8]) -> Result<(Term<'_>, u16)> {
    let [POSTINGS, _, _, _, _, ref term @ .., high, low] = *key else { return Err(malformed()) };
    Ok((Term::from_bytes(term)?, u16::from_be_bytes([high, low])))
}

/// Appends a posting. `next` is the place after that of the previous posting, and is advanced.
#[inline]
fn push_posting(out: &mut Vec<u8>, next: &mut u32, (place, count): Posting) {
    push_varint(out, ((u32::from(place) - *next) << 1 | u32::from(count > 1)) as usize);
    if count > 1 {
        push_varint(out, count as usize);
    }
    *next = u32::from(place) + 1;
}

/// The inverse of `push_posting`. The posting's place may be at most `last`.
#[inline(always)]
fn take_posting(block: &mut &[u8], next: &mut u32, last: u16) -> Result<Posting, Damaged> {
    let head = take_varint(block)?;
    let count = if head & 1 == 0 { 1 } else { take_varint(block)? };
    let place = *next + (head >> 1);
    *next = place + 1;
    if place <= last.into() { Ok((place as u16, count)) } else { Err(Damaged) }
}

pub(super) fn encode_postings(postings: &[Posting]) -> Vec<u8> {
    let (mut out, mut next) = (Vec::with_capacity(postings.len() + 4), 0);
    postings.iter().for_each(|&posting| push_posting(&mut out, &mut next, posting));
    out
}

#[inline]
pub(super) fn decode_postings(
    mut block: &[u8],
    last: u16,
    mut visit: impl FnMut(u16, u32),
) -> Result<()> {
    let mut next = 0;
    while !block.is_empty() {
        let Ok((place, count)) = take_posting(&mut block, &mut next, last) else {
            return Err(malformed());
        };
        visit(place, count);
    }
    Ok(())
}

/// Returns a copy of the block with one posting set, or removed if its count is zero, and the number of
/// postings in the copy. Only that posting and the next are encoded again.
pub(super) fn set_posting(block: &[u8], last: u16, new: Posting) -> Result<(Vec<u8>, usize)> {
    let splice = || {
        let (mut rest, mut next, mut len) = (block, 0, usize::from(new.1 > 0));
        let (mut head_len, mut after_head, mut following) = (0, 0, None);
        while following.is_none() && !rest.is_empty() {
            let posting = take_posting(&mut rest, &mut next, last)?;
            if posting.0 < new.0 {
                (head_len, after_head, len) = (block.len() - rest.len(), next, len + 1);
            } else if posting.0 > new.0 {
                (following, len) = (Some(posting), len + 1);
            }
        }
        let mut out = Vec::with_capacity(block.len() + 8);
        out.extend_from_slice(&block[..head_len]);
        for posting in (new.1 > 0).then_some(new).into_iter().chain(following) {
            push_posting(&mut out, &mut after_head, posting);
        }
        out.extend_from_slice(rest);
        while !rest.is_empty() {
            take_posting(&mut rest, &mut next, last)?;
            len += 1;
        }
        Ok((out, len))
    };
    splice().map_err(|Damaged| malformed())
}

pub(super) fn length_in(block: &[u8], number: u64) -> u32 {
    let lengths = block.as_chunks().0;
    lengths.get((number % LENGTHS_PER_BLOCK) as usize).map_or(0, |&bytes| u32::from_le_bytes(bytes))
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::corrupt("a search index has a malformed entry")
}

/// Read access to a search index's table.
#[derive(Clone)]
pub(super) struct SearchTable<'a>(pub(super) Table<'a>);

impl<'a> SearchTable<'a> {
    /// Returns the total number of words in all documents.
    pub(super) fn total(&self) -> Result<u64> {
        read_counter(&self.0, TOTAL_KEY)
    }

    pub(super) fn number_of(&self, id: &[u8]) -> Result<Option<u64>> {
        self.0.get(&number_key(id))?.map(|number| read_number(&number)).transpose()
    }

    pub(super) fn id_of(&self, number: u64) -> Result<Bytes<'a>> {
        let lost = || Error::corrupt("a search index has words of a document that it lacks");
        self.0.get(&id_key(number))?.ok_or_else(lost)
    }

    /// Returns the first document number in use from `start` on or, with `backward`, the last.
    pub(super) fn number_from(&self, start: u64, backward: bool) -> Result<Option<u64>> {
        let range = KeyRange::Span { start: id_key(start).to_vec(), end: Some(vec![ID + 1]) };
        let found = self.0.scan(vec![range], backward).next()?;
        found.map(|entry| read_number(entry.key.get(1..).unwrap_or_default())).transpose()
    }

    /// Returns the segments that hold any document.
    pub(super) fn segments(&self) -> Result<Vec<u32>> {
        let (mut segments, mut start) = (Vec::new(), Some(0));
        while let Some(first) = start
            && let Some(found) = self.number_from(number(first, 0), false)?
        {
            let segment = split_number(found).0.max(first);
            segments.push(segment);
            start = segment.checked_add(1);
        }
        Ok(segments)
    }

    /// Returns the last place and the content of the block for `place`, among the keys with `prefix`.
    pub(super) fn block(&self, prefix: &[u8], place: u16) -> Result<Option<(u16, Bytes<'a>)>> {
        let start = [prefix, &place.to_be_bytes()].concat();
        let range = KeyRange::Span { start, end: successor(prefix.to_vec()) };
        let Some(entry) = self.0.scan(vec![range], false).next()? else { return Ok(None) };
        match split_postings_key(&entry.key)?.1 {
            last if last >= place => Ok(Some((last, entry.value))),
            _ => Err(malformed()),
        }
    }

    /// Visits all the blocks of a segment.
    pub(super) fn blocks(
        &self,
        segment: u32,
        visit: impl FnMut(Term<'_>, u16, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.blocks_in(KeyRange::prefix(postings_prefix(segment, &[])), visit)
    }

    /// Visits the blocks in a range of keys, each with its term and its last place.
    pub(super) fn blocks_in(
        &self,
        range: KeyRange,
        mut visit: impl FnMut(Term<'_>, u16, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut blocks = self.0.scan(vec![range], false);
        let visited = blocks.find(|key, block| {
            let (term, last) = split_postings_key(key)?;
            visit(term, last, block).map(|()| false)
        });
        visited.map(drop)
    }

    /// Returns how many documents have a number, how many blocks of postings there are, and how many
    /// documents have positions.
    pub(super) fn counts(&self) -> Result<[u64; 3]> {
        let count = |kind| self.0.scan(vec![KeyRange::prefix(vec![kind])], false).skip(usize::MAX);
        Ok([count(NUMBER)? as u64, count(POSTINGS)? as u64, count(POSITIONS)? as u64])
    }
}

/// Looks up numbered entries of one kind. It steps to an entry that closely follows the previous one,
/// which is several times faster than descending the B-tree.
struct EntryReader<'a> {
    table: Table<'a>,
    previous: Option<u64>,
    scan: Option<Scan<'a>>,
}

impl<'a> EntryReader<'a> {
    const MAX_STEPS: u64 = 4;

    fn new(stored: &SearchTable<'a>) -> Self {
        Self { table: stored.0.clone(), previous: None, scan: None }
    }

    fn get(&mut self, number: u64, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        let steps = self.previous.replace(number).and_then(|previous| number.checked_sub(previous));
        let scan = self.scan.take();
        if !matches!(steps, Some(1..=Self::MAX_STEPS)) {
            return self.table.get(key);
        }
        let rest = || KeyRange::Span { start: key.to_vec(), end: Some(vec![key[0] + 1]) };
        let mut scan = scan.unwrap_or_else(|| self.table.scan(vec![rest()], false));
        let found = scan.find(|other, _| Ok(other >= key))?.filter(|entry| *entry.key == *key);
        // After a miss, the scan has passed an entry that may be wanted next.
        self.scan = found.is_some().then_some(scan);
        Ok(found.map(|entry| entry.value))
    }
}

/// Reads the lengths of documents. It caches one block, so ascending numbers are fastest.
pub(super) struct LengthReader<'a> {
    entries: EntryReader<'a>,
    block: Option<(u64, Option<Bytes<'a>>)>,
}

impl<'a> LengthReader<'a> {
    pub(super) fn new(stored: &SearchTable<'a>) -> Self {
        Self { entries: EntryReader::new(stored), block: None }
    }

    #[inline]
    pub(super) fn of(&mut self, number: u64) -> Result<u32> {
        let wanted = number / LENGTHS_PER_BLOCK;
        let (_, block) = match &mut self.block {
            Some(known) if known.0 == wanted => known,
            slot => slot.insert((wanted, self.entries.get(wanted, &lengths_key(number))?)),
        };
        Ok(length_in(block.as_deref().unwrap_or_default(), number))
    }
}

/// Reads the encoded positions of documents. Ascending numbers are fastest.
pub(super) struct PositionsReader<'a>(EntryReader<'a>);

impl<'a> PositionsReader<'a> {
    pub(super) fn new(stored: &SearchTable<'a>) -> Self {
        Self(EntryReader::new(stored))
    }

    pub(super) fn get(&mut self, number: u64) -> Result<Option<Bytes<'a>>> {
        self.0.get(number, &positions_key(number))
    }

    /// The number must come from a posting.
    pub(super) fn of(&mut self, number: u64) -> Result<Bytes<'a>> {
        let lost = || Error::corrupt("a search index lacks the positions of a document's words");
        self.get(number)?.ok_or_else(lost)
    }
}
