//! Computes the edits that changed documents make to a search index. Only `SearchEdits::write` writes.

use super::analyser::Analyser;
use super::layout::{self, LENGTHS_PER_BLOCK, LengthReader, Posting, SearchTable, TOTAL_KEY};
use super::terms::{NewCount, TermChanges};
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
    /// The keys and values of each kind of entry, in order of key.
    inserted: [Vec<(Vec<u8>, Vec<u8>)>; layout::KINDS],
    /// Roughly the memory that `inserted` uses, in bytes.
    size: usize,
}

impl SearchEdits {
    fn insert(&mut self, key: impl Into<Vec<u8>>, value: Vec<u8>) {
        let key = key.into();
        self.size += 100 + value.len();
        self.inserted[usize::from(key[0])].push((key, value));
    }

    /// Removes the entries that belong to this document alone.
    fn remove_document(&mut self, id: &[u8], number: u64) {
        self.removed.push(layout::number_key(id));
        self.removed.extend([layout::id_key(number), layout::positions_key(number)].map(Vec::from));
    }

    fn sort(&mut self) {
        // Sort by an inline copy of each key's first bytes, since following pointers dominates the time.
        let start = |key: &[u8]| {
            let (mut start, len) = ([0; 16], key.len().min(16));
            start[..len].copy_from_slice(&key[..len]);
            u128::from_be_bytes(start)
        };
        for kind in self.inserted.iter_mut().filter(|kind| !kind.is_sorted()) {
            let mut entries = Vec::from_iter(kind.drain(..).map(|entry| (start(&entry.0), entry)));
            entries.sort_unstable();
            kind.extend(entries.into_iter().map(|(_, entry)| entry));
        }
    }

