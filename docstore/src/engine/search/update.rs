//! Computes the edits that changed documents make to a search index. Only `SearchEdits::write` writes.

use foldhash::HashMap;

use super::analyser::Analyser;
use super::layout::{self, LENGTHS_PER_BLOCK, LengthReader, Posting, SearchTable, TOTAL_KEY, Term};
use crate::backend::{Table, TableId, Transaction};
use crate::engine::catalog::{Collection, SearchIndex};
use crate::error::Result;
use crate::model::codec::Damaged;
use crate::model::document::Doc;

/// A block that reaches twice this many postings is split into blocks of this many. So changing a posting
/// rewrites only one small block, however common the word is.
const BLOCK_LEN: usize = 256;

#[derive(Default)]
pub(super) struct SearchEdits {
    removed: Vec<Vec<u8>>,
    /// Keys and values, in order of key.
    inserted: Vec<(Vec<u8>, Vec<u8>)>,
}

impl SearchEdits {
    pub(super) fn write(&self, transaction: &mut Transaction<'_>, table: TableId) -> Result<()> {
        self.removed.iter().try_for_each(|key| transaction.remove(table, key))?;
        // Each kind of entry is inserted separately, since only the last can be appended to the table.
        self.inserted.chunk_by(|a, b| a.0[0] == b.0[0]).try_for_each(|kind| {
            let entries = kind.iter().map(|(key, value)| (&key[..], &value[..]));
            transaction.insert_sorted(table, entries)
        })
    }
}

pub(super) struct SearchUpdate<'a> {
    collection: &'a Collection,
    analyser: Analyser,
    stored: SearchTable<'a>,
    /// The first document number that this update assigns, and the next one to assign.
    first_new: u64,
    next: u64,
    terms: TermChanges,
    /// The number and the new length in words of each document whose length changes.
    lengths: Vec<(u64, u32)>,
    total_change: i64,
    edits: SearchEdits,
}

/// The positions in `TermChanges::lists` of a word's term, and of its stem's.
type Slots = (usize, Option<usize>);

/// A word as a hash map key. Most words are stored inline, so that comparing them follows no pointer.
#[derive(Clone, PartialEq, Eq, Hash)]
enum WordKey {
    /// Padded with zeros, which no word has.
    Short([u64; 2]),
    Long(Box<str>),
}

impl WordKey {
    #[inline]
    fn new(word: &str) -> Self {
        let number =
            |part: &[u8]| part.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        match word.as_bytes().split_at(word.len().min(8)) {
            (low, high) if high.len() <= 8 => Self::Short([number(low), number(high)]),
            _ => Self::Long(word.into()),
        }
    }
}

#[derive(Default)]
struct TermChanges {
    /// A cache for each field: one map for its words, and one for their variants.
    words: Vec<[HashMap<WordKey, Slots>; 2]>,
    stems: HashMap<Vec<u8>, usize>,
    /// Each encoded term, with the documents that had or have it.
    lists: Vec<(Vec<u8>, Vec<Counts>)>,
    size: usize,
}

/// How often a term occurs in the document with this number, before and after the write.
struct Counts {
    number: u64,
    old_and_new: [u32; 2],
}

impl TermChanges {
    /// Counts the terms of the old (0) or new (1) version of a document, and returns its length in words.
    fn count(
        &mut self,
        analyser: &Analyser,
        doc: Option<&Doc<'_>>,
        number: u64,
        version: usize,
    ) -> Result<u32, Damaged> {
        let Some(doc) = doc else { return Ok(0) };
        analyser.tokens(doc, |field, word, is_variant| {
            let known = self.words[field][usize::from(is_variant)].get(&WordKey::new(word));
            let (plain, stem) =
                known.copied().unwrap_or_else(|| self.intern(analyser, field, word, is_variant));
            for list in [plain].into_iter().chain(stem) {
                let list = &mut self.lists[list].1;
                if list.last().is_none_or(|last| last.number != number) {
                    list.push(Counts { number, old_and_new: [0; 2] });
                    self.size += size_of::<Counts>();
                }
                list.last_mut().expect("one was pushed").old_and_new[version] += 1;
            }
        })
    }

