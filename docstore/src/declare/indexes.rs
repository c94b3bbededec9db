//! Collects the index attributes of a document and its embedded structs, depth first.

use std::any::TypeId;
use std::borrow::Cow;

use super::definition::{FieldDef, FieldType, IndexDef, Mark, StructDef};
use super::shapes::declaring_type;
use crate::model::path::FieldPath;
use crate::model::schema::{IndexSchema, PathIndexSchema, SearchField};

/// The indexes, the `fts` fields and the path indexes. Each path in `referring` comes first in some index.
pub(super) fn of_document(
    collection: &str,
    document: &StructDef,
    referring: Vec<FieldPath>,
    problems: &mut Vec<String>,
) -> (Vec<IndexSchema>, Vec<SearchField>, Vec<PathIndexSchema>) {
    let mut walk = Walk::default();
    walk.enter(document, &FieldPath::default());
    problems.append(&mut walk.problems);

    let default_name = |parts: Vec<Cow<'_, str>>| format!("idx_{collection}_{}", parts.join("_"));
    let mut indexes: Vec<IndexSchema> = Vec::new();
    for found in walk.found {
        match found {
            Found::Index { name, unique, fields } => {
                let steps = fields.iter().flat_map(FieldPath::words).collect();
                let name = name.map_or_else(|| default_name(steps), str::to_owned);
                indexes.push(IndexSchema { name, fields, unique });
            }
            Found::Group { name, unique, members } => {
                for (place, members) in split_by_use(members) {
                    for (variants, fields) in split_by_variant(members) {
                        let words = variants.into_iter().chain([name]).map(Cow::Borrowed);
                        let name = default_name(place.words().chain(words).collect());
                        indexes.push(IndexSchema { name, fields, unique });
                    }
                }
            }
        }
    }
    for path in indexes.iter_mut().flat_map(|index| &mut index.fields) {
        path.ignore_case |= walk.caseless.contains(path);
    }
    for path in referring {
        if indexes.iter().all(|index| index.fields[0] != path) {
            let name = default_name(path.words().collect());
            indexes.push(IndexSchema { name, fields: vec![path], unique: false });
        }
    }
    for (position, index) in indexes.iter().enumerate() {
        if let Some(other) = indexes[..position].iter().find(|other| other.name == index.name) {
            problems.push(format!(
                "two indexes are named {}, on {:?} and on {:?}; declare one on the struct under \
                 another name, with #[doc(index(name = \"…\", fields(…)))]",
                index.name, other.fields, index.fields
            ));
        }
    }
    (indexes, walk.search, path_indexes(collection, walk.path_fields))
}

/// Fields that come to one name share an index, which serves each as its own would.
fn path_indexes(collection: &str, marked: Vec<(Option<&str>, FieldPath)>) -> Vec<PathIndexSchema> {
    let mut indexes: Vec<PathIndexSchema> = Vec::new();
    for (shared, path) in marked {
        let own = path.words().filter(|_| shared.is_none());
        let start = ["paths", collection].into_iter().chain(shared).map(Cow::Borrowed);
        let name = Vec::from_iter(start.chain(own)).join("_");
        match indexes.iter_mut().find(|index| index.name == name) {
            Some(index) if index.fields.contains(&path) => {}
            Some(index) => index.fields.push(path),
            None => indexes.push(PathIndexSchema { name, fields: vec![path] }),
        }
    }
    indexes
}

/// One use of a struct in the document.
#[derive(Clone)]
struct Use {
    type_id: TypeId,
    type_name: &'static str,
    path: FieldPath,
}

