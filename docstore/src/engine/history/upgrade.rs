//! Works out what turns a record of one version into a record of the current one.

use std::collections::HashMap;

use super::layout::{Form, Layout, Slot};
use super::{History, Retired};
use crate::engine::codec::reshape::{Fields, Fill, Key, Next, Node, Reshape, Route};
use crate::engine::codec::{Header, Names};
use crate::engine::schema::{FieldSchema, Shape};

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

struct Planner<'a> {
    history: &'a History,
    names: &'a Names,
    retired: Retired,
    nodes: Vec<Node>,
    /// The node for each pair of forms. The first is missing where any value was allowed.
    known: HashMap<(Header, Option<usize>, usize), usize>,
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
            (Shape::Type(from), Shape::Type(to)) => return self.form(origin, Some(*from), *to),
            (Shape::Any, Shape::Type(to)) => return self.form(origin, None, *to),
            _ => return None,
        };
        self.nodes.push(node);
        Some(self.nodes.len() - 1)
    }

    fn form(&mut self, origin: Header, from: Option<usize>, to: usize) -> Next {
        if let Some(&known) = self.known.get(&(origin, from, to)) {
            return Some(known);
        }
        let new = self.history.layout().0.get(to)?;
        let any = Form { is_enum: new.is_enum, open: true, slots: Vec::new() };
        let old = from.map_or(Some(&any), |from| self.layout(origin).0.get(from))?;
        let position = self.nodes.len();
        self.nodes.push(Node::Fields(Fields::default()));
        self.known.insert((origin, from, to), position);
        self.nodes[position] = Node::Fields(self.fields(origin, old, new));
        Some(position)
    }

    fn fields(&mut self, origin: Header, old: &Form, new: &Form) -> Fields {
        let retired = self.retired;
        let is_wanted = |slot: &&Slot| retired == Retired::Keep || !new.hides(slot);
        let drops_others = old.open && !new.open && !new.is_enum;
        let mut fields = Fields { drops_others, ..Fields::default() };
        for source in old.slots.iter().filter(|slot| origin.has_retired || !old.hides(slot)) {
            let target = new.counterpart(source).filter(is_wanted);
            // A variant that is gone stays in the record, for `register` to find.
            if target.is_some() || !new.is_enum {
                self.route(&mut fields, origin, &source.field.name, &source.field.shape, target);
            }
        }
        let targets = || new.slots.iter().filter(is_wanted);
        for target in targets().filter(|target| old.open && old.counterpart(target).is_none()) {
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
