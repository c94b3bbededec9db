//! Learns about *foreign* types, which lack our derives, by running their `Deserialize`.
//!
//! `trace` finds a type's shape from what it asks for, in the runs of a `probe`. `findings` and
//! `outline` give it sample values, and learn the rest from what it accepts and from its complaints.

mod blank;
mod complaints;
mod declares;
mod findings;
mod known;
mod outline;
mod probe;
mod sample;
mod trace;

pub(in crate::api) use self::blank::serde_names;
pub(in crate::api) use self::complaints::note_link;
pub use self::declares::Declares;
pub(super) use self::findings::{codes, flags, unit};
pub(in crate::api) use self::known::known_shape_in;
pub(super) use self::known::{is_own_type, known_shape, short_name};
pub(super) use self::outline::outline;
pub(super) use self::probe::{follow, variant};
pub use self::trace::{Reading, Trace};
pub(super) use self::trace::{Request, Sighting};
