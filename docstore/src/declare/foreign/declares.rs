//! Tells whether a type declares indexes or rules, from generic code that has no bound to go by.
//!
//! This is how `register` notices an embedded struct in a place where its indexes cannot be
//! reached, such as a map or an unbounded type parameter. Stable Rust has no specialisation,
//! but `Fuse` is documented to do nothing for a `FusedIterator`, and that can be observed. If
//! std ever stops doing so, the answer becomes "no", and only that refusal is lost.

use std::iter::FusedIterator;
use std::marker::PhantomData;

/// A link, or an embedded struct that declares an index, a rule or a reference.
pub trait Declares {}

/// Ends, and then goes on.
struct Restarting<T>(bool, PhantomData<T>);

impl<T> Iterator for Restarting<T> {
    type Item = ();

    fn next(&mut self) -> Option<()> {
        std::mem::replace(&mut self.0, true).then_some(())
    }
}

impl<T: Declares> FusedIterator for Restarting<T> {}

pub(super) fn declares<T>() -> bool {
    let mut fused = Restarting::<T>(false, PhantomData).fuse();
    fused.next();
    fused.next().is_some()
}
