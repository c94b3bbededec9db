//! What a view's key can start with.

use serde::Serialize;

use crate::api::field::ValueFor;
use crate::model::codec::{CodecError, Literal};

/// A prefix of a view's key of type `K`: text for a `String`, a shorter tuple for a tuple of up to four
/// elements, and an array or a `Vec` for a `Vec`.
#[diagnostic::on_unimplemented(
    message = "a key of type `{K}` cannot start with `{Self}`",
    label = "write text for a `String`, or the first parts of a tuple as a tuple, such as `(\"a\",)`"
)]
pub trait PrefixOf<K>: sealed::Prefix<K> {}

pub(super) mod sealed {
    pub trait Prefix<K> {
        fn encode(self) -> Result<super::Literal, super::CodecError>;
    }
}

macro_rules! prefixes {
    ($([$($parameters:tt)*] $prefix:ty => $key:ty, |$value:pat_param| $encode:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> PrefixOf<$key> for $prefix {}

        impl<$($parameters)*> sealed::Prefix<$key> for $prefix {
            fn encode(self) -> Result<Literal, CodecError> {
                let $value = self;
                $encode
            }
        }
    )*};
}

prefixes! {
    [P: AsRef<str>] P => String, |text| Literal::of(text.as_ref());
    [E: Serialize, P: ValueFor<E>] Vec<P> => Vec<E>, |all| list(all.into_iter().map(part));
    [E: Serialize, P: ValueFor<E>, const N: usize] [P; N] => Vec<E>, |all| list(all.map(part));
    [A: Serialize, B, P: ValueFor<A>] (P,) => (A, B), |(p,)| list([part(p)]);
    [A: Serialize, B, C, P: ValueFor<A>] (P,) => (A, B, C), |(p,)| list([part(p)]);
    [A: Serialize, B, C, D, P: ValueFor<A>] (P,) => (A, B, C, D), |(p,)| list([part(p)]);
    [A: Serialize, B: Serialize, C, P: ValueFor<A>, Q: ValueFor<B>] (P, Q) => (A, B, C),
        |(p, q)| list([part(p), part(q)]);
    [A: Serialize, B: Serialize, C, D, P: ValueFor<A>, Q: ValueFor<B>] (P, Q) => (A, B, C, D),
        |(p, q)| list([part(p), part(q)]);
    [A: Serialize, B: Serialize, C: Serialize, D, P: ValueFor<A>, Q: ValueFor<B>, R: ValueFor<C>]
        (P, Q, R) => (A, B, C, D), |(p, q, r)| list([part(p), part(q), part(r)]);
}

/// Encodes a key, or one element of a key.
pub(super) fn part<K: Serialize>(value: impl ValueFor<K>) -> Result<Literal, CodecError> {
    value.with_ref(Literal::of)
}

fn list(
    parts: impl IntoIterator<Item = Result<Literal, CodecError>>,
) -> Result<Literal, CodecError> {
    Literal::list(&parts.into_iter().collect::<Result<Vec<_>, _>>()?)
}
