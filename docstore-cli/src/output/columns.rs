//! Spreads objects over columns: one for each path to a value that is not an object.

use std::collections::HashMap;

use serde_json::Value;

#[derive(Default)]
pub struct Columns {
    places: HashMap<Vec<String>, usize>,
    /// Each path, and whether it has had a value that is not null.
    paths: Vec<(Vec<String>, bool)>,
}

fn leaves<'v>(
    value: &'v Value,
    path: &mut Vec<String>,
    visit: &mut dyn FnMut(&[String], &'v Value),
) {
    match value {
        Value::Object(entries) if !entries.is_empty() || path.is_empty() => {
            for (key, value) in entries {
                path.push(key.clone());
                leaves(value, path, visit);
                path.pop();
            }
        }
        _ => visit(path, value),
    }
}

impl Columns {
    pub fn len(&self) -> usize {
        self.paths.len()
    }

    pub fn learn(&mut self, row: &Value) {
        leaves(row, &mut Vec::new(), &mut |path, value| match self.places.get(path) {
            Some(&place) => self.paths[place].1 |= !value.is_null(),
            None => {
                self.places.insert(path.to_vec(), self.paths.len());
                self.paths.push((path.to_vec(), !value.is_null()));
            }
        });
    }

    /// Drops a column that only ever had null in the place of an object, and gives the names.
    pub fn settle(&mut self) -> Vec<String> {
        let parents = self.places.keys().flat_map(|path| (1..path.len()).map(|len| &path[..len]));
        let parents = std::collections::HashSet::<_>::from_iter(parents);
        self.paths.retain(|(path, has_value)| *has_value || !parents.contains(&path[..]));
        self.places = self.paths.iter().map(|(path, _)| path.clone()).zip(0..).collect();
        self.paths.iter().map(|(path, _)| path.join(".")).collect()
    }

    pub fn paths(&self) -> impl Iterator<Item = &[String]> {
        self.paths.iter().map(|(path, _)| &path[..])
    }

    /// The row's value for each column, if it has one, and whether it has values beyond those.
    pub fn values<'v>(&self, row: &'v Value) -> (Vec<Option<&'v Value>>, bool) {
        let (mut values, mut has_more) = (vec![None; self.len()], false);
        leaves(row, &mut Vec::new(), &mut |path, value| match self.places.get(path) {
            Some(&place) => values[place] = Some(value),
            None => has_more |= !value.is_null(),
        });
        (values, has_more)
    }

    /// Like `values`, with null for a missing value.
    pub fn cells<'v>(&self, row: &'v Value) -> (Vec<&'v Value>, bool) {
        let (values, has_more) = self.values(row);
        (values.into_iter().map(|value| value.unwrap_or(&Value::Null)).collect(), has_more)
    }
}

/// Text as it is, null as nothing, and anything else as JSON.
pub fn spell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}
