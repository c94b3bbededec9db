//! Works out what changed documents change in a search index. It only reads, so that a write
//! can still be refused.

use foldhash::HashMap;

use super::analyser::Analyser;
use super::layout::{self, LENGTHS_PER_BLOCK, LengthReader, Posting, SearchTable, TOTAL_KEY, Term};
use crate::backend::{Table, Transaction};
use crate::engine::catalog::{Collection, SearchIndex};
use crate::error::Result;
use crate::model::codec::Damaged;
use crate::model::document::Doc;

/// A block that reaches twice this many postings is cut into blocks of this many. Changing a
/// posting rewrites one block, however common its word.
const BLOCK: usize = 256;

#[derive(Default)]
pub(super) struct SearchEdits {
    removed: Vec<Vec<u8>>,
    /// Keys and values, in order of key.
    inserted: Vec<(Vec<u8>, Vec<u8>)>,
}

impl SearchEdits {
    pub(super) fn write(
        &self,
        transaction: &mut Transaction<'_>,
        index: &SearchIndex,
    ) -> Result<()> {
        self.removed.iter().try_for_each(|key| transaction.remove(index.table, key))?;
        // Each kind of entry is inserted separately, since only the last can be appended to the table.
        self.inserted.chunk_by(|a, b| a.0[0] == b.0[0]).try_for_each(|kind| {
            let entries = kind.iter().map(|(key, value)| (&key[..], &value[..]));
            transaction.insert_sorted(index.table, entries)
        })
    }
}

pub(super) struct SearchUpdate<'a> {
    collection: &'a Collection,
    analyser: Analyser,
    stored: SearchTable<'a>,
    /// The first number above all that were in use, and the first that is still free.
    fresh: u64,
    next: u64,
    terms: Terms,
    /// Numbers, with the new length of each.
    lengths: Vec<(u64, u32)>,
    growth: i64,
    writes: SearchEdits,
}

/// Where in the lists a word is, and its stem.
type Places = (usize, Option<usize>);

/// Most words fit into the table itself, which saves following a pointer to compare them.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Word {
    /// Padded with zeros, which no word has.
    Short([u64; 2]),
    Long(Box<str>),
}

