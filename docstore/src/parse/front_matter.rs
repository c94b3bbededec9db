//! Front matter: a YAML mapping between two `---` lines at the start of a Markdown file.
//!
//! `---` is also Markdown's horizontal rule, so a block that does not look like a mapping stays text.

use serde_json::{Map, Value};

use super::yaml::yaml;
use crate::error::Result;

/// Returns the fields of the front matter, if there is any, and the Markdown after it.
pub(super) fn split(text: &str) -> Result<(Map<String, Value>, &str)> {
    let none = Ok((Map::new(), text));
    let Some((start, block, rest)) = find_block(text) else { return none };
    let is_blank = |line: &str| line.trim().is_empty();
    let starts_blank = block.lines().next().is_some_and(is_blank);
    // After a rule and a blank line, `#` starts a Markdown header and not a YAML comment.
    let is_comment = |line: &str| !starts_blank && line.trim_start().starts_with('#');
    match block.lines().find(|line| !is_blank(line) && !is_comment(line)) {
        None if is_blank(block) => return Ok((Map::new(), rest)),
        Some(line) if starts_mapping(line.trim()) => {}
        _ => return none,
    }
    match yaml(block, text[..start].matches('\n').count()) {
        Ok(Value::Object(fields)) => Ok((fields, rest)),
        Err(error) if !starts_blank => Err(error),
        _ => none,
    }
}

/// Returns the offset and the text of the block between the marker lines, and the text after them.
fn find_block(text: &str) -> Option<(usize, &str, &str)> {
    let mut lines = text.split_inclusive('\n').scan(0, |end, line| {
        *end += line.len();
        Some((*end - line.len()..*end, line.trim_end()))
    });
    let (opening, "---") = lines.find(|(_, line)| !line.is_empty())? else { return None };
    let (closing, _) = lines.find(|(_, line)| matches!(*line, "---" | "..."))?;
    Some((opening.end, &text[opening.end..closing.start], &text[closing.end..]))
}

fn starts_mapping(line: &str) -> bool {
    let has_key = line.ends_with(':') || line.contains(": ") || line.contains(":\t");
    line.starts_with('{') || has_key && !line.starts_with(['#', '*', '>', '[', '<', '|', '!', '`'])
}
