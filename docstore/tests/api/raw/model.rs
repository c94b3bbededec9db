//! Random documents, writes and filters. A collection without indexes is compared with a plain
//! reading of the manual, and collections with each kind of index are compared with that.

use std::cmp::Ordering;

use docstore::{NewIndex, path};
use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::{ids, matching};
use crate::fixtures::assert_sound;
use crate::model::checkpoints::Checkpointed;

fn pick<'a>(random: &mut Rng, from: &[&'a str]) -> &'a str {
    from[random.usize(..from.len())]
}

fn scalar(random: &mut Rng) -> Value {
    match random.u8(..10) {
        0 => Value::Null,
        1 => random.bool().into(),
        2 => (f64::from(random.i8(-2..6)) / 2.0).into(),
        3 => pick(random, &["", "x", "y"]).into(),
        4 => format!("{}{}", "x".repeat(130), random.u8(..3)).into(),
        _ => random.i8(-1..3).into(),
    }
}

/// `lists` is how many in ten containers are lists. With none, the planner takes its short cuts.
fn value(random: &mut Rng, depth: u8, lists: u8) -> Value {
    match (depth, random.u8(..10)) {
        (0, _) | (_, ..4) => scalar(random),
        _ if random.u8(..10) < lists => {
            (0..random.u8(..3)).map(|_| value(random, depth - 1, lists)).collect()
        }
        _ => object(random, depth, lists),
    }
}

fn object(random: &mut Rng, depth: u8, lists: u8) -> Value {
    let entry = |_| (pick(random, &["a", "a", "b", "0"]), value(random, depth - 1, lists));
    (0..3).map(entry).collect()
}

fn some_path(random: &mut Rng) -> String {
    let steps =
        (0..random.u8(1..4)).map(|_| pick(random, &["a", "a", "a", "b", "b", "0", "1", "*", "**"]));
    Vec::from_iter(steps).join(".")
}

fn operators(random: &mut Rng, depth: u8) -> Value {
    match random.u8(..if depth == 0 { 8 } else { 11 }) {
        0 | 1 => json!({"$eq": value(random, 1, 7)}),
        2 => json!({"$ne": scalar(random)}),
        3 => json!({pick(random, &["$gt", "$gte", "$lt", "$lte"]): scalar(random)}),
        4 => json!({"$gte": scalar(random), "$lt": scalar(random)}),
        5 => json!({pick(random, &["$in", "$nin", "$all"]): [scalar(random), value(random, 1, 7)]}),
        6 => json!({"$exists": random.bool()}),
        7 => json!({"$eq": null}),
        8 => json!({"$not": operators(random, depth - 1)}),
        9 => json!({"$elemMatch": {pick(random, &["$gt", "$eq"]): scalar(random)}}),
        _ => json!({"$elemMatch": filter(random, depth - 1)}),
    }
}

fn filter(random: &mut Rng, depth: u8) -> Value {
    match random.u8(..if depth == 0 { 1 } else { 4 }) {
        3 => {
            json!({pick(random, &["$and", "$or"]): [filter(random, depth - 1), filter(random, depth - 1)]})
        }
        _ => json!({some_path(random): operators(random, depth)}),
    }
}

/// What the steps reach. From the first wildcard on, nothing is made up for what is missing.
fn select<'v>(value: &'v Value, steps: &[&str], is_wild: bool, found: &mut Vec<&'v Value>) {
    let [step, rest @ ..] = steps else { return found.push(value) };
    let starts_wild = !is_wild && step.starts_with('*');
    if starts_wild && value.is_null() {
        return;
    }
    if *step == "**" {
        select(value, rest, true, found);
    }
    descend(value, steps, is_wild || starts_wild, found);
}

fn descend<'v>(value: &'v Value, steps: &[&str], is_wild: bool, found: &mut Vec<&'v Value>) {
    let (step, rest) = (steps[0], &steps[1..]);
    let next = match (value, step.parse::<usize>()) {
        (Value::Array(elements), Ok(position)) => elements.get(position),
        (Value::Array(elements), _) if !elements.is_empty() => {
            return elements.iter().for_each(|element| descend(element, steps, is_wild, found));
        }
        (Value::Object(entries), _) if step.starts_with('*') => {
            let steps = if step == "*" { rest } else { steps };
            return entries.values().for_each(|inner| select(inner, steps, true, found));
        }
        (Value::Object(entries), _) => entries.get(step),
        _ => None,
    };
    if next.is_some() || !is_wild {
        select(next.unwrap_or(&Value::Null), rest, is_wild, found);
    }
}

fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
        (Value::String(a), Value::String(b)) => Some(a.cmp(b)),
        _ => a.as_f64()?.partial_cmp(&b.as_f64()?),
    }
}

