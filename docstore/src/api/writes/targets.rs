//! Inserts the targets of `Link::to_new`, and points the links at them.

use std::collections::{HashMap, HashSet};

use crate::api::declare::AnyLink;
use crate::api::declare::generated::Links;
use crate::api::document::Document;
use crate::api::handle::WriteTx;
use crate::engine::path::FieldPath;
use crate::error::Result;

/// Links, each under the address of the target that another link holds.
type Replacements = HashMap<usize, Box<dyn AnyLink>>;

/// Documents whose links go back to what they were when this is dropped, unless it is kept.
pub(super) struct NewTargets<'d, T: Document> {
    pub(super) documents: &'d mut [T],
    paths: Vec<FieldPath>,
    /// In the order met, and each once, however many links share it.
    pending: Vec<Box<dyn AnyLink>>,
    originals: Replacements,
}

impl<'d, T: Document> NewTargets<'d, T> {
    pub(super) fn new(documents: &'d mut [T]) -> Self {
        Self { documents, paths: Vec::new(), pending: Vec::new(), originals: HashMap::new() }
    }

    /// Inserts the new targets of documents that need not be put back.
    pub(super) fn insert_all(documents: &'d mut [T], tx: &WriteTx<'_>) -> Result<()> {
        let mut targets = Self::new(documents);
        targets.find(tx)?;
        targets.insert(tx).map(|()| targets.keep())
    }

    /// Says whether there are any.
    pub(super) fn find(&mut self, tx: &WriteTx<'_>) -> Result<bool> {
        let collection = tx.writer.step(|writer| writer.open(T::COLLECTION))?;
        self.paths = collection.schema.references.iter().map(|one| one.path.names_only()).collect();
        let mut met = HashSet::new();
        each_link(self.documents, &self.paths, &mut |link| {
            self.pending.extend(link.if_new().filter(|link| met.insert(link.target_address())));
        });
        Ok(!self.pending.is_empty())
    }

    pub(super) fn insert(&mut self, tx: &WriteTx<'_>) -> Result<()> {
        let mut inserted = Replacements::new();
        for link in self.pending.drain(..) {
            let stored = link.insert_target(tx)?;
            let addresses = link.target_address().zip(stored.target_address());
            let (new, kept) = addresses.expect("both links hold their targets");
            inserted.insert(new, stored);
            self.originals.insert(kept, link);
        }
        replace(self.documents, &self.paths, &inserted);
        Ok(())
    }

    pub(super) fn keep(mut self) {
        self.originals.clear();
    }
}

impl<T: Document> Drop for NewTargets<'_, T> {
    fn drop(&mut self) {
        replace(self.documents, &self.paths, &self.originals);
    }
}

fn replace<T: Document>(documents: &mut [T], paths: &[FieldPath], with: &Replacements) {
    if !with.is_empty() {
        each_link(documents, paths, &mut |link| {
            if let Some(other) = link.target_address().and_then(|address| with.get(&address)) {
                link.assign(&**other);
            }
        });
    }
}

fn each_link<T: Document>(
    documents: &mut [T],
    paths: &[FieldPath],
    visit: &mut dyn FnMut(&mut dyn AnyLink),
) {
    for path in paths {
        documents.iter_mut().for_each(|one| one.__links(&mut Links::new(&path.steps, visit)));
    }
}
