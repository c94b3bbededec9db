//! Finds the e-mail addresses in a text.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use super::korean::is_syllable;
use super::words::is_unspaced;

/// Returns the byte range of the first address that starts at `from` or later. The domain may be
/// incomplete, as in `ann@exa`.
pub(super) fn next_address(text: &str, from: usize) -> Option<Range<usize>> {
    text[from..].match_indices('@').find_map(|(at, _)| {
        let (before, after) = (&text[from..from + at], &text[from + at + 1..]);
        let (name, domain) = (name_at_end(before), domain_at_start(after));
        let is_address = !name.is_empty()
            && domain.starts_with(is_letter)
            && domain.contains(char::is_alphabetic);
        is_address.then(|| from + at - name.len()..from + at + 1 + domain.len())
    })
}

/// Returns whether an address ends in something like `.com`.
pub(crate) fn has_top_level_domain(address: &str) -> bool {
    let domain = address.rsplit_once('@').map_or("", |(_, domain)| domain);
    domain.rsplit_once('.').is_some_and(|(_, last)| last.starts_with(char::is_alphabetic))
}

/// Excludes Korean and the scripts without spaces, which put the next word right after an address.
fn is_letter(letter: char) -> bool {
    (letter.is_alphanumeric() || is_combining_mark(letter))
        && !(is_unspaced(letter) || is_syllable(letter))
}

fn name_at_end(text: &str) -> &str {
    let rest = text.trim_end_matches(|letter| is_letter(letter) || "._%+-'".contains(letter));
    let name = &text[rest.len()..];
    // An ellipsis or a dash belongs to the sentence.
    let start = name.rfind("..").max(name.rfind("--")).unwrap_or(0);
    name[start..].trim_start_matches(|letter: char| !letter.is_alphanumeric())
}

fn domain_at_start(text: &str) -> &str {
    let rest = text.trim_start_matches(|letter| is_letter(letter) || ".-".contains(letter));
    let domain = &text[..text.len() - rest.len()];
    // `xn--` starts a name that is written in Punycode.
    let dash = domain.match_indices("--").find(|&(at, _)| !domain[..at].ends_with("xn"));
    let end = domain.find("..").into_iter().chain(dash.map(|(at, _)| at)).min();
    domain[..end.unwrap_or(domain.len())].trim_end_matches(['.', '-'])
}
