//! Follows a path through a schema, to get its selector and to learn what it can find.

use super::order::Collation;
use super::selector::{Hop, Selector};
use super::variant_paths::{
    common_shape, find_variant, is_in_every_variant, own_key, reachable, sharing_variants,
    stored_names,
};
use super::wildcard::MAX_GLOB_STEPS;
use crate::model::codec::{Literal, Names};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{Schema, Shape, TypeSchema, TypeTree};

#[derive(Clone)]
pub(crate) struct Resolved<'s> {
    pub(crate) selector: Selector,
    /// The path ends with the elements of a list, and the selector with that list.
    pub(crate) each: bool,
    /// The shape of what the path finds.
    pub(crate) shape: &'s Shape,
    /// It leads through an option or an enum, so it may find nothing whatever its shape.
    pub(crate) may_miss: bool,
    /// It leads through every element of a list.
    pub(crate) many: bool,
    /// Its last step is a field of a struct, and not a key or a position.
    pub(crate) is_field: bool,
    /// How many steps through lists the selector has not been given since its last step.
    skipped_lists: usize,
}

impl<'s> Resolved<'s> {
    /// Follows a path from a value of the shape `start`, or else from the document. Fails if
    /// the schema rules the path out.
    pub(crate) fn new(
        path: &FieldPath,
        start: Option<&'s Shape>,
        schema: &'s Schema,
        names: &Names,
    ) -> Result<Self, String> {
        let is_id = start.is_none()
            && matches!(&path.steps[..], [Step::Name(name)] if *name == schema.id.field);
        let is_wild = path.steps.iter().any(Step::is_wildcard);
        if is_wild && path.steps.len() > MAX_GLOB_STEPS {
            return Err(format!("a path with a wildcard may have {MAX_GLOB_STEPS} steps"));
        }
        let steps = Vec::with_capacity(path.steps.len());
        let mut resolved = Self {
            selector: Selector { steps, is_id, collation: Collation::Plain, is_wild },
            each: false,
            shape: start.unwrap_or(&Shape::Type(0)),
            may_miss: false,
            many: false,
            is_field: false,
            skipped_lists: 0,
        };
        let mut compared = resolved.shape;
        // The variants on the way differ in what the path finds, and this is their common shape.
        let mut common = None;
        for (place, step) in path.steps.iter().enumerate() {
            let settled = resolved.settle(step);
            let step = settled.as_ref().unwrap_or(step);
            let fault = |hint| match step {
                Step::Name(name) => {
                    format!("there is no field `{name}` on the path `{path}`; {hint}")
                }
                _ => format!("the path `{path}` cannot be followed; {hint}"),
            };
            if let Step::Variant(name) = step {
                compared = resolved.enter_variant(name, &schema.types).map_err(fault)?;
                continue;
            }
            let shared = resolved.imply_variants(&path.steps[place..], &schema.types);
            common = common.or(shared);
            let default = resolved.advance(step, schema).map_err(fault)?;
            // A selector goes through lists by itself, and an index's says no more than that.
            match (step, path.steps.get(place + 1)) {
                (Step::Elements {}, None) => resolved.each = true,
                (Step::Elements {}, Some(Step::Name(_) | Step::Key(_) | Step::Variant(_))) => {
                    resolved.skipped_lists += 1;
                }
                _ => {
                    resolved.selector.steps.push(Hop::new(step.clone(), default, names));
                    (compared, resolved.skipped_lists) = (resolved.shape, 0);
                }
            }
        }
        if let Some(shape) = common {
            (compared, resolved.shape) = (shape, shape);
        }
        if is_wild {
            let found = reachable(start.unwrap_or(&Shape::Type(0)), &path.steps, &schema.types);
            let is_alike = found.windows(2).all(|pair| pair[0].innermost() == pair[1].innermost());
            let shared = found.first().filter(|it| is_alike && *it.innermost() != Shape::Id);
            compared = shared.unwrap_or(&compared);
        }
        resolved.selector.collation = match Collation::of(compared, &schema.types) {
            _ if path.ignore_case && may_be_text(compared, schema) => Collation::Caseless,
            _ if *compared.innermost() == Shape::Any => path
                .compared_as
                .map_or(Collation::Plain, |it| Collation::of_scalar(&Shape::Compared(it))),
            collation => collation,
        };
        Ok(resolved)
    }

