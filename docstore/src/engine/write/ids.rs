//! Generates the ids of new documents. A sequence never repeats a number, and skips the ids in use.

use std::borrow::Cow;
use std::collections::BTreeSet;

use crate::backend::{META, Table};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, read_counter};
use crate::error::Result;
use crate::id::Id;
use crate::model::document::DocId;
use crate::model::key::KeyRange;
use crate::model::schema::{IdGenerator, IdKind};

const DIGITS: &[u8; 36] = b"0123456789abcdefghijklmnopqrstuvwxyz";

/// Generates the ids of one write, and tracks how far the write advances the collection's sequence.
pub(crate) struct IdAssigner<'a> {
    collection: &'a Collection,
    /// The text ids that the app chose in this write, which the sequence must skip.
    chosen_ids: BTreeSet<&'a str>,
    /// The key of the sequence in the meta table, if the collection has one.
    sequence_key: Cow<'a, [u8]>,
    stored: u64,
    last: u64,
    last_generated: u64,
}

impl<'a> IdAssigner<'a> {
    /// Starts the sequence after the largest integer among `ids`, which the app chose.
    pub(crate) fn new(
        writer: &Writer<'_>,
        collection: &'a Collection,
        ids: impl Iterator<Item = &'a DocId<'a>>,
    ) -> Result<Self> {
        let schema = &collection.schema.id;
        let has_text_sequence = text_sequence(schema.generator).is_some();
        let (chosen_ids, sequence_key, stored, last, last_generated) = Default::default();
        let mut assigner =
            Self { collection, chosen_ids, sequence_key, stored, last, last_generated };
        if has_text_sequence || collection.has_integer_ids() {
            let meta = writer.transaction.table(META);
            assigner.sequence_key = collection.sequence_key();
            assigner.stored = read_counter(&meta, &assigner.sequence_key)?;
            let issued = writer.issued.get(&collection.table).copied();
            assigner.last = assigner.stored.max(issued.unwrap_or(0));
        }
        for id in ids {
            match id {
                DocId::Integer(id) if collection.has_integer_ids() => {
                    assigner.last = assigner.last.max((*id).max(0) as u64);
                }
                DocId::Text(id) if has_text_sequence => _ = assigner.chosen_ids.insert(id),
                _ => {}
            }
        }
        Ok(assigner)
    }

    /// Returns a new id to replace the unset one.
    pub(super) fn generate(
        &mut self,
        documents: &Table<'_>,
        unset: &DocId<'_>,
    ) -> Result<DocId<'static>> {
        let schema = &self.collection.schema.id;
        let (radix, width) = match (schema.generator, schema.kind) {
            (None, _) => {
                let reason = format!("`{}` is marked noauto, so set it first", schema.field);
                return Err(self.collection.invalid_id(unset.to_string(), reason));
            }
            (_, IdKind::Ulid) => return Ok(DocId::Ulid(Id::generate())),
            (_, IdKind::Integer { max }) => return Ok(DocId::Integer(self.next(max)?.into())),
            (Some(IdGenerator::Sequence), _) => {
                return Ok(DocId::Integer(self.next(u64::MAX)?.into()));
            }
            (Some(IdGenerator::Cuid2), _) => return Ok(DocId::Text(cuid2().into())),
            (generator, _) => match text_sequence(generator) {
                Some(digits) => digits,
                None => return Ok(DocId::Text(Id::generate().to_string().into())),
            },
        };
        loop {
            let number = self.next(u32::MAX.into())?;
            let digit =
                |place| char::from(DIGITS[(number / u64::pow(radix, place) % radix) as usize]);
            let text: String = (0..width).rev().map(digit).collect();
            if !self.chosen_ids.contains(&*text) {
                let id = DocId::Text(text.into());
                if documents.get(&self.collection.key(&id))?.is_none() {
                    return Ok(id);
                }
            }
        }
    }

    /// Stores the position of the sequence. Call this once the write has succeeded.
    pub(crate) fn commit(self, writer: &mut Writer<'_>) -> Result<()> {
        if self.last_generated > 0 {
            writer.issued.insert(self.collection.table, self.last_generated);
        }
        if self.last == self.stored {
            return Ok(());
        }
        let entry = (&self.sequence_key[..], &self.last.to_be_bytes()[..]);
        // A counter that reads as zero may be missing.
        writer.transaction.store_sorted(
            META,
            [entry].into_iter(),
            (self.stored > 0).then_some(true),
        )
    }

    fn next(&mut self, max: u64) -> Result<u64> {
        if self.last >= max {
            return Err(self.collection.over_limit(format!(
                "the id sequence has reached its largest number, {max}; set the id yourself, or \
                 use a wider id type"
            )));
        }
        self.last += 1;
        self.last_generated = self.last;
        Ok(self.last)
    }
}

/// Advances the sequence to the largest stored id that the sequence could have generated.
pub(crate) fn resume_sequence(writer: &mut Writer<'_>, collection: &Collection) -> Result<()> {
    let (digits, mut last) = (text_sequence(collection.schema.id.generator), 0);
    if digits.is_none() && !collection.has_integer_ids() {
        return Ok(());
    }
    let every_key = vec![KeyRange::ALL];
    writer.transaction.table(collection.table).scan(every_key, false).find(|key, _| {
        let number = match (collection.id(key), digits) {
            (Ok(DocId::Integer(id)), None) => id.try_into().ok(),
            (Ok(DocId::Text(id)), Some((radix, width))) if id.len() == width as usize => {
                u32::from_str_radix(&id, radix as u32).ok().map(u64::from)
            }
            _ => None,
        };
        last = last.max(number.unwrap_or(0));
        Ok(false)
    })?;
    advance_sequence(writer, collection, last)
}

/// Advances the sequence to `last`, unless it is further on already.
pub(crate) fn advance_sequence(writer: &mut Writer<'_>, of: &Collection, last: u64) -> Result<()> {
    let key = of.sequence_key();
    if read_counter(&writer.transaction.table(META), &key).is_ok_and(|stored| stored >= last) {
        return Ok(());
    }
    writer.transaction.insert(META, &key, &last.to_be_bytes())
}

/// Returns the radix and the width of the ids, if the generator is a sequence that is written as text.
fn text_sequence(generator: Option<IdGenerator>) -> Option<(u64, u32)> {
    match generator? {
        IdGenerator::Seq10 => Some((10, 10)),
        IdGenerator::Seq36 => Some((36, 7)),
        _ => None,
    }
}

/// Returns an id in the cuid2 format. The reference generator hashes several weak sources together; with
/// a cryptographic generator at hand, the digits can be drawn directly.
fn cuid2() -> String {
    let digit = |place| DIGITS[rand::random_range(if place == 0 { 10 } else { 0 }..DIGITS.len())];
    (0..24).map(digit).map(char::from).collect()
}
