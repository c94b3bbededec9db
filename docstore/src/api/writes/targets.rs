//! Inserts the targets of `Link::to_new`, and points the links at them.

use std::collections::{BTreeMap, BTreeSet};

use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::declare::AnyLink;
use crate::declare::generated::Links;
use crate::error::Result;
use crate::model::path::FieldPath;

/// Replacement links, keyed by the memory address of the target of the link that they replace.
type Replacements = BTreeMap<usize, Box<dyn AnyLink>>;

/// Documents that may link to new targets. Dropping this restores their links, unless `keep` is called.
pub(super) struct NewTargets<'d, T: Document> {
    pub(super) documents: &'d mut [T],
    state: LinkState,
}

/// The non-generic part of `NewTargets`, which is compiled once for all types.
#[derive(Default)]
struct LinkState {
    paths: Vec<FieldPath>,
    /// One link to each new target, in the order found, however many links share that target.
    pending: Vec<Box<dyn AnyLink>>,
    originals: Replacements,
}

/// Documents whose links at a path can be visited.
trait HasLinks {
    fn links(&mut self, path: &FieldPath, visit: &mut dyn FnMut(&mut dyn AnyLink));
}

impl<T: Document> HasLinks for &mut [T] {
    fn links(&mut self, path: &FieldPath, visit: &mut dyn FnMut(&mut dyn AnyLink)) {
        for document in &mut **self {
            document.__links(&mut Links::new(&path.steps, visit));
        }
    }
}

impl<'d, T: Document> NewTargets<'d, T> {
    pub(super) fn new(documents: &'d mut [T]) -> Self {
        Self { documents, state: LinkState::default() }
    }

    /// Inserts the new targets of documents whose links need not be restored on failure.
    pub(super) fn insert_all(documents: &'d mut [T], tx: &WriteTx<'_>) -> Result<()> {
        let mut targets = Self::new(documents);
        targets.find(tx)?;
        targets.insert(tx).map(|()| targets.keep())
    }

    /// Finds the new targets, and returns whether there are any.
    pub(super) fn find(&mut self, tx: &WriteTx<'_>) -> Result<bool> {
        self.state.find(T::COLLECTION, &mut self.documents, tx)
    }

    pub(super) fn insert(&mut self, tx: &WriteTx<'_>) -> Result<()> {
        self.state.insert(&mut self.documents, tx)
    }

    pub(super) fn keep(mut self) {
        self.state.originals.clear();
    }
}

impl<T: Document> Drop for NewTargets<'_, T> {
    fn drop(&mut self) {
        self.state.replace(&mut self.documents, &self.state.originals);
    }
}

impl LinkState {
    fn find(&mut self, name: &str, documents: &mut dyn HasLinks, tx: &WriteTx<'_>) -> Result<bool> {
        self.paths = tx.writer.with(|writer| {
            let collection = writer.open(name)?;
            Ok(collection.schema.references.iter().map(|one| one.path.names_only()).collect())
        })?;
        let mut seen = BTreeSet::new();
        for path in &self.paths {
            documents.links(path, &mut |link| {
                self.pending
                    .extend(link.clone_if_new().filter(|link| seen.insert(link.target_address())));
            });
        }
        Ok(!self.pending.is_empty())
    }

    fn insert(&mut self, documents: &mut dyn HasLinks, tx: &WriteTx<'_>) -> Result<()> {
        let mut inserted = Replacements::new();
        for link in self.pending.drain(..) {
            let stored = link.insert_target(tx.registry, tx.writer)?;
            let addresses = link.target_address().zip(stored.target_address());
            let (new, kept) = addresses.expect("both links hold their targets");
            inserted.insert(new, stored);
            self.originals.insert(kept, link);
        }
        self.replace(documents, &inserted);
        Ok(())
    }

    fn replace(&self, documents: &mut dyn HasLinks, with: &Replacements) {
        for path in self.paths.iter().filter(|_| !with.is_empty()) {
            documents.links(path, &mut |link| {
                if let Some(other) = link.target_address().and_then(|address| with.get(&address)) {
                    link.assign(&**other);
                }
            });
        }
    }
}
