//! Discovers how a *foreign* type, one that lacks our derives, is stored.
//!
//! Serde has no reflection, but a `Deserialize` impl describes its type by the methods that it calls,
//! such as `deserialize_struct` with a list of field names. So this module runs the impl many times
//! against a deserialiser that has no data, the `Tracer`, and watches. The terms are these:
//!
//! - A *type hint* is one such call. It shows one level of the type.
//! - A *route* leads from the outer type to a value inside it. Each step is the position of a field,
//!   variant or element. In `Vec<(Uuid, u8)>`, the route `[0, 1]` leads to the `u8`.
//! - A *run* is one call of `deserialize`. The tracer follows the route, records the type hint at its
//!   end, and aborts with an error. `declare::shapes` builds a shape by extending the route by each
//!   position that the hint offers.
//! - A *placeholder* is a made-up value for a part that is off the route but cannot be skipped, such as
//!   the `Uuid` above. If the type rejects it, the `Runner` retries with other placeholders.
//! - A *sample* is a made-up value that is fed to the type at the end of the route, where a hint shows
//!   too little. The result, or the errors in the `error_log`, reveal the rest: what an integer or a
//!   string means (`scalars`), and what a tagged or untagged enum holds (`outline`).
//!
//! What no run can show comes from the type's name (`known_types`) or its traits (`declares`).

mod declares;
mod error_log;
mod field_names;
mod known_types;
mod outline;
mod placeholder;
mod runner;
mod sample;
mod scalars;
mod trace;

pub use self::declares::Declares;
pub(crate) use self::error_log::log_link_error;
pub(crate) use self::field_names::serde_names;
pub(crate) use self::known_types::{is_own_type, known_shape, known_shape_in, short_name};
pub(crate) use self::outline::outline;
pub(crate) use self::runner::{observe, variant_id};
pub(crate) use self::scalars::{codes, flags, unit};
pub use self::trace::Reading;
pub(crate) use self::trace::{Observation, Trace, TypeHint};
