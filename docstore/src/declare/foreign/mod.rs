//! Learns about *foreign* types, which lack our derives, by running their `Deserialize`.
//!
//! `trace` finds a type's shape from what it asks for, in the runs of a `probe`. `findings` and
//! `outline` give it sample values, and learn the rest from what it accepts and from its complaints.

mod declares;
mod error_log;
mod known_types;
mod outline;
mod placeholder;
mod runner;
mod sample;
mod scalars;
mod trace;

pub use self::declares::Declares;
pub(crate) use self::error_log::note_link;
pub(crate) use self::known_types::{is_own_type, known_shape, known_shape_in, short_name};
pub(crate) use self::outline::outline;
pub(crate) use self::placeholder::serde_names;
pub(crate) use self::runner::{follow, variant};
pub(crate) use self::scalars::{codes, flags, unit};
pub use self::trace::Reading;
pub(crate) use self::trace::{Request, Sighting, Trace};
