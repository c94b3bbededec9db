//! Collects the managed fields, rules and references of a document and its embedded structs.

use std::any::TypeId;

use super::default;
use super::definition::{CollectionName, FieldDef, FieldType, Managed, Mark, StructDef, owned};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{FieldRule, ManagedFields, ReferenceSchema, Rule};

#[derive(Default)]
pub(super) struct Constraints {
    pub(super) managed: ManagedFields,
    pub(super) rules: Vec<FieldRule>,
    pub(super) references: Vec<ReferenceSchema>,
}

pub(super) fn of_document(document: &StructDef, problems: &mut Vec<String>) -> Constraints {
    let mut walk = ConstraintWalk { found: Constraints::default(), stack: Vec::new(), problems };
    walk.enter(document, &FieldSite::default());
    walk.found
}

struct ConstraintWalk<'a> {
    found: Constraints,
    stack: Vec<EnclosingStruct>,
    problems: &'a mut Vec<String>,
}

/// A struct that encloses the field being visited.
struct EnclosingStruct {
    type_id: TypeId,
    depth: usize,
    /// The position of the `Rule::Again` for each path at which the struct contains itself.
    repeats: Vec<usize>,
}

/// Where a value lies in the document.
#[derive(Clone, Default)]
struct FieldSite {
    path: FieldPath,
    /// Whether an `Option` has been entered since the last step of the path.
    optional: bool,
    flattened: bool,
}