    fn intern(&mut self, analyser: &Analyser, field: usize, word: &str, is_variant: bool) -> Slots {
        let term = |text: &str, is_stem| {
            Term { text: text.as_bytes(), field, is_stem, is_variant }.to_bytes()
        };
        let mut add = |term| {
            self.lists.push((term, Vec::new()));
            self.size += 200;
            self.lists.len() - 1
        };
        let plain = add(term(word, false));
        let stem = analyser.stem(field, word).map(|stem| {
            *self.stems.entry(term(&stem, true)).or_insert_with_key(|term| add(term.clone()))
        });
        self.words[field][usize::from(is_variant)].insert(WordKey::new(word), (plain, stem));
        (plain, stem)
    }
}

impl<'a> SearchUpdate<'a> {
    pub(super) fn new(
        collection: &'a Collection,
        index: &SearchIndex,
        table: Table<'a>,
    ) -> Result<Self> {
        let stored = SearchTable(table);
        let first_new = stored.number_from(0, true)?.map_or(0, |last| last + 1);
        let words = vec![Default::default(); index.fields.len()];
        Ok(Self {
            collection,
            analyser: Analyser::new(collection, index)?,
            stored,
            first_new,
            next: first_new,
            terms: TermChanges { words, ..TermChanges::default() },
            lengths: Vec::new(),
            total_change: 0,
            edits: SearchEdits::default(),
        })
    }

    /// Adds the change from a document's old record to its new one. Each document may be added only once.
    pub(super) fn add(&mut self, id: &[u8], old: Option<&[u8]>, new: Option<&[u8]>) -> Result<()> {
        let collection = self.collection;
        let damaged = |Damaged| collection.damaged(id);
        let old = old.map(|record| collection.upgraded(record)).transpose().map_err(damaged)?;
        let new = new.map(|record| collection.upgraded(record)).transpose().map_err(damaged)?;
        let old = old.as_ref().map(|record| record.doc(id)).transpose().map_err(damaged)?;
        let new = new.as_ref().map(|record| record.doc(id)).transpose().map_err(damaged)?;
        if let (Some(old), Some(new)) = (&old, &new)
            && self.texts(old).map_err(damaged)? == self.texts(new).map_err(damaged)?
        {
            return Ok(());
        }
        let known = if old.is_some() { self.stored.number_of(id)? } else { None };
        let number = known.unwrap_or(self.next);
        let mut count = |doc: Option<Doc<'_>>, version| {
            self.terms.count(&self.analyser, doc.as_ref(), number, version).map_err(damaged)
        };
        let (old_len, new_len) = (count(known.and(old), 0)?, count(new, 1)?);