#[derive(Clone)]
struct Member {
    path: FieldPath,
    /// The structs that lead to it, from the document on.
    within: Vec<Use>,
    /// The variants that lead to it, each after the path of its enum.
    variants: Vec<(FieldPath, &'static str)>,
}

enum Found {
    Index { name: Option<&'static str>, unique: bool, fields: Vec<FieldPath> },
    Group { name: &'static str, unique: bool, members: Vec<Member> },
}

#[derive(Default)]
struct Walk {
    stack: Vec<Use>,
    variants: Vec<(FieldPath, &'static str)>,
    found: Vec<Found>,
    search: Vec<SearchField>,
    path_fields: Vec<(Option<&'static str>, FieldPath)>,
    caseless: Vec<FieldPath>,
    /// It met a rule or a reference.
    has_others: bool,
    problems: Vec<String>,
}

impl Walk {
    fn enter(&mut self, owner: &StructDef, path: &FieldPath) {
        if self.stack.iter().any(|outer| outer.type_id == owner.type_id) {
            return;
        }
        let StructDef { type_id, type_name, .. } = *owner;
        self.stack.push(Use { type_id, type_name, path: path.clone() });
        let variants = owner.of_enum.iter().flat_map(|it| &it.variants);
        for (steps, field) in owner.all_fields().take(owner.fields.len()) {
            self.field(field, path.then(steps));
        }
        for variant in variants {
            self.variants.push((path.clone(), variant.path.name));
            variant.each_field().for_each(|(steps, field)| self.field(field, path.then(steps)));
            self.variants.pop();
            self.add_indexes(variant.indexes, &path.then(variant.path.steps()));
        }
        self.add_indexes(owner.indexes, path);
        self.stack.pop();
    }

    fn field(&mut self, field: &FieldDef, path: FieldPath) {
        field.marks.iter().for_each(|&mark| self.mark(mark, path.clone()));
        if !field.opaque {
            self.descend(&field.ty, &path);
        }
    }

    fn add_indexes(&mut self, indexes: &[IndexDef], path: &FieldPath) {
        for index in indexes {
            let fields = index.paths.iter().map(|inner| path.join(inner.split('.')));
            let fields =
                fields.map(|path| FieldPath { ignore_case: index.ignore_case, ..path }).collect();
            self.found.push(Found::Index { name: index.name, unique: index.unique, fields });
        }
    }

    fn mark(&mut self, mark: Mark, path: FieldPath) {
        match mark {
            Mark::Fts { weight, stem } => {
                self.search.push(SearchField { path, weight, stem: stem.map(str::to_owned) });
            }
            Mark::PathIndex(shared) => self.path_fields.push((shared, path)),
            Mark::IgnoreCase => self.caseless.push(path),
            Mark::Index { unique } => {
                self.found.push(Found::Index { name: None, unique, fields: vec![path] });
            }
            Mark::Group { name, unique } => {
                let member =
                    Member { path, within: self.stack.clone(), variants: self.variants.clone() };
                let group = self.found.iter_mut().find_map(|found| match found {
                    Found::Group { name: other, unique: other_unique, members } => {
                        (*other == name && *other_unique == unique).then_some(members)
                    }
                    Found::Index { .. } => None,
                });
                match group {
                    Some(members) => members.push(member),
                    None => self.found.push(Found::Group { name, unique, members: vec![member] }),
                }
            }
            Mark::Managed(_) | Mark::Compare(_) => {}
            _ => self.has_others = true,
        }
    }

    fn descend(&mut self, ty: &FieldType, path: &FieldPath) {
        let (hidden, way_out) = match ty {
            FieldType::Embedded(define) => return self.enter(&define(), path),
            FieldType::Option(inner) | FieldType::List(inner) | FieldType::Array(inner, _) => {
                return self.descend(inner, path);
            }
            FieldType::Link(..) => return self.has_others = true,
            FieldType::Unknown => return,
            FieldType::Foreign(trace) => {
                let outer: Vec<_> = self.stack.iter().map(|outer| outer.type_name).collect();
                let way_out = "only Embedded structs and enums, Option, Box and lists lead to them. \
                               Derive Embedded on each struct and enum on the way, bound a type \
                               parameter with `T: docstore::Embedded`";
                (declaring_type(*trace, &outer), way_out)
            }
            FieldType::Adapted { declared, type_name, .. } => {
                let mut inner = Self { stack: self.stack.clone(), ..Self::default() };
                inner.descend(declared, path);
                let declares = inner.has_others
                    || inner.found.len()
                        + inner.search.len()
                        + inner.path_fields.len()
                        + inner.problems.len()
                        > 0;
                let way_out = "its serde function decides the stored form. Remove the function";
                (declares.then_some(*type_name), way_out)
            }
        };
        if let Some(hidden) = hidden {
            self.problems.push(format!(
                "{hidden} declares indexes, rules, references or an order that cannot be kept \
                 inside `{path}`: {way_out}, or mark the field #[doc(opaque)] to go without them"
            ));
        }
    }
}

/// A group that lies wholly inside one embedded type is an index for each use of that type: a
/// billing and a shipping address are not one index. Gives each index's fields, and the path
/// that tells it from the others, which is empty if there are no others.
fn split_by_use(members: Vec<Member>) -> Vec<(FieldPath, Vec<Member>)> {
    let use_of = |member: &Member, type_id| {
        member.within.iter().find(|used| used.type_id == type_id).map(|used| used.path.clone())
    };
    let mut candidates = members[0].within.iter().rev().map(|used| used.type_id);
    let owner = candidates.find(|&id| members.iter().all(|member| use_of(member, id).is_some()));

    let mut indexes: Vec<(FieldPath, Vec<Member>)> = Vec::new();
    for member in members {
        let place = owner.and_then(|owner| use_of(&member, owner)).unwrap_or_default();
        match indexes.iter_mut().find(|(other, _)| *other == place) {
            Some((_, fields)) => fields.push(member),
            None => indexes.push((place, vec![member])),
        }
    }
    if let [(place, _)] = &mut indexes[..] {
        *place = FieldPath::default();
    }
    indexes
}

/// No document has the fields of two variants of one enum, so a group that has such fields is an
/// index for each variant. Gives each index's fields, and the variants that tell it from the others.
fn split_by_variant(members: Vec<Member>) -> Vec<(Vec<&'static str>, Vec<FieldPath>)> {
    let all = || members.iter().flat_map(|member| &member.variants);
    let Some((place, _)) = all().find(|a| all().any(|b| a.0 == b.0 && a.1 != b.1)) else {
        return vec![(Vec::new(), members.into_iter().map(|member| member.path).collect())];
    };
    let mut variants = Vec::from_iter(all().filter(|it| it.0 == *place).map(|it| it.1));
    variants.dedup();
    let of_variant = |variant| {
        let is_in =
            |member: &&Member| member.variants.iter().all(|it| it.0 != *place || it.1 == variant);
        let indexes = split_by_variant(members.iter().filter(is_in).cloned().collect()).into_iter();
        indexes.map(move |(inner, fields)| ([vec![variant], inner].concat(), fields))
    };
    variants.into_iter().flat_map(of_variant).collect()
}
