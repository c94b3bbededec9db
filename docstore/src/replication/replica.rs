//! The trait that a transport implements.

use std::sync::Arc;

use super::envelope::{Request, Response};

/// What [`Replica::exchange`] returns. A [`docstore::Error`](crate::Error) in it is passed on as it
/// is, and any other error as [`Error::Transport`](crate::Error::Transport).
pub type ExchangeResult = Result<Response, Box<dyn std::error::Error + Send + Sync>>;

/// One end of a [`Replication`](super::Replication).
///
/// A [`Db`](crate::Db) is one for all its replicated collections, and a
/// [`Collection`](crate::Collection) or [`RawCollection`](crate::RawCollection) for itself alone. To
/// reach one elsewhere, implement this: send the request, have the other side give it to its own
/// replica, and bring back the response.
pub trait Replica {
    /// Answers one request, all or nothing. A request may be lost, repeated or late without harm.
    ///
    /// A continuous replication sends one that waits for a change, for up to its
    /// [`long_poll`](super::Replication::long_poll).
    fn exchange(&self, request: Request) -> ExchangeResult;
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<R: Replica + ?Sized> Replica for $pointer {
            fn exchange(&self, request: Request) -> ExchangeResult {
                R::exchange(self, request)
            }
        }
    )*};
}

pointers!(&R, Box<R>, Arc<R>);
