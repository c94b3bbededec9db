//! Order-preserving keys: their bytes sort as their values do.
//!
//! No key is a prefix of another, so keys can be concatenated, or inverted for descending order. The high
//! four bits of the first byte identify the kind of value.

mod number;
mod range;
mod sort;

use sha2::{Digest, Sha256};

pub(crate) use self::number::{push_float, push_integer, read_integer};
pub(crate) use self::range::{KeyRange, successor};
pub(crate) use self::sort::by_bytes as sort_by_bytes;

/// Ends a string, a list, a map or a variant.
pub(crate) const END: u8 = 0x00;
/// Inside a string, 0x00 and 0x01 are written as `ESCAPE` followed by the byte plus one.
const ESCAPE: u8 = 0x01;

pub(crate) const NULL: u8 = 0x10;
pub(crate) const FALSE: u8 = 0x20;
pub(crate) const TRUE: u8 = 0x21;
const NUMBER: u8 = 0x30;
/// Followed by the number of nanoseconds.
pub(crate) const TIME: u8 = 0x40;
/// Followed by escaped bytes, as `TEXT` is. They sort a decimal, a version or an address by value.
pub(crate) const PARSED: u8 = 0x48;
pub(crate) const ID: u8 = 0x50;
pub(crate) const TEXT: u8 = 0x60;
pub(crate) const BYTES: u8 = 0x70;
pub(crate) const LIST: u8 = 0x80;
pub(crate) const MAP: u8 = 0x90;
/// Followed by the key of the variant's position in its enum, the key of its content, and `END`.
pub(crate) const VARIANT: u8 = 0xA0;

/// In an index, a longer key is cut to this length and followed by a digest of the whole.
pub(crate) const PREFIX_LEN: usize = 128;
const DIGEST_LEN: usize = 32;

/// Returns the half-open range of first bytes that keys of the same kind as `tag` have.
pub(crate) fn kind_bounds(tag: u8) -> (u8, u8) {
    (tag & 0xF0, (tag & 0xF0) + 0x10)
}

/// Appends the content of a string, without its `END`.
pub(crate) fn push_escaped(out: &mut Vec<u8>, bytes: &[u8]) {
    // A fold without an early exit is vectorised.
    if bytes.iter().fold(u8::MAX, |least, &byte| least.min(byte)) > ESCAPE {
        return out.extend_from_slice(bytes);
    }
    for &byte in bytes {
        match byte {
            END | ESCAPE => out.extend_from_slice(&[ESCAPE, byte + 1]),
            _ => out.push(byte),
        }
    }
}

/// Undoes `push_escaped`.
pub(crate) fn unescape(escaped: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::with_capacity(escaped.len());
    let mut bytes = escaped.iter();
    while let Some(&byte) = bytes.next() {
        out.push(if byte == ESCAPE { bytes.next()?.checked_sub(1)? } else { byte });
    }
    Some(out)
}

/// Shortens the key at `out[start..]` to its form in an index, and returns whether it was too long.
///
/// Long keys with the same prefix lose their order, but the digest keeps them distinct, so a test for
/// equality or uniqueness is one lookup however many values share the prefix.
pub(crate) fn shorten(out: &mut Vec<u8>, start: usize) -> bool {
    let long = out.len() - start > PREFIX_LEN;
    if long {
        let digest = Sha256::digest(&out[start..]);
        out.truncate(start + PREFIX_LEN);
        out.extend_from_slice(&digest);
    }
    long
}

/// Returns the length of the possibly shortened key at the start of `bytes`, or `None` if the bytes are
/// damaged. The length exceeds `PREFIX_LEN` exactly if the key was shortened.
pub(crate) fn shortened_len(bytes: &[u8]) -> Option<usize> {
    let long = PREFIX_LEN + DIGEST_LEN;
    whole_len(&bytes[..bytes.len().min(PREFIX_LEN)]).or((bytes.len() >= long).then_some(long))
}

/// Returns the length of the unshortened key at the start of `bytes`, if it is complete.
fn whole_len(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut open) = (0, 0usize);
    loop {
        let rest = bytes.get(at..)?;
        let tag = *rest.first()?;
        at += match tag {
            NULL | FALSE | TRUE | END | LIST | MAP | VARIANT => 1,
            ID => 17,
            TIME => 1 + number::len(&rest[1..])?,
            PARSED | TEXT | BYTES => 1 + rest.iter().position(|&byte| byte == END)?,
            _ => number::len(rest)?,
        };
        match tag {
            LIST | MAP | VARIANT => open += 1,
            END => open = open.checked_sub(1)?,
            _ => {}
        }
        if open == 0 {
            return (at <= bytes.len()).then_some(at);
        }
    }
}
