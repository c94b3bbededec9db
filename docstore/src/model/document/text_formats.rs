//! Parses versions, IP addresses and UUIDs. Each `…_key` function returns bytes that sort as the values
//! do, or `None` if the text does not parse.

use std::net::{IpAddr, SocketAddr};

const END_OF_PARTS: u8 = 2;
const NUMBER: u8 = 3;
const WORD: u8 = 4;
const RELEASE: u8 = 5;

/// Orders by the precedence of Semantic Versioning, which ignores what follows a `+`. A version may also
/// start with `v`, and have any number of parts: `v1.2` equals `1.2.0`.
pub(super) fn version_key(text: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix(['v', 'V']).unwrap_or(text).split('+').next()?;
    let (release, pre_release) = text.split_once('-').map_or((text, None), |(a, b)| (a, Some(b)));
    let (mut bytes, mut without_last_zeros) = (Vec::new(), 0);
    for part in release.split('.') {
        if push_number(&mut bytes, part)? > 0 {
            without_last_zeros = bytes.len();
        }
    }
    bytes.truncate(without_last_zeros);
    bytes.push(END_OF_PARTS);
    bytes.extend(pre_release.is_none().then_some(RELEASE));
    for part in pre_release.into_iter().flat_map(|parts| parts.split('.')) {
        if push_number(&mut bytes, part).is_none() {
            let is_word = part.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            (is_word && !part.is_empty()).then(|| bytes.push(WORD))?;
            bytes.extend(part.bytes().chain([END_OF_PARTS]));
        }
    }
    Some(bytes)
}

/// Appends a numeric part, and returns its number of digits without leading zeros.
fn push_number(bytes: &mut Vec<u8>, part: &str) -> Option<u8> {
    let digits = part.trim_start_matches('0');
    let is_number = !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let len = u8::try_from(digits.len()).ok().filter(|_| is_number)?;
    bytes.extend([NUMBER, len].into_iter().chain(digits.bytes()));
    Some(len)
}

/// Orders addresses as std does: IPv4 before IPv6, and then by address and port.
pub(super) fn address_key(text: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(text).ok()?;
    let socket = text.parse::<SocketAddr>().ok();
    let mut bytes = match socket.map_or_else(|| text.parse().ok(), |socket| Some(socket.ip()))? {
        IpAddr::V4(address) => [&[4][..], &address.octets()].concat(),
        IpAddr::V6(address) => [&[6][..], &address.octets()].concat(),
    };
    bytes.extend(socket.iter().flat_map(|socket| socket.port().to_be_bytes()));
    if let Some(SocketAddr::V6(socket)) = socket {
        bytes.extend(socket.scope_id().to_be_bytes());
    }
    Some(bytes)
}

/// Parses a UUID in any of its usual text forms.
pub(crate) fn uuid(text: &[u8]) -> Option<u128> {
    let text = text.strip_prefix(b"urn:uuid:").unwrap_or(text);
    let digits = || text.iter().filter(|letter| !b"-{}".contains(letter));
    let add = |sum: u128, &letter| Some(sum << 4 | u128::from(char::from(letter).to_digit(16)?));
    digits().try_fold(0, add).filter(|_| digits().count() == 32)
}