        if known.is_none() && new_len > 0 {
            self.next += 1;
            self.edits.inserted.push((layout::number_key(id), layout::number_bytes(number)));
            self.edits.inserted.push((layout::id_key(number).to_vec(), id.to_vec()));
        } else if known.is_some() && new_len == 0 {
            self.edits.removed.extend([layout::number_key(id), layout::id_key(number).to_vec()]);
        }
        if old_len != new_len {
            self.lengths.push((number, new_len));
            self.total_change += i64::from(new_len) - i64::from(old_len);
        }
        Ok(())
    }

    /// Returns the edits that remove these documents. Scans all postings of their segments instead of
    /// reading their records. The update must have no other changes.
    pub(super) fn remove_unread(mut self, ids: &[&[u8]]) -> Result<SearchEdits> {
        let (mut numbers, mut lengths) = (Vec::new(), LengthReader::new(&self.stored));
        for id in ids {
            let Some(number) = self.stored.number_of(id)? else { continue };
            self.edits.removed.extend([layout::number_key(id), layout::id_key(number).to_vec()]);
            self.lengths.push((number, 0));
            self.total_change -= i64::from(lengths.of(number)?);
            numbers.push(number);
        }
        drop(lengths);
        numbers.sort_unstable();
        let segment_of = |number: &u64| layout::split_number(*number).0;
        for numbers in numbers.chunk_by(|a, b| segment_of(a) == segment_of(b)) {
            let (segment, lists) = (segment_of(&numbers[0]), &mut self.terms.lists);
            self.stored.blocks(segment, |term, last, block| {
                let mut found = Vec::new();
                layout::decode_postings(block, last, |place, count| {
                    let number = layout::number(segment, place);
                    if numbers.binary_search(&number).is_ok() {
                        found.push(Counts { number, old_and_new: [count, 0] });
                    }
                })?;
                lists.extend((!found.is_empty()).then(|| (term.to_bytes(), found)));
                Ok(())
            })?;
        }
        self.finish()
    }

    fn texts(&self, doc: &Doc<'_>) -> Result<Vec<(usize, String)>, Damaged> {
        let mut texts = Vec::new();
        self.analyser.texts(doc, &mut |field, _, text| texts.push((field, text.to_owned())))?;
        Ok(texts)
    }

    /// Returns roughly the memory in use, in bytes.
    pub(super) fn size(&self) -> usize {
        self.terms.size + 100 * self.edits.inserted.len()
    }

    pub(super) fn finish(mut self) -> Result<SearchEdits> {
        if self.total_change != 0 {
            let total = self.stored.total()?.saturating_add_signed(self.total_change);
            self.edits.inserted.push((TOTAL_KEY.to_vec(), total.to_be_bytes().to_vec()));
        }
        self.edit_lengths()?;
        for (term, mut list) in std::mem::take(&mut self.terms).lists {
            list.retain(|counts| counts.old_and_new[0] != counts.old_and_new[1]);
            list.sort_unstable_by_key(|counts| counts.number);
            let mut rest = &list[..];
            while !rest.is_empty() {
                rest = self.edit_block(&term, rest)?;
            }
        }
        // Sort by an inline copy of each key's first bytes, since following pointers dominates the time.
        let start = |key: &[u8]| {
            let (mut start, len) = ([0; 16], key.len().min(16));
            start[..len].copy_from_slice(&key[..len]);
            u128::from_be_bytes(start)
        };
        let inserted = self.edits.inserted.into_iter().map(|entry| (start(&entry.0), entry));
        let mut inserted = Vec::from_iter(inserted);
        inserted.sort_unstable();
        self.edits.inserted = inserted.into_iter().map(|(_, entry)| entry).collect();
        Ok(self.edits)
    }

    fn edit_lengths(&mut self) -> Result<()> {
        self.lengths.sort_unstable();
        let block_of = |number| number / LENGTHS_PER_BLOCK;
        for run in self.lengths.chunk_by(|a, b| block_of(a.0) == block_of(b.0)) {
            let key = layout::lengths_key(run[0].0);
            let stored = self.stored.0.get(&key)?;
            let stored = stored.as_deref().unwrap_or_default();
            let mut lengths: Vec<_> =
                (0..LENGTHS_PER_BLOCK).map(|place| layout::length_in(stored, place)).collect();
            for &(number, length) in run {
                lengths[(number % LENGTHS_PER_BLOCK) as usize] = length;
            }
            match lengths.iter().rposition(|&length| length > 0) {
                None => self.edits.removed.push(key),
                Some(last) => {
                    let block = lengths[..=last].iter().flat_map(|length| length.to_le_bytes());
                    self.edits.inserted.push((key, block.collect()));
                }
            }
        }
        Ok(())
    }

    /// Rewrites the block in which the first change belongs, and returns the changes beyond it.
    fn edit_block<'c>(&mut self, term: &[u8], changes: &'c [Counts]) -> Result<&'c [Counts]> {
        let (segment, first) = layout::split_number(changes[0].number);
        let prefix = layout::postings_prefix(segment, term);
        let is_new = layout::number(segment, 0) >= self.first_new;
        let block = if is_new { None } else { self.stored.block(&prefix, first)? };
        let last = block.as_ref().map_or(u16::MAX, |(last, _)| *last);
        let inside = changes.partition_point(|next| next.number <= layout::number(segment, last));
        let (changes, beyond) = changes.split_at(inside);

        // The new counts come first, so that `dedup_by_key` keeps them and drops the stored ones.
        let new = changes.iter().map(|counts| (counts.number as u16, counts.old_and_new[1]));
        let mut postings: Vec<Posting> = new.collect();
        if let Some((_, block)) = &block {
            layout::decode_postings(block, last, |place, count| postings.push((place, count)))?;
            postings.sort_by_key(|posting| posting.0);
            postings.dedup_by_key(|posting| posting.0);
        }
        postings.retain(|posting| posting.1 > 0);

        let key = |last: u16| [&prefix[..], &last.to_be_bytes()].concat();
        let mut rest = &postings[..];
        while rest.len() >= 2 * BLOCK_LEN {
            let full;
            (full, rest) = rest.split_at(BLOCK_LEN);
            self.edits.inserted.push((key(full[BLOCK_LEN - 1].0), layout::encode_postings(full)));
        }
        match rest {
            [] => self.edits.removed.push(key(last)),
            _ => self.edits.inserted.push((key(last), layout::encode_postings(rest))),
        }
        Ok(beyond)
    }
}
