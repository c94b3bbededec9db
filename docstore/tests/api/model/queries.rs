//! Random queries, and their answers worked out in plain Rust, with no keys or encodings.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use docstore::{Collection, Field, Filter, Query, Scope};
use fastrand::Rng;
use serde::Serialize;

use super::data::{self, Data, Stored};

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
enum Scalar {
    Integer(i64),
    Float(f64),
    Text(String),
}

type Value = Option<Scalar>;

fn compare(a: &Value, b: &Value) -> Ordering {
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
enum Path {
    Id,
    Group,
    Score,
    Word,
    Text,
    Code,
    PartSize,
    PartWord,
}

impl Path {
    fn random(random: &mut Rng) -> Self {
        use Path::*;
        random
            .choice([
                Id, Group, Group, Group, Score, Score, Word, Word, Text, Code, PartSize, PartWord,
            ])
            .unwrap()
    }

    fn operand(self, random: &mut Rng) -> Value {
        let value = match self {
            Self::Id => Scalar::Integer(random.u32(super::IDS).into()),
            Self::Group | Self::PartSize => Scalar::Integer(data::small(random)),
            Self::Code => Scalar::Integer(data::code(random)),
            Self::Score => Scalar::Float(data::float(random).0),
            Self::Word | Self::PartWord => Scalar::Text(data::word(random)),
            Self::Text => Scalar::Text(data::text(random)),
        };
        (random.u8(..12) > 0).then_some(value)
    }

    fn field<T: Stored>(self) -> Field<T, Value> {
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
        }
    }

    fn values(self, id: u32, data: &Data) -> Vec<Value> {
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
        };
        if values.is_empty() { vec![None] } else { values }
    }
}

enum Test {
    Eq(Value),
    OneOf(Vec<Value>),
    Lt(Value),
    Lte(Value),
    Gt(Value),
    Gte(Value),
    Between(Value, Value),
    IsNull,
    IsSome,
    StartsWith(String),
}

impl Test {
    fn random(path: Path, random: &mut Rng) -> Self {
        let value = path.operand(random);
        match (random.u8(..16), value) {
            (0, value) => Self::Lt(value),
            (1, value) => Self::Lte(value),
            (2, value) => Self::Gt(value),
            (3, value) => Self::Gte(value),
            (4, value) => Self::Between(value, path.operand(random)),
            (5 | 6, _) => Self::OneOf(data::several(random, |random| path.operand(random))),
            (7, _) => Self::IsNull,
            (8, _) => Self::IsSome,
            (9 | 10, Some(Scalar::Text(prefix))) => Self::StartsWith(prefix),
            (_, value) => Self::Eq(value),
        }
    }

    fn filter<T>(&self, field: &Field<T, Value>) -> Filter<T> {
        match self {
            Self::Eq(value) => field.eq(value),
            Self::OneOf(values) => field.one_of(values),
            Self::Lt(value) => field.lt(value),
            Self::Lte(value) => field.lte(value),
            Self::Gt(value) => field.gt(value),
            Self::Gte(value) => field.gte(value),
            Self::Between(low, high) => field.between(low, high),
            Self::IsNull => field.is_null(),
            Self::IsSome => field.is_some(),
            Self::StartsWith(prefix) => field.stored_as::<String>().starts_with(prefix),
        }
    }

    fn passes(&self, value: &Value) -> bool {
        let is = |wanted: fn(Ordering) -> bool, other: &Value| {
            value.is_some() && other.is_some() && wanted(compare(value, other))
        };
        match self {
            Self::Eq(other) => compare(value, other).is_eq(),
            Self::OneOf(others) => others.iter().any(|other| compare(value, other).is_eq()),
            Self::Lt(other) => is(Ordering::is_lt, other),
            Self::Lte(other) => is(Ordering::is_le, other),
            Self::Gt(other) => is(Ordering::is_gt, other),
            Self::Gte(other) => is(Ordering::is_ge, other),
            Self::Between(low, high) => is(Ordering::is_ge, low) && is(Ordering::is_le, high),
            Self::IsNull => value.is_none(),
            Self::IsSome => value.is_some(),
            Self::StartsWith(prefix) => {
                matches!(value, Some(Scalar::Text(text)) if text.starts_with(prefix))
            }
        }
    }
}

