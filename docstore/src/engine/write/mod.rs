//! The one write path. A write is checked in full before its first byte is changed, so a
//! refused one leaves the rest of its transaction as it was.

mod apply;
mod build;
mod ids;
mod modify;
mod put;
mod register;
mod stale;
mod writer;

pub(crate) use put::{Batch, Mode};
pub(crate) use register::is_registered;
pub use stale::StaleIndex;
pub(crate) use stale::stale_indexes;
pub(crate) use writer::{Issued, Writer};
