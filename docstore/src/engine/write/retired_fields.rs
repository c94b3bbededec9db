//! Copies the values of retired fields, at any depth, from a document's old record into its new one. This
//! is how an older build keeps the fields that a newer build has added.

use std::cell::Cell;
use std::collections::{HashMap, VecDeque};

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::engine::catalog::Collection;
use crate::model::codec::{
    Damaged, List, Literal, MAX_DEPTH, Map, MapEntries, Names, RecordHeader, Replay, Value,
    encode_document,
};
use crate::model::document::{Collation, TypeContext, push_key};
use crate::model::history::{Layout, RetiredFields, TypeLayout};
use crate::model::schema::Shape;

/// Returns `new` with the retired values of `old` added, or `None` if there are none to add.
pub(super) fn with_retired(
    collection: &Collection,
    old: &[u8],
    new: &[u8],
) -> Result<Option<Vec<u8>>, Damaged> {
    let Collection { history, names, schema, .. } = collection;
    let layout = history.layout();
    if RecordHeader::split(old)?.0 == collection.header() || !layout.hides_any() {
        return Ok(None);
    }
    let (old, types) = (collection.upgraded_with(old, RetiredFields::Keep)?, layout.types());
    let context = MergeContext {
        layout,
        types: TypeContext { types: &types, names },
        id_field: &schema.id.field,
        has_copied: Cell::new(false),
    };
    let (old, new) = (Value::Map(Map::of_record(&old.record)?), Value::Map(Map::of_record(new)?));
    let (from, shape) = (MergeSource::Old(old), layout.root());
    let merged = MergedValue { context: &context, from, new, shape, is_document: true };
    let header = RecordHeader { has_retired: true, ..collection.header() };
    let mut record = Vec::new();
    encode_document(&merged, names, context.id_field, header, &mut record).map_err(|_| Damaged)?;
    Ok(context.has_copied.get().then_some(record))
}

struct MergeContext<'a> {
    layout: &'a Layout,
    types: TypeContext<'a>,
    id_field: &'a str,
    has_copied: Cell<bool>,
}

/// Where the values of retired fields come from.
#[derive(Clone, Copy)]
enum MergeSource<'a> {
    Old(Value<'a>),
    /// Retired fields are left out, which yields the value as the struct sees it.
    Nowhere,
}

/// Serialises as the new value plus the retired fields of its source.
struct MergedValue<'a> {
    context: &'a MergeContext<'a>,
    from: MergeSource<'a>,
    new: Value<'a>,
    shape: &'a Shape,
    is_document: bool,
}

impl Serialize for MergedValue<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let MergeContext { layout, types, .. } = self.context;
        let damaged = Damaged::for_serde::<S::Error>;
        let hides = |_, ty: &TypeLayout| ty.slots.iter().any(|slot| ty.hides(slot));
        let mut layouts = Vec::new();
        let shape = match self.new {
            Value::List(_) | Value::Map(_) if layout.reaches(self.shape, &hides) => {
                self.resolve_shape(self.shape, &mut layouts, 0).map_err(damaged)?
            }
            _ => &Shape::Any,
        };
        match (shape, self.new) {
            (Shape::List(_) | Shape::Tuple(_), Value::List(list)) => {
                out.collect_seq(self.elements(list, shape).map_err(damaged)?)
            }
            (_, Value::Map(map))
                if self.is_document || !layouts.is_empty() || matches!(shape, Shape::Map(..)) =>
            {
                let mut out = out.serialize_map(None)?;
                if self.is_document {
                    out.serialize_entry(self.context.id_field, &())?;
                }
                for (key, value) in self.entries(map, shape, &layouts).map_err(damaged)? {
                    out.serialize_entry(&Replay(key, types.names), &value)?;
                }
                out.end()
            }
            _ => Replay(self.new, types.names).serialize(out),
        }
    }
}

