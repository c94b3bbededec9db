//! A patch resolved against a collection, and run on one record at a time.

use std::collections::HashMap;

use super::catalog::Collection;
use super::query::ElementFilter;
use crate::error::{Error, Result};
use crate::model::codec::{
    CodecError, Damaged, Literal, MAX_DEPTH, Names, RecordHeader, Value, decode_value, describe,
    encode_limited,
};
use crate::model::document::{Collation, Hop, Sum, Unfit, push_key};
use crate::model::history::RetiredFields;
use crate::model::patch::{Edit, Node, Patch};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::Shape;

pub(crate) struct PatchProgram<'p> {
    collection: &'p Collection,
    steps: Vec<Instruction<'p>>,
}

struct Instruction<'p> {
    path: &'p FieldPath,
    edit: &'p Edit,
    /// With every step through a list's elements spelled out.
    hops: Vec<Hop>,
    shape: &'p Shape,
    collation: Collation,
    is_field: bool,
    /// For `Edit::RemoveMatching`.
    removal: Option<Removal>,
}

/// Chooses the elements to remove from a list.
struct Removal {
    filter: ElementFilter,
    is_on_fields: bool,
    /// The elements are tuples, which are stored as lists.
    has_tuples: bool,
}

impl Removal {
    fn matches(&self, element: &Node<'_>) -> Result<bool, Damaged> {
        element.read(|value, names| {
            let has_fields =
                matches!((value, self.has_tuples), (Value::Map(_), _) | (Value::List(_), true));
            Ok((has_fields || !self.is_on_fields) && self.filter.matches(value, names)?)
        })?
    }
}

enum Failure {
    Damaged,
    Misfit(String),
    Overflow(String),
    Unwritable(CodecError),
}

impl From<Damaged> for Failure {
    fn from(Damaged: Damaged) -> Self {
        Self::Damaged
    }
}

