//! Flattens objects into columns, with one column for each path to a value that is not an object.

use std::collections::HashMap;

use serde_json::Value;

#[derive(Default)]
pub struct Columns {
    positions: HashMap<Vec<String>, usize>,
    /// Each path, and whether it has had a value that is not null.
    paths: Vec<(Vec<String>, bool)>,
}

fn each_leaf<'v>(
    value: &'v Value,
    path: &mut Vec<String>,
    visit: &mut dyn FnMut(&[String], &'v Value),
) {
    match value {
        Value::Object(entries) if !entries.is_empty() || path.is_empty() => {
            for (key, value) in entries {
                path.push(key.clone());
                each_leaf(value, path, visit);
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

    pub fn add_row(&mut self, row: &Value) {
        each_leaf(row, &mut Vec::new(), &mut |path, value| match self.positions.get(path) {
            Some(&position) => self.paths[position].1 |= !value.is_null(),
            None => {
                self.positions.insert(path.to_vec(), self.paths.len());
                self.paths.push((path.to_vec(), !value.is_null()));
            }
        });
    }

    /// Drops each column that held only null where other rows have an object. Returns the column names.
    pub fn finish(&mut self) -> Vec<String> {
        let parents =
            self.positions.keys().flat_map(|path| (1..path.len()).map(|len| &path[..len]));
        let parents = std::collections::HashSet::<_>::from_iter(parents);
        self.paths.retain(|(path, has_value)| *has_value || !parents.contains(&path[..]));
        self.positions = self.paths.iter().map(|(path, _)| path.clone()).zip(0..).collect();
        self.paths.iter().map(|(path, _)| path.join(".")).collect()
    }

    pub fn paths(&self) -> impl Iterator<Item = &[String]> {
        self.paths.iter().map(|(path, _)| &path[..])
    }

    /// Returns the row's value for each column, and whether the row has non-null values outside them.
    pub fn values<'v>(&self, row: &'v Value) -> (Vec<Option<&'v Value>>, bool) {
        let (mut values, mut has_more) = (vec![None; self.len()], false);
        each_leaf(row, &mut Vec::new(), &mut |path, value| match self.positions.get(path) {
            Some(&position) => values[position] = Some(value),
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

/// Formats a value as a cell: text as it is, null as nothing, and anything else as JSON.
pub fn to_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}
