//! Compiles a patch against a collection's schema, and applies it to one record at a time.

use std::collections::HashMap;

use super::catalog::Collection;
use super::query::ElementFilter;
use crate::error::{Error, Result};
use crate::model::codec::{
    CodecError, Damaged, Literal, MAX_DEPTH, Names, RecordHeader, Value, decode_value, describe,
    encode_limited,
};
use crate::model::document::{Collation, SelectorStep, Sum, SumError, push_key};
use crate::model::history::RetiredFields;
use crate::model::patch::{Edit, Patch, PatchNode};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::Shape;

pub(crate) struct PatchProgram<'p> {
    collection: &'p Collection,
    instructions: Vec<Instruction<'p>>,
}

struct Instruction<'p> {
    path: &'p FieldPath,
    edit: &'p Edit,
    /// The resolved path, with an explicit step for each list that it crosses.
    steps: Vec<SelectorStep>,
    shape: &'p Shape,
    collation: Collation,
    is_field: bool,
    /// The compiled filter of an `Edit::RemoveMatching`.
    removal: Option<RemovalFilter>,
}

/// Chooses the elements to remove from a list.
struct RemovalFilter {
    filter: ElementFilter,
    is_on_fields: bool,
    /// Whether the elements are tuples, which are stored as lists but have fields.
    has_tuples: bool,
}

impl RemovalFilter {
    fn matches(&self, element: &PatchNode<'_>) -> Result<bool, Damaged> {
        element.read(|value, names| {
            let has_fields =
                matches!((value, self.has_tuples), (Value::Map(_), _) | (Value::List(_), true));
            Ok((has_fields || !self.is_on_fields) && self.filter.matches(value, names)?)
        })?
    }
}

type PatchResult<T = ()> = Result<T, PatchError>;
type MapEntry<'a> = (PatchNode<'a>, PatchNode<'a>);

enum PatchError {
    Damaged,
    Mismatch(String),
    Overflow(String),
    Encode(CodecError),
}

impl From<Damaged> for PatchError {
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
                    Some(RemovalFilter { filter, is_on_fields, has_tuples })
                }
                _ => None,
            };
            Ok(Instruction {
                path,
                edit,
                steps: resolved.explicit_steps(path),
                shape: resolved.shape,
                collation: resolved.selector.collation,
                is_field: resolved.is_field,
                removal,
            })
        };
        let instructions = patch.0.iter().map(instruction).collect::<Result<_, _>>();
        let error =
            |reason| Error::Patch { collection: collection.name().into(), id: None, reason };
        Ok(Self { collection, instructions: instructions.map_err(error)? })
    }

    /// Appends the patched record to `out`, in the current schema version and with its retired fields.
    pub(crate) fn run(&self, key: &[u8], record: &[u8], out: &mut Vec<u8>) -> Result<()> {
        self.run_limited(key, record, (out, usize::MAX))
    }

    /// Like `run`, but stops once the record exceeds the size that is passed with the buffer.
    pub(crate) fn run_limited(
        &self,
        key: &[u8],
        record: &[u8],
        out: (&mut Vec<u8>, usize),
    ) -> Result<()> {
        self.try_run(key, record, out).map_err(|error| {
            let collection = self.collection.name().to_owned();
            let id = Some(self.collection.id_text(key));
            match error {
                PatchError::Damaged => self.collection.damaged(key),
                PatchError::Mismatch(reason) => Error::Patch { collection, id, reason },
                PatchError::Overflow(reason) => Error::Overflow { collection, id, reason },
                PatchError::Encode(error) => error.into_error(&collection, id, ""),
            }
        })
    }

    fn try_run(&self, key: &[u8], record: &[u8], out: (&mut Vec<u8>, usize)) -> PatchResult {
        let collection @ Collection { names, schema, history, .. } = self.collection;
        let has_retired =
            RecordHeader::split(record)?.0 != collection.header() && history.layout().hides_any();
        let whole = collection.upgraded_with(record, RetiredFields::Keep)?;
        let fields = Value::Map(whole.doc(key)?.fields);
        fields.validate(names, 0)?;
        let mut root = PatchNode::Stored(fields, names);
        root.expand()?;
        // An edit that compares or decodes values must see them as the struct does.
        let visible = has_retired.then(|| collection.upgraded(record)).transpose()?;
        if let (Some(visible), PatchNode::Map(entries)) = (&visible, &mut root) {
            let reading = self.instructions.iter().filter(|edit| edit.reads());
            for name in reading.filter_map(|edit| edit.path.steps[0].name()) {
                if let Some(at) = find_entry(entries, Value::Text(name.as_bytes()))? {
                    entries[at].1 = PatchNode::Stored(visible.doc(key)?.field(name)?, names);
                }
            }
        }
        self.instructions.iter().try_for_each(|edit| edit.follow(&mut root, &edit.steps))?;
        // The encoder expects the id, and leaves it out.
        if let PatchNode::Map(entries) = &mut root {
            let id_field = PatchNode::of(Value::Text(schema.id.field.as_bytes()));
            entries.push((id_field, PatchNode::of(Value::NULL)));
        }
        let header = RecordHeader { has_retired, ..collection.header() };
        encode_limited(&root, names, &schema.id.field, header, out).map_err(PatchError::Encode)
    }
}

