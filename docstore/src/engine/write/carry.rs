//! Lets a replaced document keep the values of its removed fields, for a build that has them.

use crate::engine::catalog::Collection;
use crate::engine::codec::{Damaged, Header, Map, Value};
use crate::engine::history::Retired;

/// `new` with those of `old`, if it has any. Only the document's own fields are carried over:
/// further in, there is no telling which new value stands for which old one.
pub(super) fn with_retired(
    collection: &Collection,
    old: &[u8],
    new: &[u8],
) -> Result<Option<Vec<u8>>, Damaged> {
    let Some(root) = collection.history.layout().0.first() else { return Ok(None) };
    let retired = || root.slots.iter().filter(|slot| root.hides(slot));
    if Header::split(old)?.0 == collection.header() || retired().next().is_none() {
        return Ok(None);
    }
    let mut carried = Vec::with_capacity(old.len() + new.len());
    Header { has_retired: true, ..collection.header() }.push(&mut carried);
    carried.extend_from_slice(Header::split(new)?.1);
    let (old, len) = (collection.upgraded_with(old, Retired::Keep)?, carried.len());
    let mut fields = Map::of_record(&old.record)?;
    let mut rest = fields.bytes();
    while let Some(key) = fields.next_key(&collection.names)?.map(|key| key.value()) {
        fields.next_value()?;
        let entry;
        (entry, rest) = rest.split_at(rest.len() - fields.bytes().len());
        if retired().any(|slot| Value::is_named(key, &slot.field.name)) {
            carried.extend_from_slice(entry);
        }
    }
    Ok((carried.len() > len).then_some(carried))
}
