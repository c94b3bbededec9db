//! The trait that a transport implements.

use std::sync::Arc;

use super::envelope::{Request, Response};

/// The result of [`Replica::exchange`]. A [`docstore::Error`](crate::Error) is passed on unchanged, and
/// any other error is wrapped in [`Error::Transport`](crate::Error::Transport).
pub type ExchangeResult = Result<Response, Box<dyn std::error::Error + Send + Sync>>;

/// One end of a [`Replication`](super::Replication).
///
/// A [`Db`](crate::Db) is a replica of all its replicated collections. A
/// [`Collection`](crate::Collection) or [`RawCollection`](crate::RawCollection) is a replica of that
/// collection alone. To reach a remote replica, implement this trait: send the request, have the other
/// side pass it to its own replica, and return the response.
pub trait Replica {
    /// Answers one request atomically. A request may be lost, repeated or delayed without harm.
    ///
    /// A continuous replication sends requests that wait for a change, for up to its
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