fn equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Null, Value::Null) => true,
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(a, b))
        }
        (Value::Object(x), Value::Object(y)) => {
            x.keys().chain(y.keys()).all(|key| equal(&a[key], &b[key]))
        }
        _ => compare(a, b) == Some(Ordering::Equal),
    }
}

fn passes(found: &[&Value], operators: &Map<String, Value>, spreads: bool) -> bool {
    let elements = || found.iter().filter_map(|one| one.as_array()).flatten();
    let values = || found.iter().copied().chain(elements().filter(|_| spreads));
    let has = |wanted: &Value| values().any(|one| equal(one, wanted));
    operators.iter().all(|(operator, operand)| {
        let is = |wanted: fn(Ordering) -> bool| {
            values().any(|one| compare(one, operand).is_some_and(wanted))
        };
        let mut list = operand.as_array().into_iter().flatten();
        match &**operator {
            "$eq" => has(operand),
            "$ne" => !has(operand),
            "$gt" => is(Ordering::is_gt),
            "$gte" => is(Ordering::is_ge),
            "$lt" => is(Ordering::is_lt),
            "$lte" => is(Ordering::is_le),
            "$in" => list.any(has),
            "$nin" => !list.any(has),
            "$all" => list.all(has),
            "$exists" => found.iter().any(|one| !one.is_null()) == *operand,
            "$not" => !passes(found, operand.as_object().unwrap(), spreads),
            _ if operand.get("$gt").or(operand.get("$eq")).is_some() => {
                elements().any(|element| passes(&[element], operand.as_object().unwrap(), false))
            }
            _ => elements().any(|element| holds(element, operand)),
        }
    })
}

fn holds(document: &Value, filter: &Value) -> bool {
    filter.as_object().unwrap().iter().all(|(key, operand)| match (&**key, operand) {
        ("$and", Value::Array(parts)) => parts.iter().all(|part| holds(document, part)),
        ("$or", Value::Array(parts)) => parts.iter().any(|part| holds(document, part)),
        _ => {
            let mut found = Vec::new();
            select(document, &Vec::from_iter(key.split('.')), false, &mut found);
            passes(&found, operand.as_object().unwrap(), true)
        }
    })
}

fn run(seed: u64) -> usize {
    let mut checkpoints = Checkpointed::new(seed);
    let (random, db) = (&mut Rng::with_seed(seed), checkpoints.db.clone());
    let [plain, whole, parts, ordinary] =
        ["plain", "whole", "parts", "ordinary"].map(|name| db.raw(name).unwrap());
    whole.create_index(NewIndex::all_paths()).unwrap();
    for fields in [&["a"][..], &["a.0", "a.b"], &["b.a", "a.a"], &["0"]] {
        ordinary.create_index(NewIndex::on(fields)).unwrap();
    }
    let (mut model, lists, mut served) =
        (std::collections::BTreeMap::new(), [0, 1, 5][seed as usize % 3], 0);
    for round in 0..3 {
        for _ in 0..20 {
            let (id, document) =
                (random.u64(1..30), (random.u8(..5) > 0).then(|| object(random, 4, lists)));
            for collection in [&plain, &whole, &parts, &ordinary] {
                match document.clone() {
                    Some(mut document) => {
                        document["id"] = id.into();
                        collection.save(&mut document).unwrap();
                    }
                    None => _ = collection.delete(id).unwrap(),
                }
            }
            checkpoints.sometimes(15);
            model.remove(&id);
            model.extend(document.map(|document| (id, document)));
        }
        if round == 1 {
            parts.create_index(NewIndex::paths(["a.a", "b", "a.0"])).unwrap();
        }
        for _ in 0..40 {
            let filter = filter(random, 2);
            let expected =
                Vec::from_iter(model.iter().filter(|one| holds(one.1, &filter)).map(|one| *one.0));
            let sort =
                [path("id").asc(), path("id").desc(), path("a").desc()][random.usize(..3)].clone();
            let sorted = ids(matching(&plain, filter.clone()).sort(sort.clone()));
            for collection in [&plain, &whole, &parts, &ordinary] {
                let query = matching(collection, filter.clone());
                assert_eq!(ids(query.clone()), expected, "seed {seed}, {collection:?}, {filter}");
                let (query, mut paged, mut cursor) =
                    (query.sort(sort.clone()).select(path("id")), Vec::new(), None);
                loop {
                    let page = query.page(7, cursor.as_deref()).unwrap();
                    paged.extend(page.items);
                    let Some(next) = page.next else { break };
                    cursor = Some(next);
                }
                assert_eq!(paged, sorted, "seed {seed}, {collection:?}, {filter}, {sort:?}");
            }
            served += usize::from(matching(&whole, filter).explain().unwrap().index().is_some());
        }
    }
    assert_sound(&db);
    served
}

#[test]
fn filters_agree_with_a_model_whatever_the_indexes() {
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let served: usize = (0..seeds).map(run).sum();
    assert!(served as u64 > 40 * seeds, "the path index served only {served} filters");
}