impl ConstraintWalk<'_> {
    fn enter(&mut self, owner: &StructDef, site: &FieldSite) {
        let (first, depth) = (self.found.rules.len(), site.path.steps.len());
        self.stack.push(EnclosingStruct { type_id: owner.type_id, depth, repeats: Vec::new() });
        // A transparent or flattened struct has no value of its own that could be null in its place.
        let may_be_absent = site.optional && (owner.transparent || site.flattened);
        for (position, (mut steps, field)) in owner.all_fields().enumerate() {
            let is_in_variant = position >= owner.fields.len();
            let may_be_absent = may_be_absent && !is_in_variant;
            // If a newtype variant's key is missing, the value is another variant. A rule must not treat
            // that as a null.
            if let ([Step::Name(variant)], true) = (&steps[..], is_in_variant) {
                steps.insert(0, Step::Variant(variant.clone()));
            }
            let inner = match (owner.transparent, field.flatten && !is_in_variant) {
                (true, _) => site.clone(),
                (_, true) => FieldSite { optional: may_be_absent, flattened: true, ..site.clone() },
                _ => FieldSite {
                    path: site.path.then(steps),
                    flattened: field.flatten,
                    optional: false,
                },
            };
            for &mark in field.marks {
                if let Mark::Managed(kind) = mark {
                    self.managed(kind, field, owner, if is_in_variant { &inner } else { site });
                } else if let Some(rule) = self.rule(mark, field, &inner.path) {
                    let path = inner.path.clone();
                    self.found.rules.push(FieldRule { path, rule, may_be_absent });
                }
            }
            self.reference(field, &inner.path);
            if !field.opaque {
                self.descend(&field.ty, inner);
            }
        }
        let rules = first..self.found.rules.len();
        for position in self.stack.pop().into_iter().flat_map(|outer| outer.repeats) {
            self.found.rules[position].rule = Rule::Again { rules: rules.clone(), depth };
        }
    }

    fn descend(&mut self, ty: &FieldType, site: FieldSite) {
        match ty {
            FieldType::Option(inner) => self.descend(inner, FieldSite { optional: true, ..site }),
            FieldType::List(inner) | FieldType::Array(inner, _) => {
                let path = site.path.then([Step::Elements {}]);
                self.descend(inner, FieldSite { path, ..FieldSite::default() });
            }
            FieldType::Embedded(define) => {
                let owner = define();
                match self.stack.iter().position(|outer| outer.type_id == owner.type_id) {
                    None => self.enter(&owner, &site),
                    Some(outer) => self.recursion(ty, owner.type_name, outer, site.path),
                }
            }
            _ => {}
        }
    }

    /// Handles a struct that contains itself at `path`. Rules apply at any depth. References cannot,
    /// since each needs an index on its path.
    fn recursion(&mut self, ty: &FieldType, type_name: &str, outer: usize, path: FieldPath) {
        if ty.has_field(&|field| target(field).is_some()) {
            self.problems.push(format!(
                "{type_name} has references and contains itself at `{path}`, where no index can \
                 follow them; make it a document that refers to its parent, or mark that field \
                 #[doc(opaque)] to go without them"
            ));
        }
        let outer = &mut self.stack[outer];
        if path.steps.len() > outer.depth
            && ty.has_field(&|field| field.marks.iter().any(Mark::is_rule))
        {
            outer.repeats.push(self.found.rules.len());
            let rule = Rule::Again { rules: 0..0, depth: 0 };
            self.found.rules.push(FieldRule { path, rule, may_be_absent: false });
        }
    }

    fn rule(&mut self, mark: Mark, field: &FieldDef, path: &FieldPath) -> Option<Rule> {
        Some(match mark {
            Mark::Nonzero => Rule::Nonzero,
            Mark::Length(min, max) => Rule::Length { min, max },
            Mark::Range(min, max) => {
                Rule::Range { min: min.map(str::to_owned), max: max.map(str::to_owned) }
            }
            Mark::Pattern(pattern) => Rule::Pattern(pattern.to_owned()),
            Mark::Default(text) => {
                let default = default::parse(text, field.convert?).map_err(|reason| {
                    self.problems
                        .push(format!("`{path}` cannot have the default {text:?}: {reason}"));
                });
                Rule::Default(default.ok()?)
            }
            _ => return None,
        })
    }

    fn reference(&mut self, field: &FieldDef, path: &FieldPath) {
        let action =
            |mark: &Mark| if let Mark::OnDelete(action) = *mark { Some(action) } else { None };
        let on_delete = field.marks.iter().find_map(action);
        let Some(name) = target(field) else {
            self.problems.extend(on_delete.map(|_| {
                format!("`{path}` has `on_delete` but refers to nothing; make it a Link, or add `references`")
            }));
            return;
        };
        // Inside a transparent struct in a list, the reference is that whole list.
        let mut path = path.clone();
        while path.steps.pop_if(|step| *step == Step::Elements {}).is_some() {}
        // A null is not a reference, so the variant's name is enough, as in the field's index.
        path.steps.dedup_by(|name, test| {
            let is_test = matches!((&*test, &*name), (Step::Variant(a), Step::Name(b)) if a == b);
            is_test.then(|| *test = name.clone()).is_some()
        });
        self.found.references.push(ReferenceSchema {
            path,
            collection: name.current.to_owned(),
            on_delete: on_delete.unwrap_or_default(),
            renamed_from: owned(name.former),
        });
    }

    fn managed(&mut self, kind: Managed, field: &FieldDef, owner: &StructDef, site: &FieldSite) {
        let managed = &mut self.found.managed;
        let (key, slot) = match kind {
            Managed::CreatedAt => ("created_at", &mut managed.created_at),
            Managed::UpdatedAt => ("updated_at", &mut managed.updated_at),
            Managed::Revision => ("revision", &mut managed.revision),
            Managed::SoftDelete => ("soft_delete", &mut managed.soft_delete),
        };
        let (name, owner_name) = (field.name, owner.type_name);
        if site.path.steps.is_empty() && !site.optional && !owner.transparent {
            if let Some(other) = slot.replace(name.to_owned()) {
                self.problems.push(format!("`{other}` and `{name}` are both `{key}`; keep one"));
            }
        } else if !owner.is_document {
            // A document embedded in another is a copy, whose managed fields are left alone.
            self.problems.push(format!(
                "`{name}` of {owner_name} is marked `{key}`, which is for a document's own fields; \
                 move it there, or #[serde(flatten)] the struct, without an Option"
            ));
        }
    }
}

/// Returns the collection that the field refers to.
fn target(field: &FieldDef) -> Option<CollectionName> {
    let declared = |mark: &Mark| if let Mark::References(name) = *mark { Some(name) } else { None };
    match field.ty.innermost() {
        FieldType::Link(collection, _) if !field.opaque => Some(*collection),
        _ => field.marks.iter().find_map(declared),
    }
}
