//! Collects the index attributes of a document and its embedded structs, depth first.

use std::any::TypeId;
use std::borrow::Cow;

use super::definition::{FieldDef, FieldType, IndexDef, Mark, StructDef};
use super::shapes::declaring_type;
use crate::model::path::FieldPath;
use crate::model::schema::{IndexSchema, PathIndexSchema, SearchField};

/// Returns the secondary indexes, the `fts` fields and the path indexes. Each path in `ref_paths` gets
/// an index of its own, unless it is already the first field of one.
pub(super) fn of_document(
    collection: &str,
    document: &StructDef,
    ref_paths: Vec<FieldPath>,
    problems: &mut Vec<String>,
) -> (Vec<IndexSchema>, Vec<SearchField>, Vec<PathIndexSchema>) {
    let mut walk = IndexWalk::default();
    walk.enter(document, &FieldPath::default());
    problems.append(&mut walk.problems);

    let default_name = |parts: Vec<Cow<'_, str>>| format!("idx_{collection}_{}", parts.join("_"));
    let mut indexes: Vec<IndexSchema> = Vec::new();
    for index in walk.found {
        match index {
            IndexAttr::Index { name, unique, fields } => {
                let steps = fields.iter().flat_map(FieldPath::name_parts).collect();
                let name = name.map_or_else(|| default_name(steps), str::to_owned);
                indexes.push(IndexSchema { name, fields, unique });
            }
            IndexAttr::Group { name, unique, members } => {
                for (prefix, members) in split_by_use(members) {
                    for (variants, fields) in split_by_variant(members) {
                        let words = variants.into_iter().chain([name]).map(Cow::Borrowed);
                        let name = default_name(prefix.name_parts().chain(words).collect());
                        indexes.push(IndexSchema { name, fields, unique });
                    }
                }
            }
        }
    }
    for path in indexes.iter_mut().flat_map(|index| &mut index.fields) {
        path.ignore_case |= walk.ignore_case.contains(path);
    }
    for path in ref_paths {
        if indexes.iter().all(|index| index.fields[0] != path) {
            let name = default_name(path.name_parts().collect());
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

/// Builds the path indexes. Fields with the same index name share one index, to the same effect.
fn path_indexes(collection: &str, marked: Vec<(Option<&str>, FieldPath)>) -> Vec<PathIndexSchema> {
    let mut indexes: Vec<PathIndexSchema> = Vec::new();
    for (shared, path) in marked {
        let own = path.name_parts().filter(|_| shared.is_none());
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

/// One occurrence of a struct in the document.
#[derive(Clone)]
struct StructUse {
    type_id: TypeId,
    type_name: &'static str,
    path: FieldPath,
}

/// A field of a group, which is a compound index declared by naming it on each of its fields.
#[derive(Clone)]
struct GroupMember {
    path: FieldPath,
    /// The structs that enclose the field, outermost first.
    structs: Vec<StructUse>,
    /// The variants that enclose the field, each with the path of its enum.
    variants: Vec<(FieldPath, &'static str)>,
}

enum IndexAttr {
    Index { name: Option<&'static str>, unique: bool, fields: Vec<FieldPath> },
    Group { name: &'static str, unique: bool, members: Vec<GroupMember> },
}

#[derive(Default)]
struct IndexWalk {
    stack: Vec<StructUse>,
    variants: Vec<(FieldPath, &'static str)>,
    found: Vec<IndexAttr>,
    search: Vec<SearchField>,
    path_fields: Vec<(Option<&'static str>, FieldPath)>,
    ignore_case: Vec<FieldPath>,
    /// Whether the walk has met a rule or a reference.
    has_constraints: bool,
    problems: Vec<String>,
}

impl IndexWalk {
    fn enter(&mut self, owner: &StructDef, path: &FieldPath) {
        if self.stack.iter().any(|outer| outer.type_id == owner.type_id) {
            return;
        }
        let StructDef { type_id, type_name, .. } = *owner;
        self.stack.push(StructUse { type_id, type_name, path: path.clone() });
        for (steps, field) in owner.all_fields().take(owner.fields.len()) {
            self.field(field, path.then(steps));
        }
        for variant in owner.of_enum.iter().flat_map(|def| &def.variants) {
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
            self.found.push(IndexAttr::Index { name: index.name, unique: index.unique, fields });
        }
    }

    fn mark(&mut self, mark: Mark, path: FieldPath) {
        match mark {
            Mark::Fts { weight, stem } => {
                self.search.push(SearchField { path, weight, stem: stem.map(str::to_owned) });
            }
            Mark::PathIndex(shared) => self.path_fields.push((shared, path)),
            Mark::IgnoreCase => self.ignore_case.push(path),
            Mark::Index { unique } => {
                self.found.push(IndexAttr::Index { name: None, unique, fields: vec![path] });
            }
            Mark::Group { name, unique } => {
                let (structs, variants) = (self.stack.clone(), self.variants.clone());
                let member = GroupMember { path, structs, variants };
                let group = self.found.iter_mut().find_map(|index| match index {
                    IndexAttr::Group { name: other, unique: other_unique, members } => {
                        (*other == name && *other_unique == unique).then_some(members)
                    }
                    IndexAttr::Index { .. } => None,
                });
                if let Some(members) = group {
                    members.push(member);
                } else {
                    self.found.push(IndexAttr::Group { name, unique, members: vec![member] });
                }
            }
            Mark::Managed(_) | Mark::Compare(_) => {}
            _ => self.has_constraints = true,
        }
    }

    /// Visits the embedded structs in a type, and reports any whose declarations cannot be reached.
    fn descend(&mut self, ty: &FieldType, path: &FieldPath) {
        let (hidden, remedy) = match ty {
            FieldType::Embedded(define) => return self.enter(&define(), path),
            FieldType::Option(inner) | FieldType::List(inner) | FieldType::Array(inner, _) => {
                return self.descend(inner, path);
            }
            FieldType::Link(..) => return self.has_constraints = true,
            FieldType::Unknown => return,
            FieldType::Foreign(trace) => {
                let outer: Vec<_> = self.stack.iter().map(|outer| outer.type_name).collect();
                let remedy = "only Embedded structs and enums, Option, Box and lists lead to them. \
                              Derive Embedded on each struct and enum on the way, bound a type \
                              parameter with `T: docstore::Embedded`";
                (declaring_type(*trace, &outer), remedy)
            }
            FieldType::Adapted { declared, type_name, .. } => {
                let mut inner = Self { stack: self.stack.clone(), ..Self::default() };
                inner.descend(declared, path);
                let indexes = inner.found.len() + inner.search.len() + inner.path_fields.len();
                let declares = indexes > 0 || inner.has_constraints || !inner.problems.is_empty();
                let remedy = "its serde function decides the stored form. Remove the function";
                (declares.then_some(*type_name), remedy)
            }
        };
        if let Some(hidden) = hidden {
            self.problems.push(format!(
                "{hidden} declares indexes, rules, references or an order that cannot be kept \
                 inside `{path}`: {remedy}, or mark the field #[doc(opaque)] to go without them"
            ));
        }
    }
}

/// Splits a group that lies wholly inside one embedded type into an index for each use of that type: a
/// billing and a shipping address are not one index. Returns the members of each index, after the path
/// that distinguishes it from the others. That path is empty if there is only one index.
fn split_by_use(members: Vec<GroupMember>) -> Vec<(FieldPath, Vec<GroupMember>)> {
    let use_of = |member: &GroupMember, type_id| {
        member.structs.iter().find(|used| used.type_id == type_id).map(|used| used.path.clone())
    };
    let mut candidates = members[0].structs.iter().rev().map(|used| used.type_id);
    let owner = candidates.find(|&id| members.iter().all(|member| use_of(member, id).is_some()));

    let mut indexes: Vec<(FieldPath, Vec<GroupMember>)> = Vec::new();
    for member in members {
        let prefix = owner.and_then(|owner| use_of(&member, owner)).unwrap_or_default();
        match indexes.iter_mut().find(|(other, _)| *other == prefix) {
            Some((_, fields)) => fields.push(member),
            None => indexes.push((prefix, vec![member])),
        }
    }
    if let [(prefix, _)] = &mut indexes[..] {
        *prefix = FieldPath::default();
    }
    indexes
}

/// Splits a group with fields in several variants of one enum into an index for each variant, since no
/// document has the fields of two. Returns the fields of each index, after the variants that distinguish
/// it from the others.
fn split_by_variant(members: Vec<GroupMember>) -> Vec<(Vec<&'static str>, Vec<FieldPath>)> {
    let all = || members.iter().flat_map(|member| &member.variants);
    let Some((split, _)) = all().find(|a| all().any(|b| a.0 == b.0 && a.1 != b.1)) else {
        return vec![(Vec::new(), members.into_iter().map(|member| member.path).collect())];
    };
    let mut variants = Vec::from_iter(all().filter(|(at, _)| at == split).map(|&(_, name)| name));
    variants.dedup();
    let of_variant = |variant| {
        let is_in = |member: &&GroupMember| {
            member.variants.iter().all(|(at, name)| at != split || *name == variant)
        };
        let indexes = split_by_variant(members.iter().filter(is_in).cloned().collect()).into_iter();
        indexes.map(move |(inner, fields)| ([vec![variant], inner].concat(), fields))
    };
    variants.into_iter().flat_map(of_variant).collect()
}
