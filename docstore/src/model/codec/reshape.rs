//! Renames, drops and adds fields in an encoded record, and copies the rest byte for byte.

use super::error::Damaged;
use super::format::{
    self, MAX_DEPTH, close_container, push_part, push_varint, take_value, take_varint,
};
use super::literal::Literal;
use super::names::{NameToken, Names};
use super::value::{Map, Value};

type Result<T = ()> = std::result::Result<T, Damaged>;

/// The index of the transform for a nested value. `None` leaves the value unchanged.
pub(crate) type Child = Option<usize>;

/// The changes to make to one list or map. A value of another kind is left unchanged.
pub(crate) enum Transform {
    /// The transform for each element by position. The last one also applies to all later elements.
    List(Vec<Child>),
    /// The transforms for the keys and for the values.
    Map([Child; 2]),
    Fields(FieldEdits),
    /// Picks one of several transforms, according to the value's enum variant.
    Choice(Box<VariantSelector>, Vec<Child>),
    /// Applies each transform in turn, to a struct and the enums that are flattened into it.
    Sequence(Vec<Child>),
}

/// Returns which child of a `Choice` applies to a value, if any does.
pub(crate) type VariantSelector = dyn Fn(Value<'_>) -> Result<Option<usize>> + Send + Sync;

#[derive(Default)]
pub(crate) struct FieldEdits {
    pub(crate) mappings: Vec<Mapping>,
    /// Whether the fields without a mapping are dropped.
    pub(crate) drops_others: bool,
    pub(crate) fills: Vec<Fill>,
}

/// Keeps, renames or drops one field, and transforms its value.
pub(crate) struct Mapping {
    pub(crate) from: FieldKey,
    /// `None` drops the field.
    pub(crate) to: Option<FieldKey>,
    pub(crate) child: Child,
}

/// A value for a field that is missing.
pub(crate) struct Fill {
    pub(crate) key: FieldKey,
    pub(crate) value: Literal,
    pub(crate) child: Child,
    /// A mapping targets this field, so the field may be present already.
    pub(crate) is_mapped: bool,
}

pub(crate) struct FieldKey {
    pub(crate) name: String,
    token: Option<NameToken>,
}

impl FieldKey {
    pub(crate) fn new(name: &str, names: &Names) -> Self {
        Self { name: name.to_owned(), token: names.token(name) }
    }

    #[inline]
    fn push(&self, out: &mut Vec<u8>) {
        push_varint(out, self.token.unwrap_or(format::INLINE_KEY.into()) as usize);
        if self.token.is_none() {
            out.push(format::TEXT);
            push_varint(out, self.name.len());
            out.extend_from_slice(self.name.as_bytes());
        }
    }
}

impl Mapping {
    #[inline]
    fn keeps_name(&self) -> bool {
        self.to.as_ref().is_some_and(|to| {
            to.token == self.from.token && (to.token.is_some() || to.name == self.from.name)
        })
    }

    #[inline]
    fn is_identity(&self) -> bool {
        self.child.is_none() && self.keeps_name()
    }
}

impl Transform {
    /// Returns whether the transform changes anything, not counting its children.
    fn has_effect(&self) -> bool {
        let Self::Fields(FieldEdits { mappings, drops_others, fills }) = self else { return false };
        *drops_others || !fills.is_empty() || !mappings.iter().all(Mapping::keeps_name)
    }

    fn children(&mut self) -> Vec<&mut Child> {
        match self {
            Self::List(children) | Self::Choice(_, children) | Self::Sequence(children) => {
                children.iter_mut().collect()
            }
            Self::Map(children) => children.iter_mut().collect(),
            Self::Fields(FieldEdits { mappings, fills, .. }) => {
                let mappings = mappings.iter_mut().map(|mapping| &mut mapping.child);
                mappings.chain(fills.iter_mut().map(|fill| &mut fill.child)).collect()
            }
        }
    }
}

/// A graph of transforms. The first applies to the record's top-level fields.
pub(crate) struct Reshape(Vec<Transform>);

impl Reshape {
    /// Unlinks the transforms that lead to no change. Returns `None` if the whole graph changes nothing.
    pub(crate) fn new(mut transforms: Vec<Transform>) -> Option<Self> {
        let mut has_effect: Vec<_> = transforms.iter().map(Transform::has_effect).collect();
        while let Some(position) = (0..transforms.len()).find(|&position| {
            let is_effective = |child: &&mut Child| child.is_some_and(|child| has_effect[child]);
            !has_effect[position] && transforms[position].children().iter().any(is_effective)
        }) {
            has_effect[position] = true;
        }
        for child in transforms.iter_mut().flat_map(Transform::children) {
            child.take_if(|child| !has_effect[*child]);
        }
        has_effect.first()?.then_some(Self(transforms))
    }

    /// Returns whether the top-level field `name` is left exactly as it is.
    pub(crate) fn preserves(&self, name: &str) -> bool {
        let Transform::Fields(edits) = &self.0[0] else { return false };
        let is_involved = |mapping: &&Mapping| {
            [Some(&mapping.from), mapping.to.as_ref()].iter().flatten().any(|key| key.name == name)
        };
        let mut mappings = edits.mappings.iter().filter(is_involved).peekable();
        (mappings.peek().is_some() || !edits.drops_others)
            && mappings.all(Mapping::is_identity)
            && edits.fills.iter().all(|fill| fill.key.name != name)
    }

    /// Appends the reshaped fields of a record to `out`.
    pub(crate) fn run(&self, fields: &[u8], out: &mut Vec<u8>) -> Result {
        if let Transform::Fields(edits) = &self.0[0] {
            return self.push_fields(edits, fields, 1, out);
        }
        let (mut map, mut reshaped) = (vec![format::MAP], Vec::new());
        push_part(&mut map, fields);
        self.push_value(Some(0), &map, 0, &mut reshaped)?;
        out.extend_from_slice(take_value(&mut &reshaped[..])?.1);
        Ok(())
    }

    fn push_fields(
        &self,
        edits: &FieldEdits,
        mut rest: &[u8],
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result {
        let (start, mappings) = (out.len(), &edits.mappings);
        // `unwritten` starts a run of unchanged fields, which is copied in one piece. Fields mostly come
        // in the order of the mappings, so each search starts after the previous match.
        let (mut unwritten, mut expected) = (rest, 0);
        while !rest.is_empty() {
            let before = &unwritten[..unwritten.len() - rest.len()];
            let matched = match take_varint(&mut rest)? {
                0 => {
                    let key = Value::take(&mut rest)?;
                    mappings.iter().position(|mapping| key.is_named(&mapping.from.name))
                }
                token => (expected..mappings.len())
                    .chain(0..expected)
                    .find(|&position| mappings[position].from.token == Some(token)),
            };
            let value = take_encoded(&mut rest)?;
            expected = matched.map_or(expected, |position| position + 1);
            let moved = match matched.map(|position| &mappings[position]) {
                None if !edits.drops_others => continue,
                Some(mapping) if mapping.is_identity() => continue,
                mapping => mapping.and_then(|mapping| Some((mapping.to.as_ref()?, mapping.child))),
            };
            out.extend_from_slice(before);
            unwritten = rest;
            if let Some((key, child)) = moved {
                key.push(out);
                self.push_value(child, value, depth, out)?;
            }
        }
        out.extend_from_slice(unwritten);
        for Fill { key, value, child, is_mapped } in &edits.fills {
            if !is_mapped || Map::of(&out[start..]).get(&key.name, key.token)?.is_none() {
                key.push(out);
                self.push_value(*child, value.bytes(), depth, out)?;
            }
        }
        Ok(())
    }

    fn push_value(&self, child: Child, value: &[u8], depth: usize, out: &mut Vec<u8>) -> Result {
        let (tag, mut content) = take_value(&mut &value[..])?;
        let transform = child.map(|child| &self.0[child]).filter(|transform| match transform {
            Transform::List(_) => tag == format::LIST,
            Transform::Map(_) | Transform::Fields(_) => tag == format::MAP,
            Transform::Choice(..) | Transform::Sequence(_) => true,
        });
        let Some(transform) = transform else {
            out.extend_from_slice(value);
            return Ok(());
        };
        // Transforms that enter no container count too, since a damaged layout may loop through them.
        if depth >= 4 * MAX_DEPTH {
            return Err(Damaged);
        }
        let depth = depth + 1;
        match transform {
            Transform::Choice(select, children) => {
                let child = select(Value::whole(value)?)?.and_then(|at| *children.get(at)?);
                return self.push_value(child, value, depth, out);
            }
            Transform::Sequence(children) => {
                let mut current = value.to_vec();
                for &child in children {
                    self.push_value(child, &std::mem::take(&mut current), depth, &mut current)?;
                }
                out.extend(current);
                return Ok(());
            }
            _ => out.extend([tag, 0]),
        }
        let start = out.len();
        match transform {
            Transform::Choice(..) | Transform::Sequence(_) => {}
            Transform::Fields(edits) => self.push_fields(edits, content, depth, out)?,
            Transform::List(children) => {
                let mut children = children.iter().chain(children.last().into_iter().cycle());
                while !content.is_empty() {
                    let child = children.next().copied().flatten();
                    self.push_value(child, take_encoded(&mut content)?, depth, out)?;
                }
            }
            Transform::Map([for_key, for_value]) => {
                while !content.is_empty() {
                    let token = take_varint(&mut content)?;
                    push_varint(out, token as usize);
                    if token == 0 {
                        self.push_value(*for_key, take_encoded(&mut content)?, depth, out)?;
                    }
                    self.push_value(*for_value, take_encoded(&mut content)?, depth, out)?;
                }
            }
        }
        close_container(out, start);
        Ok(())
    }
}

/// Takes one value off the front of `bytes`, with its tag.
#[inline(always)]
fn take_encoded<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let whole = *bytes;
    take_value(bytes)?;
    Ok(&whole[..whole.len() - bytes.len()])
}
