//! Visits the links in a document, to load their targets or to insert new ones.

use std::any::Any;

use super::registry::Registry;
use super::variants::VariantPath;
use crate::engine::{CollectionReader, WriteAccess};
use crate::error::Result;
use crate::model::path::Step;

pub(super) type VisitLinks<T> = fn(&mut T, &mut Links<'_>);

/// A `Link` to any type.
pub(crate) trait AnyLink: Any {
    /// Returns the address of the target that the link holds in memory. Clones of a link share theirs.
    fn target_address(&self) -> Option<usize>;

    /// Returns a clone of the link, if its target has yet to be inserted.
    fn clone_if_new(&self) -> Option<Box<dyn AnyLink>>;

    /// Inserts a copy of the new target, and returns a link to that copy.
    fn insert_target(
        &self,
        registry: &Registry,
        writer: &dyn WriteAccess,
    ) -> Result<Box<dyn AnyLink>>;

    /// Replaces the link with a clone of `other`, if that has the same type.
    fn assign(&mut self, other: &dyn AnyLink);

    /// Loads the target. `reader` reads the collection that holds the link, not that of the target.
    fn load(&mut self, reader: &CollectionReader<'_>) -> Result<()>;
}

/// A visitor for the links at one path. Generated code offers it each field in turn.
pub struct Links<'a> {
    /// The steps that remain.
    path: &'a [Step],
    visit: &'a mut dyn FnMut(&mut dyn AnyLink),
}

impl<'a> Links<'a> {
    pub(crate) fn new(path: &'a [Step], visit: &'a mut dyn FnMut(&mut dyn AnyLink)) -> Self {
        Self { path, visit }
    }

    /// Enters a field if it is next on the path. A flattened or transparent field has no name.
    pub fn field<T>(&mut self, name: Option<&str>, value: &mut T, enter: VisitLinks<T>) {
        let path = match (name, self.path) {
            (None, path) => path,
            (_, [first, rest @ ..]) if first.name() == name => rest,
            _ => return,
        };
        enter(value, &mut Links { path, visit: self.visit });
    }

    /// Returns the visitor for the content of a variant, if that is next on the path.
    pub fn variant(&mut self, variant: &VariantPath) -> Option<Links<'_>> {
        self.inside(variant.steps())
    }

    /// Returns the visitor for a field of a tuple variant, if that is next on the path.
    pub fn position(&mut self, position: usize) -> Option<Links<'_>> {
        self.inside([Step::Numbered(position)])
    }

    fn inside(&mut self, steps: impl IntoIterator<Item = Step>) -> Option<Links<'_>> {
        let path =
            steps.into_iter().try_fold(self.path, |path, step| path.strip_prefix(&[step]))?;
        Some(Links { path, visit: self.visit })
    }

    pub(crate) fn visit_link(&mut self, link: &mut dyn AnyLink) {
        if self.path.is_empty() {
            (self.visit)(link);
        }
    }
}
