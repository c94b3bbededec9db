//! Encodes and decodes a document's positions: which of its terms stands at each place in its text.
//! `docs/file-format.md` specifies the bytes.
//!
//! A term is written as a *code*, which is normally a 16-bit hash. No two terms of one document share a
//! code, so a code identifies a term exactly once the postings have shown that the document has that term.

use super::layout::malformed;
use crate::error::Result;
use crate::model::codec::{Damaged, push_part, push_varint, take_part, take_varint};
use crate::model::text::{Role, Token};

pub(super) type Code = u32;

/// Stands between two strings, and for a word that is stored among the extra tokens.
const NO_CODE: u16 = 0;
/// A term whose hash is taken is listed by name, and the listed terms are numbered from here.
const FIRST_LISTED: Code = 1 << 16;

/// The flags of an extra token. They share a byte with the length of the numbers that follow.
const EMOJI: u8 = 1;
const SIGN_BEFORE: u8 = 2;
const SIGN_AFTER: u8 = 4;
const FLAG_BITS: u8 = 3;

/// Returns an encoded term's usual code: the FNV-1a hash, folded to 16 bits.
pub(super) fn hash_code(term: &[u8]) -> u16 {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = term.iter().fold(0x811C_9DC5, step);
    ((hash >> 16 ^ hash) as u16).max(NO_CODE + 1)
}

/// Returns whether a search could match this text as part of a run of characters without spaces. Thai is
/// the first such script in Unicode.
pub(super) fn may_be_in_run(text: &str) -> bool {
    text >= "\u{E00}"
}

/// A boundary between tokens.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Position {
    /// How many of the document's codes lie wholly before the boundary.
    pub(super) words: u32,
    /// The bytes past the end of those words. This is zero except inside a list such as `1001,1002`.
    pub(super) bytes: u32,
}

/// One token of a document.
#[derive(Clone, Copy)]
pub(super) struct StoredToken {
    pub(super) code: Code,
    pub(super) start: Position,
    pub(super) end: Position,
    flags: u8,
}

impl StoredToken {
    pub(super) fn is_emoji(&self) -> bool {
        self.flags & EMOJI != 0
    }

    /// Returns whether more than white space lies between `start` and the token's own text.
    pub(super) fn has_sign_before(&self) -> bool {
        self.flags & SIGN_BEFORE != 0
    }

    /// Returns whether more than white space lies between the token's own text and `end`.
    pub(super) fn has_sign_after(&self) -> bool {
        self.flags & SIGN_AFTER != 0
    }
}

/// Items of varying length, which are stored after their number.
#[derive(Default)]
struct Section {
    count: u32,
    bytes: Vec<u8>,
}

/// Encodes the positions of one document at a time.
#[derive(Default)]
pub(super) struct PositionsWriter {
    /// One bit for each hash that a term has taken, and a list of those hashes.
    is_taken: Vec<u64>,
    taken: Vec<u16>,
    codes: Vec<[u8; 2]>,
    listed: Section,
    extras: Section,
    /// Zero, and then the offset at which each word of the current string ends.
    ends: Vec<usize>,
}

impl PositionsWriter {
    pub(super) fn start_document(&mut self) {
        self.is_taken.resize(1 << 10, 0);
        self.taken.drain(..).for_each(|hash| self.is_taken[usize::from(hash / 64)] = 0);
        self.codes.clear();
        for section in [&mut self.listed, &mut self.extras] {
            section.count = 0;
            section.bytes.clear();
        }
    }

    /// Chooses the code of an encoded term. Call this once for each term of the document.
    #[inline]
    pub(super) fn assign_code(&mut self, term: &[u8], hash: u16) -> Code {
        let (bits, bit) = (&mut self.is_taken[usize::from(hash / 64)], 1 << (hash % 64));
        if *bits & bit == 0 {
            *bits |= bit;
            self.taken.push(hash);
            return hash.into();
        }
        push_part(&mut self.listed.bytes, term);
        self.listed.count += 1;
        FIRST_LISTED + self.listed.count - 1
    }

    /// Adds the next token of `text`. `in_run` is what `may_be_in_run` says of its term.
    #[inline]
    pub(super) fn add(&mut self, text: &str, token: &Token, code: Code, in_run: bool) {
        if token.role.is_word() {
            if token.span.start == 0 {
                self.start_string();
            }
            self.ends.push(token.span.end);
            if code < FIRST_LISTED && flags(text, token, in_run) == 0 {
                return self.codes.push((code as u16).to_le_bytes());
            }
            self.codes.push(NO_CODE.to_le_bytes());
        }
        self.add_extra(text, token, code, in_run);
    }

    fn start_string(&mut self) {
        self.codes.extend((!self.codes.is_empty()).then_some(NO_CODE.to_le_bytes()));
        self.ends.clear();
        self.ends.push(0);
    }

