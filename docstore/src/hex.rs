//! Hexadecimal encoding. Output is lower case, and input may be in either case.

const DIGITS: &[u8; 16] = b"0123456789abcdef";

pub(crate) fn encode(bytes: &[u8]) -> String {
    let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    nibbles.map(|nibble| char::from(DIGITS[usize::from(nibble)])).collect()
}

/// Decodes the digits into `out`. Returns `None` unless they are valid and fill `out` exactly.
pub(crate) fn decode(digits: &str, out: &mut [u8]) -> Option<()> {
    let mut nibbles = digits.chars().map(|digit| digit.to_digit(16));
    for byte in out {
        *byte = (nibbles.next()?? << 4 | nibbles.next()??) as u8;
    }
    nibbles.next().is_none().then_some(())
}
