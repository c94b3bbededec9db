//! The paths that the model test asks about, and their values in plain Rust.

use std::cmp::Ordering;

use docstore::Field;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::data::{self, Data, Stored};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Scalar {
    Integer(i64),
    Float(f64),
    Text(String),
}

pub type Value = Option<Scalar>;

pub fn compare(a: &Value, b: &Value) -> Ordering {
    match (a, b) {
        (Some(Scalar::Integer(a)), Some(Scalar::Integer(b))) => a.cmp(b),
        (Some(Scalar::Text(a)), Some(Scalar::Text(b))) => a.cmp(b),
        (Some(Scalar::Float(a)), Some(Scalar::Float(b))) => {
            a.partial_cmp(b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
        }
        _ => a.is_some().cmp(&b.is_some()),
    }
}

#[derive(Clone, Copy)]
pub enum Path {
    Id,
    Group,
    Score,
    Word,
    Text,
    Code,
    PartSize,
    PartWord,
    Name,
    AnyCaseName,
    Count,
    FirstTag,
}

impl Path {
    pub fn random(random: &mut Rng) -> Self {
        use Path::*;
        random
            .choice([
                Id,
                Group,
                Group,
                Group,
                Score,
                Score,
                Word,
                Word,
                Text,
                Code,
                PartSize,
                PartWord,
                Name,
                AnyCaseName,
                Count,
                FirstTag,
            ])
            .unwrap()
    }

    pub fn operand(self, random: &mut Rng) -> Value {
        let value = match self {
            Self::Id => Scalar::Integer(random.u32(super::IDS).into()),
            Self::Group | Self::PartSize | Self::Count => Scalar::Integer(data::small(random)),
            Self::Code => Scalar::Integer(data::code(random)),
            Self::Score => Scalar::Float(data::float(random).0),
            Self::Word | Self::PartWord | Self::FirstTag => Scalar::Text(data::word(random)),
            Self::Name | Self::AnyCaseName => Scalar::Text(data::name(random)),
            Self::Text => Scalar::Text(data::text(random)),
        };
        (random.u8(..12) > 0).then_some(value)
    }

    /// An operand as this path compares it.
    pub fn folded(self, value: &Value) -> Value {
        match (self, value) {
            (Self::AnyCaseName, Some(Scalar::Text(text))) => {
                Some(Scalar::Text(text.to_lowercase()))
            }
            _ => value.clone(),
        }
    }

    pub fn is_under_a_list(self) -> bool {
        matches!(self, Self::PartSize | Self::PartWord)
    }

    pub fn field<T: Stored>(self) -> Field<T, Value> {
        let (id, data) = T::paths();
        match self {
            Self::Id => id.stored_as(),
            Self::Group => data.group().stored_as(),
            Self::Score => data.score().stored_as(),
            Self::Word => data.word().stored_as(),
            Self::Text => data.text().stored_as(),
            Self::Code => data.code().stored_as(),
            Self::PartSize => data.parts().size().stored_as(),
            Self::PartWord => data.parts().word().stored_as(),
            Self::Name => data.name().stored_as(),
            Self::AnyCaseName => data.name().ignore_case().stored_as(),
            Self::Count => data.counts().key("a").stored_as(),
            Self::FirstTag => data.tags().nth(0).stored_as(),
        }
    }

    pub fn values(self, id: u32, data: &Data) -> Vec<Value> {
        let parts = data.parts.iter().flatten();
        let values = match self {
            Self::Id => vec![Some(Scalar::Integer(id.into()))],
            Self::Group => vec![Some(Scalar::Integer(data.group))],
            Self::Score => vec![data.score.map(|score| Scalar::Float(score.0))],
            Self::Word => vec![Some(Scalar::Text(data.word.clone()))],
            Self::Text => vec![data.text.clone().map(Scalar::Text)],
            Self::Code => vec![data.code.map(Scalar::Integer)],
            Self::PartSize => parts.map(|part| part.size.map(Scalar::Integer)).collect(),
            Self::PartWord => parts.map(|part| Some(Scalar::Text(part.word.clone()))).collect(),
            Self::Name => vec![Some(Scalar::Text(data.name.clone()))],
            Self::AnyCaseName => vec![Some(Scalar::Text(data.name.to_lowercase()))],
            Self::Count => vec![data.counts.get("a").copied().map(Scalar::Integer)],
            Self::FirstTag => vec![data.tags.first().cloned().map(Scalar::Text)],
        };
        if values.is_empty() { vec![None] } else { values }
    }
}