impl<'p> PatchProgram<'p> {
    pub(crate) fn compile(patch: &'p Patch, collection: &'p Collection) -> Result<Self> {
        let filters = patch.0.iter().filter_map(|(_, edit)| match edit {
            Edit::RemoveMatching { filter, .. } => Some(filter),
            _ => None,
        });
        ElementFilter::require_within_limits(filters, collection)?;
        let instruction = |(path, edit): &'p (FieldPath, Edit)| {
            if let Edit::Invalid(reason) = edit {
                return Err(reason.clone());
            }
            if path.steps.is_empty() || path.steps.len() >= MAX_DEPTH {
                return Err(format!("a path must have from 1 to {} steps", MAX_DEPTH - 1));
            }
            if path.steps[0].name() == Some(&collection.schema.id.field) {
                return Err(format!("`{path}` is the id, which never changes"));
            }
            let resolved = collection.resolve(path)?.without_wildcard()?;
            let removal = match *edit {
                Edit::RemoveMatching { ref filter, is_on_fields } => {
                    let within = |reason| format!("in the list `{path}`, {reason}");
                    let element =
                        resolved.element().map_err(|_| format!("`{path}` is not a list"))?;
                    let filter =
                        ElementFilter::compile(filter, collection, element).map_err(within)?;
                    let has_tuples = matches!(element.required(), Shape::Tuple(_));
                    Some(Removal { filter, is_on_fields, has_tuples })
                }
                _ => None,
            };
            Ok(Instruction {
                path,
                edit,
                hops: resolved.hops(path),
                shape: resolved.shape,
                collation: resolved.selector.collation,
                is_field: resolved.is_field,
                removal,
            })
        };
        let steps =
            patch.0.iter().map(instruction).collect::<Result<_, _>>().map_err(|reason| {
                Error::Patch { collection: collection.name().to_owned(), id: None, reason }
            })?;
        Ok(Self { collection, steps })
    }

    /// Appends the patched record to `out`. It is of the current version, and keeps the values of
    /// fields that were removed.
    pub(crate) fn run(&self, key: &[u8], record: &[u8], out: &mut Vec<u8>) -> Result<()> {
        self.run_limited(key, record, (out, usize::MAX))
    }

    /// The same, but it stops once the record is over the given size.
    pub(crate) fn run_limited(
        &self,
        key: &[u8],
        record: &[u8],
        out: (&mut Vec<u8>, usize),
    ) -> Result<()> {
        self.try_run(key, record, out).map_err(|failure| {
            let (collection, id) =
                (self.collection.name().to_owned(), Some(self.collection.id_text(key)));
            match failure {
                Failure::Damaged => self.collection.damaged(key),
                Failure::Misfit(reason) => Error::Patch { collection, id, reason },
                Failure::Overflow(reason) => Error::Overflow { collection, id, reason },
                Failure::Unwritable(error) => error.into_error(&collection, id, ""),
            }
        })
    }

    fn try_run(
        &self,
        key: &[u8],
        record: &[u8],
        out: (&mut Vec<u8>, usize),
    ) -> Result<(), Failure> {
        let collection @ Collection { names, schema, history, .. } = self.collection;
        let has_retired =
            RecordHeader::split(record)?.0 != collection.header() && history.layout().hides_any();
        let whole = collection.upgraded_with(record, RetiredFields::Keep)?;
        let fields = Value::Map(whole.doc(key)?.fields);
        fields.validate(names, 0)?;
        let mut root = Node::Stored(fields, names);
        root.unfold()?;
        // An edit that compares or decodes values must see them as the struct does.
        let visible = has_retired.then(|| collection.upgraded(record)).transpose()?;
        if let (Some(visible), Node::Map(entries)) = (&visible, &mut root) {
            let reading = self.steps.iter().filter(|step| step.reads());
            for name in reading.filter_map(|step| step.path.steps[0].name()) {
                if let Some(place) = position(entries, Value::Text(name.as_bytes()))? {
                    entries[place].1 = Node::Stored(visible.doc(key)?.field(name)?, names);
                }
            }
        }
        self.steps.iter().try_for_each(|step| step.follow(&mut root, &step.hops))?;
        // The encoder expects the id, and leaves it out.
        if let Node::Map(entries) = &mut root {
            entries
                .push((Node::of(Value::Text(schema.id.field.as_bytes())), Node::of(Value::NULL)));
        }
        let header = RecordHeader { has_retired, ..collection.header() };
        encode_limited(&root, names, &schema.id.field, header, out).map_err(Failure::Unwritable)
    }
}

impl<'a> Instruction<'a> {
    /// Whether it makes what is missing. One that only takes away has nothing to do there.
    fn creates(&self) -> bool {
        !(self.reads() || matches!(self.edit, Edit::Unset | Edit::Erase))
    }

    /// Whether it is for every element of a list. Those of another variant are then passed over.
    fn is_in_list(&self) -> bool {
        self.hops.contains(&Hop::ELEMENTS)
    }

    fn reads(&self) -> bool {
        matches!(self.edit, Edit::Remove(_) | Edit::RemoveMatching { .. } | Edit::Rewrite(_))
    }