    pub(super) fn write(&self, transaction: &mut Transaction<'_>, table: TableId) -> Result<()> {
        self.removed.iter().try_for_each(|key| transaction.remove(table, key))?;
        // Each kind of entry is inserted separately, since only the last can be appended to the table.
        self.inserted.iter().try_for_each(|kind| {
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

impl<'a> SearchUpdate<'a> {
    pub(super) fn new(
        collection: &'a Collection,
        index: &SearchIndex,
        table: Table<'a>,
    ) -> Result<Self> {
        let stored = SearchTable(table);
        let first_new = stored.number_from(0, true)?.map_or(0, |last| last + 1);
        let analyser = Analyser::new(collection, index)?;
        Ok(Self {
            collection,
            terms: TermChanges::new(&analyser),
            analyser,
            stored,
            first_new,
            next: first_new,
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
        let old_texts = old.as_ref().map(|old| self.texts(old)).transpose().map_err(damaged)?;
        if let (Some(old_texts), Some(new)) = (&old_texts, &new)
            && *old_texts == self.texts(new).map_err(damaged)?
        {
            return Ok(());
        }
        let known = if old.is_some() { self.stored.number_of(id)? } else { None };
        let number = known.unwrap_or(self.next);
        let old_texts = known.and(old_texts).unwrap_or_default();
        let added = self.terms.add(&self.analyser, number, &old_texts, new.as_ref());
        let [old_len, new_len] = added.map_err(damaged)?;

        if known.is_none() && new_len > 0 {
            self.next += 1;
            self.edits.insert(layout::number_key(id), layout::number_bytes(number));
            self.edits.insert(layout::id_key(number), id.to_vec());
        }
        if new_len > 0 {
            self.edits.insert(layout::positions_key(number), self.terms.positions());
        } else if known.is_some() {
            self.edits.remove_document(id, number);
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
            self.edits.remove_document(id, number);
            self.lengths.push((number, 0));
            self.total_change -= i64::from(lengths.of(number)?);
            numbers.push(number);
        }
        numbers.sort_unstable();
        let segment_of = |number: &u64| layout::split_number(*number).0;
        for numbers in numbers.chunk_by(|a, b| segment_of(a) == segment_of(b)) {
            let (segment, stored) = (segment_of(&numbers[0]), self.stored.clone());
            stored.blocks(segment, |term, last, block| {
                let mut found = Vec::new();
                layout::decode_postings(block, last, |place, _| {
                    let number = layout::number(segment, place);
                    found.extend(numbers.binary_search(&number).is_ok().then_some((number, 0)));
                })?;
                if found.is_empty() { Ok(()) } else { self.edit_term(&term.to_bytes(), &found) }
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
        self.terms.size() + self.edits.size
    }

    pub(super) fn finish(mut self) -> Result<SearchEdits> {
        if self.total_change != 0 {
            let total = self.stored.total()?.saturating_add_signed(self.total_change);
            self.edits.insert(TOTAL_KEY, total.to_be_bytes().to_vec());
        }
        self.edit_lengths()?;
        std::mem::take(&mut self.terms).each_term(|term, counts| self.edit_term(term, counts))?;
        self.edits.sort();
        Ok(self.edits)
    }

    fn edit_lengths(&mut self) -> Result<()> {
        self.lengths.sort_unstable();
        let block_of = |number| number / LENGTHS_PER_BLOCK;
        for run in self.lengths.chunk_by(|a, b| block_of(a.0) == block_of(b.0)) {
            let key = layout::lengths_key(run[0].0);
            let stored = self.stored.0.get(&key)?;
            let stored = stored.as_deref().unwrap_or_default();
            let mut lengths = stored.as_chunks::<4>().0.to_vec();
            lengths.resize(LENGTHS_PER_BLOCK as usize, [0; 4]);
            for &(number, length) in run {
                lengths[(number % LENGTHS_PER_BLOCK) as usize] = length.to_le_bytes();
            }
            match lengths.iter().rposition(|&length| length != [0; 4]) {
                None => self.edits.removed.push(key.to_vec()),
                Some(last) => self.edits.insert(key, lengths[..=last].as_flattened().to_vec()),
            }
        }
        Ok(())
    }

    fn edit_term(&mut self, term: &[u8], mut changes: &[NewCount]) -> Result<()> {
        while !changes.is_empty() {
            changes = self.edit_block(term, changes)?;
        }
        Ok(())
    }

    /// Rewrites the block in which the first change belongs, and returns the changes beyond it.
    fn edit_block<'c>(&mut self, term: &[u8], changes: &'c [NewCount]) -> Result<&'c [NewCount]> {
        let (segment, first) = layout::split_number(changes[0].0);
        let prefix = layout::postings_prefix(segment, term);
        let is_new = layout::number(segment, 0) >= self.first_new;
        let block = if is_new { None } else { self.stored.block(&prefix, first)? };
        let last = block.as_ref().map_or(u16::MAX, |(last, _)| *last);
        let inside = changes.partition_point(|next| next.0 <= layout::number(segment, last));
        let (changes, beyond) = changes.split_at(inside);

        let stored = block.as_ref().map_or(&[][..], |(_, block)| block);
        let key = |last: u16| [&prefix[..], &last.to_be_bytes()].concat();
        if let [(_, count)] = *changes
            && let (edited, len) = layout::set_posting(stored, last, (first, count))?
            && (1..2 * BLOCK_LEN).contains(&len)
        {
            self.edits.insert(key(last), edited);
            return Ok(beyond);
        }

        let mut postings = Vec::<Posting>::with_capacity(stored.len() + changes.len());
        let mut new = changes.iter().map(|&(number, count)| (number as u16, count)).peekable();
        layout::decode_postings(stored, last, |place, count| {
            while let Some(earlier) = new.next_if(|new| new.0 < place) {
                postings.push(earlier);
            }
            postings.push(new.next_if(|new| new.0 == place).unwrap_or((place, count)));
        })?;
        postings.extend(new);
        postings.retain(|posting| posting.1 > 0);

        let mut rest = &postings[..];
        while rest.len() >= 2 * BLOCK_LEN {
            let full;
            (full, rest) = rest.split_at(BLOCK_LEN);
            self.edits.insert(key(full[BLOCK_LEN - 1].0), layout::encode_postings(full));
        }
        match rest {
            [] => self.edits.removed.push(key(last)),
            _ => self.edits.insert(key(last), layout::encode_postings(rest)),
        }
        Ok(beyond)
    }
}