impl<'a> MergedValue<'a> {
    /// Returns the merge of a nested value. `old` is its counterpart in the old record, if it has one.
    fn part(&self, old: Option<Value<'a>>, new: Value<'a>, shape: &'a Shape) -> Self {
        let (from, shape) = match (self.from, old) {
            (MergeSource::Nowhere, _) => (MergeSource::Nowhere, shape),
            (_, Some(old)) => (MergeSource::Old(old), shape),
            (_, None) => (MergeSource::Nowhere, &Shape::Any),
        };
        Self { from, new, shape, is_document: false, ..*self }
    }

    /// Returns the shape of the value, looking through enum variants that add no level of nesting.
    /// Collects in `layouts` the types whose fields are keys of the value's map. Nothing is copied
    /// between variants.
    fn resolve_shape(
        &self,
        shape: &'a Shape,
        layouts: &mut Vec<&'a TypeLayout>,
        depth: usize,
    ) -> Result<&'a Shape, Damaged> {
        let (MergeContext { layout, types, .. }, shape) = (self.context, shape.required());
        let Some((ty, owner)) = layout.type_of(shape).zip(types.get(shape)) else {
            return Ok(shape);
        };
        if depth > MAX_DEPTH {
            return Err(Damaged);
        }
        if ty.is_enum {
            let Some(variant) = types.variant_of(owner, self.new)? else { return Ok(&Shape::Any) };
            if let MergeSource::Old(old) = self.from
                && types.variant_of(owner, old)?.is_none_or(|old| old.position != variant.position)
            {
                return Ok(&Shape::Any);
            }
            if !owner.representation.nests(variant.schema) {
                return self.resolve_shape(&variant.schema.shape, layouts, depth + 1);
            }
        }
        layouts.push(ty);
        for flattened in &ty.representation.flattened {
            self.resolve_shape(flattened, layouts, depth + 1)?;
        }
        Ok(shape)
    }

    fn entries(
        &self,
        new: Map<'a>,
        shape: &'a Shape,
        layouts: &[&'a TypeLayout],
    ) -> Result<Vec<(Value<'a>, Self)>, Damaged> {
        let names = self.context.types.names;
        let old = if let MergeSource::Old(Value::Map(old)) = self.from { old } else { Map::EMPTY };
        let keyed = MapEntries::of(old, names)?.entries.into_iter();
        let keyed = keyed.map(|(key, value)| Ok((plain_key(key, names)?, (key, value))));
        let keyed = keyed.collect::<Result<Vec<_>, Damaged>>()?;
        let mut unmatched: HashMap<_, _> = keyed.iter().map(|(id, (_, old))| (id, *old)).collect();
        let other = if let Shape::Map(_, values) = shape { values } else { &Shape::Any };
        // Returns the shape of the field with this key, and whether reads hide the field.
        let field = |key: Value<'_>| {
            let slots = layouts.iter().flat_map(|ty| ty.slots.iter().map(move |slot| (ty, slot)));
            let named = slots.filter(|(_, slot)| key.is_named(&slot.field.name));
            let found = named.map(|(ty, slot)| (&slot.field.shape, ty.hides(slot)));
            found.min_by_key(|&(_, is_hidden)| is_hidden).unwrap_or((other, false))
        };
        let mut entries = Vec::new();
        for (key, value) in MapEntries::of(new, names)?.entries {
            let (old, (shape, is_hidden)) = (unmatched.remove(&plain_key(key, names)?), field(key));
            if !is_hidden || matches!(self.from, MergeSource::Old(_)) {
                entries.push((key, self.part(old, value, shape)));
            }
        }
        let dropped = keyed.iter().filter(|(id, _)| unmatched.contains_key(id));
        for (_, (key, value)) in dropped.filter(|(_, (key, _))| field(*key).1) {
            self.context.has_copied.set(true);
            entries.push((*key, self.part(None, *value, &Shape::Any)));
        }
        Ok(entries)
    }

    fn elements(&self, new: List<'a>, shape: &'a Shape) -> Result<Vec<Self>, Damaged> {
        let all = |mut list: List<'a>| {
            std::iter::from_fn(|| list.next().transpose()).collect::<Result<Vec<_>, _>>()
        };
        let old =
            if let MergeSource::Old(Value::List(old)) = self.from { all(old)? } else { Vec::new() };
        let new = all(new)?;
        let shape_at = |at| shape.part(at).or(shape.part(0)).unwrap_or(&Shape::Any);
        let sources = match shape {
            Shape::Tuple(_) => (0..new.len()).map(Some).collect(),
            _ if old.is_empty() => vec![None; new.len()],
            _ => {
                let fingerprints = |list: &[Value<'a>]| -> Result<Vec<_>, _> {
                    list.iter().map(|element| self.fingerprint(*element, shape_at(0))).collect()
                };
                pair_elements(&fingerprints(&old)?, &fingerprints(&new)?)
            }
        };
        let part = |(at, (new, source)): (usize, (_, Option<usize>))| {
            self.part(source.and_then(|source| old.get(source).copied()), new, shape_at(at))
        };
        Ok(new.into_iter().zip(sources).enumerate().map(part).collect())
    }

    /// Returns an element's *fingerprint*: a sorted list with one key for each non-null value that the
    /// struct sees, made from the value's path and the value itself.
    fn fingerprint(&self, new: Value<'a>, shape: &'a Shape) -> Result<Vec<Vec<u8>>, Damaged> {
        let visible = Self { from: MergeSource::Nowhere, new, shape, is_document: false, ..*self };
        let (visible, names) = (Literal::of(&visible).map_err(|_| Damaged)?, Names::none());
        let (mut keys, mut pending) = (Vec::new(), vec![(Vec::new(), visible.value()?)]);
        while let Some((path, value)) = pending.pop() {
            if let Value::Map(map) = value {
                for (key, value) in MapEntries::of(map, names)?.entries {
                    pending.push(([&path[..], &plain_key(key, names)?].concat(), value));
                }
            } else if !value.is_null() {
                keys.push([path, plain_key(value, names)?].concat());
            }
        }
        keys.sort_unstable();
        Ok(keys)
    }
}