    fn follow(&'a self, node: &mut Node<'a>, hops: &'a [Hop]) -> Result<(), Failure> {
        let [hop, rest @ ..] = hops else { return self.edit(node) };
        if let Step::Variant(name) = &hop.step {
            return match node.read(|value, names| hop.is_variant(name, value, names))?? {
                true => self.follow(node, rest),
                false if !self.creates() || self.is_in_list() => Ok(()),
                false => Err(self.wrong_kind(node, "goes through", &format!("the variant {name}"))),
            };
        }
        let removes = rest.is_empty()
            && matches!((self.edit, self.is_field), (Edit::Erase, _) | (Edit::Unset, false));
        node.unfold()?;
        let spelled = match (&hop.step, &*node) {
            (Step::Numbered(number), Node::List(_)) => Some(Step::Position(*number)),
            (Step::Numbered(number), _) => Some(Step::Name(number.to_string().into())),
            _ => None,
        };
        let step = spelled.as_ref().unwrap_or(&hop.step);
        if node.is_null() {
            match step {
                _ if !self.creates() => return Ok(()),
                Step::Name(_) | Step::Key(_) => *node = Node::Map(Vec::new()),
                Step::Elements {} => return Ok(()),
                _ => {}
            }
        }
        let key = match step {
            Step::Name(name) => Some(Value::Text(name.as_bytes())),
            Step::Key(key) => Some(key.value()?),
            _ => None,
        };
        match (node, step, key) {
            (Node::Map(entries), _, Some(key)) => match (position(entries, key)?, &hop.default) {
                (Some(place), _) if removes => _ = entries.remove(place),
                (Some(place), _) => self.follow(&mut entries[place].1, rest)?,
                (None, _) if removes => {}
                (None, None) if !self.creates() => {}
                (None, default) => {
                    let mut value =
                        Node::of(default.as_ref().map_or(Ok(Value::NULL), Literal::value)?);
                    self.follow(&mut value, rest)?;
                    let is_set = rest.is_empty() || default.is_some() || !value.is_null();
                    let key = Node::Made(Literal::copy_of(key, Names::none())?);
                    entries.extend(is_set.then_some((key, value)));
                }
            },
            (Node::List(elements), Step::Elements {}, _) if removes => elements.clear(),
            (Node::List(elements), Step::Elements {}, _) => {
                elements.iter_mut().try_for_each(|element| self.follow(element, rest))?;
            }
            (Node::List(elements), &Step::Position(place), _) => match elements.len() {
                len if place >= len && self.creates() => {
                    let path = self.path;
                    return Err(Failure::Misfit(format!(
                        "`{path}` is beyond a list of length {len}"
                    )));
                }
                len if place >= len => {}
                _ if removes => _ = elements.remove(place),
                _ => self.follow(&mut elements[place], rest)?,
            },
            (node @ Node::List(_), ..) => {
                let wanted =
                    "a struct or a map; choose from a list with a position, `nth` or `elements`";
                return Err(self.wrong_kind(node, "goes through", wanted));
            }
            (node, _, Some(_)) => {
                return Err(self.wrong_kind(node, "goes through", "a struct or a map"));
            }
            (node, _, None) => return Err(self.wrong_kind(node, "goes through", "a list")),
        }
        Ok(())
    }

    fn edit(&'a self, node: &mut Node<'a>) -> Result<(), Failure> {
        node.unfold()?;
        match self.edit {
            Edit::Append(_) if node.is_null() => *node = Node::List(Vec::new()),
            Edit::Merge(_) if node.is_null() => *node = Node::Map(Vec::new()),
            _ if self.reads() && node.is_null() => return Ok(()),
            _ => {}
        }
        match (self.edit, node) {
            (Edit::Set(value), node) => *node = Node::of(value.value()?),
            (Edit::Unset | Edit::Erase | Edit::Invalid(_), node) => *node = Node::of(Value::NULL),
            (Edit::Increment(amount), node) => *node = self.add(node, amount, false)?,
            (Edit::Decrement(amount), node) => *node = self.add(node, amount, true)?,
            (Edit::Rewrite(rewrite), node) => {
                let value = node.read(|value, names| decode_value(value, names, rewrite))?;
                *node = Node::Made(
                    value.map_err(|error| Failure::Misfit(error.within(self.path).to_string()))?,
                );
            }
            (Edit::Append(value), Node::List(elements)) => elements.push(Node::of(value.value()?)),
            (Edit::Remove(value), Node::List(elements)) => {
                let unwanted = key_of(&Node::of(value.value()?), &self.collation)?;
                let keys = elements.iter().map(|element| key_of(element, &self.collation));
                let mut keys = keys.collect::<Result<Vec<_>, _>>()?.into_iter();
                elements.retain(|_| keys.next().as_ref() != Some(&unwanted));
            }
            (Edit::RemoveMatching { .. }, Node::List(elements)) => {
                let removal = self.removal.as_ref().expect("it was compiled with the edit");
                let matches = elements.iter().map(|element| removal.matches(element));
                let mut matches = matches.collect::<Result<Vec<_>, _>>()?.into_iter();
                elements.retain(|_| matches.next() == Some(false));
            }
            (Edit::Merge(pairs), Node::Map(entries)) => merge(entries, pairs)?,
            (Edit::Append(_) | Edit::Remove(_) | Edit::RemoveMatching { .. }, node) => {
                return Err(self.wrong_kind(node, "holds", "a list"));
            }
            (Edit::Merge(_), node) => return Err(self.wrong_kind(node, "holds", "a map")),
        }
        Ok(())
    }

