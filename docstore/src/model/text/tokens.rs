//! Turns a text into tokens: its folded words, and the other forms that people search for.
//!
//! Tokens overlap: `Wi-Fi` yields the words `wi` and `fi`, and the variant `wifi`, which spans both.
//! Documents and search queries are tokenised by the same rules.

use std::ops::Range;

use super::address::next_address;
use super::emoji::fold_emoji;
use super::fold::fold_word;
use super::korean;
use super::words::{WordKind, for_each_word};

/// The most words that one variant joins.
const MAX_JOINED: usize = 5;

/// Without their apostrophe, these contractions would be other common words.
const HOMOGRAPHS: [&str; 10] =
    ["hell", "id", "ill", "its", "shed", "shell", "wed", "well", "were", "whore"];

const HAMZA: char = 'ء';

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// An ordinary word. `Word`, `Unspaced` and `Emoji` tokens make up a document's length.
    Word,
    /// One character of a script without spaces.
    Unspaced,
    Emoji,
    /// A piece of a word: `1002` in `1001,1002`. A search for it finds the word, but not the reverse.
    Part,
    /// Another spelling of one or more words: `wifi` for `Wi-Fi`. A search for either finds the other.
    Variant,
    /// A whole e-mail address.
    Address,
}

impl Role {
    pub(crate) fn is_word(self) -> bool {
        matches!(self, Self::Word | Self::Unspaced | Self::Emoji)
    }

