//! Lets a replaced document keep the values of its removed fields, at any depth, for a build that has
//! them. This is how an older build keeps what a newer one has added.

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

/// `new` with those values of `old` that it lacks, if there are any.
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
    let carrier = Carrier {
        layout,
        types: TypeContext { types: &types, names },
        id_field: &schema.id.field,
        has_carried: Cell::new(false),
    };
    let (old, new) = (Value::Map(Map::of_record(&old.record)?), Value::Map(Map::of_record(new)?));
    let merged = Merged {
        carrier: &carrier,
        from: Source::Old(old),
        new,
        shape: layout.root(),
        is_document: true,
    };
    let (header, mut record) =
        (RecordHeader { has_retired: true, ..collection.header() }, Vec::new());
    encode_document(&merged, names, carrier.id_field, header, &mut record).map_err(|_| Damaged)?;
    Ok(carrier.has_carried.get().then_some(record))
}

struct Carrier<'a> {
    layout: &'a Layout,
    types: TypeContext<'a>,
    id_field: &'a str,
    has_carried: Cell<bool>,
}

/// Where the values of removed fields come from.
#[derive(Clone, Copy)]
enum Source<'a> {
    Old(Value<'a>),
    /// They are left out, which gives the value as the struct sees it.
    Nowhere,
}

/// Serialises as the new value, with the removed fields of its source.
struct Merged<'a> {
    carrier: &'a Carrier<'a>,
    from: Source<'a>,
    new: Value<'a>,
    shape: &'a Shape,
    is_document: bool,
}

impl Serialize for Merged<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let (Carrier { layout, types, .. }, damaged) =
            (self.carrier, Damaged::for_serde::<S::Error>);
        let hides = |_, form: &TypeLayout| form.slots.iter().any(|slot| form.hides(slot));
        let mut forms = Vec::new();
        let shape = match self.new {
            Value::List(_) | Value::Map(_) if layout.reaches(self.shape, &hides) => {
                self.unwrap(self.shape, &mut forms, 0).map_err(damaged)?
            }
            _ => &Shape::Any,
        };
        match (shape, self.new) {
            (Shape::List(_) | Shape::Tuple(_), Value::List(list)) => {
                out.collect_seq(self.elements(list, shape).map_err(damaged)?)
            }
            (_, Value::Map(map))
                if self.is_document || !forms.is_empty() || matches!(shape, Shape::Map(..)) =>
            {
                let mut out = out.serialize_map(None)?;
                if self.is_document {
                    out.serialize_entry(self.carrier.id_field, &())?;
                }
                for (key, value) in self.entries(map, shape, &forms).map_err(damaged)? {
                    out.serialize_entry(&Replay(key, types.names), &value)?;
                }
                out.end()
            }
            _ => Replay(self.new, types.names).serialize(out),
        }
    }
}

impl<'a> Merged<'a> {
    /// `old` is what the new value stands for, if anything.
    fn part(&self, old: Option<Value<'a>>, new: Value<'a>, shape: &'a Shape) -> Self {
        let (from, shape) = match (self.from, old) {
            (Source::Nowhere, _) => (Source::Nowhere, shape),
            (_, Some(old)) => (Source::Old(old), shape),
            (_, None) => (Source::Nowhere, &Shape::Any),
        };
        Self { from, new, shape, is_document: false, ..*self }
    }