    /// Adds the step that lets only one variant pass, and gives the shape of the value at hand.
    fn enter_variant(&mut self, name: &str, types: &'s [TypeSchema]) -> Result<&'s Shape, String> {
        let (shape, owner, variant) = find_variant(self.shape.through_lists().0, name, types)
            .ok_or_else(|| format!("what comes before `{name}` is no enum with that variant"))?;
        // An untagged variant may itself be a list, so the step does not go through lists unasked.
        let lists = std::mem::take(&mut self.skipped_lists) + self.shape.through_lists().1;
        self.many |= lists > 0;
        self.selector.steps.extend(std::iter::repeat_n(Hop::ELEMENTS, lists));
        let variants = match variant.serde.untagged {
            true => TypeTree::of(shape, types),
            false => TypeTree::of_variant(name, owner.representation.tag.clone()),
        };
        self.selector.steps.push(Hop::of_variant(name, variants));
        self.shape = if owner.representation.nests(variant) { shape } else { &variant.shape };
        (self.may_miss, self.is_field) = (true, false);
        Ok(self.shape)
    }

    /// A path by stored names does not say which variant it is about, unless the variant's name is
    /// a key. If the steps fit only one variant, this enters it, which gives the selector of the
    /// field's own accessor and index. If they fit several, it gives the shape that they find.
    fn imply_variants(&mut self, steps: &[Step], types: &'s [TypeSchema]) -> Option<&'s Shape> {
        for _ in 0..types.len() {
            let (Shape::Type(position), lists) = self.shape.through_lists() else { break };
            let owner = types.get(*position)?;
            let sharing = sharing_variants(owner, types);
            if sharing.is_empty() || own_key(owner, &steps[0], types).is_some() {
                break;
            }
            let found = sharing.iter().map(|it| (it, reachable(&it.shape, steps, types)));
            let found: Vec<_> = found.filter(|(_, shapes)| !shapes.is_empty()).collect();
            match &found[..] {
                // The path is wrong. The variant that fits it longest shows at which step.
                [] => {
                    let mut starts = (1..steps.len()).rev().map(|length| &steps[..length]);
                    let nearest = starts.find_map(|start| {
                        sharing.iter().find(|it| !reachable(&it.shape, start, types).is_empty())
                    })?;
                    self.enter_variant(&nearest.name, types).ok()?;
                }
                [(variant, _)] => _ = self.enter_variant(&variant.name, types).ok()?,
                several => {
                    self.many |= lists > 0;
                    self.may_miss |= !is_in_every_variant(self.shape, steps, types);
                    self.shape = &Shape::Any;
                    let mut shapes = several.iter().flat_map(|(_, shapes)| shapes.iter().copied());
                    return shapes.next().and_then(|first| shapes.try_fold(first, common_shape));
                }
            }
        }
        None
    }

    /// What a number stands for, where the schema says so.
    fn settle(&self, step: &Step) -> Option<Step> {
        match (step, self.shape.required()) {
            (Step::Numbered(_), Shape::Any) => None,
            (Step::Numbered(number), Shape::List(_) | Shape::Tuple(_)) => {
                Some(Step::Position(*number))
            }
            (Step::Numbered(number), _) => Some(Step::Name(number.to_string().into())),
            _ => None,
        }
    }

    /// Takes one step, and gives the default of the field that it reaches.
    fn advance(&mut self, step: &Step, schema: &'s Schema) -> Result<Option<Literal>, String> {
        self.may_miss |= matches!(self.shape, Shape::Option(_));
        self.is_field = false;
        let position = match step {
            Step::Invalid(reason) => return Err(format!("a key cannot be serialised: {reason}")),
            Step::Name(_) | Step::Key(_) => return self.enter(self.shape, step, schema),
            Step::Position(position) | Step::Numbered(position) => *position,
            Step::AnyKey {} | Step::AnyDepth {} | Step::Variant(_) => {
                (self.shape, self.many) = (&Shape::Any, true);
                return Ok(None);
            }
            Step::Elements {} => {
                self.many = true;
                0
            }
        };
        self.shape = element(self.shape, position)?;
        Ok(None)
    }

    fn enter(
        &mut self,
        shape: &'s Shape,
        step: &Step,
        schema: &'s Schema,
    ) -> Result<Option<Literal>, String> {
        let no_fields = || "what comes before it is not stored as a struct or a map".to_owned();
        self.many |= matches!(shape.required(), Shape::List(_) | Shape::Tuple(_));
        self.shape = match shape.innermost() {
            Shape::Any => &Shape::Any,
            Shape::Map(_, value) => value,
            Shape::Tuple(elements) => {
                let mut found = elements.iter().map(|element| self.enter(element, step, schema));
                return found.find(Result::is_ok).unwrap_or_else(|| Err(no_fields()));
            }
            Shape::Type(position) => {
                let owner = schema.types.get(*position).ok_or_else(no_fields)?;
                match own_key(owner, step, &schema.types) {
                    Some(key) => {
                        self.may_miss |= key.may_miss;
                        (self.shape, self.is_field) = (key.shape, true);
                        return Ok(key.default.cloned());
                    }
                    None if owner.open => &Shape::Any,
                    None => {
                        let names = stored_names(owner, &schema.types);
                        return Err(format!("the stored names there are {}", names.join(", ")));
                    }
                }
            }
            _ => return Err(no_fields()),
        };
        Ok(None)
    }

    /// Fails for a path that cannot stand in an index or a patch.
    pub(crate) fn without_wildcard(self) -> Result<Self, String> {
        match self.selector.is_wild {
            true => Err(format!(
                "`{}` has a wildcard, which only a query can have; for the key `*`, write `\\*`",
                self.selector.path()
            )),
            false => Ok(self),
        }
    }

    /// A selector that needs no `each`, and finds one null in an empty list.
    pub(crate) fn into_selector(mut self) -> Selector {
        self.selector.steps.extend(self.each.then_some(Hop::ELEMENTS));
        self.selector
    }

    /// A hop for each step of the path that was followed: with those through lists, and without the
    /// variants that were only implied.
    pub(crate) fn hops(&self, path: &FieldPath) -> Vec<Hop> {
        let mut named = self.selector.steps.iter().filter(|hop| hop.step != Step::Elements {});
        let hop = |step: &Step| match step {
            Step::Elements {} => Some(Hop::ELEMENTS),
            Step::Variant(_) => named.next().cloned(),
            _ => named.find(|hop| !matches!(hop.step, Step::Variant(_))).cloned(),
        };
        path.steps.iter().filter_map(hop).collect()
    }

    /// The shape of the elements of the list that the path finds.
    pub(crate) fn element(&self) -> Result<&'s Shape, String> {
        element(self.shape, 0)
    }
}

fn element(list: &Shape, position: usize) -> Result<&Shape, String> {
    match list.required() {
        Shape::List(element) => Ok(element),
        Shape::Tuple(elements) => Ok(elements.get(position).unwrap_or(&Shape::Any)),
        Shape::Any => Ok(&Shape::Any),
        _ => Err("it takes elements from what is not stored as a list".to_owned()),
    }
}

/// Whether a value of this shape can be, or list, text.
fn may_be_text(shape: &Shape, schema: &Schema) -> bool {
    match shape.innermost() {
        Shape::Any => true,
        Shape::Tuple(elements) => elements.iter().any(|element| may_be_text(element, schema)),
        Shape::Type(position) => schema.types.get(*position).is_some_and(|owner| owner.is_enum),
        shape => shape.is_text(),
    }
}
