//! A document that is being patched: a tree along the paths that were taken, and stored bytes
//! everywhere else.

use serde::{Serialize, Serializer};

use crate::model::codec::{Damaged, Literal, Names, Replay, Value};

pub(crate) enum Node<'a> {
    Stored(Value<'a>, &'a Names),
    Made(Literal),
    List(Vec<Node<'a>>),
    Map(Vec<(Node<'a>, Node<'a>)>),
}

impl<'a> Node<'a> {
    pub(crate) fn of(value: Value<'a>) -> Self {
        Self::Stored(value, Names::none())
    }

    /// Calls `read` on the value as it is now.
    pub(crate) fn read<O>(&self, read: impl FnOnce(Value<'_>, &Names) -> O) -> Result<O, Damaged> {
        match self {
            Self::Stored(value, names) => Ok(read(*value, names)),
            Self::Made(literal) => Ok(read(literal.value()?, Names::none())),
            _ => Ok(read(Literal::of(self).map_err(|_| Damaged)?.value()?, Names::none())),
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Stored(Value::Null(_), _))
    }

    /// Turns a list or a map into a level of the tree.
    pub(crate) fn unfold(&mut self) -> Result<(), Damaged> {
        let unfolded = match self {
            Self::Stored(value, names) => {
                unfold(*value, names, |value| Ok(Self::Stored(value, names)))
            }
            Self::Made(literal) => unfold(literal.value()?, Names::none(), |value| {
                Literal::copy_of(value, Names::none()).map(Self::Made)
            }),
            _ => Ok(None),
        };
        if let Some(unfolded) = unfolded? {
            *self = unfolded;
        }
        Ok(())
    }
}

fn unfold<'v, 'a>(
    value: Value<'v>,
    names: &'v Names,
    node: impl Fn(Value<'v>) -> Result<Node<'a>, Damaged>,
) -> Result<Option<Node<'a>>, Damaged> {
    Ok(Some(match value {
        Value::List(mut list) => {
            let mut elements = Vec::new();
            while let Some(element) = list.next()? {
                elements.push(node(element)?);
            }
            Node::List(elements)
        }
        Value::Map(mut map) => {
            let mut entries = Vec::new();
            while let Some(key) = map.next_key(names)? {
                entries.push((node(key.value())?, node(map.next_value()?)?));
            }
            Node::Map(entries)
        }
        Value::Null(somes) => Node::of(Value::Null(somes)),
        _ => return Ok(None),
    }))
}

impl Serialize for Node<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Stored(value, names) => Replay(*value, names).serialize(out),
            Self::Made(literal) => {
                Replay(literal.value().unwrap_or(Value::NULL), Names::none()).serialize(out)
            }
            Self::List(elements) => out.collect_seq(elements),
            Self::Map(entries) => out.collect_map(entries.iter().map(|(key, value)| (key, value))),
        }
    }
}
