//! Random queries, and their answers worked out in plain Rust, with no keys or encodings.

use std::collections::BTreeMap;

use docstore::{Collection, Query, Scope};
use fastrand::Rng;

use super::conditions::Condition;
use super::data::{self, Data, Stored};
use super::paths::{Path, Value, compare};
use super::words::Words;

#[derive(Clone)]
pub struct Question {
    conditions: Vec<Condition>,
    words: Option<Words>,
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
            words: (random.u8(..5) == 0).then(|| Words::random(random)),
            sorts: (0..sorts).map(|_| (Path::random(random), random.bool())).collect(),
            skip: random.choice([0, 0, 0, 1, 20]).unwrap(),
            limit: random.bool().then(|| random.usize(..30)),
        }
    }

    pub fn at_most(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }

    pub fn unlimited(&self) -> Self {
        Self { skip: 0, limit: None, ..self.clone() }
    }

    pub fn on<T: Stored, S: Scope>(&self, collection: &Collection<T, S>) -> Query<T, S> {
        let mut query = collection.query().skip(self.skip);
        if let Some(words) = &self.words {
            query = query.search(words.search());
        }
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
        if let Some(scores) = self.words.as_ref().map(|words| words.scores(rows)) {
            ids.retain(|id| scores.contains_key(id));
            if self.sorts.is_empty() {
                ids.sort_by(|a, b| scores[b].total_cmp(&scores[a]));
            }
        }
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