    /// Returns whether the index stores the token separately from words with the same letters.
    pub(crate) fn is_variant(self) -> bool {
        matches!(self, Self::Variant | Self::Address)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(crate) role: Role,
    /// The token's byte range in the text.
    pub(crate) range: Range<usize>,
    /// The bytes from the end of the previous word to the end of the token's last word. Two tokens are
    /// adjacent if the span of the first ends where the span of the second starts.
    pub(crate) span: Range<usize>,
}

/// Splits texts into tokens, reusing its buffers from one text to the next.
#[derive(Default)]
pub(crate) struct Tokenizer {
    folded: String,
    /// The current run of words that are joined by hyphens or apostrophes.
    compound: Vec<Token>,
}

impl Tokenizer {
    /// Calls `emit` with each token and its folded text, which is never empty. A word comes before the
    /// other tokens that end with it.
    pub(crate) fn for_each(&mut self, text: &str, mut emit: impl FnMut(&Token, &str)) {
        let Self { folded, compound } = self;
        let (mut address, mut address_start) = (next_address(text, 0), None);
        // `previous` starts as an empty token, which cannot join a compound.
        let mut previous = Token { role: Role::Part, range: 0..0, span: 0..0 };
        compound.clear();
        for_each_word(text, |word| {
            let role = match word.kind {
                WordKind::Plain | WordKind::Other => Role::Word,
                WordKind::Unspaced => Role::Unspaced,
                WordKind::Emoji => Role::Emoji,
            };
            match role {
                Role::Emoji => fold_emoji(&text[word.range.clone()], folded),
                _ => fold_word(&text[word.range.clone()], folded),
            }
            if folded.is_empty() {
                return;
            }
            let token = Token { role, span: previous.range.end..word.range.end, range: word.range };
            emit(&token, folded);
            if word.kind == WordKind::Other {
                emit_word_forms(text, &token, folded, &mut emit);
            }

            let gap = &text.as_bytes()[token.span.start..token.range.start];
            if gap != b" " && is_joined(text, &previous, &token) {
                compound.extend(compound.is_empty().then(|| previous.clone()));
                compound.push(token.clone());
                emit_compounds(text, compound, folded, &mut emit);
            } else {
                compound.clear();
            }

            if let Some(range) = address.clone().filter(|range| range.start < token.range.end) {
                let span = *address_start.get_or_insert(token.span.start)..token.span.end;
                if range.end <= token.range.end {
                    (address, address_start) = (next_address(text, range.end), None);
                    fold_word(&text[range.clone()], folded);
                    emit(&Token { role: Role::Address, range, span }, folded);
                }
            }
            previous = token;
        });
    }
}

fn is_apostrophe(sign: char) -> bool {
    matches!(sign, '\'' | '’' | '‘' | 'ʼ')
}

fn is_joiner(sign: char) -> bool {
    is_apostrophe(sign) || matches!(sign, '-' | '\u{2010}' | '\u{2011}')
}

/// Returns whether only one hyphen or apostrophe separates two words. Between digits it marks a range or
/// a date and does not join: `1-2` is not `12`.
fn is_joined(text: &str, first: &Token, second: &Token) -> bool {
    let mut gap = text[first.range.end..second.range.start].chars();
    gap.next().is_some_and(is_joiner)
        && gap.next().is_none()
        && (first.role, second.role) == (Role::Word, Role::Word)
        && !(text[first.range.clone()].ends_with(char::is_numeric)
            && text[second.range.clone()].starts_with(char::is_numeric))
}

/// Emits the variants that end with the last word of a compound: that word joined to the previous word,
/// and to all previous words. So `O'Brien's` also yields `obrien`.
fn emit_compounds(
    text: &str,
    compound: &[Token],
    folded: &mut String,
    emit: &mut impl FnMut(&Token, &str),
) {
    let [.., before, last] = compound else { return };
    let whole = compound.first().filter(|_| (3..=MAX_JOINED).contains(&compound.len()));
    for first in [before].into_iter().chain(whole) {
        let (range, span) = (first.range.start..last.range.end, first.span.start..last.span.end);
        let written = &text[range.clone()];
        fold_word(written, folded);
        folded.retain(|letter| !is_joiner(letter));
        if folded.is_empty() || written.contains(is_apostrophe) && HOMOGRAPHS.contains(&&**folded) {
            continue;
        }
        let variant = Token { role: Role::Variant, range, span };
        emit(&variant, folded);
        for len in korean::noun_lengths(folded) {
            emit(&Token { role: Role::Part, ..variant.clone() }, &folded[..len]);
        }
    }
}

/// Emits the parts and variants of a word that contains more than ASCII letters and digits.
fn emit_word_forms(text: &str, word: &Token, folded: &str, emit: &mut impl FnMut(&Token, &str)) {
    let written = &text[word.range.clone()];
    // `form` has the span of the whole word, but its range omits any prefix or suffix that it lacks.
    let mut emit_form = |role, form: &str| {
        let ending = folded.strip_prefix(form).filter(|ending| written.ends_with(ending));
        let start = usize::from(written.get(1..) == Some(form));
        let range = word.range.start + start..word.range.end - ending.map_or(0, str::len);
        emit(&Token { role, range, span: word.span.clone() }, form);
    };

    if let Some(version) = folded.strip_prefix('v')
        && version.starts_with(|first: char| first.is_ascii_digit())
        && version.contains('.')
    {
        emit_form(Role::Variant, version);
    }
    // `Notepad++` is a kind of notepad, but `C++` has nothing to do with the letter.
    if let Some(name) = folded.strip_suffix("++").filter(|name| name.chars().count() > 1) {
        emit_form(Role::Part, name);
    }
    korean::noun_lengths(folded).into_iter().for_each(|len| emit_form(Role::Part, &folded[..len]));
    if folded.contains(HAMZA) {
        // Without its hamza, a short word is often a different word, which a search for it must not find.
        let bare = folded.replace(HAMZA, "");
        match bare.chars().count() {
            0 | 1 => {}
            2 => emit_form(Role::Part, &bare),
            _ => emit_form(Role::Variant, &bare),
        }
    }
    if folded.contains([',', ';']) {
        let is_grouped = is_grouped_by_thousands(folded);
        if is_grouped {
            emit_form(Role::Variant, &folded.replace(',', ""));
        }
        // `101,102` may be a number or a list, but `1,500` and `100,000` are not lists.
        if !is_grouped || folded.find(',') == Some(3) && !folded.contains(",0") {
            emit_list_items(written, word, emit);
        }
    }
}

/// Matches numbers such as `12,345` and `1,234,567.89`.
fn is_grouped_by_thousands(number: &str) -> bool {
    let digits = |group: &str| group.bytes().take_while(u8::is_ascii_digit).count();
    let mut groups = number.split(',');
    let (first, last) = (groups.next().unwrap_or_default(), groups.next_back().unwrap_or_default());
    (1..=3).contains(&first.len())
        && digits(first) == first.len()
        && groups.all(|group| group.len() == 3 && digits(group) == 3)
        && digits(last) == 3
        && !last.contains(';')
}

/// Emits each item of a list such as `1001,1002`. The items are adjacent tokens, as words are.
fn emit_list_items(written: &str, word: &Token, emit: &mut impl FnMut(&Token, &str)) {
    let is_separator = |sign| matches!(sign, ',' | ';' | '，' | '；');
    let (mut start, mut previous_end, mut folded) =
        (word.range.start, word.span.start, String::new());
    for item in written.split_inclusive(is_separator) {
        let number = item.trim_end_matches(is_separator);
        let range = start..start + number.len();
        fold_word(number, &mut folded);
        if !folded.is_empty() && range != word.range {
            let span = std::mem::replace(&mut previous_end, range.end)..range.end;
            emit(&Token { role: Role::Part, range, span }, &folded);
        }
        start += item.len();
    }
}
