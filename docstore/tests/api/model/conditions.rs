//! Random filters, and whether they hold, worked out in plain Rust.

use std::cmp::Ordering;

use docstore::{Field, Filter};
use fastrand::Rng;

use super::data::{self, Data, Part, Stored};
use super::paths::{Path, Scalar, Value, compare};

#[derive(Clone)]
pub enum Test {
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
    ContainsText(String),
    /// As a regular expression.
    EndsWith(String),
}

impl Test {
    fn random(path: Path, random: &mut Rng) -> Self {
        let value = path.operand(random);
        match (random.u8(..18), value) {
            (0, value) => Self::Lt(value),
            (1, value) => Self::Lte(value),
            (2, value) => Self::Gt(value),
            (3, value) => Self::Gte(value),
            (4, value) => Self::Between(value, path.operand(random)),
            (5 | 6, _) => Self::OneOf(data::several(random, |random| path.operand(random))),
            (7, _) => Self::IsNull,
            (8, _) => Self::IsSome,
            (9 | 10, Some(Scalar::Text(prefix))) => Self::StartsWith(prefix),
            (11, Some(Scalar::Text(part))) => Self::ContainsText(part),
            (12, Some(Scalar::Text(end))) => Self::EndsWith(end),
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
            Self::ContainsText(part) => field.stored_as::<String>().contains_text(part),
            Self::EndsWith(end) => field.stored_as::<String>().matches(format!("{end}$")),
        }
    }

    fn passes(&self, path: Path, value: &Value) -> bool {
        let against = |other: &Value| compare(value, &path.folded(other));
        let is = |wanted: fn(Ordering) -> bool, other: &Value| {
            value.is_some() && other.is_some() && wanted(against(other))
        };
        let has = |found: fn(&str, &str) -> bool, part: &str| match (
            value,
            path.folded(&Some(Scalar::Text(part.to_owned()))),
        ) {
            (Some(Scalar::Text(text)), Some(Scalar::Text(part))) => found(text, &part),
            _ => false,
        };
        match self {
            Self::Eq(other) => against(other).is_eq(),
            Self::OneOf(others) => others.iter().any(|other| against(other).is_eq()),
            Self::Lt(other) => is(Ordering::is_lt, other),
            Self::Lte(other) => is(Ordering::is_le, other),
            Self::Gt(other) => is(Ordering::is_gt, other),
            Self::Gte(other) => is(Ordering::is_ge, other),
            Self::Between(low, high) => is(Ordering::is_ge, low) && is(Ordering::is_le, high),
            Self::IsNull => value.is_none(),
            Self::IsSome => value.is_some(),
            Self::StartsWith(prefix) => has(|text, part| text.starts_with(part), prefix),
            Self::ContainsText(part) => has(|text, part| text.contains(part), part),
            Self::EndsWith(end) => has(|text, part| text.ends_with(part), end),
        }
    }
}

/// A test of a part's size and one of its word.
#[derive(Clone)]
pub struct PartCondition {
    size: Test,
    word: Test,
    either: bool,
    negates_word: bool,
}

impl PartCondition {
    fn random(random: &mut Rng) -> Self {
        Self {
            size: Test::random(Path::PartSize, random),
            word: Test::random(Path::PartWord, random),
            either: random.bool(),
            negates_word: random.u8(..4) == 0,
        }
    }

    fn filter(&self, part: Field<Part, Part>) -> Filter<Part> {
        let (size, word) = (
            self.size.filter(&part.size().stored_as()),
            self.word.filter(&part.word().stored_as()),
        );
        let word = if self.negates_word { !word } else { word };
        if self.either { size.or(word) } else { size.and(word) }
    }

    fn holds(&self, part: &Part) -> bool {
        let size = self.size.passes(Path::PartSize, &part.size.map(Scalar::Integer));
        let word = self.word.passes(Path::PartWord, &Some(Scalar::Text(part.word.clone())));
        let word = word != self.negates_word;
        if self.either { size || word } else { size && word }
    }
}

#[derive(Clone)]
pub enum Condition {
    Test(Path, Test),
    HasTag(String),
    HasAnyTag(Vec<String>),
    HasAllTags(Vec<String>),
    AnyPart(PartCondition),
    TagsAre(Vec<String>),
    TagsAreNull,
    Not(Box<Condition>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
}

impl Condition {
    pub fn random(random: &mut Rng) -> Self {
        match random.u8(..50) {
            0..2 => Self::Not(Box::new(Self::random(random))),
            2..4 => Self::And(Box::new([Self::random(random), Self::random(random)])),
            4..6 | 13..18 => Self::Or(Box::new([Self::random(random), Self::random(random)])),
            6..11 => Self::HasTag(data::word(random)),
            18 => Self::HasAnyTag(data::several(random, data::word)),
            19 => Self::HasAllTags(data::several(random, data::word)),
            20..23 => Self::AnyPart(PartCondition::random(random)),
            11 => Self::TagsAre(data::several(random, data::word)),
            12 if random.bool() => Self::TagsAreNull,
            _ => {
                let path = Path::random(random);
                Self::Test(path, Test::random(path, random))
            }
        }
    }

    pub fn filter<T: Stored>(&self) -> Filter<T> {
        let tags = T::paths().1.tags();
        match self {
            Self::Test(path, test) => test.filter(&path.field()),
            Self::HasTag(tag) => tags.contains(tag),
            Self::HasAnyTag(some) => tags.contains_any(some),
            Self::HasAllTags(all) => tags.contains_all(all),
            Self::AnyPart(inner) => T::paths().1.parts().any(|part| inner.filter(part)),
            Self::TagsAre(all) => tags.eq(all),
            Self::TagsAreNull => tags.is_null(),
            Self::Not(inner) => !inner.filter(),
            Self::And(pair) => pair[0].filter().and(pair[1].filter()),
            Self::Or(pair) => pair[0].filter().or(pair[1].filter()),
        }
    }

    pub fn holds(&self, id: u32, data: &Data) -> bool {
        match self {
            Self::Test(path, test) => {
                path.values(id, data).iter().any(|value| test.passes(*path, value))
            }
            Self::HasTag(tag) => data.tags.contains(tag),
            Self::HasAnyTag(some) => some.iter().any(|tag| data.tags.contains(tag)),
            Self::HasAllTags(all) => all.iter().all(|tag| data.tags.contains(tag)),
            Self::AnyPart(inner) => data.parts.iter().flatten().any(|part| inner.holds(part)),
            Self::TagsAre(all) => data.tags == *all,
            Self::TagsAreNull => false,
            Self::Not(inner) => !inner.holds(id, data),
            Self::And(pair) => pair.iter().all(|part| part.holds(id, data)),
            Self::Or(pair) => pair.iter().any(|part| part.holds(id, data)),
        }
    }
}
