//! Random writes and queries against a plain model, with and without indexes.

mod data;
mod queries;

use std::collections::{BTreeMap, BTreeSet};

use docstore::{Collection, Db, Document, Error, Scope, WriteScope};
use fastrand::Rng;

use self::data::{Data, Indexed, Plain, Stored};
use self::queries::Question;
use crate::fixtures::*;

#[derive(Clone, Default)]
struct Model(BTreeMap<u32, Data>);

enum Write {
    Insert(Vec<(u32, Data)>),
    Update(u32, Data),
    Save(u32, Data),
    Delete(u32),
    DeleteWhere(Question),
}

#[derive(Debug, PartialEq)]
enum Outcome {
    Done(usize),
    Exists,
    Missing,
    NotUnique,
}

const IDS: std::ops::Range<u32> = 1..400;

impl Write {
    fn random(random: &mut Rng) -> Self {
        let (id, data) = (random.u32(IDS), Data::random(random));
        match random.u8(..20) {
            0..4 => Self::Insert(
                (0..random.usize(..12)).map(|_| (random.u32(IDS), Data::random(random))).collect(),
            ),
            4..7 => Self::Update(id, data),
            7..17 => Self::Save(id, data),
            17..19 => Self::Delete(id),
            _ => Self::DeleteWhere(Question::random(random).at_most(4)),
        }
    }

    fn on_model(&self, model: &mut Model) -> Outcome {
        let mut next = model.clone();
        let mut count = 0;
        match self {
            Self::Insert(rows) => {
                if rows.iter().any(|(id, data)| next.0.insert(*id, data.clone()).is_some()) {
                    return Outcome::Exists;
                }
            }
            Self::Update(id, _) if !model.0.contains_key(id) => return Outcome::Missing,
            Self::Update(id, data) | Self::Save(id, data) => _ = next.0.insert(*id, data.clone()),
            Self::Delete(id) => count = usize::from(next.0.remove(id).is_some()),
            Self::DeleteWhere(question) => {
                count = question.answer(&model.0).iter().filter_map(|id| next.0.remove(id)).count();
            }
        }
        let mut claimed = BTreeSet::new();
        if !next.0.values().flat_map(Data::unique_values).all(|value| claimed.insert(value)) {
            return Outcome::NotUnique;
        }
        *model = next;
        Outcome::Done(count)
    }

    fn on_store<T: Stored>(&self, collection: &Collection<T, impl WriteScope>) -> Outcome {
        let outcome = match self {
            Self::Insert(rows) => {
                let mut rows: Vec<_> = rows.iter().map(|(id, data)| T::new(*id, data)).collect();
                collection.insert_many(&mut rows).map(|()| 0)
            }
            Self::Update(id, data) => collection.update(&mut T::new(*id, data)).map(|()| 0),
            Self::Save(id, data) => collection.save(&mut T::new(*id, data)).map(|()| 0),
            Self::Delete(id) => collection.delete(id).map(usize::from),
            Self::DeleteWhere(question) => question.on(collection).delete(),
        };
        match outcome {
            Ok(count) => Outcome::Done(count),
            Err(Error::AlreadyExists { .. }) => Outcome::Exists,
            Err(Error::NotFound { .. }) => Outcome::Missing,
            Err(Error::UniqueViolation { .. }) => Outcome::NotUnique,
            Err(other) => panic!("{other}"),
        }
    }

    fn everywhere<S: WriteScope>(
        &self,
        model: &mut Model,
        indexed: &Collection<Indexed, S>,
        plain: &Collection<Plain, S>,
    ) {
        let expected = self.on_model(model);
        assert_eq!(self.on_store(indexed), expected);
        if expected != Outcome::NotUnique {
            assert_eq!(self.on_store(plain), expected);
        }
    }
}

/// Returns the plan.
fn ask<T: Stored>(
    question: &Question,
    model: &Model,
    collection: &Collection<T, impl Scope>,
) -> String {
    let (query, expected) = (question.on(collection), question.answer(&model.0));
    let plan = query.explain().unwrap().to_string();
    let context = || format!("{query:?}\n{plan}");
    let found = query.all().unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(T::id)), expected, "{}", context());
    assert!(found.iter().all(|row| *row.data() == model.0[&row.id()]), "{}", context());
    let streamed = query.iter().unwrap().map(|row| row.unwrap().id());
    assert_eq!(Vec::from_iter(streamed), expected, "{}", context());
    assert_eq!(query.count().unwrap(), expected.len(), "{}", context());
    assert_eq!(
        query.first().unwrap().map(|row| row.id()).as_ref(),
        expected.first(),
        "{}",
        context()
    );
    assert_eq!(query.exists().unwrap(), !expected.is_empty(), "{}", context());
    plan
}

/// Returns the plans that the indexed collection used.
fn run(seed: u64, rounds: usize) -> String {
    let random = &mut Rng::with_seed(seed);
    let db = Db::in_memory().unwrap();
    let (indexed, plain) = (db.register::<Indexed>().unwrap(), db.register::<Plain>().unwrap());
    let (mut model, mut plans) = (Model::default(), String::new());
    for _ in 0..rounds {
        for _ in 0..3 {
            Write::random(random).everywhere(&mut model, &indexed, &plain);
        }
        let mut pending = model.clone();
        let committed: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
            let (indexed, plain) = (tx.collection()?, tx.collection()?);
            for _ in 0..4 {
                Write::random(random).everywhere(&mut pending, &indexed, &plain);
            }
            ask(&Question::random(random), &pending, &indexed);
            if random.u8(..4) == 0 { Err("rolled back".into()) } else { Ok(()) }
        });
        if committed.is_ok() {
            model = pending;
        }
        for _ in 0..15 {
            let question = Question::random(random);
            plans += &ask(&question, &model, &indexed);
            ask(&question, &model, &plain);
        }
    }
    assert_sound(&db);
    plans
}

#[test]
fn random_writes_and_queries_agree_with_the_model() {
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(4, |count| count.parse().unwrap());
    let mut plans = String::new();
    for seed in 0..seeds {
        println!("seed {seed}");
        plans += &run(seed, 40);
    }
    let indexes =
        Indexed::schema().indexes.into_iter().map(|index| format!("index {} ", index.name));
    let steps = ["backward", "by id", "in id order", "sort ties", "sort in memory"];
    for wanted in indexes.chain(steps.map(String::from)) {
        assert!(plans.contains(&wanted), "no plan had {wanted:?}");
    }
}

#[test]
fn indexes_built_over_existing_documents_agree_with_the_model() {
    let (random, file, mut model) = (&mut Rng::with_seed(99), TempFile::new(), Model::default());
    for _ in 0..300 {
        Write::random(random).on_model(&mut model);
    }
    #[derive(serde::Serialize, serde::Deserialize, Document)]
    #[doc(collection = "indexed")]
    struct Before {
        id: u32,
        data: Data,
    }
    file.add(model.0.iter().map(|(&id, data)| Before { id, data: data.clone() }));
    let db = file.open();
    let indexed = db.register::<Indexed>().unwrap();
    for _ in 0..300 {
        ask(&Question::random(random), &model, &indexed);
    }
    assert_sound(&db);
}
