//! The types whose values compare by a meaning that serde does not tell. They are known by crate and
//! name.
//!
//! Rust does not promise what `type_name` gives. So each is tested against its crate, and a field
//! whose type is no longer recognised keeps the way to compare that the file has for it.

use crate::model::schema::{Comparison, Shape};

pub(crate) fn known_shape(type_name: &str) -> Option<Shape> {
    let path = type_name.split('<').next()?;
    Some(match (path.split("::").next()?, path.rsplit("::").next()?) {
        ("jiff", "Timestamp" | "ZonedDateTime" | "Zoned")
        | ("chrono", "DateTime")
        | ("time", "OffsetDateTime" | "UtcDateTime")
        | ("std" | "core", "SystemTime" | "Duration") => Shape::Time,
        ("jiff", "Date" | "DateTime" | "SignedDuration")
        | ("chrono", "NaiveDate" | "NaiveDateTime")
        | ("time", "Date" | "PrimitiveDateTime" | "PlainDateTime") => {
            Shape::Compared(Comparison::Time)
        }
        ("time", "Duration" | "SignedDuration") => Shape::Compared(Comparison::Number),
        ("rust_decimal", "Decimal") => Shape::Decimal,
        ("bigdecimal", "BigDecimal") => Shape::BigDecimal,
        ("semver", "Version") => Shape::Compared(Comparison::Version),
        ("uuid", "Uuid") => Shape::Compared(Comparison::Uuid),
        ("std" | "core", "IpAddr" | "Ipv4Addr" | "Ipv6Addr")
        | ("std" | "core", "SocketAddr" | "SocketAddrV4" | "SocketAddrV6") => {
            Shape::Compared(Comparison::Address)
        }
        _ => return None,
    })
}

/// That of the first known type that the name mentions, as `Option<Vec<Decimal>>` does.
pub(crate) fn known_shape_in(type_name: &str) -> Option<Shape> {
    paths(type_name).find_map(known_shape)
}

/// Whether the name mentions a type that is neither std's nor JSON.
pub(crate) fn is_own_type(type_name: &str) -> bool {
    let mut crates = paths(type_name).filter_map(|path| Some(path.split_once("::")?.0));
    crates.any(|name| !matches!(name, "std" | "core" | "alloc" | "serde_json"))
}

fn paths(type_name: &str) -> impl Iterator<Item = &str> {
    type_name.split(['<', '>', ',', ' ', '(', ')', '[', ']', ';', '&'])
}

/// Without its module and parameters, which can change while the type stays the same.
pub(crate) fn short_name(type_name: &str) -> String {
    let path = type_name.split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or_default().to_owned()
}

/// Texts of which the usual parsed types take one.
pub(super) const TEXTS: [&str; 14] = [
    "1",
    "",
    "00000000-0000-0000-0000-000000000000",
    "1970-01-01T00:00:00Z",
    "1970-01-01T00:00:00",
    "1970-01-01",
    "1970-01-01T00:00:00+00:00[+00:00]",
    "PT1S",
    "1.1.1",
    "1.1.1.1",
    "1.1.1.1:1",
    "::1",
    "a@example.com",
    "https://example.com/",
];

/// One of those for a known type with this name.
pub(super) fn text_for(type_name: &str) -> Option<&'static str> {
    let place = match (known_shape(type_name)?, &*short_name(type_name)) {
        (_, "Uuid") => 2,
        (_, "Zoned" | "ZonedDateTime") => 6,
        (Shape::Time, _) => 3,
        (_, "DateTime" | "NaiveDateTime") => 4,
        (_, "Date" | "NaiveDate") => 5,
        (Shape::Compared(Comparison::Time), "SignedDuration") => 7,
        (_, "Version") => 8,
        (_, "IpAddr" | "Ipv4Addr") => 9,
        (_, "SocketAddr" | "SocketAddrV4") => 10,
        (_, "Ipv6Addr") => 11,
        _ => return None,
    };
    Some(TEXTS[place])
}