enum Condition {
    Test(Path, Test),
    HasTag(String),
    TagsAre(Vec<String>),
    TagsAreNull,
    Not(Box<Condition>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
}

impl Condition {
    fn random(random: &mut Rng) -> Self {
        match random.u8(..40) {
            0..2 => Self::Not(Box::new(Self::random(random))),
            2..4 => Self::And(Box::new([Self::random(random), Self::random(random)])),
            4..6 => Self::Or(Box::new([Self::random(random), Self::random(random)])),
            6..11 => Self::HasTag(data::word(random)),
            11 => Self::TagsAre(data::several(random, data::word)),
            12 if random.bool() => Self::TagsAreNull,
            _ => {
                let path = Path::random(random);
                Self::Test(path, Test::random(path, random))
            }
        }
    }

    fn filter<T: Stored>(&self) -> Filter<T> {
        let tags = T::paths().1.tags();
        match self {
            Self::Test(path, test) => test.filter(&path.field()),
            Self::HasTag(tag) => tags.contains(tag),
            Self::TagsAre(all) => tags.eq(all),
            Self::TagsAreNull => tags.is_null(),
            Self::Not(inner) => !inner.filter(),
            Self::And(pair) => pair[0].filter().and(pair[1].filter()),
            Self::Or(pair) => pair[0].filter().or(pair[1].filter()),
        }
    }

    fn holds(&self, id: u32, data: &Data) -> bool {
        match self {
            Self::Test(path, test) => path.values(id, data).iter().any(|value| test.passes(value)),
            Self::HasTag(tag) => data.tags.contains(tag),
            Self::TagsAre(all) => data.tags == *all,
            Self::TagsAreNull => false,
            Self::Not(inner) => !inner.holds(id, data),
            Self::And(pair) => pair.iter().all(|part| part.holds(id, data)),
            Self::Or(pair) => pair.iter().any(|part| part.holds(id, data)),
        }
    }
}

pub struct Question {
    conditions: Vec<Condition>,
    /// Each path, and whether it is descending.
    sorts: Vec<(Path, bool)>,
    skip: usize,
    limit: Option<usize>,
}

impl Question {
    pub fn random(random: &mut Rng) -> Self {
        let sorts = random.choice([0, 0, 1, 1, 1, 2, 3]).unwrap();
        Self {
            conditions: data::several(random, Condition::random),
            sorts: (0..sorts).map(|_| (Path::random(random), random.bool())).collect(),
            skip: random.choice([0, 0, 0, 1, 20]).unwrap(),
            limit: random.bool().then(|| random.usize(..30)),
        }
    }

    pub fn at_most(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }

    pub fn on<T: Stored, S: Scope>(&self, collection: &Collection<T, S>) -> Query<T, S> {
        let mut query = collection.query().skip(self.skip);
        for condition in &self.conditions {
            query = query.filter(condition.filter());
        }
        for &(path, descending) in &self.sorts {
            query = query.sort(if descending { path.field().desc() } else { path.field().asc() });
        }
        self.limit.into_iter().fold(query, Query::limit)
    }

    pub fn answer(&self, rows: &BTreeMap<u32, Data>) -> Vec<u32> {
        let holds = |id: &u32| self.conditions.iter().all(|part| part.holds(*id, &rows[id]));
        let mut ids: Vec<u32> = rows.keys().copied().filter(holds).collect();
        // Stable sorts from the last key to the first leave ties in id order.
        for &(path, descending) in self.sorts.iter().rev() {
            let order =
                |a: &Value, b: &Value| if descending { compare(b, a) } else { compare(a, b) };
            let leading = |id: u32| path.values(id, &rows[&id]).into_iter().min_by(order).unwrap();
            let mut keyed: Vec<_> = ids.iter().map(|&id| (leading(id), id)).collect();
            keyed.sort_by(|a, b| order(&a.0, &b.0));
            ids = keyed.into_iter().map(|(_, id)| id).collect();
        }
        ids.into_iter().skip(self.skip).take(self.limit.unwrap_or(usize::MAX)).collect()
    }
}
