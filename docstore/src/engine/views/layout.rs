//! The keys and values of a view's table: the rows, the list of what each document emitted, and the
//! markers of pending documents. `docs/file-format.md` specifies the bytes.

use crate::engine::catalog::ViewSignature;
use crate::model::codec::{
    Damaged, Literal, Names, Value, push_part, push_varint, take_part, take_varint,
};
use crate::model::document::TypeContext;
use crate::model::key::KeyRange;
use crate::model::schema::{Shape, TypeTree};

pub(super) const ROW: u8 = 1;
pub(super) const EMITTED: u8 = 2;
const PENDING: u8 = 3;

/// One key and value that the function emitted.
pub(crate) struct MappedRow {
    /// The emitted key, encoded so that its bytes sort as the key does.
    pub(crate) order: Vec<u8>,
    /// The key of the document that the row was emitted for.
    pub(crate) document: Vec<u8>,
    pub(crate) key: Literal,
    pub(crate) value: Literal,
}

/// Rows with equal keys sort by document, and then in the order in which they were emitted.
pub(super) fn row_key(order: &[u8], document: &[u8], ordinal: usize) -> Vec<u8> {
    [&[ROW], order, document, &(ordinal as u32).to_be_bytes()].concat()
}

pub(super) fn emitted_key(document: &[u8]) -> Vec<u8> {
    [&[EMITTED], document].concat()
}

pub(super) fn pending_key(document: &[u8]) -> Vec<u8> {
    [&[PENDING], document].concat()
}

/// Returns the range of the pending documents' markers.
pub(super) fn pending() -> KeyRange {
    KeyRange::prefix(vec![PENDING])
}

/// Returns the key of a marker's document.
pub(super) fn pending_id(marker: &[u8]) -> &[u8] {
    &marker[1..]
}

impl MappedRow {
    pub(super) fn read(key: &[u8], mut value: &[u8]) -> Result<Self, Damaged> {
        let order_len = take_varint(&mut value)? as usize;
        let inner = key.get(1..key.len().saturating_sub(4)).ok_or(Damaged)?;
        let (order, document) = inner.split_at_checked(order_len).ok_or(Damaged)?;
        let key = Literal::from_bytes(take_part(&mut value)?.to_vec());
        let value = Literal::from_bytes(value.to_vec());
        Ok(Self { order: order.to_vec(), document: document.to_vec(), key, value })
    }

    /// Returns the row's value in the table.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        push_varint(&mut out, self.order.len());
        push_part(&mut out, self.key.bytes());
        out.extend_from_slice(self.value.bytes());
        out
    }
}

/// Returns the table keys of a document's rows, from the list of what the document emitted.
pub(super) fn row_keys(document: &[u8], mut emitted: &[u8]) -> Result<Vec<Vec<u8>>, Damaged> {
    let mut keys = Vec::new();
    while !emitted.is_empty() {
        keys.push(row_key(take_part(&mut emitted)?, document, keys.len()));
    }
    Ok(keys)
}

impl ViewSignature {
    /// Returns the shape of the emitted keys, and the types that the shape refers to.
    pub(super) fn key_type(&self) -> (&Shape, TypeContext<'_>) {
        let tree = self.key_tree.as_ref();
        let types = TypeContext { types: tree.map_or(&[], TypeTree::types), names: Names::none() };
        (tree.map_or(&Shape::Any, TypeTree::root), types)
    }

    /// Appends the bytes by which an emitted key is ordered.
    pub(crate) fn push_order(&self, out: &mut Vec<u8>, key: Value<'_>) -> Result<(), Damaged> {
        let (shape, types) = self.key_type();
        types.push_key(out, key, shape, 0)
    }
}