    /// Adds a token that lies over words that have been added already.
    pub(super) fn add_extra(&mut self, text: &str, token: &Token, code: Code, in_run: bool) {
        let first = self.codes.len() + 1 - self.ends.len();
        let [(start, start_bytes), (end, end_bytes)] =
            [token.span.start, token.span.end].map(|at| {
                let words = self.ends.partition_point(|&end| end <= at) - 1;
                (first + words, at - self.ends[words])
            });
        let (out, [low, high, ..]) = (&mut self.extras.bytes, code.to_le_bytes());
        out.extend([low, high, flags(text, token, in_run)]);
        let numbers = out.len();
        [code as usize >> 16, start, end - start].into_iter().for_each(|n| push_varint(out, n));
        if start_bytes > 0 || end_bytes > 0 {
            [start_bytes, end_bytes].into_iter().for_each(|n| push_varint(out, n));
        }
        out[numbers - 1] |= ((out.len() - numbers) as u8) << FLAG_BITS;
        self.extras.count += 1;
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let (codes, sections) = (self.codes.as_flattened(), [&self.listed, &self.extras]);
        let len = codes.len() + self.listed.bytes.len() + self.extras.bytes.len();
        let mut out = Vec::with_capacity(len + 8);
        push_varint(&mut out, self.codes.len());
        out.extend_from_slice(codes);
        for section in sections {
            push_varint(&mut out, section.count as usize);
            out.extend_from_slice(&section.bytes);
        }
        out
    }
}

/// Signs are recorded only where they can break a run, so that most words need no flags.
#[inline]
fn flags(text: &str, token: &Token, in_run: bool) -> u8 {
    let sign = |gap, flag| match in_run && text.get(gap).is_none_or(|s: &str| !s.trim().is_empty())
    {
        true => flag,
        false => 0,
    };
    sign(token.span.start..token.range.start, SIGN_BEFORE)
        | sign(token.range.end..token.span.end, SIGN_AFTER)
        | if token.role == Role::Emoji { EMOJI } else { 0 }
}

/// The stored positions of one document.
pub(super) struct Positions<'a> {
    codes: &'a [[u8; 2]],
    extra_count: u32,
    extras: &'a [u8],
}

impl<'a> Positions<'a> {
    /// Calls `listed` with each encoded term whose code is not its hash, and with that code.
    pub(super) fn decode(mut bytes: &'a [u8], mut listed: impl FnMut(&[u8], Code)) -> Result<Self> {
        let mut decode = || {
            let len = (take_varint(&mut bytes)? as usize).saturating_mul(2);
            let codes = bytes.split_off(..len).ok_or(Damaged)?.as_chunks().0;
            for number in 0..take_varint(&mut bytes)? {
                listed(take_part(&mut bytes)?, FIRST_LISTED.saturating_add(number));
            }
            Ok(Self { codes, extra_count: take_varint(&mut bytes)?, extras: bytes })
        };
        decode().map_err(|Damaged| malformed())
    }

    /// Visits some of the tokens that `word_at` does not return: the emoji, and those for whose code's
    /// low half `is_wanted` returns true. The others are skipped without being decoded.
    pub(super) fn each_extra(
        &self,
        is_wanted: impl Fn(u16) -> bool,
        mut visit: impl FnMut(StoredToken),
    ) -> Result<()> {
        let mut rest = self.extras;
        for _ in 0..self.extra_count {
            let [low, high, flags, ref after @ ..] = *rest else { return Err(malformed()) };
            let (code, len) = (u16::from_le_bytes([low, high]), usize::from(flags >> FLAG_BITS));
            let numbers;
            (numbers, rest) = after.split_at_checked(len).ok_or_else(malformed)?;
            if flags & EMOJI != 0 || is_wanted(code) {
                visit(self.extra(code, flags, numbers).map_err(|Damaged| malformed())?);
            }
        }
        if rest.is_empty() { Ok(()) } else { Err(malformed()) }
    }

    fn extra(&self, low: u16, flags: u8, mut numbers: &[u8]) -> Result<StoredToken, Damaged> {
        let numbers = &mut numbers;
        let code = take_varint(numbers)? << 16 | Code::from(low);
        let (words, len, is_inside) =
            (take_varint(numbers)?, take_varint(numbers)?, !numbers.is_empty());
        let mut bytes = || if is_inside { take_varint(numbers) } else { Ok(0) };
        let start = Position { words, bytes: bytes()? };
        let end = Position { words: words.saturating_add(len), bytes: bytes()? };
        let is_sound = start < end && end.words as usize <= self.codes.len();
        if is_sound { Ok(StoredToken { code, start, end, flags }) } else { Err(Damaged) }
    }

    /// Returns the ordinary word that starts at a position, if any.
    #[inline]
    pub(super) fn word_at(&self, start: Position) -> Option<StoredToken> {
        let code = u16::from_le_bytes(*self.codes.get(start.words as usize)?);
        let end = Position { words: start.words + 1, bytes: 0 };
        let token = StoredToken { code: code.into(), start, end, flags: 0 };
        (start.bytes == 0 && code != NO_CODE).then_some(token)
    }

    /// Returns whether `accept` returns true for the start of any ordinary word with this code.
    #[inline]
    pub(super) fn any_word(&self, code: Code, mut accept: impl FnMut(Position) -> bool) -> bool {
        const LANES: usize = 16;
        let Ok(code) = u16::try_from(code) else { return false };
        let is_it = |other: &[u8; 2]| u16::from_le_bytes(*other) == code;
        let mut any_in = |chunk: &[[u8; 2]], first: usize| {
            let mut found = (first..).zip(chunk).filter(|(_, other)| is_it(other));
            found.any(|(words, _)| accept(Position { words: words as u32, bytes: 0 }))
        };
        // A test of a whole chunk without branches compiles to vector instructions.
        let (chunks, rest) = self.codes.as_chunks::<LANES>();
        chunks.iter().enumerate().any(|(number, chunk)| {
            chunk.iter().fold(false, |any, other| any | is_it(other))
                && any_in(chunk, number * LANES)
        }) || any_in(rest, chunks.len() * LANES)
    }
}
