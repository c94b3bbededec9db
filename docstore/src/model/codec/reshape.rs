//! Renames, drops and adds fields in an encoded record, and copies the rest byte for byte.

use super::error::Damaged;
use super::format::{
    self, MAX_DEPTH, close_container, push_part, push_varint, take_value, take_varint,
};
use super::literal::Literal;
use super::names::{Names, Token};
use super::value::{Map, Value};

/// A position among the nodes. `None` leaves a value as it is.
pub(crate) type Next = Option<usize>;

/// What to do with one list or map. A value of another kind is left as it is.
pub(crate) enum Node {
    /// For each element. The last is also for those after it.
    List(Vec<Next>),
    /// For the keys, and for the values.
    Map([Next; 2]),
    Fields(Fields),
    /// One of several nodes, for a value whose treatment depends on its variant.
    Choice(Box<Choose>, Vec<Next>),
    /// Each node in turn, for a struct and the enums that are flattened into it.
    Sequence(Vec<Next>),
}

/// Gives the position of the node for a value, if it has one.
pub(crate) type Choose = dyn Fn(Value<'_>) -> Result<Option<usize>, Damaged> + Send + Sync;

#[derive(Default)]
pub(crate) struct Fields {
    pub(crate) routes: Vec<Route>,
    /// Whether the fields without a route are dropped.
    pub(crate) drops_others: bool,
    pub(crate) fills: Vec<Fill>,
}

pub(crate) struct Route {
    pub(crate) from: Key,
    /// `None` drops the field.
    pub(crate) to: Option<Key>,
    pub(crate) next: Next,
}

/// A value for a field that is missing.
pub(crate) struct Fill {
    pub(crate) key: Key,
    pub(crate) value: Literal,
    pub(crate) next: Next,
    /// A route leads to the field, so it may be there.
    pub(crate) is_routed: bool,
}

pub(crate) struct Key {
    pub(crate) name: String,
    token: Option<Token>,
}

impl Key {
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

impl Route {
    #[inline]
    fn keeps_name(&self) -> bool {
        self.to.as_ref().is_some_and(|to| {
            to.token == self.from.token && (to.token.is_some() || to.name == self.from.name)
        })
    }

    #[inline]
    fn is_idle(&self) -> bool {
        self.next.is_none() && self.keeps_name()
    }
}

impl Node {
    /// Whether it changes anything by itself.
    fn acts(&self) -> bool {
        let Self::Fields(Fields { routes, drops_others, fills }) = self else { return false };
        *drops_others || !fills.is_empty() || !routes.iter().all(Route::keeps_name)
    }

    fn nexts(&mut self) -> Vec<&mut Next> {
        match self {
            Self::List(nexts) | Self::Choice(_, nexts) | Self::Sequence(nexts) => {
                nexts.iter_mut().collect()
            }
            Self::Map(nexts) => nexts.iter_mut().collect(),
            Self::Fields(Fields { routes, fills, .. }) => {
                let routes = routes.iter_mut().map(|route| &mut route.next);
                routes.chain(fills.iter_mut().map(|fill| &mut fill.next)).collect()
            }
        }
    }
}

/// Its first node is for the record's own fields.
pub(crate) struct Reshape(Vec<Node>);

impl Reshape {
    /// `None` if the nodes would change nothing.
    pub(crate) fn new(mut nodes: Vec<Node>) -> Option<Self> {
        let mut acts: Vec<_> = nodes.iter().map(Node::acts).collect();
        while let Some(position) = (0..nodes.len()).find(|&position| {
            let leads_on = |next: &&mut Next| next.is_some_and(|next| acts[next]);
            !acts[position] && nodes[position].nexts().iter().any(leads_on)
        }) {
            acts[position] = true;
        }
        for next in nodes.iter_mut().flat_map(Node::nexts) {
            next.take_if(|next| !acts[*next]);
        }
        acts.first()?.then_some(Self(nodes))
    }

    /// Whether the record's own field of this name comes through just as it is.
    pub(crate) fn spares(&self, name: &str) -> bool {
        let Node::Fields(Fields { routes, drops_others, fills }) = &self.0[0] else { return false };
        let is_on_it = |route: &&Route| {
            [Some(&route.from), route.to.as_ref()].iter().flatten().any(|key| key.name == name)
        };
        let mut routes = routes.iter().filter(is_on_it).peekable();
        (routes.peek().is_some() || !drops_others)
            && routes.all(Route::is_idle)
            && fills.iter().all(|fill| fill.key.name != name)
    }

    /// Appends the reshaped fields of a record to `out`.
    pub(crate) fn run(&self, fields: &[u8], out: &mut Vec<u8>) -> Result<(), Damaged> {
        if let Node::Fields(node) = &self.0[0] {
            return self.fields(node, fields, 1, out);
        }
        let (mut map, mut reshaped) = (vec![format::MAP], Vec::new());
        push_part(&mut map, fields);
        self.value(Some(0), &map, 0, &mut reshaped)?;
        out.extend_from_slice(take_value(&mut &reshaped[..])?.1);
        Ok(())
    }

    fn fields(
        &self,
        node: &Fields,
        mut rest: &[u8],
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Damaged> {
        let (start, routes) = (out.len(), &node.routes);
        // `unwritten` starts a run of fields that stay as they are. They mostly come in the order
        // of the routes, so the search for one starts after the last.
        let (mut unwritten, mut expected) = (rest, 0);
        while !rest.is_empty() {
            let before = &unwritten[..unwritten.len() - rest.len()];
            let found = match take_varint(&mut rest)? {
                0 => {
                    let key = Value::take(&mut rest)?;
                    routes.iter().position(|route| key.is_named(&route.from.name))
                }
                token => (expected..routes.len())
                    .chain(0..expected)
                    .find(|&position| routes[position].from.token == Some(token)),
            };
            let value = take_encoded(&mut rest)?;
            expected = found.map_or(expected, |position| position + 1);
            let moved = match found.map(|position| &routes[position]) {
                None if !node.drops_others => continue,
                Some(route) if route.is_idle() => continue,
                route => route.and_then(|route| Some((route.to.as_ref()?, route.next))),
            };
            out.extend_from_slice(before);
            unwritten = rest;
            if let Some((key, next)) = moved {
                key.push(out);
                self.value(next, value, depth, out)?;
            }
        }
        out.extend_from_slice(unwritten);
        for Fill { key, value, next, is_routed } in &node.fills {
            if !is_routed || Map::of(&out[start..]).get(&key.name, key.token)?.is_none() {
                key.push(out);
                self.value(*next, value.bytes(), depth, out)?;
            }
        }
        Ok(())
    }

    fn value(
        &self,
        next: Next,
        value: &[u8],
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Damaged> {
        let (tag, mut content) = take_value(&mut &value[..])?;
        let node = next.map(|next| &self.0[next]).filter(|node| match node {
            Node::List(_) => tag == format::LIST,
            Node::Map(_) | Node::Fields(_) => tag == format::MAP,
            Node::Choice(..) | Node::Sequence(_) => true,
        });
        let Some(node) = node else {
            out.extend_from_slice(value);
            return Ok(());
        };
        // The nodes that enter no container count too, since a damaged layout may loop through them.
        if depth >= 4 * MAX_DEPTH {
            return Err(Damaged);
        }
        let depth = depth + 1;
        match node {
            Node::Choice(choose, nexts) => {
                let next = choose(Value::whole(value)?)?.and_then(|chosen| *nexts.get(chosen)?);
                return self.value(next, value, depth, out);
            }
            Node::Sequence(nexts) => {
                let mut current = value.to_vec();
                for &next in nexts {
                    self.value(next, &std::mem::take(&mut current), depth, &mut current)?;
                }
                out.extend(current);
                return Ok(());
            }
            _ => out.extend([tag, 0]),
        }
        let start = out.len();
        match node {
            Node::Choice(..) | Node::Sequence(_) => {}
            Node::Fields(node) => self.fields(node, content, depth, out)?,
            Node::List(nexts) => {
                let mut nexts = nexts.iter().chain(nexts.last().into_iter().cycle());
                while !content.is_empty() {
                    let next = nexts.next().copied().flatten();
                    self.value(next, take_encoded(&mut content)?, depth, out)?;
                }
            }
            Node::Map([for_key, for_value]) => {
                while !content.is_empty() {
                    let token = take_varint(&mut content)?;
                    push_varint(out, token as usize);
                    if token == 0 {
                        self.value(*for_key, take_encoded(&mut content)?, depth, out)?;
                    }
                    self.value(*for_value, take_encoded(&mut content)?, depth, out)?;
                }
            }
        }
        close_container(out, start);
        Ok(())
    }
}

/// Takes one value off the front of `bytes`, with its tag.
#[inline(always)]
fn take_encoded<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Damaged> {
    let whole = *bytes;
    take_value(bytes)?;
    Ok(&whole[..whole.len() - bytes.len()])
}