    /// Null counts as zero.
    fn add(&self, node: &Node<'_>, amount: &Literal, subtract: bool) -> Result<Node<'a>, Failure> {
        let mut sum = Sum::default();
        if !node
            .read(|value, names| value.is_null() || sum.add_as(value, self.shape, names, false))?
        {
            return Err(self.wrong_kind(node, "holds", "a number"));
        }
        if !sum.add_as(amount.value()?, self.shape, Names::none(), subtract) {
            let path = self.path;
            return Err(Failure::Misfit(format!(
                "the amount for `{path}`, {amount:?}, is not a number"
            )));
        }
        sum.as_shape(self.shape).map(Node::Made).map_err(|unfit| {
            let value = node.read(describe).unwrap_or_default();
            let (path, sign) = (self.path, if subtract { '-' } else { '+' });
            let sum = format!("at `{path}`, {value} {sign} {amount:?}");
            match unfit {
                Unfit::Overflow(name) => Failure::Overflow(format!("{sum} does not fit {name}")),
                Unfit::NotAnInteger => Failure::Misfit(format!("{sum} is not an integer")),
            }
        })
    }

    fn wrong_kind(&self, node: &Node<'_>, verb: &str, wanted: &str) -> Failure {
        let found = node.read(describe).unwrap_or_default();
        Failure::Misfit(format!("`{}` {verb} {found}, which is not {wanted}", self.path))
    }
}

fn key_of(node: &Node<'_>, collation: &Collation) -> Result<Vec<u8>, Damaged> {
    let mut key = Vec::new();
    node.read(|value, names| push_key(&mut key, value, collation, names))??;
    Ok(key)
}

/// The entry that a path's step finds, as it would in a filter.
fn position(entries: &[(Node<'_>, Node<'_>)], key: Value<'_>) -> Result<Option<usize>, Damaged> {
    let wanted = key_of(&Node::of(key), &Collation::Plain)?;
    for (place, (other, _)) in entries.iter().enumerate() {
        let is_same = match key {
            Value::Text(name) => {
                other.read(|other, _| other.is_named(&String::from_utf8_lossy(name)))?
            }
            _ => key_of(other, &Collation::Plain)? == wanted,
        };
        if is_same {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

fn merge<'a>(
    entries: &mut Vec<(Node<'a>, Node<'a>)>,
    pairs: &'a [(Literal, Literal)],
) -> Result<(), Damaged> {
    let places = entries
        .iter()
        .enumerate()
        .map(|(place, (key, _))| Ok((key_of(key, &Collation::Plain)?, place)));
    let mut places: HashMap<_, _> = places.collect::<Result<_, Damaged>>()?;
    for (key, value) in pairs {
        let (key, value) = (Node::of(key.value()?), Node::of(value.value()?));
        match *places.entry(key_of(&key, &Collation::Plain)?).or_insert(entries.len()) {
            place if place < entries.len() => entries[place].1 = value,
            _ => entries.push((key, value)),
        }
    }
    Ok(())
}
