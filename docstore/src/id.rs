//! `Id`: a ULID that is text to every serde format, and 16 bytes to ours.

use std::fmt;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use ulid::{ULID_LEN, Ulid};

/// The newtype name by which the codec knows an `Id`.
pub(crate) const SERDE_NAME: &str = "DocstoreId";

/// A document id: a [ULID](https://github.com/ulid/spec), written as 26 characters.
///
/// `Id::default()` means "assign one on insert". Ids made by one process increase, and one
/// does not give away the next. An id does show when it was made.
///
/// ```
/// use docstore::Id;
///
/// let (first, second) = (Id::generate(), Id::generate());
/// assert!(first < second);
/// assert_eq!(first.to_string().parse::<Id>()?, first);
/// # Ok::<_, docstore::ParseIdError>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id([u8; 16]);

impl Id {
    /// Makes a new id, greater than every id that this process made before.
    pub fn generate() -> Self {
        static LAST: Mutex<Ulid> = Mutex::new(Ulid::nil());

        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let now = now.as_millis() as u64;
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        *last = if now > last.timestamp_ms() {
            Ulid::from_parts(now, rand::random())
        } else {
            // Within one millisecond, or after the clock went back: a step of one would let
            // the holder of an id guess its neighbours.
            Ulid(last.0.saturating_add(1 + u128::from(rand::random::<u64>())))
        };
        Self(last.to_bytes())
    }

    /// Whether this is `Id::default()`, which no stored document has.
    pub fn is_unset(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }

    pub(crate) fn with_text<T>(&self, read: impl FnOnce(&str) -> T) -> T {
        read(Ulid::from_bytes(self.0).array_to_str(&mut [0; ULID_LEN]))
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        // 26 characters hold 130 bits, and the ulid crate drops the top two without a word.
        let ulid = Ulid::from_string(text).ok().filter(|_| text.as_bytes()[0] <= b'7')?;
        Some(Self(ulid.to_bytes()))
    }
}

const EXPECTED: &str = "a ULID of 26 letters and digits";

/// Text is not an [`Id`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {EXPECTED}")]
#[non_exhaustive]
pub struct ParseIdError;

impl FromStr for Id {
    type Err = ParseIdError;

    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        Self::parse(text).ok_or(ParseIdError)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_text(|text| f.pad(text))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Id({self})")
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Content<'a>(&'a Id);

        impl Serialize for Content<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    self.0.with_text(|text| serializer.serialize_str(text))
                } else {
                    serializer.serialize_bytes(self.0.as_bytes())
                }
            }
        }

        serializer.serialize_newtype_struct(SERDE_NAME, &Content(self))
    }
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(SERDE_NAME, IdVisitor)
    }
}

struct IdVisitor;

impl<'de> de::Visitor<'de> for IdVisitor {
    type Value = Id;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXPECTED)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Id, D::Error> {
        if inner.is_human_readable() {
            inner.deserialize_str(self)
        } else {
            inner.deserialize_bytes(self)
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Id, E> {
        Id::parse(text).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Id, E> {
        bytes.try_into().map(Id).map_err(|_| E::invalid_length(bytes.len(), &self))
    }
}