impl<'a> Instruction<'a> {
    /// Returns whether the edit creates missing values. An edit that only removes skips them.
    fn creates(&self) -> bool {
        !(self.reads() || matches!(self.edit, Edit::Unset | Edit::Erase))
    }

    /// Returns whether the edit applies to every element of a list, skipping those of other variants.
    fn is_in_list(&self) -> bool {
        self.steps.contains(&SelectorStep::ELEMENTS)
    }

    /// Returns whether the edit compares or decodes the existing value.
    fn reads(&self) -> bool {
        matches!(self.edit, Edit::Remove(_) | Edit::RemoveMatching { .. } | Edit::Rewrite(_))
    }

    fn follow(&'a self, node: &mut PatchNode<'a>, steps: &'a [SelectorStep]) -> PatchResult {
        let [first, rest @ ..] = steps else { return self.edit(node) };
        if let Step::Variant(name) = &first.step {
            return match node.read(|value, names| first.is_variant(name, value, names))?? {
                true => self.follow(node, rest),
                false if !self.creates() || self.is_in_list() => Ok(()),
                false => Err(self.wrong_kind(node, "goes through", &format!("the variant {name}"))),
            };
        }
        let removes = rest.is_empty()
            && matches!((self.edit, self.is_field), (Edit::Erase, _) | (Edit::Unset, false));
        node.expand()?;
        let unambiguous = match (&first.step, &*node) {
            (Step::Numbered(number), PatchNode::List(_)) => Some(Step::Position(*number)),
            (Step::Numbered(number), _) => Some(Step::Name(number.to_string().into())),
            _ => None,
        };
        let step = unambiguous.as_ref().unwrap_or(&first.step);
        if node.is_null() {
            match step {
                _ if !self.creates() => return Ok(()),
                Step::Name(_) | Step::Key(_) => *node = PatchNode::Map(Vec::new()),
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
            (PatchNode::Map(entries), _, Some(key)) => {
                match (find_entry(entries, key)?, &first.default) {
                    (Some(at), _) if removes => _ = entries.remove(at),
                    (Some(at), _) => self.follow(&mut entries[at].1, rest)?,
                    (None, _) if removes => {}
                    (None, None) if !self.creates() => {}
                    (None, default) => {
                        let initial = default.as_ref().map_or(Ok(Value::NULL), Literal::value)?;
                        let mut value = PatchNode::of(initial);
                        self.follow(&mut value, rest)?;
                        let is_set = rest.is_empty() || default.is_some() || !value.is_null();
                        let key = PatchNode::Owned(Literal::copy_of(key, Names::none())?);
                        entries.extend(is_set.then_some((key, value)));
                    }
                }
            }
            (PatchNode::List(elements), Step::Elements {}, _) if removes => elements.clear(),
            (PatchNode::List(elements), Step::Elements {}, _) => {
                elements.iter_mut().try_for_each(|element| self.follow(element, rest))?;
            }
            (PatchNode::List(elements), &Step::Position(at), _) => match elements.len() {
                len if at >= len && self.creates() => {
                    let reason = format!("`{}` is beyond a list of length {len}", self.path);
                    return Err(PatchError::Mismatch(reason));
                }
                len if at >= len => {}
                _ if removes => _ = elements.remove(at),
                _ => self.follow(&mut elements[at], rest)?,
            },
            (node @ PatchNode::List(_), ..) => {
                let expected =
                    "a struct or a map; choose from a list with a position, `nth` or `elements`";
                return Err(self.wrong_kind(node, "goes through", expected));
            }
            (node, _, Some(_)) => {
                return Err(self.wrong_kind(node, "goes through", "a struct or a map"));
            }
            (node, _, None) => return Err(self.wrong_kind(node, "goes through", "a list")),
        }
        Ok(())
    }

    fn edit(&'a self, node: &mut PatchNode<'a>) -> PatchResult {
        node.expand()?;
        match self.edit {
            Edit::Append(_) if node.is_null() => *node = PatchNode::List(Vec::new()),
            Edit::Merge(_) if node.is_null() => *node = PatchNode::Map(Vec::new()),
            _ if self.reads() && node.is_null() => return Ok(()),
            _ => {}
        }
        match (self.edit, &mut *node) {
            (Edit::Set(value), _) => *node = PatchNode::of(value.value()?),
            (Edit::Unset | Edit::Erase | Edit::Invalid(_), _) => *node = PatchNode::of(Value::NULL),
            (Edit::Increment(by), _) => *node = PatchNode::Owned(self.add(node, by, false)?),
            (Edit::Decrement(by), _) => *node = PatchNode::Owned(self.add(node, by, true)?),
            (Edit::Rewrite(rewrite), _) => {
                let value = node.read(|value, names| decode_value(value, names, rewrite))?;
                let value = value.map_err(|error| error.within(self.path).to_string());
                *node = PatchNode::Owned(value.map_err(PatchError::Mismatch)?);
            }
            (Edit::Append(new), PatchNode::List(list)) => list.push(PatchNode::of(new.value()?)),
            (Edit::Remove(value), PatchNode::List(elements)) => {
                let unwanted = key_of(&PatchNode::of(value.value()?), &self.collation)?;
                let keys = elements.iter().map(|element| key_of(element, &self.collation));
                let mut keys = keys.collect::<Result<Vec<_>, _>>()?.into_iter();
                elements.retain(|_| keys.next().as_ref() != Some(&unwanted));
            }
            (Edit::RemoveMatching { .. }, PatchNode::List(elements)) => {
                let removal = self.removal.as_ref().expect("it was compiled with the edit");
                let matches = elements.iter().map(|element| removal.matches(element));
                let mut matches = matches.collect::<Result<Vec<_>, _>>()?.into_iter();
                elements.retain(|_| matches.next() == Some(false));
            }
            (Edit::Merge(pairs), PatchNode::Map(entries)) => merge(entries, pairs)?,
            (Edit::Append(_) | Edit::Remove(_) | Edit::RemoveMatching { .. }, _) => {
                return Err(self.wrong_kind(node, "holds", "a list"));
            }
            (Edit::Merge(_), _) => return Err(self.wrong_kind(node, "holds", "a map")),
        }
        Ok(())
    }

    /// Returns the node's number plus or minus `amount`. Null counts as zero.
    fn add(&self, node: &PatchNode<'_>, amount: &Literal, subtract: bool) -> PatchResult<Literal> {
        let mut sum = Sum::default();
        if !node.read(|old, names| old.is_null() || sum.add_as(old, self.shape, names, false))? {
            return Err(self.wrong_kind(node, "holds", "a number"));
        }
        if !sum.add_as(amount.value()?, self.shape, Names::none(), subtract) {
            let reason = format!("the amount for `{}`, {amount:?}, is not a number", self.path);
            return Err(PatchError::Mismatch(reason));
        }
        sum.as_shape(self.shape).map_err(|error| {
            let value = node.read(describe).unwrap_or_default();
            let (path, sign) = (self.path, if subtract { '-' } else { '+' });
            let sum = format!("at `{path}`, {value} {sign} {amount:?}");
            match error {
                SumError::Overflow(ty) => PatchError::Overflow(format!("{sum} does not fit {ty}")),
                SumError::NotAnInteger => PatchError::Mismatch(format!("{sum} is not an integer")),
            }
        })
    }

    fn wrong_kind(&self, node: &PatchNode<'_>, verb: &str, expected: &str) -> PatchError {
        let found = node.read(describe).unwrap_or_default();
        PatchError::Mismatch(format!("`{}` {verb} {found}, which is not {expected}", self.path))
    }
}

fn key_of(node: &PatchNode<'_>, collation: &Collation) -> Result<Vec<u8>, Damaged> {
    let mut key = Vec::new();
    node.read(|value, names| push_key(&mut key, value, collation, names))??;
    Ok(key)
}

/// Returns the position of the entry with this key, matching keys as a filter does.
fn find_entry(entries: &[MapEntry<'_>], key: Value<'_>) -> Result<Option<usize>, Damaged> {
    let (name, wanted) = match key {
        Value::Text(name) => (Some(String::from_utf8_lossy(name)), Vec::new()),
        _ => (None, key_of(&PatchNode::of(key), &Collation::Plain)?),
    };
    for (at, (other, _)) in entries.iter().enumerate() {
        let is_same = match &name {
            Some(name) => other.read(|other, _| other.is_named(name))?,
            None => key_of(other, &Collation::Plain)? == wanted,
        };
        if is_same {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

fn merge<'a>(map: &mut Vec<MapEntry<'a>>, pairs: &'a [(Literal, Literal)]) -> Result<(), Damaged> {
    let keys = map.iter().map(|(key, _)| key_of(key, &Collation::Plain));
    let positions = keys.enumerate().map(|(at, key)| Ok((key?, at)));
    let mut positions: HashMap<_, _> = positions.collect::<Result<_, Damaged>>()?;
    for (key, value) in pairs {
        let (key, value) = (PatchNode::of(key.value()?), PatchNode::of(value.value()?));
        match *positions.entry(key_of(&key, &Collation::Plain)?).or_insert(map.len()) {
            at if at < map.len() => map[at].1 = value,
            _ => map.push((key, value)),
        }
    }
    Ok(())
}
