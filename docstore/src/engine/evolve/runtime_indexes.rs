//! Indexes that are asked for at run time. They stand in the catalog beside the declared ones, and
//! are no part of the schema.

use super::columns::{columns, roots, text_field};
use super::indexes::{other_name, renew_versions};
use crate::engine::catalog::{
    Collection, IndexKind, PathIndex, SearchIndex, SecondaryIndex, TextField, UNBUILT,
};
use crate::engine::search::Analyser;
use crate::error::Error;
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{IndexSchema, SearchField, rename_index};

/// An index for [`RawCollection::create_index`](crate::RawCollection::create_index) to make. Its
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
    /// On the values of these fields, in this order. A list gives an entry for each element.
    pub fn on(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Values, fields)
    }

    /// Adds these fields to the collection's one search index.
    pub fn search(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Search, fields)
    }

    /// On every path inside these fields.
    pub fn paths(fields: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::parse(IndexKind::Paths, fields)
    }

    /// On every path of the documents.
    pub fn all_paths() -> Self {
        Self::new(IndexKind::Paths, vec![FieldPath::default()])
    }

    /// Its name, in place of the one that is made from its fields. Not for [`search`](Self::search).
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// No two documents may share all the values. Only for [`on`](Self::on).
    pub fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    /// Its text does not tell cases apart. Only for [`on`](Self::on).
    pub fn ignore_case(mut self) -> Self {
        self.fields.iter_mut().for_each(|path| path.ignore_case = true);
        self
    }

    /// How many times a word in these fields counts. Only for [`search`](Self::search).
    pub fn weight(self, weight: f64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// The language in which to stem their words, such as `"english"`. Only for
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

    fn fault(&self) -> Option<&'static str> {
        let is_caseless = self.fields.iter().any(FieldPath::ignores_case);
        let is_repeat = |(at, path)| self.fields[..at].contains(path);
        Some(match self.kind {
            _ if self.fields.is_empty() => "an index needs at least one field",
            _ if self.fields.iter().enumerate().any(is_repeat) => "a field is listed twice",
            IndexKind::Search | IndexKind::Paths if self.unique || is_caseless => {
                "only an ordinary index can be unique or ignore case"
            }
            IndexKind::Values | IndexKind::Paths
                if self.weight.is_some() || self.stem.is_some() =>
            {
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

/// Gives the index's name. It has no table yet, unless the collection had just this index.
pub(crate) fn add_index(collection: &mut Collection, new: &NewIndex) -> Result<String, String> {
    if let Some(fault) = new.fault() {
        return Err(fault.to_owned());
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
            let index = SecondaryIndex {
                is_runtime: true,
                ..SecondaryIndex::unbuilt(&schema, columns(&schema, collection)?)
            };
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
            match collection
                .path_indexes
                .iter_mut()
                .find(|old| old.name == name && old.roots == roots)
            {
                Some(old) => old.is_runtime = true,
                None if is_taken => return taken(),
                None => {
                    let index =
                        PathIndex { name: name.clone(), roots, table: UNBUILT, is_runtime: true };
                    collection.path_indexes.push(index);
                }
            }
        }
        IndexKind::Search if is_taken && collection.search.is_none() => return taken(),
        IndexKind::Search => add_text(collection, new, &name)?,
        IndexKind::View => unreachable!("a view is no `NewIndex`"),
    }
    renew_versions(collection);
    Ok(name)
}

fn add_text(collection: &mut Collection, new: &NewIndex, name: &str) -> Result<(), String> {
    let (fields, analyser) = Default::default();
    let empty = SearchIndex { name: name.to_owned(), fields, table: UNBUILT, analyser };
    let mut index = collection.search.clone().unwrap_or(empty);
    for path in &new.fields {
        let wanted = SearchField {
            path: path.clone(),
            weight: new.weight.unwrap_or(1.0),
            stem: new.stem.clone(),
        };
        let field = TextField { is_runtime: true, ..text_field(&wanted, collection)? };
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
    if let Err(Error::Schema { reason, .. }) =
        Analyser::new(collection, &SearchIndex { analyser, ..index.clone() })
    {
        return Err(reason);
    }
    collection.search = Some(index);
    Ok(())
}

/// Leaves in the search index only the declared fields, and says whether it had others.
pub(crate) fn remove_runtime_text(collection: &mut Collection) -> bool {
    let (Some(index), declared) = (&mut collection.search, &collection.schema.search) else {
        return false;
    };
    let is_declared =
        |field: &TextField| declared.iter().any(|one| one.path == field.selector.path());
    let had_others = index.fields.extract_if(.., |field| !is_declared(field)).count() > 0;
    if had_others {
        index.table = UNBUILT;
        renew_versions(collection);
    }
    had_others
}

/// Gives a migrated collection the run-time indexes that it had, where it still has their fields.
pub(crate) fn inherit(collection: &mut Collection, old: &Collection) {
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
            new.name = new.name.map(|name| other_name(&name, collection));
            let _ = add_index(collection, &new);
        }
    }
}