    /// Goes past the enums whose variants have no level of their own, and gathers the forms whose keys
    /// lie in the value's map. Nothing is carried from one variant to another.
    fn unwrap(
        &self,
        shape: &'a Shape,
        forms: &mut Vec<&'a TypeLayout>,
        depth: usize,
    ) -> Result<&'a Shape, Damaged> {
        let (Carrier { layout, types, .. }, shape) = (self.carrier, shape.required());
        let Some((form, owner)) = layout.type_of(shape).zip(types.get(shape)) else {
            return Ok(shape);
        };
        if depth > MAX_DEPTH {
            return Err(Damaged);
        }
        if form.is_enum {
            let Some(variant) = types.variant_of(owner, self.new)? else { return Ok(&Shape::Any) };
            if let Source::Old(old) = self.from
                && types.variant_of(owner, old)?.is_none_or(|old| old.position != variant.position)
            {
                return Ok(&Shape::Any);
            }
            if !owner.representation.nests(variant.schema) {
                return self.unwrap(&variant.schema.shape, forms, depth + 1);
            }
        }
        forms.push(form);
        for flattened in &form.representation.flattened {
            self.unwrap(flattened, forms, depth + 1)?;
        }
        Ok(shape)
    }

    fn entries(
        &self,
        new: Map<'a>,
        shape: &'a Shape,
        forms: &[&'a TypeLayout],
    ) -> Result<Vec<(Value<'a>, Self)>, Damaged> {
        let names = self.carrier.types.names;
        let old = if let Source::Old(Value::Map(old)) = self.from { old } else { Map::EMPTY };
        let ranked = MapEntries::of(old, names)?.entries.into_iter();
        let ranked = ranked.map(|(key, value)| Ok((plain_key(key, names)?, (key, value))));
        let ranked = ranked.collect::<Result<Vec<_>, Damaged>>()?;
        let mut unmatched: HashMap<_, _> =
            ranked.iter().map(|(rank, (_, old))| (rank, *old)).collect();
        // Its shape, and whether it is hidden.
        let field = |key: Value<'_>| {
            let slots =
                forms.iter().flat_map(|form| form.slots.iter().map(move |slot| (form, slot)));
            let named = slots.filter(|(_, slot)| key.is_named(&slot.field.name));
            let found = named
                .map(|(form, slot)| (&slot.field.shape, form.hides(slot)))
                .min_by_key(|it| it.1);
            found.unwrap_or((
                if let Shape::Map(_, values) = shape { values } else { &Shape::Any },
                false,
            ))
        };
        let mut entries = Vec::new();
        for (key, value) in MapEntries::of(new, names)?.entries {
            let (old, (shape, is_hidden)) = (unmatched.remove(&plain_key(key, names)?), field(key));
            if !is_hidden || matches!(self.from, Source::Old(_)) {
                entries.push((key, self.part(old, value, shape)));
            }
        }
        for (_, (key, value)) in
            ranked.iter().filter(|(rank, (key, _))| unmatched.contains_key(rank) && field(*key).1)
        {
            self.carrier.has_carried.set(true);
            entries.push((*key, self.part(None, *value, &Shape::Any)));
        }
        Ok(entries)
    }

    fn elements(&self, new: List<'a>, shape: &'a Shape) -> Result<Vec<Self>, Damaged> {
        let all = |mut list: List<'a>| {
            std::iter::from_fn(|| list.next().transpose()).collect::<Result<Vec<_>, _>>()
        };
        let old =
            if let Source::Old(Value::List(old)) = self.from { all(old)? } else { Vec::new() };
        let (new, shape_at) =
            (all(new)?, |at| shape.part(at).or(shape.part(0)).unwrap_or(&Shape::Any));
        let sources = match shape {
            Shape::Tuple(_) => (0..new.len()).map(Some).collect(),
            _ if old.is_empty() => vec![None; new.len()],
            _ => {
                let traits = |all: &[Value<'a>]| {
                    all.iter()
                        .map(|it| self.traits(*it, shape_at(0)))
                        .collect::<Result<Vec<_>, _>>()
                };
                pair_elements(&traits(&old)?, &traits(&new)?)
            }
        };
        let part = |(at, (new, source)): (usize, (_, Option<usize>))| {
            self.part(source.and_then(|source| old.get(source).copied()), new, shape_at(at))
        };
        Ok(new.into_iter().zip(sources).enumerate().map(part).collect())
    }

    /// The fields that the struct sees of an element, each as the key of its name and value.
    fn traits(&self, element: Value<'a>, shape: &'a Shape) -> Result<Vec<Vec<u8>>, Damaged> {
        let visible =
            Self { from: Source::Nowhere, new: element, shape, is_document: false, ..*self };
        let visible = Literal::of(&visible).map_err(|_| Damaged)?;
        let (mut traits, mut open) = (Vec::new(), vec![(Vec::new(), visible.value()?)]);
        while let Some((path, value)) = open.pop() {
            let Value::Map(map) = value else {
                traits.extend(
                    (!value.is_null()).then_some([path, plain_key(value, Names::none())?].concat()),
                );
                continue;
            };
            for (key, value) in MapEntries::of(map, Names::none())?.entries {
                open.push(([&path[..], &plain_key(key, Names::none())?].concat(), value));
            }
        }
        traits.sort_unstable();
        Ok(traits)
    }
}

fn plain_key(value: Value<'_>, names: &Names) -> Result<Vec<u8>, Damaged> {
    let mut key = Vec::new();
    push_key(&mut key, value, &Collation::Plain, names).map(|()| key)
}

/// For each new element of a list, the old one that it stands for. Elements have no identity, so that
/// is the first of these: an equal one; the one with which it shares the most values that no other
/// old element has; the one in its position, if the list is as long as it was.
fn pair_elements(old: &[Vec<Vec<u8>>], new: &[Vec<Vec<u8>>]) -> Vec<Option<usize>> {
    let (mut equal, mut sole) = (HashMap::<_, VecDeque<_>>::new(), HashMap::new());
    for (position, traits) in old.iter().enumerate() {
        equal.entry(traits).or_default().push_back(position);
        for one in traits {
            sole.entry(one).and_modify(|owner| *owner = None).or_insert(Some(position));
        }
    }
    // An element that stays where it is comes before an equal one that has moved.
    let mut sources = Vec::from_iter(
        (0..new.len()).map(|at| (old.len() == new.len() && old[at] == new[at]).then_some(at)),
    );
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
        let mut owners = Vec::from_iter(
            new[at].iter().filter_map(|one| *sole.get(one)?).filter(|&it| !is_taken[it]),
        );
        owners.sort_unstable();
        owners.chunk_by(|a, b| a == b).max_by_key(|run| (run.len(), run[0] == at)).map(|run| run[0])
    });
    round(&mut |at, is_taken| (old.len() == new.len() && !is_taken[at]).then_some(at));
    sources
}
