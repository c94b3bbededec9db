//! Indexes that are created at run time. They are stored in the catalog beside the declared indexes, and
//! are not part of the schema.

use super::columns::{columns, roots, text_field};
use super::indexes::{free_name, mark_outdated};
use crate::engine::catalog::{
    Collection, IndexKind, PathIndex, SearchIndex, SecondaryIndex, TextField, UNBUILT,
};
use crate::engine::search::Analyser;
use crate::error::Error;
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{IndexSchema, SearchField, rename_index};

/// An index for [`RawCollection::create_index`](crate::RawCollection::create_index) to create. Its
/// fields are written as for [`path`](crate::path), without wildcards.
///
/// ```
/// use docstore::{Db, NewIndex};
///
/// let users = Db::in_memory()?.raw("users")?;
/// users.create_index(NewIndex::on(["email"]).unique().ignore_case())?;
/// users.create_index(NewIndex::search(["name", "profile.about"]))?;
/// assert_eq!(users.create_index(NewIndex::all_paths())?, "paths_users");
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct NewIndex {
    kind: IndexKind,
    fields: Vec<FieldPath>,
    pub(crate) name: Option<String>,
    unique: bool,
    weight: Option<f64>,
    stem: Option<String>,
}

impl NewIndex {
    /// Indexes the values of these fields, in this order. A list gets an entry for each element.
    pub fn on(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Values, fields)
    }

    /// Adds these fields to the collection's single search index.
    pub fn search(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Search, fields)
    }

    /// Indexes every path inside these fields.
    pub fn paths(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Paths, fields)
    }

    /// Indexes every path of the documents.
    pub fn all_paths() -> Self {
        Self::new(IndexKind::Paths, vec![FieldPath::default()])
    }

    /// Sets the index's name, which by default is made from its fields. Not for
    /// [`search`](Self::search).
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Forbids two documents to have equal values in all the fields. Only for [`on`](Self::on).
    pub fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    /// Makes the index ignore the case of text. Only for [`on`](Self::on).
    pub fn ignore_case(mut self) -> Self {
        self.fields.iter_mut().for_each(|path| path.ignore_case = true);
        self
    }

    /// Sets how many times a word in these fields counts. Only for [`search`](Self::search).
    pub fn weight(self, weight: f64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// Sets the language in which words are stemmed, such as `"english"`. Only for
    /// [`search`](Self::search), and with the Cargo feature `stemming`.
    pub fn stem(self, language: impl Into<String>) -> Self {
        Self { stem: Some(language.into()), ..self }
    }

    fn parse(kind: IndexKind, fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let fields = fields.into_iter().map(|text| FieldPath::default().then_text(text.as_ref()));
        Self::new(kind, fields.collect())
    }

    fn new(kind: IndexKind, fields: Vec<FieldPath>) -> Self {
        Self { kind, fields, name: None, unique: false, weight: None, stem: None }
    }

    fn problem(&self) -> Option<&'static str> {
        let is_caseless = self.fields.iter().any(FieldPath::ignores_case);
        let has_search_options = self.weight.is_some() || self.stem.is_some();
        let is_repeat = |(at, path)| self.fields[..at].contains(path);
        Some(match self.kind {
            _ if self.fields.is_empty() => "an index needs at least one field",
            _ if self.fields.iter().enumerate().any(is_repeat) => "a field is listed twice",
            IndexKind::Search | IndexKind::Paths if self.unique || is_caseless => {
                "only an ordinary index can be unique or ignore case"
            }
            IndexKind::Values | IndexKind::Paths if has_search_options => {
                "only a search index has weights and stems"
            }
            IndexKind::Search if self.name.is_some() => "the search index cannot be given a name",
            _ if self.weight.is_some_and(|weight| !(0.001..=1000.0).contains(&weight)) => {
                "a weight must be from 0.001 to 1000"
            }
            _ => return None,
        })
    }

    fn keys(&self) -> impl Iterator<Item = String> {
        self.fields.iter().flat_map(|path| &path.steps).filter_map(|step| match step {
            Step::Numbered(number) | Step::Position(number) => Some(number.to_string()),
            _ => step.name().map(str::to_owned),
        })
    }

    fn name_in(&self, collection: &Collection) -> String {
        let (kind, keys) = match self.kind {
            IndexKind::Values => ("idx", self.keys().collect()),
            IndexKind::Paths => ("paths", self.keys().collect()),
            IndexKind::Search => ("fts", Vec::new()),
            IndexKind::View => unreachable!("a view is no `NewIndex`"),
        };
        let words =
            keys.iter().flat_map(|key| key.split(|c: char| !(c.is_alphanumeric() || c == '_')));
        let words =
            [kind, collection.name()].into_iter().chain(words.filter(|word| !word.is_empty()));
        self.name.clone().unwrap_or_else(|| Vec::from_iter(words).join("_"))
    }
}

