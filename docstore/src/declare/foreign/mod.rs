//! Learns about *foreign* types, which lack our derives, by running their `Deserialize`.
//!
//! `trace` finds a type's shape from what it asks for, in the runs of a `probe`. `findings` and
//! `outline` give it sample values, and learn the rest from what it accepts and from its complaints.

mod blank;
mod declares;
mod error_log;
mod findings;
mod known;
mod outline;
mod probe;
mod sample;
mod trace;

pub(crate) use self::blank::serde_names;
pub use self::declares::Declares;
pub(crate) use self::error_log::note_link;
pub(crate) use self::findings::{codes, flags, unit};
pub(crate) use self::known::{is_own_type, known_shape, known_shape_in, short_name};
pub(crate) use self::outline::outline;
pub(crate) use self::probe::{follow, variant};
pub use self::trace::Reading;
pub(crate) use self::trace::{Request, Sighting, Trace};
