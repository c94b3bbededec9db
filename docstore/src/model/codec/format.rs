//! The wire primitives: the tag byte that starts each value, and variable-length integers (LEB128).

use super::error::Damaged;

/// The most lists and maps that may be open at once, counting the document.
pub(crate) const MAX_DEPTH: usize = 128;

/// How deeply map keys may nest inside other keys. Each level doubles the escapes in the JSON form.
pub(super) const MAX_KEY_DEPTH: usize = 4;

/// A tag below `SMALL_INTEGER` is the length of the text that follows it.
pub(super) const SMALL_INTEGER: u8 = 0x80;
/// The tags in `SMALL_INTEGER..NULL` are the integers 0 to 63.
pub(super) const NULL: u8 = 0xC0;
/// Null inside as many `Some`s as the next byte says.
pub(super) const SOME_NULL: u8 = 0xC1;
pub(super) const FALSE: u8 = 0xC2;
pub(super) const TRUE: u8 = 0xC3;
pub(super) const F32: u8 = 0xC4;
pub(super) const F64: u8 = 0xC5;
pub(super) const ID: u8 = 0xC6;
pub(super) const U128: u8 = 0xC7;
pub(super) const I128: u8 = 0xC8;
/// The first of eight tags, for an integer of one to eight bytes.
pub(super) const UNSIGNED: u8 = 0xD0;
/// Like `UNSIGNED`, but the bytes hold the complement of the number.
pub(super) const NEGATIVE: u8 = 0xD8;
/// `TEXT`, `BYTES`, `LIST` and `MAP` are followed by the length of their content in bytes.
pub(super) const TEXT: u8 = 0xE0;
pub(super) const BYTES: u8 = 0xE1;
pub(super) const LIST: u8 = 0xE2;
pub(super) const MAP: u8 = 0xE3;

/// Replaces a name token in a map entry, to say that the key follows as a value.
pub(super) const INLINE_KEY: u8 = 0;

const PREFIXED: u8 = 0xFE;
const UNUSED: u8 = 0xFF;

/// How many bytes follow each tag.
static PAYLOAD_LEN: [u8; 256] = {
    let mut table = [UNUSED; 256];
    let mut position = 0;
    while position < table.len() {
        table[position] = match position as u8 {
            tag @ 0..SMALL_INTEGER => tag,
            SMALL_INTEGER..=NULL | FALSE | TRUE => 0,
            SOME_NULL => 1,
            F32 => 4,
            F64 => 8,
            ID | U128 | I128 => 16,
            tag @ UNSIGNED..TEXT => (tag & 7) + 1,
            TEXT..=MAP => PREFIXED,
            _ => UNUSED,
        };
        position += 1;
    }
    table
};

/// Takes one value off the front of `bytes`, and returns its tag and payload.
#[inline(always)]
pub(super) fn take_value<'a>(bytes: &mut &'a [u8]) -> Result<(u8, &'a [u8]), Damaged> {
    let (&tag, mut rest) = bytes.split_first().ok_or(Damaged)?;
    let len = match PAYLOAD_LEN[usize::from(tag)] {
        // Most values are short texts, which need not wait for the table lookup.
        _ if tag < SMALL_INTEGER => usize::from(tag),
        len @ ..PREFIXED => usize::from(len),
        PREFIXED => take_varint(&mut rest)? as usize,
        UNUSED => return Err(Damaged),
    };
    let (payload, rest) = rest.split_at_checked(len).ok_or(Damaged)?;
    *bytes = rest;
    Ok((tag, payload))
}

/// Skips the map entries before the one with this name token, but stops early at any entry that is not
/// of the usual form: a token of one byte, and a length of one byte at most.
#[inline(always)]
pub(super) fn skip_entries_before(mut entries: &[u8], token: u32) -> &[u8] {
    while let [own @ 1..0x80, tag, rest @ ..] = entries
        && u32::from(*own) != token
    {
        let len = match (*tag, PAYLOAD_LEN[usize::from(*tag)], rest) {
            (len @ ..SMALL_INTEGER, ..) | (_, len @ ..PREFIXED, _) => usize::from(len),
            (_, PREFIXED, [len @ ..0x80, ..]) => 1 + usize::from(*len),
            _ => break,
        };
        let Some(next) = rest.get(len..) else { break };
        entries = next;
    }
    entries
}

#[inline(always)]
pub(crate) fn take_varint(bytes: &mut &[u8]) -> Result<u32, Damaged> {
    if let [byte @ ..0x80, rest @ ..] = *bytes {
        *bytes = rest;
        return Ok(u32::from(*byte));
    }
    let (value, len) = long_varint(bytes)?;
    *bytes = &bytes[len..];
    Ok(value)
}

/// Appends `part`, prefixed with its length.
pub(crate) fn push_part(out: &mut Vec<u8>, part: &[u8]) {
    push_varint(out, part.len());
    out.extend_from_slice(part);
}

pub(crate) fn take_part<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Damaged> {
    let len = take_varint(bytes)? as usize;
    bytes.split_off(..len).ok_or(Damaged)
}

/// Returns the varint and its length. `bytes` is passed by value so that callers keep it in registers.
fn long_varint(bytes: &[u8]) -> Result<(u32, usize), Damaged> {
    let mut value = 0u64;
    for (position, &byte) in bytes.iter().take(5).enumerate() {
        value |= u64::from(byte & 0x7F) << (7 * position);
        if byte < 0x80 {
            return Ok((u32::try_from(value).map_err(|_| Damaged)?, position + 1));
        }
    }
    Err(Damaged)
}

#[inline]
pub(crate) fn push_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Writes the length of `out[start..]` into the byte before it, shifting the content if it needs more.
#[inline]
pub(super) fn close_container(out: &mut Vec<u8>, start: usize) {
    let len = out.len() - start;
    if len < 0x80 {
        out[start - 1] = len as u8;
    } else {
        out[start - 1] = len as u8 | 0x80;
        push_varint(out, len >> 7);
        let extra = out.len() - start - len;
        out[start..].rotate_right(extra);
    }
}
