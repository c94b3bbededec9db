//! Hexadecimal encoding. Output is lower case, and input may be in either case.

const DIGITS: &[u8; 16] = b"0123456789abcdef";

pub(crate) fn encode(bytes: &[u8]) -> String {
    bytes.iter().flat_map(|&byte| digits(byte)).map(char::from).collect()
}

pub(crate) fn digits(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 0xF].map(|nibble| DIGITS[usize::from(nibble)])
}

/// Decodes the digits into `out`. Returns `None` unless they are valid and fill `out` exactly.
pub(crate) fn decode(digits: &str, out: &mut [u8]) -> Option<()> {
    let nibble = |digit: u8| char::from(digit).to_digit(16);
    for (byte, &[high, low]) in out.iter_mut().zip(digits.as_bytes().as_chunks().0) {
        *byte = (nibble(high)? << 4 | nibble(low)?) as u8;
    }
    (digits.len() == 2 * out.len()).then_some(())
}
