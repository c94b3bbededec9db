//! Detects whether a type implements `Declares`, from generic code that has no such bound.
//!
//! This is how `register` notices an embedded struct whose indexes cannot be reached, such as one in a
//! map or an unbounded type parameter. Stable Rust has no specialisation, but std's `Fuse` is documented
//! to do nothing for a `FusedIterator`, and that can be observed. If std ever changes this, the answer
//! is always `false`, and the only loss is that `register` accepts such a type.

use std::iter::FusedIterator;
use std::marker::PhantomData;

/// A link, or an embedded struct that declares an index, a rule or a reference.
pub trait Declares {}

/// An iterator that returns `None` once, and then resumes.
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
