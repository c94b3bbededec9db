//! Reaches the links in a struct of the app, to load their targets or to insert new ones.

#![allow(missing_docs)]

use std::any::Any;

use super::registry::Registry;
use super::variants::VariantPath;
use crate::engine::{CollectionReader, WriteAccess};
use crate::error::Result;
use crate::model::path::Step;

/// A `Link` to any type.
pub(crate) trait AnyLink: Any {
    /// Tells apart the targets that links hold in memory. Clones of a link share theirs.
    fn target_address(&self) -> Option<usize>;

    /// A clone of the link, if its target is still to be inserted.
    fn if_new(&self) -> Option<Box<dyn AnyLink>>;

    /// Inserts a copy of a new target, and gives a link to that.
    fn insert_target(
        &self,
        registry: &Registry,
        writer: &dyn WriteAccess,
    ) -> Result<Box<dyn AnyLink>>;

    /// Becomes a clone of a link of its own type.
    fn assign(&mut self, other: &dyn AnyLink);

    /// `reader` is of the collection that holds the link.
    fn load(&mut self, reader: &CollectionReader<'_>) -> Result<()>;
}

/// A visit to the links at one path.
pub struct Links<'a> {
    /// The names still to be followed.
    path: &'a [Step],
    visit: &'a mut dyn FnMut(&mut dyn AnyLink),
}

impl<'a> Links<'a> {
    pub(crate) fn new(path: &'a [Step], visit: &'a mut dyn FnMut(&mut dyn AnyLink)) -> Self {
        Self { path, visit }
    }

    /// Goes into a field if the path does. A flattened or transparent one has no name.
    pub fn field<T>(
        &mut self,
        name: Option<&str>,
        value: &mut T,
        enter: fn(&mut T, &mut Links<'_>),
    ) {
        let path = match (name, self.path) {
            (None, path) => path,
            (_, [first, rest @ ..]) if first.name() == name => rest,
            _ => return,
        };
        enter(value, &mut Links { path, visit: self.visit });
    }

    /// The visit inside a variant, if the path goes there.
    pub fn variant(&mut self, variant: &VariantPath) -> Option<Links<'_>> {
        self.inside(variant.steps())
    }

    /// Likewise for a field of a tuple variant.
    pub fn position(&mut self, position: usize) -> Option<Links<'_>> {
        self.inside([Step::Numbered(position)])
    }

    fn inside(&mut self, steps: impl IntoIterator<Item = Step>) -> Option<Links<'_>> {
        let path =
            steps.into_iter().try_fold(self.path, |path, step| path.strip_prefix(&[step]))?;
        Some(Links { path, visit: self.visit })
    }

    pub(crate) fn found(&mut self, link: &mut dyn AnyLink) {
        if self.path.is_empty() {
            (self.visit)(link);
        }
    }
}
