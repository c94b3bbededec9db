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
    /// The value of each digit. Any other byte has its high bits set.
    static NIBBLES: [u8; 256] = {
        let (mut table, mut nibble) = ([0xF0; 256], 0);
        while nibble < DIGITS.len() {
            table[DIGITS[nibble] as usize] = nibble as u8;
            table[DIGITS[nibble].to_ascii_uppercase() as usize] = nibble as u8;
            nibble += 1;
        }
        table
    };
    // A branch on each digit would be mispredicted often, since they are random.
    let mut all = 0;
    for (byte, pair) in out.iter_mut().zip(digits.as_bytes().as_chunks::<2>().0) {
        let [high, low] = pair.map(|digit| NIBBLES[usize::from(digit)]);
        (*byte, all) = (high << 4 | low, all | high | low);
    }
    (all < 0x10 && digits.len() == 2 * out.len()).then_some(())
}
