//! Interprets stored documents: their ids, the values at a path, and how values compare and add up.
//! `resolve` turns a path into a `Selector`, which finds values, and `order` turns those into keys.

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
pub(crate) use self::coerce::Coercer;
pub(crate) use self::decimal::ExactDecimal;
pub(crate) use self::id::DocId;
pub(crate) use self::order::{Collation, push_key};
pub(crate) use self::resolve::ResolvedPath;
pub(crate) use self::selector::{Doc, ListPositions, Selector, SelectorStep};
pub(crate) use self::sum::{Sum, SumError};
pub(crate) use self::text_formats::uuid;
pub(crate) use self::time::{TimeKinds, duration, nanoseconds};
pub(crate) use self::typed_order::push_variant_start;
pub(crate) use self::variant_paths::find_variant;
pub(crate) use self::variants::TypeContext;
pub(crate) use self::wildcard::{Glob, StateSet};