fn plain_key(value: Value<'_>, names: &Names) -> Result<Vec<u8>, Damaged> {
    let mut key = Vec::new();
    push_key(&mut key, value, &Collation::Plain, names).map(|()| key)
}

/// Returns, for each new element of a list, the position of its old counterpart. Elements have no
/// identity, so their fingerprints are matched in three rounds: an equal old element; the old element
/// that shares the most values which no other old element has; the same position, if the length is
/// unchanged.
fn pair_elements(old: &[Vec<Vec<u8>>], new: &[Vec<Vec<u8>>]) -> Vec<Option<usize>> {
    let (mut equal, mut sole_owner) = (HashMap::<_, VecDeque<_>>::new(), HashMap::new());
    for (position, fingerprint) in old.iter().enumerate() {
        equal.entry(fingerprint).or_default().push_back(position);
        for key in fingerprint {
            sole_owner.entry(key).and_modify(|owner| *owner = None).or_insert(Some(position));
        }
    }
    // An element that keeps its position takes priority over an equal one that has moved.
    let in_place = |at: usize| (old.len() == new.len() && old[at] == new[at]).then_some(at);
    let mut sources = Vec::from_iter((0..new.len()).map(in_place));
    let mut is_taken = Vec::from_iter((0..old.len()).map(|at| sources.get(at) == Some(&Some(at))));
    let mut round = |find: &mut dyn FnMut(usize, &[bool]) -> Option<usize>| {
        for (at, source) in sources.iter_mut().enumerate().filter(|(_, source)| source.is_none()) {
            *source = find(at, &is_taken).inspect(|&found| is_taken[found] = true);
        }
    };
    round(&mut |at, is_taken| {
        let positions = equal.get_mut(&new[at])?;
        std::iter::from_fn(|| positions.pop_front()).find(|&position| !is_taken[position])
    });
    round(&mut |at, is_taken| {
        let owners = new[at].iter().filter_map(|key| *sole_owner.get(key)?);
        let mut owners = Vec::from_iter(owners.filter(|&owner| !is_taken[owner]));
        owners.sort_unstable();
        owners.chunk_by(|a, b| a == b).max_by_key(|run| (run.len(), run[0] == at)).map(|run| run[0])
    });
    round(&mut |at, is_taken| (old.len() == new.len() && !is_taken[at]).then_some(at));
    sources
}
