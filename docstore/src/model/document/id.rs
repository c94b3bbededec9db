//! A document's id of any kind, and its key in the table of documents.
//!
//! That key is the value's ordinary key, without the tag byte if all ids of the kind share one tag.

use std::borrow::Cow;
use std::fmt;

use crate::id::Id;
use crate::model::codec::{Damaged, Names, Value, to_json};
use crate::model::key;
use crate::model::schema::IdKind;

/// A document's id.
#[derive(Clone, Debug)]
pub enum DocId<'a> {
    /// An `Id`.
    Ulid(Id),
    /// A `String`.
    Text(Cow<'a, str>),
    /// An integer of up to 64 bits.
    Integer(i128),
    /// The id of a JSON document that has not been assigned one.
    Missing,
}

impl IdKind {
    /// Returns the tag byte that keys of this kind of id leave out, if any.
    pub(crate) fn dropped_tag(self) -> Option<u8> {
        match self {
            Self::Ulid => Some(key::ID),
            Self::Text => Some(key::TEXT),
            Self::Integer { .. } | Self::Any => None,
        }
    }

    /// Returns whether `id` asks for a generated id. A collection without a struct can leave the id out,
    /// so zero and empty text are not special there.
    pub(crate) fn needs_generating(self, id: &DocId<'_>) -> bool {
        if self == Self::Any { matches!(id, DocId::Missing) } else { id.is_unset() }
    }
}

impl DocId<'_> {
    #[inline]
    pub(crate) fn from_key(kind: IdKind, bytes: &[u8]) -> Result<Self, Damaged> {
        match kind {
            IdKind::Ulid => bytes.try_into().ok().map(Id::from_bytes).map(Self::Ulid),
            IdKind::Integer { .. } => key::read_integer(bytes).map(Self::Integer),
            IdKind::Any => match bytes.strip_prefix(&[key::TEXT]) {
                Some(text) => return Self::from_key(IdKind::Text, text),
                None => key::read_integer(bytes).map(Self::Integer),
            },
            IdKind::Text => bytes
                .strip_suffix(&[key::END])
                .and_then(key::unescape)
                .and_then(|text| String::from_utf8(text).ok())
                .map(|text| Self::Text(text.into())),
        }
        .ok_or(Damaged)
    }

    /// Converts a field's value to an id. Returns `None` if the value is not an id of this kind.
    pub(crate) fn from_value(kind: IdKind, value: Value<'_>) -> Option<Self> {
        let text = |bytes| str::from_utf8(bytes).ok();
        Some(match (kind, value) {
            (IdKind::Ulid, Value::Id(bytes)) => Self::Ulid(Id::from_bytes(*bytes)),
            (IdKind::Ulid, Value::Text(bytes)) => Self::Ulid(Id::parse(text(bytes)?)?),
            (IdKind::Text | IdKind::Any, Value::Text(id)) => {
                Self::Text(text(id)?.to_owned().into())
            }
            (IdKind::Any, Value::Id(id)) => Self::Text(Id::from_bytes(*id).to_string().into()),
            (IdKind::Integer { .. } | IdKind::Any, Value::Unsigned(id)) => Self::Integer(id.into()),
            (IdKind::Integer { .. } | IdKind::Any, Value::Negative(id)) => Self::Integer(id.into()),
            _ => return None,
        })
    }

    /// Like `from_value`, but an integer must also be in the range of the id's type, so it can be
    /// stored.
    pub(crate) fn from_value_checked(kind: IdKind, value: Value<'_>) -> Option<Self> {
        Self::from_value(kind, value).filter(|id| match (id, kind.range()) {
            (Self::Integer(number), Some(range)) => range.contains(number),
            _ => true,
        })
    }

    pub(crate) fn into_owned(self) -> DocId<'static> {
        match self {
            Self::Ulid(id) => DocId::Ulid(id),
            Self::Text(text) => DocId::Text(text.into_owned().into()),
            Self::Integer(number) => DocId::Integer(number),
            Self::Missing => DocId::Missing,
        }
    }

    /// Returns the id's key in a collection with this kind of id.
    pub(crate) fn to_key(&self, kind: IdKind) -> Vec<u8> {
        let mut out = Vec::with_capacity(32);
        match self {
            Self::Missing => {}
            Self::Ulid(id) => out.extend_from_slice(id.as_bytes()),
            Self::Integer(id) => key::push_integer(&mut out, *id < 0, id.unsigned_abs()),
            Self::Text(text) => {
                out.extend((kind == IdKind::Any).then_some(key::TEXT));
                key::push_escaped(&mut out, text.as_bytes());
                out.push(key::END);
            }
        }
        out
    }

    #[inline]
    pub(crate) fn value(&self) -> Value<'_> {
        match self {
            Self::Ulid(id) => Value::Id(id.as_bytes()),
            Self::Text(text) => Value::Text(text.as_bytes()),
            Self::Integer(number) if *number < 0 => Value::Negative(*number as i64),
            Self::Integer(number) => Value::Unsigned(*number as u64),
            Self::Missing => Value::NULL,
        }
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        to_json(self.value(), Names::none()).expect("an id is text or a number")
    }

    /// Returns the id as text for a message, or `None` if it is unset.
    pub(crate) fn as_text(&self) -> Option<String> {
        (!self.is_unset()).then(|| self.to_string())
    }

    /// Returns whether this is the default value of its type, which asks for a generated id.
    pub(crate) fn is_unset(&self) -> bool {
        match self {
            Self::Ulid(id) => id.is_unset(),
            Self::Text(text) => text.is_empty(),
            Self::Integer(number) => *number == 0,
            Self::Missing => true,
        }
    }
}

impl fmt::Display for DocId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ulid(id) => id.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Missing => Ok(()),
        }
    }
}
