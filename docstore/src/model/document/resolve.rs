//! Resolves a path against a schema, which yields its selector and the shape of the values it selects.

use super::order::Collation;
use super::selector::{Selector, SelectorStep};
use super::variant_paths::{
    common_shape, find_variant, inline_variants, is_in_every_variant, own_key, reachable,
    stored_names,
};
use super::wildcard::MAX_GLOB_STEPS;
use crate::model::codec::{Literal, Names};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{Schema, Shape, TypeSchema, TypeTree};

#[derive(Clone)]
pub(crate) struct ResolvedPath<'s> {
    pub(crate) selector: Selector,
    /// Whether the path ends with the elements of a list. The selector then stops at the list itself.
    pub(crate) each: bool,
    /// The shape of the selected values.
    pub(crate) shape: &'s Shape,
    /// Whether the path crosses an option or an enum, and so may find nothing whatever its shape.
    pub(crate) may_be_missing: bool,
    /// Whether the path visits every element of a list.
    pub(crate) is_multivalued: bool,
    /// Whether the last step is a struct's field, and not a map key or a list position.
    pub(crate) is_field: bool,
    /// The number of `Elements` steps left out of the selector since its last step.
    skipped_lists: usize,
}

impl<'s> ResolvedPath<'s> {
    /// Resolves a path that starts at a value of the shape `start`, or by default at the document. Fails
    /// if the schema rules the path out.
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
            may_be_missing: false,
            is_multivalued: false,
            is_field: false,
            skipped_lists: 0,
        };
        let mut compared = resolved.shape;
        // The common shape of what the path finds, if the path fits several variants of an enum.
        let mut common = None;
        for (at, step) in path.steps.iter().enumerate() {
            let unambiguous = resolved.disambiguate(step);
            let step = unambiguous.as_ref().unwrap_or(step);
            let error = |hint| match step.name() {
                Some(name) => format!("there is no field `{name}` on the path `{path}`; {hint}"),
                None => format!("the path `{path}` cannot be followed; {hint}"),
            };
            if let Step::Variant(name) = step {
                compared = resolved.enter_variant(name, &schema.types).map_err(error)?;
                continue;
            }
            let shared = resolved.infer_variants(&path.steps[at..], &schema.types);
            common = common.or(shared);
            let default = resolved.advance(step, schema).map_err(error)?;
            // A selector crosses lists implicitly. Leaving the step out makes it equal to an index's.
            match (step, path.steps.get(at + 1)) {
                (Step::Elements {}, None) => resolved.each = true,
                (Step::Elements {}, Some(Step::Name(_) | Step::Key(_) | Step::Variant(_))) => {
                    resolved.skipped_lists += 1;
                }
                _ => {
                    resolved.selector.steps.push(SelectorStep::new(step.clone(), default, names));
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

    /// Adds a step that matches only the variant `name`, and returns the shape after that step.
    fn enter_variant(&mut self, name: &str, types: &'s [TypeSchema]) -> Result<&'s Shape, String> {
        let (shape, owner, variant) = find_variant(self.shape.through_lists().0, name, types)
            .ok_or_else(|| format!("what comes before `{name}` is no enum with that variant"))?;
        // An untagged variant may itself be a list, so lists before this step are crossed explicitly.
        let lists = std::mem::take(&mut self.skipped_lists) + self.shape.through_lists().1;
        self.is_multivalued |= lists > 0;
        self.selector.steps.extend(std::iter::repeat_n(SelectorStep::ELEMENTS, lists));
        let variants = match variant.serde.untagged {
            true => TypeTree::of(shape, types),
            false => TypeTree::of_variant(name, owner.representation.tag.clone()),
        };
        self.selector.steps.push(SelectorStep::of_variant(name, variants));
        self.shape = if owner.representation.nests(variant) { shape } else { &variant.shape };
        (self.may_be_missing, self.is_field) = (true, false);
        Ok(self.shape)
    }

    /// Infers the variant that a path of stored names refers to, where the variant's name is not a key.
    /// If the steps fit one variant, enters it, so that the selector equals that of the field's accessor
    /// and index. If they fit several, returns the common shape of what they find.
    fn infer_variants(&mut self, steps: &[Step], types: &'s [TypeSchema]) -> Option<&'s Shape> {
        for _ in 0..types.len() {
            let (Shape::Type(position), lists) = self.shape.through_lists() else { break };
            let owner = types.get(*position)?;
            let inline = inline_variants(owner, types);
            if inline.is_empty() || own_key(owner, &steps[0], types).is_some() {
                break;
            }
            let found = inline.iter().map(|it| (it, reachable(&it.shape, steps, types)));
            let found: Vec<_> = found.filter(|(_, shapes)| !shapes.is_empty()).collect();
            match &found[..] {
                // The path is wrong. Enter the closest variant, so that the error names the right step.
                [] => {
                    let mut starts = (1..steps.len()).rev().map(|length| &steps[..length]);
                    let nearest = starts.find_map(|start| {
                        inline.iter().find(|it| !reachable(&it.shape, start, types).is_empty())
                    })?;
                    self.enter_variant(&nearest.name, types).ok()?;
                }
                [(variant, _)] => _ = self.enter_variant(&variant.name, types).ok()?,
                several => {
                    self.is_multivalued |= lists > 0;
                    self.may_be_missing |= !is_in_every_variant(self.shape, steps, types);
                    self.shape = &Shape::Any;
                    let mut shapes = several.iter().flat_map(|(_, shapes)| shapes.iter().copied());
                    return shapes.next().and_then(|first| shapes.try_fold(first, common_shape));
                }
            }
        }
        None
    }

    /// Turns a numeric step into a list position or a field name, if the schema says which it is.
    fn disambiguate(&self, step: &Step) -> Option<Step> {
        match (step, self.shape.required()) {
            (Step::Numbered(_), Shape::Any) => None,
            (Step::Numbered(at), Shape::List(_) | Shape::Tuple(_)) => Some(Step::Position(*at)),
            (Step::Numbered(number), _) => Some(Step::Name(number.to_string().into())),
            _ => None,
        }
    }

    /// Applies one step to the shape, and returns the default of the field that it reaches.
    fn advance(&mut self, step: &Step, schema: &'s Schema) -> Result<Option<Literal>, String> {
        self.may_be_missing |= matches!(self.shape, Shape::Option(_));
        self.is_field = false;
        let position = match step {
            Step::Invalid(reason) => return Err(format!("a key cannot be serialised: {reason}")),
            Step::Name(_) | Step::Key(_) => return self.enter(self.shape, step, schema),
            Step::Position(position) | Step::Numbered(position) => *position,
            Step::AnyKey {} | Step::AnyDepth {} | Step::Variant(_) => {
                (self.shape, self.is_multivalued) = (&Shape::Any, true);
                return Ok(None);
            }
            Step::Elements {} => {
                self.is_multivalued = true;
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
        self.is_multivalued |= matches!(shape.required(), Shape::List(_) | Shape::Tuple(_));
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
                        self.may_be_missing |= key.may_be_missing;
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

    /// Fails if the path has a wildcard, which an index or a patch cannot use.
    pub(crate) fn without_wildcard(self) -> Result<Self, String> {
        match self.selector.is_wild {
            true => Err(format!(
                "`{}` has a wildcard, which only a query can have; for the key `*`, write `\\*`",
                self.selector.path()
            )),
            false => Ok(self),
        }
    }

    /// Returns a selector that needs no `each` flag. It selects one null from an empty list.
    pub(crate) fn into_selector(mut self) -> Selector {
        self.selector.steps.extend(self.each.then_some(SelectorStep::ELEMENTS));
        self.selector
    }

    /// Returns one selector step for each step of `path`. Unlike the selector's own steps, these include
    /// every `Elements` step and leave out the inferred variants.
    pub(crate) fn explicit_steps(&self, path: &FieldPath) -> Vec<SelectorStep> {
        let mut named = self.selector.steps.iter().filter(|own| own.step != Step::Elements {});
        let resolve = |step: &Step| match step {
            Step::Elements {} => Some(SelectorStep::ELEMENTS),
            Step::Variant(_) => named.next().cloned(),
            _ => named.find(|own| !matches!(own.step, Step::Variant(_))).cloned(),
        };
        path.steps.iter().filter_map(resolve).collect()
    }

    /// Returns the shape of the elements of the selected list.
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

/// Returns whether a value of this shape can be text, or a list that holds text.
fn may_be_text(shape: &Shape, schema: &Schema) -> bool {
    match shape.innermost() {
        Shape::Any => true,
        Shape::Tuple(elements) => elements.iter().any(|element| may_be_text(element, schema)),
        Shape::Type(position) => schema.types.get(*position).is_some_and(|owner| owner.is_enum),
        shape => shape.is_text(),
    }
}
