//! Works out what turns a record of one version into a record of the current one.

use std::collections::HashMap;
use std::iter::repeat;

use super::layout::{Form, Layout, Slot};
use super::{History, Retired};
use crate::model::codec::reshape::{Fields, Fill, Key, Next, Node, Reshape, Route};
use crate::model::codec::{Header, Names, Value};
use crate::model::document::Types;
use crate::model::schema::{FieldSchema, Shape};

/// `None` if such a record can be read as it is.
pub(super) fn plan(
    history: &History,
    names: &Names,
    header: Header,
    retired: Retired,
) -> Option<Reshape> {
    let (nodes, known) = Default::default();
    let mut planner = Planner { history, names, retired, nodes, known };
    planner.shape(header, planner.layout(header).root(), history.layout().root());
    Reshape::new(planner.nodes)
}

fn has_inlined_variants(form: &Form) -> bool {
    form.is_enum && form.slots.iter().any(|slot| !form.representation.nests(&slot.field))
}

/// Whether an enum has gained and lost the derive in between, in either order. Its fields then have
/// new numbers, and have taken over the values by name.
fn is_taken_over(old: &Form, new: &Form) -> bool {
    let is_tag_and_content = old.slots.len() == 2
        && old.slots.iter().all(|it| it.field.serde.foreign && new.named(&it.field.name).is_some());
    (old.representation.is_derived || is_tag_and_content)
        && new.slots.iter().any(|slot| !slot.adopts.is_empty())
        && !is_related(old, new)
}

/// Whether one is a later version of the other.
fn is_related(a: &Form, b: &Form) -> bool {
    a.slots.iter().any(|one| b.slots.iter().any(|other| one.number == other.number))
}

struct Planner<'a> {
    history: &'a History,
    names: &'a Names,
    retired: Retired,
    nodes: Vec<Node>,
    /// The node for each pair of forms. The first is missing where any value was allowed.
    known: HashMap<(Header, Option<usize>, usize, bool), usize>,
}