impl Word {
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
struct Terms {
    /// For each field, the words met so far, and then the variants.
    words: Vec<[HashMap<Word, Places>; 2]>,
    stems: HashMap<Vec<u8>, usize>,
    lists: Vec<(Vec<u8>, Vec<Counts>)>,
    size: usize,
}

/// How often a document had a term, and how often it has it now.
struct Counts {
    number: u64,
    old_and_new: [u32; 2],
}

impl Terms {
    /// Counts the words of the old (0) or new (1) version of a document.
    fn count(
        &mut self,
        analyser: &Analyser,
        doc: Option<&Doc<'_>>,
        number: u64,
        version: usize,
    ) -> Result<u32, Damaged> {
        let Some(doc) = doc else { return Ok(0) };
        analyser.tokens(doc, |field, word, is_variant| {
            let known = self.words[field][usize::from(is_variant)].get(&Word::new(word)).copied();
            let (plain, stem) =
                known.unwrap_or_else(|| self.learn(analyser, field, word, is_variant));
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

    fn learn(&mut self, analyser: &Analyser, field: usize, word: &str, is_variant: bool) -> Places {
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
        self.words[field][usize::from(is_variant)].insert(Word::new(word), (plain, stem));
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
        let fresh = stored.number_from(0, true)?.map_or(0, |last| last + 1);
        Ok(Self {
            collection,
            analyser: Analyser::new(collection, index)?,
            stored,
            fresh,
            next: fresh,
            terms: Terms {
                words: vec![Default::default(); index.fields.len()],
                ..Terms::default()
            },
            lengths: Vec::new(),
            growth: 0,
            writes: SearchEdits::default(),
        })
    }

    /// Takes in one document's record before and after. No document may come twice.
    pub(super) fn change(
        &mut self,
        id: &[u8],
        old: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<()> {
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
            self.writes.inserted.push((layout::number_key(id), layout::number_bytes(number)));
            self.writes.inserted.push((layout::id_key(number).to_vec(), id.to_vec()));
        } else if known.is_some() && new_len == 0 {
            self.writes.removed.extend([layout::number_key(id), layout::id_key(number).to_vec()]);
        }
        if old_len != new_len {
            self.lengths.push((number, new_len));
            self.growth += i64::from(new_len) - i64::from(old_len);
        }
        Ok(())
    }

    /// What removes these documents from the index, without reading them. It reads all the postings
    /// of their segments instead. No other change may have been taken in.
    pub(super) fn remove_unread(mut self, ids: &[&[u8]]) -> Result<SearchEdits> {
        let (mut numbers, mut lengths) = (Vec::new(), LengthReader::new(&self.stored));
        for id in ids {
            let Some(number) = self.stored.number_of(id)? else { continue };
            self.writes.removed.extend([layout::number_key(id), layout::id_key(number).to_vec()]);
            self.lengths.push((number, 0));
            self.growth -= i64::from(lengths.of(number)?);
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

    /// Roughly the memory in use.
    pub(super) fn size(&self) -> usize {
        self.terms.size + 100 * self.writes.inserted.len()
    }

    pub(super) fn finish(mut self) -> Result<SearchEdits> {
        if self.growth != 0 {
            let total = self.stored.total()?.saturating_add_signed(self.growth);
            self.writes.inserted.push((TOTAL_KEY.to_vec(), total.to_be_bytes().to_vec()));
        }
        self.write_lengths()?;
        for (term, mut list) in std::mem::take(&mut self.terms).lists {
            list.retain(|counts| counts.old_and_new[0] != counts.old_and_new[1]);
            list.sort_unstable_by_key(|counts| counts.number);
            let mut rest = &list[..];
            while !rest.is_empty() {
                rest = self.write_block(&term, rest)?;
            }
        }
        // By a copy of each key's start first, since following the pointers is what takes time.
        let start = |key: &[u8]| {
            let (mut start, len) = ([0; 16], key.len().min(16));
            start[..len].copy_from_slice(&key[..len]);
            u128::from_be_bytes(start)
        };
        let mut inserted =
            Vec::from_iter(self.writes.inserted.into_iter().map(|it| (start(&it.0), it)));
        inserted.sort_unstable();
        self.writes.inserted = inserted.into_iter().map(|(_, entry)| entry).collect();
        Ok(self.writes)
    }

    fn write_lengths(&mut self) -> Result<()> {
        self.lengths.sort_unstable();
        for run in self.lengths.chunk_by(|a, b| a.0 / LENGTHS_PER_BLOCK == b.0 / LENGTHS_PER_BLOCK)
        {
            let key = layout::lengths_key(run[0].0);
            let stored = self.stored.0.get(&key)?;
            let stored = stored.as_deref().unwrap_or_default();
            let mut lengths: Vec<_> =
                (0..LENGTHS_PER_BLOCK).map(|place| layout::length_in(stored, place)).collect();
            for &(number, length) in run {
                lengths[(number % LENGTHS_PER_BLOCK) as usize] = length;
            }
            match lengths.iter().rposition(|&length| length > 0) {
                None => self.writes.removed.push(key),
                Some(last) => {
                    let block = lengths[..=last].iter().flat_map(|length| length.to_le_bytes());
                    self.writes.inserted.push((key, block.collect()));
                }
            }
        }
        Ok(())
    }

    /// Rewrites the block in which the first change belongs, and returns the changes beyond it.
    fn write_block<'c>(&mut self, term: &[u8], changes: &'c [Counts]) -> Result<&'c [Counts]> {
        let (segment, first) = layout::split_number(changes[0].number);
        let prefix = layout::postings_prefix(segment, term);
        let is_new = layout::number(segment, 0) >= self.fresh;
        let block = if is_new { None } else { self.stored.block(&prefix, first)? };
        let last = block.as_ref().map_or(u16::MAX, |(last, _)| *last);
        let inside = changes.partition_point(|next| next.number <= layout::number(segment, last));
        let (changes, beyond) = changes.split_at(inside);

        // The new counts come first, so that they are the ones that stay.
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
        while rest.len() >= 2 * BLOCK {
            let full;
            (full, rest) = rest.split_at(BLOCK);
            self.writes.inserted.push((key(full[BLOCK - 1].0), layout::encode_postings(full)));
        }
        match rest {
            [] => self.writes.removed.push(key(last)),
            _ => self.writes.inserted.push((key(last), layout::encode_postings(rest))),
        }
        Ok(beyond)
    }
}
