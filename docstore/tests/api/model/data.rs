//! The documents of the model test. Values come from small sets, so that they tie and collide.

use std::collections::BTreeMap;

use docstore::{Document, Embedded, Field};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
pub struct Data {
    pub group: i64,
    pub score: Option<Float>,
    pub word: String,
    /// Like `word`, but some are too long for an index to hold whole.
    pub text: Option<String>,
    pub code: Option<i64>,
    pub tags: Vec<String>,
    pub parts: Option<Vec<Part>>,
    /// In several cases.
    pub name: String,
    pub counts: BTreeMap<String, i64>,
    #[doc(fts(weight = 2))]
    pub title: Option<String>,
    #[doc(fts)]
    pub lines: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
pub struct Part {
    pub size: Option<i64>,
    pub word: String,
}

/// Equal only to the very same bits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Float(pub f64);

impl PartialEq for Float {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

pub fn small(random: &mut Rng) -> i64 {
    random.choice([-256, -1, 0, 0, 0, 1, 255, i64::MAX]).unwrap()
}

pub fn code(random: &mut Rng) -> i64 {
    random.i64(-400..400)
}

pub fn float(random: &mut Rng) -> Float {
    Float(random.choice([f64::NEG_INFINITY, -2.5, -0.0, 0.0, 0.1, 1e300, f64::NAN]).unwrap())
}

pub fn word(random: &mut Rng) -> String {
    random.choice(["", "a", "a\0", "a\u{1}", "ab", "b", "ÿ"]).unwrap().to_owned()
}

pub fn text(random: &mut Rng) -> String {
    "x".repeat(random.choice([0, 124, 125, 126, 127, 300]).unwrap()) + &word(random)
}

pub fn name(random: &mut Rng) -> String {
    random.choice(["al", "Al", "AL", "alf", "Bo", "bo", "Éva", "éVA"]).unwrap().to_owned()
}

pub fn sentence(random: &mut Rng) -> String {
    let word = |random: &mut Rng| {
        random.choice(["the", "the", "The", "then", "cat", "cats", "dog", "ox"]).unwrap()
    };
    several(random, word).join(" ")
}

pub fn maybe<T>(random: &mut Rng, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (random.u8(..4) > 0).then(|| make(random))
}

pub fn several<T>(random: &mut Rng, make: impl Fn(&mut Rng) -> T) -> Vec<T> {
    (0..random.usize(..4)).map(|_| make(random)).collect()
}

impl Data {
    pub fn random(random: &mut Rng) -> Self {
        let part = |random: &mut Rng| Part { size: maybe(random, small), word: word(random) };
        Self {
            group: small(random),
            score: maybe(random, float),
            word: word(random),
            text: maybe(random, text),
            code: maybe(random, code),
            tags: several(random, word),
            parts: maybe(random, |random| several(random, part)),
            name: name(random),
            counts: several(random, |random| (word(random), small(random))).into_iter().collect(),
            title: maybe(random, sentence),
            lines: several(random, sentence),
        }
    }

    /// What the unique indexes of `Indexed` keep other documents from having.
    pub fn unique_values(&self) -> impl Iterator<Item = (Option<&str>, i64)> {
        self.code.into_iter().flat_map(|code| [(None, code), (Some(&*self.word), code)])
    }
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(
    index(name = "group", fields("data.group")),
    index(name = "score", fields("data.score")),
    index(name = "text", fields("data.text")),
    index(name = "tags", fields("data.tags")),
    index(name = "group_score", fields("data.group", "data.score")),
    index(name = "group_text_word", fields("data.group", "data.text", "data.word")),
    index(name = "word_tags", fields("data.word", "data.tags")),
    index(name = "sizes_tags", fields("data.parts.size", "data.tags")),
    index(name = "parts", fields("data.parts.word", "data.parts.size", "data.group")),
    index(name = "tags_id", fields("data.tags", "id")),
    index(name = "name", fields("data.name"), ignore_case),
    index(name = "count", fields("data.counts.a")),
    unique(name = "code", fields("data.code")),
    unique(name = "word_code", fields("data.word", "data.code"))
)]
pub struct Indexed {
    id: u32,
    data: Data,
}

#[derive(Debug, Serialize, Deserialize, Document)]
pub struct Plain {
    id: u32,
    data: Data,
}

pub trait Stored: Document<Id = u32> {
    fn new(id: u32, data: &Data) -> Self;
    fn id(&self) -> u32;
    fn data(&self) -> &Data;
    fn paths() -> (Field<Self, u32>, Field<Self, Data>);
}

macro_rules! stored {
    ($($name:ident)*) => {$(
        impl Stored for $name {
            fn new(id: u32, data: &Data) -> Self {
                Self { id, data: data.clone() }
            }

            fn id(&self) -> u32 {
                self.id
            }

            fn data(&self) -> &Data {
                &self.data
            }

            fn paths() -> (Field<Self, u32>, Field<Self, Data>) {
                (Self::fields().id(), Self::fields().data())
            }
        }
    )*};
}

stored!(Indexed Plain);