/// Adds the index and returns its name. The index is unbuilt, unless an identical one already existed.
pub(crate) fn add_index(collection: &mut Collection, new: &NewIndex) -> Result<String, String> {
    if let Some(problem) = new.problem() {
        return Err(problem.to_owned());
    }
    // A selector that was stored without a name's token would miss the records that have it.
    new.keys().for_each(|key| collection.names.add(&key));
    let name = new.name_in(collection);
    let is_taken = collection.list_indexes().any(|(_, index)| index.name == name);
    let taken =
        || Err(format!("it has another index named {name}; drop that, or give this one a name"));
    match new.kind {
        IndexKind::Values => {
            let schema =
                IndexSchema { name: name.clone(), fields: new.fields.clone(), unique: new.unique };
            let mut index = SecondaryIndex::unbuilt(&schema, columns(&schema, collection)?);
            index.is_runtime = true;
            let is_same = |old: &&mut SecondaryIndex| {
                (&old.name, &old.columns, old.unique) == (&name, &index.columns, index.unique)
            };
            match collection.indexes.iter_mut().find(is_same) {
                Some(old) => old.is_runtime = true,
                None if is_taken => return taken(),
                None => collection.indexes.push(index),
            }
        }
        IndexKind::Paths => {
            let roots = roots(&new.fields, collection)?;
            let index = PathIndex { name: name.clone(), roots, table: UNBUILT, is_runtime: true };
            let is_same = |old: &&mut PathIndex| old.name == name && old.roots == index.roots;
            match collection.path_indexes.iter_mut().find(is_same) {
                Some(old) => old.is_runtime = true,
                None if is_taken => return taken(),
                None => collection.path_indexes.push(index),
            }
        }
        IndexKind::Search if is_taken && collection.search.is_none() => return taken(),
        IndexKind::Search => add_to_search(collection, new, &name)?,
        IndexKind::View => unreachable!("a view is no `NewIndex`"),
    }
    mark_outdated(collection);
    Ok(name)
}

fn add_to_search(collection: &mut Collection, new: &NewIndex, name: &str) -> Result<(), String> {
    let (fields, analyser) = Default::default();
    let empty = SearchIndex { name: name.to_owned(), fields, table: UNBUILT, analyser };
    let mut index = collection.search.clone().unwrap_or(empty);
    let weight = new.weight.unwrap_or(1.0);
    for path in &new.fields {
        let requested = SearchField { path: path.clone(), weight, stem: new.stem.clone() };
        let field = TextField { is_runtime: true, ..text_field(&requested, collection)? };
        match index.fields.iter_mut().find(|old| old.selector == field.selector) {
            Some(old) if (old.weight, &old.stem) == (field.weight, &field.stem) => *old = field,
            Some(_) => {
                return Err(format!("`{path}` is in {name} with another weight or language"));
            }
            None => {
                index.fields.push(field);
                index.table = UNBUILT;
            }
        }
    }
    if index.fields.len() > SearchIndex::MAX_FIELDS {
        return Err(format!("{name} would have more than {} fields", SearchIndex::MAX_FIELDS));
    }
    let analyser = SearchIndex::analyser_for(&index.fields).to_owned();
    let candidate = SearchIndex { analyser, ..index.clone() };
    if let Err(Error::Schema { reason, .. }) = Analyser::new(collection, &candidate) {
        return Err(reason);
    }
    collection.search = Some(index);
    Ok(())
}

/// Removes the undeclared fields from the search index, and returns whether there were any.
pub(crate) fn remove_runtime_search(collection: &mut Collection) -> bool {
    let (Some(index), declared) = (&mut collection.search, &collection.schema.search) else {
        return false;
    };
    let is_declared = |old: &TextField| declared.iter().any(|new| new.path == old.selector.path());
    let had_others = index.fields.extract_if(.., |field| !is_declared(field)).count() > 0;
    if had_others {
        index.table = UNBUILT;
        mark_outdated(collection);
    }
    had_others
}

/// Re-creates the run-time indexes of `old` on a migrated collection, where their fields still exist.
pub(crate) fn inherit_runtime_indexes(collection: &mut Collection, old: &Collection) {
    let named = |name: &str, new: NewIndex| {
        let mut name = name.to_owned();
        rename_index(&mut name, old.name(), collection.name());
        new.name(name)
    };
    let values = old.indexes.iter().filter(|index| index.is_runtime).map(|index| {
        let IndexSchema { name, fields, unique } = index.schema();
        named(&name, NewIndex { unique, ..NewIndex::new(IndexKind::Values, fields) })
    });
    let paths = old.path_indexes.iter().filter(|index| index.is_runtime).map(|index| {
        let fields = index.roots.iter().map(|root| root.path()).collect();
        named(&index.name, NewIndex::new(IndexKind::Paths, fields))
    });
    let text = old.search.iter().flat_map(|index| &index.fields).filter(|field| field.is_runtime);
    let text = text.map(|TextField { selector, weight, stem, .. }| NewIndex {
        stem: stem.clone(),
        ..NewIndex::new(IndexKind::Search, vec![selector.path()]).weight(*weight)
    });
    for mut new in Vec::from_iter(values.chain(paths).chain(text)) {
        if add_index(collection, &new).is_err() && new.name.is_some() {
            // The new struct may have taken the name.
            new.name = new.name.map(|name| free_name(&name, collection));
            let _ = add_index(collection, &new);
        }
    }
}
