//! The messages as a transport sees them: opaque, with a version and a checksum.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::message::{RequestKind, ResponseKind};
use super::validate::malformed;
use super::wire::Sha;
use crate::error::Result;

/// Other versions are refused. Protocol 1, for one, has no purges and would spread erased content.
const PROTOCOL: u32 = 3;

/// A message to a [`Replica`](super::Replica). Any serde format can carry it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Request(pub(super) Checksummed<RequestKind>);

/// The answer to a [`Request`]. Any serde format can carry it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Response(pub(super) Checksummed<ResponseKind>);

impl Request {
    /// Returns whether the request would change the replica. A server that refuses such requests can
    /// only be pulled from.
    pub fn is_write(&self) -> bool {
        matches!(&self.0.content, RequestKind::In { step, .. } if step.is_write())
    }

    /// Returns the collection that the request reads or writes. A request without a collection asks only
    /// for the names and positions of the replicated collections.
    pub fn collection(&self) -> Option<&str> {
        let RequestKind::In { collection, .. } = &self.0.content else { return None };
        Some(collection)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Checksummed<C> {
    /// The checksum that arrived with the content, or `None` if the message was never serialised.
    checksum: Option<Sha>,
    pub(super) content: C,
}

impl<C: Serialize> Checksummed<C> {
    pub(super) fn new(content: C) -> Self {
        Self { checksum: None, content }
    }

    pub(super) fn verify(self) -> Result<C> {
        if self.checksum.is_some_and(|claimed| claimed != Sha::of_json(&self.content)) {
            return Err(malformed("it does not have its checksum, so it was changed on the way"));
        }
        Ok(self.content)
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope<C> {
    /// This field comes first, so that a newer message fails on its version and not on its content.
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

impl<C: Serialize> Serialize for Checksummed<C> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let checksum = self.checksum.unwrap_or_else(|| Sha::of_json(&self.content));
        Envelope { protocol: PROTOCOL, checksum, content: &self.content }.serialize(out)
    }
}

impl<'de, C: Deserialize<'de>> Deserialize<'de> for Checksummed<C> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let Envelope { checksum, content, .. } = Envelope::deserialize(input)?;
        Ok(Self { checksum: Some(checksum), content })
    }
}
