//! Bytes as hexadecimal digits, which are lower case when written.

const DIGITS: &[u8; 16] = b"0123456789abcdef";

pub(crate) fn encode(bytes: &[u8]) -> String {
    let halves = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    halves.map(|half| char::from(DIGITS[usize::from(half)])).collect()
}

/// Fails unless the digits fill `out` exactly.
pub(crate) fn decode(digits: &str, out: &mut [u8]) -> Option<()> {
    let mut halves = digits.chars().map(|digit| digit.to_digit(16));
    for byte in out {
        *byte = (halves.next()?? << 4 | halves.next()??) as u8;
    }
    halves.next().is_none().then_some(())
}
