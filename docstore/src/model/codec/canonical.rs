//! The canonical encoding of a value, for hashing: it uses no name tokens, and its maps are sorted.

use super::error::Damaged;
use super::format::{self, MAX_DEPTH, close_container};
use super::literal::Literal;
use super::names::Names;
use super::replay::MapEntries;
use super::value::Value;

type Result<T> = std::result::Result<T, Damaged>;

/// Appends the canonical form of a map. `depth` is the number of containers around the map.
pub(crate) fn push_canonical(out: &mut Vec<u8>, map: &MapEntries<'_>, depth: usize) -> Result<()> {
    let mut entries = Vec::with_capacity(map.entries.len());
    for &(key, value) in &map.entries {
        let mut entry = vec![format::INLINE_KEY];
        push(&mut entry, key, map.names, depth + 1)?;
        push(&mut entry, value, map.names, depth + 1)?;
        entries.push(entry);
    }
    entries.sort_unstable();
    let start = open(out, format::MAP);
    entries.iter().for_each(|entry| out.extend_from_slice(entry));
    close_container(out, start);
    Ok(())
}

fn push(out: &mut Vec<u8>, value: Value<'_>, names: &Names, depth: usize) -> Result<()> {
    match value {
        Value::List(_) | Value::Map(_) if depth >= MAX_DEPTH => return Err(Damaged),
        Value::Map(map) => push_canonical(out, &MapEntries::of(map, names)?, depth)?,
        Value::List(mut list) => {
            let start = open(out, format::LIST);
            while let Some(element) = list.next()? {
                push(out, element, names, depth + 1)?;
            }
            close_container(out, start);
        }
        _ => out.extend_from_slice(Literal::copy_of(value, names)?.bytes()),
    }
    Ok(())
}

fn open(out: &mut Vec<u8>, tag: u8) -> usize {
    out.extend([tag, 0]);
    out.len()
}
