//! What a stored document means: its id, the values at a path, and their order and sum.

mod clock;
mod coerce;
mod decimal;
mod id;
mod order;
mod resolve;
mod selector;
mod sum;
mod text_formats;
mod time;
mod typed_order;
mod variant_paths;
mod variants;
mod wildcard;

pub(crate) use self::clock::now;
pub(crate) use self::coerce::Conformer;
pub(crate) use self::decimal::Decimal;
pub(crate) use self::id::DocId;
pub(crate) use self::order::{Collation, push_key};
pub(crate) use self::resolve::Resolved;
pub(crate) use self::selector::{Doc, Hop, Selector, Trail};
pub(crate) use self::sum::{Sum, Unfit};
pub(crate) use self::text_formats::uuid;
pub(crate) use self::time::{Times, duration, nanoseconds};
pub(crate) use self::typed_order::push_variant_start;
pub(crate) use self::variant_paths::find_variant;
pub(crate) use self::variants::Types;
pub(crate) use self::wildcard::{Glob, Places};
