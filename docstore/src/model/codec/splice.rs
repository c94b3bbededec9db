//! Finds a few top-level fields of a record in one pass, and replaces their values without encoding the
//! other fields again.

use std::ops::Range;

use super::error::Damaged;
use super::format::{INLINE_KEY, TEXT, push_part, push_varint, take_value, take_varint};
use super::header::RecordHeader;
use super::names::NameToken;
use super::value::Value;

/// The name of a field, with its token looked up once for many records.
#[derive(Clone, Copy)]
pub(crate) struct FieldName<'n> {
    pub(crate) name: &'n str,
    pub(crate) token: Option<NameToken>,
}

impl FieldName<'_> {
    fn push(self, out: &mut Vec<u8>) {
        match self.token {
            Some(token) => push_varint(out, token as usize),
            None => {
                out.extend([INLINE_KEY, TEXT]);
                push_part(out, self.name.as_bytes());
            }
        }
    }
}

/// A record, and where the values of `N` of its fields lie. A field is known by its position in `wanted`.
pub(crate) struct FieldSpans<'a, const N: usize> {
    record: &'a [u8],
    wanted: &'a [Option<FieldName<'a>>; N],
    /// An empty span stands for a missing field.
    spans: [Range<usize>; N],
}

impl<'a, const N: usize> FieldSpans<'a, N> {
    pub(crate) fn find(
        record: &'a [u8],
        wanted: &'a [Option<FieldName<'a>>; N],
    ) -> Result<Self, Damaged> {
        let tokens = wanted.map(|field| field.and_then(|field| field.token).unwrap_or(0));
        let (mut rest, mut spans) = (RecordHeader::split(record)?.1, [const { 0..0 }; N]);
        // Most fields are not wanted, which this mask shows without a search.
        let mask = tokens.iter().fold(1, |mask: u64, token| mask | 1 << (token % 64));
        while !rest.is_empty() {
            let token = take_varint(&mut rest)?;
            if mask >> (token % 64) & 1 == 0 {
                take_value(&mut rest)?;
                continue;
            }
            let field = match token {
                0 => {
                    let key = Value::take(&mut rest)?;
                    wanted.iter().position(|field| field.is_some_and(|it| key.is_named(it.name)))
                }
                token => tokens.iter().position(|&other| other == token),
            };
            let start = record.len() - rest.len();
            take_value(&mut rest)?;
            if let Some(field) = field.filter(|&field| spans[field].is_empty()) {
                spans[field] = start..record.len() - rest.len();
            }
        }
        Ok(Self { record, wanted, spans })
    }

    /// Returns the field's encoded value, which is empty if the field is missing.
    pub(crate) fn bytes(&self, field: usize) -> &'a [u8] {
        &self.record[self.spans[field].clone()]
    }

    /// Returns the field's value, or null if it is missing.
    pub(crate) fn value(&self, field: usize) -> Result<Value<'a>, Damaged> {
        match self.bytes(field) {
            [] => Ok(Value::NULL),
            bytes => Value::whole(bytes),
        }
    }

    /// Returns a copy of the record with these encoded values. A missing field is added at the end.
    pub(crate) fn replaced(&self, values: [Option<&[u8]>; N]) -> Vec<u8> {
        let added = values.iter().flatten().map(|value| value.len() + 1).sum::<usize>();
        let (mut out, mut copied) = (Vec::with_capacity(self.record.len() + added), 0);
        let mut order: [usize; N] = std::array::from_fn(|field| field);
        order.sort_unstable_by_key(|&field| (self.spans[field].start.wrapping_sub(1), field));
        for field in order {
            let (Some(name), Some(value)) = (self.wanted[field], values[field]) else { continue };
            let span = &self.spans[field];
            if span.is_empty() {
                out.extend_from_slice(&self.record[copied..]);
                name.push(&mut out);
                copied = self.record.len();
            } else {
                out.extend_from_slice(&self.record[copied..span.start]);
                copied = span.end;
            }
            out.extend_from_slice(value);
        }
        out.extend_from_slice(&self.record[copied..]);
        out
    }
}
