//! Recognises, by crate and name, the types that compare by a meaning which serde does not show.
//!
//! Rust does not guarantee the output of `type_name`. So each entry is tested against its crate, and a
//! field whose type stops being recognised keeps the comparison that is stored in the file.

use crate::model::comparison::Comparison;
use crate::model::schema::Shape;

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

/// Returns the shape of the first known type in a name such as `Option<Vec<Decimal>>`.
pub(crate) fn known_shape_in(type_name: &str) -> Option<Shape> {
    paths(type_name).find_map(known_shape)
}

/// Returns whether the name mentions a type from outside std and serde_json.
pub(crate) fn is_own_type(type_name: &str) -> bool {
    let mut crates = paths(type_name).filter_map(|path| Some(path.split_once("::")?.0));
    crates.any(|name| !matches!(name, "std" | "core" | "alloc" | "serde_json"))
}

fn paths(type_name: &str) -> impl Iterator<Item = &str> {
    type_name.split(['<', '>', ',', ' ', '(', ')', '[', ']', ';', '&'])
}

/// Strips the module path and the parameters, which can change while the type stays the same.
pub(crate) fn short_name(type_name: &str) -> String {
    let path = type_name.split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or_default().to_owned()
}

/// Candidate strings. Each of the common types that are parsed from text accepts at least one.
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

/// Returns the entry of `TEXTS` that this type accepts, if it is a known type.
pub(super) fn text_for(type_name: &str) -> Option<&'static str> {
    let position = match (known_shape(type_name)?, &*short_name(type_name)) {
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
    Some(TEXTS[position])
}
