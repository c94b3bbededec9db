//! A document that is being patched. It is expanded into a tree only along the edited paths, and stays
//! as encoded bytes everywhere else.

use serde::{Serialize, Serializer};

use crate::model::codec::{Damaged, Literal, Names, Replay, Value};

pub(crate) enum PatchNode<'a> {
    Stored(Value<'a>, &'a Names),
    Owned(Literal),
    List(Vec<PatchNode<'a>>),
    Map(Vec<(PatchNode<'a>, PatchNode<'a>)>),
}

impl<'a> PatchNode<'a> {
    pub(crate) fn of(value: Value<'a>) -> Self {
        Self::Stored(value, Names::none())
    }

    /// Calls `read` on the node's current value, encoding the node first if it is expanded.
    pub(crate) fn read<O>(&self, read: impl FnOnce(Value<'_>, &Names) -> O) -> Result<O, Damaged> {
        match self {
            Self::Stored(value, names) => Ok(read(*value, names)),
            Self::Owned(literal) => Ok(read(literal.value()?, Names::none())),
            _ => Ok(read(Literal::of(self).map_err(|_| Damaged)?.value()?, Names::none())),
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Stored(Value::Null(_), _))
    }

    /// Expands an encoded list or map into child nodes, one level deep.
    pub(crate) fn expand(&mut self) -> Result<(), Damaged> {
        let expanded = match self {
            Self::Stored(value, names) => expand(*value, names, |it| Ok(Self::Stored(it, names))),
            Self::Owned(literal) => expand(literal.value()?, Names::none(), |value| {
                Literal::copy_of(value, Names::none()).map(Self::Owned)
            }),
            _ => Ok(None),
        };
        if let Some(expanded) = expanded? {
            *self = expanded;
        }
        Ok(())
    }
}

fn expand<'v, 'a>(
    value: Value<'v>,
    names: &'v Names,
    node: impl Fn(Value<'v>) -> Result<PatchNode<'a>, Damaged>,
) -> Result<Option<PatchNode<'a>>, Damaged> {
    Ok(Some(match value {
        Value::List(mut list) => {
            let mut elements = Vec::new();
            while let Some(element) = list.next()? {
                elements.push(node(element)?);
            }
            PatchNode::List(elements)
        }
        Value::Map(mut map) => {
            let mut entries = Vec::new();
            while let Some(key) = map.next_key(names)? {
                entries.push((node(key.value())?, node(map.next_value()?)?));
            }
            PatchNode::Map(entries)
        }
        Value::Null(somes) => PatchNode::of(Value::Null(somes)),
        _ => return Ok(None),
    }))
}

impl Serialize for PatchNode<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Stored(value, names) => Replay(*value, names).serialize(out),
            Self::Owned(literal) => {
                Replay(literal.value().unwrap_or(Value::NULL), Names::none()).serialize(out)
            }
            Self::List(elements) => out.collect_seq(elements),
            Self::Map(entries) => out.collect_map(entries.iter().map(|(key, value)| (key, value))),
        }
    }
}
