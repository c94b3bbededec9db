//! Random writes and queries against a plain model, with and without indexes.

pub mod checkpoints;
mod conditions;
mod data;
mod edits;
mod meanings;
mod paths;
mod queries;
mod relations;
mod totals;
mod words;

use std::collections::{BTreeMap, BTreeSet};

use docstore::{Collection, Document, Error, Scope, WriteScope};
use fastrand::Rng;

use self::checkpoints::Checkpointed;
use self::data::{Data, Indexed, Plain, Stored};
use self::edits::Edit;
use self::paths::Path;
use self::queries::Question;
use self::totals::compare_totals;
use crate::fixtures::*;

#[derive(Clone, Default)]
struct Model(BTreeMap<u32, Data>);

enum Write {
    Insert(Vec<(u32, Data)>),
    Update(u32, Data),
    Save(u32, Data),
    Delete(u32),
    DeleteWhere(Question),
    Patch(u32, Vec<Edit>),
    PatchWhere(Question, Vec<Edit>),
    /// By `code`.
    Upsert(u32, Data),
}

#[derive(Debug, PartialEq)]
enum Outcome {
    Done(usize),
    Exists,
    Missing,
    NotUnique,
    Overflow,
    Misfit,
}

const IDS: std::ops::Range<u32> = 1..400;

impl Write {
    fn random(random: &mut Rng) -> Self {
        let (id, data) = (random.u32(IDS), Data::random(random));
        match random.u8(..28) {
            0..4 => Self::Insert(
                (0..random.usize(..12)).map(|_| (random.u32(IDS), Data::random(random))).collect(),
            ),
            4..7 => Self::Update(id, data),
            7..17 => Self::Save(id, data),
            17..19 => Self::Delete(id),
            19..22 => Self::Patch(id, data::several(random, Edit::random)),
            22..25 => {
                Self::PatchWhere(Question::random(random), data::several(random, Edit::random))
            }
            25..27 => Self::Upsert(id, data),
            _ => Self::DeleteWhere(Question::random(random).at_most(4)),
        }
    }

    /// The stored documents that a patch or an upsert changes.
    fn targets(&self, model: &Model) -> Vec<u32> {
        match self {
            Self::Patch(id, _) => vec![*id],
            Self::PatchWhere(question, _) => question.answer(&model.0),
            Self::Upsert(_, new) if new.code.is_some() => {
                model.0.iter().filter(|(_, old)| old.code == new.code).map(|(id, _)| *id).collect()
            }
            _ => Vec::new(),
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
            Self::Patch(id, _) if !model.0.contains_key(id) => return Outcome::Missing,
            Self::Patch(_, edits) | Self::PatchWhere(_, edits) => {
                for id in self.targets(model) {
                    let data = next.0.get_mut(&id).unwrap();
                    if let Err(outcome) = edits.iter().try_for_each(|edit| edit.apply(data)) {
                        return outcome;
                    }
                    count += 1;
                }
            }
            Self::Upsert(id, data) => {
                let holder = self.targets(model).pop();
                if next.0.insert(holder.unwrap_or(*id), data.clone()).is_some() != holder.is_some()
                {
                    return Outcome::Exists;
                }
                count = holder.unwrap_or(*id) as usize;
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
            Self::Patch(id, edits) => collection.patch(id, &Edit::patch(edits)).map(|_| 1),
            Self::PatchWhere(question, edits) => question.on(collection).patch(&Edit::patch(edits)),
            Self::Upsert(id, data) => {
                let mut row = T::new(*id, data);
                collection.upsert(T::paths().1.code(), &mut row).map(|_| row.id() as usize)
            }
        };
        match outcome {
            Ok(count) => Outcome::Done(count),
            Err(Error::AlreadyExists { .. }) => Outcome::Exists,
            Err(Error::NotFound { .. }) => Outcome::Missing,
            Err(Error::UniqueViolation { .. }) => Outcome::NotUnique,
            Err(Error::Overflow { .. }) => Outcome::Overflow,
            Err(Error::Patch { .. }) => Outcome::Misfit,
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
        // `Plain` has no unique index to refuse a value or to upsert by.
        match (self, &expected) {
            (Self::Upsert(_, data), Outcome::Done(id)) => {
                plain.save(&mut Plain::new(*id as u32, data)).unwrap()
            }
            (Self::Upsert(..), _) | (_, Outcome::NotUnique) => {}
            _ => assert_eq!(self.on_store(plain), expected),
        }
    }
}

/// Returns the plan.
fn ask<T: Stored>(
    question: &Question,
    model: &Model,
    collection: &Collection<T, impl Scope>,
    random: &mut Rng,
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
    if random.u8(..4) == 0 {
        let rows = Vec::from_iter(expected.iter().map(|id| (*id, &model.0[id])));
        compare_totals(&query, &rows, Path::random(random));
    }
    if random.u8(..3) == 0 {
        let whole = question.unlimited();
        let (query, expected) = (whole.on(collection).select(T::paths().0), whole.answer(&model.0));
        let (mut paged, mut cursor) = (Vec::new(), None);
        while paged.is_empty() || cursor.is_some() {
            let page = query.page(random.usize(1..25), cursor.as_deref()).unwrap();
            paged.push(page.items);
            cursor = page.next;
            assert!(paged.len() <= expected.len() + 1, "{}", context());
        }
        assert_eq!(paged.concat(), expected, "{}", context());
    }
    plan
}

/// Returns the plans that the indexed collection used.
fn run(seed: u64, rounds: usize) -> String {
    let (random, mut checkpoints) = (&mut Rng::with_seed(seed), Checkpointed::new(seed));
    let db = checkpoints.db.clone();
    let (indexed, plain) = (db.register::<Indexed>().unwrap(), db.register::<Plain>().unwrap());
    let (mut model, mut plans) = (Model::default(), String::new());
    for _ in 0..rounds {
        for _ in 0..3 {
            Write::random(random).everywhere(&mut model, &indexed, &plain);
            checkpoints.sometimes(12);
        }
        let mut pending = model.clone();
        let committed: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
            let (indexed, plain) = (tx.collection()?, tx.collection()?);
            for _ in 0..4 {
                Write::random(random).everywhere(&mut pending, &indexed, &plain);
            }
            ask(&Question::random(random), &pending, &indexed, random);
            if random.u8(..4) == 0 { Err("rolled back".into()) } else { Ok(()) }
        });
        if committed.is_ok() {
            model = pending;
        }
        for _ in 0..15 {
            let question = Question::random(random);
            plans += &ask(&question, &model, &indexed, random);
            ask(&question, &model, &plain, random);
        }
    }
    assert_sound(&db);
    plans
}

fn seeds() -> u64 {
    std::env::var("DOCSTORE_SEEDS").map_or(2, |count| count.parse().unwrap())
}

#[test]
fn random_writes_and_queries_agree_with_the_model() {
    let mut plans = String::new();
    for seed in 0..seeds() {
        println!("seed {seed}");
        plans += &run(seed, 40);
    }
    let indexes =
        Indexed::schema().indexes.into_iter().map(|index| format!("index {} ", index.name));
    let steps = [
        "backward",
        "by id",
        "in id order",
        "sort ties",
        "sort in memory",
        " and index ",
        "narrows it down",
        "order by score",
    ];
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
        ask(&Question::random(random), &model, &indexed, random);
    }
    assert_sound(&db);
}
