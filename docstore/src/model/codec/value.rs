//! Encoded values read in place, one level at a time, without allocating.

use super::error::Damaged;
use super::format::{self, take_value, take_varint};
use super::header::RecordHeader;
use super::names::{NameToken, Names};

type Result<T> = std::result::Result<T, Damaged>;

/// A borrowed value. With a one-byte discriminant, copies use odd-sized moves that stall the processor.
#[derive(Clone, Copy, Debug)]
#[repr(u64)]
pub(crate) enum Value<'a> {
    /// `None` or `()`, inside this many `Some`s. Only decoding distinguishes the counts.
    Null(u8),
    Bool(bool),
    Unsigned(u64),
    Negative(i64),
    /// The `Wide` variants hold little-endian integers that do not fit in `Unsigned` or `Negative`.
    WideUnsigned(&'a [u8; 16]),
    WideNegative(&'a [u8; 16]),
    F32(f32),
    F64(f64),
    /// UTF-8, which is checked only when it is needed as a `str`.
    Text(&'a [u8]),
    /// The text of an `Id`, held as its 16 bytes.
    Id(&'a [u8; 16]),
    Bytes(&'a [u8]),
    List(List<'a>),
    Map(Map<'a>),
}

impl<'a> Value<'a> {
    pub(crate) const NULL: Self = Self::Null(0);

    /// Parses one value, which must take up all of `bytes`.
    pub(crate) fn whole(mut bytes: &'a [u8]) -> Result<Self> {
        Self::take(&mut bytes).and_then(|value| bytes.is_empty().then_some(value).ok_or(Damaged))
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null(_))
    }

    /// Returns whether an integer is negative, and its magnitude.
    #[inline]
    pub(crate) fn integer_parts(self) -> Option<(bool, u128)> {
        let signed = |number: i128| (number < 0, number.unsigned_abs());
        match self {
            Self::Unsigned(number) => Some((false, number.into())),
            Self::Negative(number) => Some(signed(number.into())),
            Self::WideUnsigned(bytes) => Some((false, u128::from_le_bytes(*bytes))),
            Self::WideNegative(bytes) => Some(signed(i128::from_le_bytes(*bytes))),
            _ => None,
        }
    }

    /// Returns whether this map key matches `name` in a path. As in JSON, numbers and ids match as text.
    pub(crate) fn is_named(self, name: &str) -> bool {
        match self {
            Self::Text(text) => text == name.as_bytes(),
            Self::Unsigned(number) => name.parse() == Ok(number) && number.to_string() == name,
            Self::Negative(number) => name.parse() == Ok(number) && number.to_string() == name,
            Self::Id(bytes) => crate::id::Id::from_bytes(*bytes).with_text(|text| text == name),
            _ => false,
        }
    }

    /// Checks that all of this value is well formed. `depth` is the number of containers around it.
    pub(crate) fn validate(self, names: &'a Names, depth: usize) -> Result<()> {
        match self {
            Self::List(_) | Self::Map(_) if depth == format::MAX_DEPTH => return Err(Damaged),
            Self::Text(text) => validate_text(text)?,
            Self::List(List(mut rest)) => {
                while !rest.is_empty() {
                    validate_next(&mut rest, names, depth + 1)?;
                }
            }
            Self::Map(Map(mut rest)) => {
                while !rest.is_empty() {
                    match take_varint(&mut rest)? {
                        0 => validate_next(&mut rest, names, depth + 1)?,
                        token => _ = names.name(token).ok_or(Damaged)?,
                    }
                    validate_next(&mut rest, names, depth + 1)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn take(bytes: &mut &'a [u8]) -> Result<Self> {
        let (tag, payload) = take_value(bytes)?;
        Self::of(tag, payload)
    }

    #[inline(always)]
    fn of(tag: u8, payload: &'a [u8]) -> Result<Self> {
        if tag < format::SMALL_INTEGER {
            return Ok(Self::Text(payload));
        }
        let number = || match *payload {
            [low] => u64::from(low),
            [low, high] => u16::from_le_bytes([low, high]).into(),
            _ => payload.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)),
        };
        let wide = || payload.try_into().map_err(|_| Damaged);
        Ok(match tag {
            format::TEXT => Self::Text(payload),
            format::SMALL_INTEGER..format::NULL => {
                Self::Unsigned(u64::from(tag - format::SMALL_INTEGER))
            }
            format::NULL | format::SOME_NULL => Self::Null(number() as u8),
            format::FALSE => Self::Bool(false),
            format::TRUE => Self::Bool(true),
            format::F32 => Self::F32(f32::from_bits(number() as u32)),
            format::F64 => Self::F64(f64::from_le_bytes(payload.try_into().map_err(|_| Damaged)?)),
            format::ID => Self::Id(wide()?),
            format::U128 => Self::WideUnsigned(wide()?),
            format::I128 => Self::WideNegative(wide()?),
            format::UNSIGNED..format::NEGATIVE => Self::Unsigned(number()),
            format::NEGATIVE..format::TEXT => Self::Negative(!number() as i64),
            format::BYTES => Self::Bytes(payload),
            format::LIST => Self::List(List(payload)),
            format::MAP => Self::Map(Map(payload)),
            _ => return Err(Damaged),
        })
    }
}

/// Takes one value and validates it. Any payload that `take_value` returns suits a number or a null.
#[inline(always)]
fn validate_next(bytes: &mut &[u8], names: &Names, depth: usize) -> Result<()> {
    match take_value(bytes)? {
        (..format::SMALL_INTEGER | format::TEXT, text) => validate_text(text),
        (tag @ (format::LIST | format::MAP), content) => {
            Value::of(tag, content)?.validate(names, depth)
        }
        _ => Ok(()),
    }
}

#[inline]
fn validate_text(text: &[u8]) -> Result<()> {
    if text.is_ascii() || str::from_utf8(text).is_ok() { Ok(()) } else { Err(Damaged) }
}

/// The elements of a list that are still to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct List<'a>(&'a [u8]);

impl<'a> List<'a> {
    pub(super) const EMPTY: Self = Self(&[]);

    pub(super) fn has_only_texts(mut self) -> bool {
        while let Ok(Some(Value::Text(_))) = self.next() {
            if self.is_empty() {
                return true;
            }
        }
        false
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Value<'a>>> {
        if self.is_empty() { Ok(None) } else { Value::take(&mut self.0).map(Some) }
    }

    pub(crate) fn nth(mut self, position: usize) -> Result<Option<Value<'a>>> {
        for _ in 0..position {
            if self.next()?.is_none() {
                break;
            }
        }
        self.next()
    }
}

/// The entries of a map or struct that are still to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Map<'a>(&'a [u8]);

/// A key that is stored as a token of the name table, or inline as a value.
#[derive(Clone, Copy, Debug)]
pub(crate) enum MapKey<'a> {
    Name(&'a str),
    Inline(Value<'a>),
}

impl<'a> MapKey<'a> {
    pub(crate) fn value(self) -> Value<'a> {
        match self {
            Self::Name(name) => Value::Text(name.as_bytes()),
            Self::Inline(value) => value,
        }
    }
}

impl<'a> Map<'a> {
    pub(crate) const EMPTY: Self = Self(&[]);

    /// Returns the fields of a stored record.
    #[inline]
    pub(crate) fn of_record(record: &'a [u8]) -> Result<Self> {
        RecordHeader::split(record).map(|(_, fields)| Self(fields))
    }

    pub(super) fn of(entries: &'a [u8]) -> Self {
        Self(entries)
    }

    /// Returns the encoded entries.
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads the next key if it is a token of one byte, as the names of a struct's fields nearly all are.
    #[inline(always)]
    pub(super) fn next_short_token(&mut self, names: &'a Names) -> Option<&'a str> {
        let [token @ ..0x80, rest @ ..] = self.0 else { return None };
        names.name((*token).into()).inspect(|_| self.0 = rest)
    }

    #[inline(always)]
    pub(crate) fn next_key(&mut self, names: &'a Names) -> Result<Option<MapKey<'a>>> {
        if self.is_empty() {
            return Ok(None);
        }
        Ok(Some(match take_varint(&mut self.0)? {
            0 => MapKey::Inline(Value::take(&mut self.0)?),
            token => MapKey::Name(names.name(token).ok_or(Damaged)?),
        }))
    }

    /// Returns the value of the key that was just read.
    #[inline]
    pub(crate) fn next_value(&mut self) -> Result<Value<'a>> {
        Value::take(&mut self.0)
    }

    #[inline(always)]
    pub(crate) fn get(self, name: &str, token: Option<NameToken>) -> Result<Option<Value<'a>>> {
        self.get_raw(name, token)?.map(|(tag, payload)| Value::of(tag, payload)).transpose()
    }

    /// Returns a field's tag and payload, skipping the other fields. A name that has a token may still be
    /// stored inline, in a record written before the token existed.
    #[inline(always)]
    pub(crate) fn get_raw(
        self,
        name: &str,
        token: Option<NameToken>,
    ) -> Result<Option<(u8, &'a [u8])>> {
        let (mut rest, token) = (self.0, token.unwrap_or(0));
        loop {
            rest = format::skip_entries_before(rest, token);
            if rest.is_empty() {
                return Ok(None);
            }
            let found = match take_varint(&mut rest)? {
                0 => {
                    let (tag, payload) = take_value(&mut rest)?;
                    is_inline_name(tag, payload, name)?
                }
                other => other == token,
            };
            let value = take_value(&mut rest)?;
            if found {
                return Ok(Some(value));
            }
        }
    }
}

/// Not inlined, so that the loop over tokens in `get_raw` keeps its registers.
#[inline(never)]
fn is_inline_name(tag: u8, payload: &[u8], name: &str) -> Result<bool> {
    Ok(Value::of(tag, payload)?.is_named(name))
}
