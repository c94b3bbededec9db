//! The messages as a transport sees them: opaque, with a version and a checksum.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::message::{Ask, Reply};
use super::validate::malformed;
use super::wire::Sha;
use crate::error::Result;

/// Protocol 1 has no purges, so a replica that speaks it would keep erased content and spread it.
const PROTOCOL: u32 = 3;

/// A message to a [`Replica`](super::Replica). Any serde format can carry it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Request(pub(crate) Sealed<Ask>);

/// The answer to a [`Request`]. Any serde format can carry it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Response(pub(crate) Sealed<Reply>);

impl Request {
    /// Whether it would change the replica. A server that refuses these can only be pulled from.
    pub fn is_write(&self) -> bool {
        matches!(&self.0.content, Ask::In { step, .. } if step.is_write())
    }

    /// The collection that it reads or writes. One without asks only for the names and positions of
    /// the replicated collections.
    pub fn collection(&self) -> Option<&str> {
        if let Ask::In { collection, .. } = &self.0.content { Some(collection) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Sealed<C> {
    /// What it claimed, if it has been serialised.
    checksum: Option<Sha>,
    pub(crate) content: C,
}

impl<C: Serialize> Sealed<C> {
    pub(crate) fn new(content: C) -> Self {
        Self { checksum: None, content }
    }

    pub(crate) fn open(self) -> Result<C> {
        if self.checksum.is_some_and(|claimed| claimed != Sha::of_json(&self.content)) {
            return Err(malformed("it does not have its checksum, so it was changed on the way"));
        }
        Ok(self.content)
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope<C> {
    /// It comes first, so that a newer message is refused for that and not for its content.
    #[serde(deserialize_with = "known_protocol")]
    protocol: u32,
    checksum: Sha,
    content: C,
}

fn known_protocol<'de, D: Deserializer<'de>>(input: D) -> Result<u32, D::Error> {
    match u32::deserialize(input)? {
        PROTOCOL => Ok(PROTOCOL),
        other => Err(D::Error::custom(format!(
            "the message has replication protocol {other}, and this build of docstore \
             speaks {PROTOCOL}; update the side with the lower number"
        ))),
    }
}

impl<C: Serialize> Serialize for Sealed<C> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let checksum = self.checksum.unwrap_or_else(|| Sha::of_json(&self.content));
        Envelope { protocol: PROTOCOL, checksum, content: &self.content }.serialize(out)
    }
}

impl<'de, C: Deserialize<'de>> Deserialize<'de> for Sealed<C> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let Envelope { checksum, content, .. } = Envelope::deserialize(input)?;
        Ok(Self { checksum: Some(checksum), content })
    }
}