impl<'a> Planner<'a> {
    fn layout(&self, origin: Header) -> &'a Layout {
        self.history.version(origin.version).map_or(Layout::UNKNOWN, |version| &version.layout)
    }

    fn shape(&mut self, origin: Header, old: &Shape, new: &Shape) -> Next {
        let (old, new) = (old.required(), new.required());
        let mut part = |position| self.shape(origin, old.part(position)?, new.part(position)?);
        let node = match (old, new) {
            (_, Shape::List(_) | Shape::Tuple(_)) => {
                Node::List((0..old.parts().len().max(new.parts().len())).map(part).collect())
            }
            (_, Shape::Map(..)) => Node::Map([part(0), part(1)]),
            (Shape::Type(_) | Shape::Any, Shape::Type(to)) => {
                return self.form(origin, old, *to, false);
            }
            _ => return None,
        };
        self.push(node)
    }

    fn push(&mut self, node: Node) -> Next {
        self.nodes.push(node);
        Some(self.nodes.len() - 1)
    }

    /// `is_shared` says that the value's map has keys of others too: a tag, or the fields of the
    /// struct that it is flattened into.
    fn form(&mut self, origin: Header, from: &Shape, to: usize, is_shared: bool) -> Next {
        let (layout, new) = (self.layout(origin), self.history.layout().0.get(to)?);
        // A tagged enum is described as a struct, or not at all, until it has our derive.
        let old = layout.form(from).filter(|old| old.is_enum == new.is_enum);
        let old = old.filter(|old| !is_taken_over(old, new));
        let from = if let (Shape::Type(from), Some(_)) = (from, old) { Some(*from) } else { None };
        if let Some(&known) = self.known.get(&(origin, from, to, is_shared)) {
            return Some(known);
        }
        let position = self.push(Node::Sequence(Vec::new()))?;
        self.known.insert((origin, from, to, is_shared), position);

        let any = Form { is_enum: new.is_enum, open: true, ..Form::default() };
        let mut own = self.fields(origin, old.unwrap_or(&any), new);
        own.drops_others &= !is_shared;
        let (old_flattened, new_flattened) =
            (&old.unwrap_or(&any).representation.flattened, &new.representation.flattened);
        let described = match from {
            Some(from) => Some((layout, from)),
            None => self.first_description(new),
        };
        self.nodes[position] = match described {
            Some((layout, form)) if has_inlined_variants(&layout.0[form]) => {
                self.variants(origin, (layout, form), old.is_some(), new, own, is_shared)
            }
            _ if new_flattened.is_empty() => Node::Fields(own),
            _ => {
                let mut nexts = vec![self.push(Node::Fields(own))];
                let pairs = old_flattened.iter().chain(repeat(&Shape::Any)).zip(new_flattened);
                nexts.extend(pairs.map(|(old, new)| self.sharing(origin, old, new, true)));
                Node::Sequence(nexts)
            }
        };
        Some(position)
    }

    /// For a value that lies in the same place as the enum or the struct around it.
    fn sharing(&mut self, origin: Header, old: &Shape, new: &Shape, is_shared: bool) -> Next {
        match new.required() {
            Shape::Type(to) => self.form(origin, old.required(), *to, is_shared),
            _ => self.shape(origin, old, new),
        }
    }

    /// The layout that an enum had when it gained the derive, and its position there. Records from
    /// before that time were found to fit it.
    fn first_description(&self, new: &Form) -> Option<(&'a Layout, usize)> {
        let versions = self.history.in_use().filter(|_| new.representation.is_derived);
        versions.filter_map(|number| self.history.version(number)).find_map(|version| {
            Some((&version.layout, version.layout.0.iter().position(|it| is_related(it, new))?))
        })
    }

    /// For an enum with variants that are not stored under their names. `nested` is for the others.
    /// `is_own` says that the layout is that of the record.
    fn variants(
        &mut self,
        origin: Header,
        (layout, from): (&Layout, usize),
        is_own: bool,
        new: &Form,
        nested: Fields,
        is_shared: bool,
    ) -> Node {
        let (old, nested) = (&layout.0[from], self.push(Node::Fields(nested)));
        let is_shared = is_shared || old.representation.tag.is_some();
        let next = |slot: &Slot| match old.representation.nests(&slot.field) {
            true => nested,
            false => {
                let shape = if is_own { &slot.field.shape } else { &Shape::Any };
                self.sharing(origin, shape, &new.counterpart(slot)?.field.shape, is_shared)
            }
        };
        let nexts = old.slots.iter().map(next).collect();
        let (types, names) = (layout.types(), self.names.clone());
        let choose = move |value: Value<'_>| {
            let variant = Types { types: &types, names: &names }.variant_of(&types[from], value)?;
            Ok(variant.map(|variant| variant.rank))
        };
        Node::Choice(Box::new(choose), nexts)
    }

    fn fields(&mut self, origin: Header, old: &Form, new: &Form) -> Fields {
        let retired = self.retired;
        let is_wanted = |slot: &&Slot| retired == Retired::Keep || !new.hides(slot);
        let drops_others = old.open && !new.open && !new.is_enum;
        let mut fields = Fields { drops_others, ..Fields::default() };
        let is_keyed = |slot: &&Slot| !old.is_enum || old.representation.nests(&slot.field);
        let sources = old.slots.iter().filter(|slot| origin.has_retired || !old.hides(slot));
        for source in sources.filter(is_keyed) {
            let target = new.counterpart(source).filter(is_wanted);
            // A variant that is gone stays in the record, for `register` to find.
            if target.is_some() || !new.is_enum {
                self.route(&mut fields, origin, &source.field.name, &source.field.shape, target);
            }
        }
        let targets = || new.slots.iter().filter(is_wanted);
        for target in targets().filter(|target| {
            old.open
                && old.counterpart(target).is_none()
                && (!new.is_enum || new.representation.nests(&target.field))
        }) {
            for name in &target.adopts {
                self.route(&mut fields, origin, name, &Shape::Any, Some(target));
            }
        }
        if new.is_enum {
            return fields;
        }
        for target in targets() {
            let fill = self.fill(&fields, origin, old.counterpart(target), target);
            fields.fills.extend(fill);
        }
        // What else a record has under a field's name was never that field's value.
        for target in targets().filter(|target| !target.adopts.contains(&target.field.name)) {
            let name = &target.field.name;
            if old.open || fields.fills.iter().any(|fill| fill.key.name == *name && !fill.is_routed)
            {
                self.route(&mut fields, origin, name, &Shape::Any, None);
            }
        }
        fields
    }

    /// Does nothing if the name has a route.
    fn route(
        &mut self,
        fields: &mut Fields,
        origin: Header,
        name: &str,
        shape: &Shape,
        target: Option<&Slot>,
    ) {
        if fields.routes.iter().all(|route| route.from.name != name) {
            fields.routes.push(Route {
                from: Key::new(name, self.names),
                to: target.map(|target| Key::new(&target.field.name, self.names)),
                next: target.and_then(|target| self.shape(origin, shape, &target.field.shape)),
            });
        }
    }

    /// A missing field must go on meaning what it meant. No value is added where it still does.
    fn fill(
        &mut self,
        fields: &Fields,
        origin: Header,
        source: Option<&Slot>,
        target: &Slot,
    ) -> Option<Fill> {
        // Only a foreign struct leaves a field out without saying what that means.
        let is_unsaid = |field: &FieldSchema| field.serde.foreign && field.when_missing().is_none();
        let (origin, shape, value) = match source.filter(|source| !source.is_retired) {
            Some(source) if !is_unsaid(&source.field) => {
                (origin, &source.field.shape, source.field.when_missing()?)
            }
            unsaid => {
                let initial = target.initial.as_ref().filter(|_| !target.is_retired)?;
                // That was fixed for the documents before this one, which may use an alias.
                if unsaid.is_some() && initial.version <= origin.version {
                    return None;
                }
                (Header::plain(initial.version), &initial.shape, initial.value.clone())
            }
        };
        let name = &target.field.name;
        (Some(&value) != target.field.when_missing().as_ref()).then(|| Fill {
            key: Key::new(name, self.names),
            value,
            next: self.shape(origin, shape, &target.field.shape),
            is_routed: fields.routes.iter().flat_map(|route| &route.to).any(|to| to.name == *name),
        })
    }
}
