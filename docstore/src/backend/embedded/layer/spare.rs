//! A second copy of the layer, which lets a transaction change nodes in place.
//!
//! Readers use the committed layer, so a transaction on a clone of it would copy a path of nodes in
//! every table that it changes. It takes the layer from before the last commit instead, which readers
//! have mostly let go of, and repeats that commit on it. The two copies then take turns.

use super::Layer;

/// Repeating a commit with more bytes of changes would cost more than it saves.
const MAX_MISSING: usize = 64 << 10;

pub(crate) struct SpareLayer {
    layer: Layer,
    /// The encoded changes that bring `layer` up to the commit with the number `commit`.
    missing: Vec<u8>,
    commit: u64,
}

impl SpareLayer {
    pub(crate) fn new(layer: Layer, missing: &[u8], commit: u64) -> Option<Self> {
        (missing.len() <= MAX_MISSING).then(|| Self { layer, missing: missing.to_vec(), commit })
    }

    /// Returns the layer as of this commit, unless another process has committed in between.
    pub(crate) fn at(mut self, commit: u64) -> Option<Layer> {
        (self.commit == commit).then(|| {
            self.layer.apply(&self.missing, commit);
            self.layer
        })
    }
}
