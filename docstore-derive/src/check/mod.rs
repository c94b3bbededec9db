//! Finds the mistakes that are visible in the source of one type. Each check is one function, and has a
//! test case of the same name in `docstore-macros-tests`. A check's comment says why it is a mistake.

mod constraints;
mod enums;
mod renames;
mod replicated;

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::{Data, LitStr};

pub use self::constraints::ON_DELETE;
pub use self::replicated::{WHY_NO_REFERENCE, WHY_NO_SEQUENCE, WHY_NOT_UNIQUE};
use crate::ast::{Field, Input, Kind, find_id, stored};
use crate::errors::{Errors, nearest};

/// Each value of `id = "…"`, with its variant of `IdGenerator`.
pub const ID_ALGORITHMS: [(&str, &str); 3] =
    [("cuid2", "Cuid2"), ("seq10", "Seq10"), ("seq36", "Seq36")];

/// Each value of `compare = "…"`, with its variant of `Comparison`.
pub const COMPARISONS: [(&str, Option<&str>); 4] = [
    ("number", Some("Number")),
    ("time", Some("Time")),
    ("version", Some("Version")),
    ("text", None),
];

const MAX_NAME_LEN: usize = 128;

const LANGUAGES: &str = "arabic armenian basque catalan czech danish dutch english esperanto \
    estonian finnish french german greek hindi hungarian indonesian irish italian lithuanian \
    nepali norwegian persian polish portuguese romanian russian serbian spanish swedish tamil \
    turkish ukrainian yiddish";

pub fn check(input: &Input<'_>, errors: &mut Errors) {
    if input.named_fields().is_none() && !input.is_enum() {
        return not_a_named_struct(input, errors);
    }
    lifetime_parameter(input, errors);
    stored_as_another_type(input, errors);
    name_not_read_back(input, errors);
    bad_name(input, errors);
    index_on_skipped_field(input, errors);
    index_on_flattened_field(input, errors);
    unknown_index_path(input, errors);
    duplicate_index_name(input, errors);
    ignore_case_without_index(input, errors);
    unknown_comparison(input, errors);
    bad_weight(input, errors);
    unknown_language(input, errors);
    constraints::check(input, errors);
    renames::check(input, errors);
    if input.kind == Kind::Document {
        transparent_document(input, errors);
        no_id(input, errors);
        enums::check(input, errors);
        for fields in input.field_sets() {
            two_ids(fields, errors);
            id_not_stored_plainly(fields, errors);
            index_on_id(fields, errors);
            misplaced_noauto(fields, errors);
        }
        unknown_id_algorithm(input, errors);
        replicated::check(input, errors);
    }
}

/// Index and filter paths are made of field names, so the fields must have names.
fn not_a_named_struct(input: &Input<'_>, errors: &mut Errors) {
    let (span, what) = match &input.item.data {
        Data::Union(data) => (data.union_token.span, "a union"),
        Data::Struct(data) if data.fields.is_empty() => (input.item.ident.span(), "a unit struct"),
        _ => (input.item.ident.span(), "a tuple struct"),
    };
    let message = match input.kind {
        Kind::Document => {
            format!("`Document` cannot be derived for {what}; write a struct with named fields")
        }
        Kind::Embedded => format!(
            "`Embedded` cannot be derived for {what}; remove the derive, since any serde type \
             can be a field, or write a struct with named fields"
        ),
    };
    errors.add(span, message);
}

/// A document outlives the database page that it was read from, so it cannot borrow.
fn lifetime_parameter(input: &Input<'_>, errors: &mut Errors) {
    if let Some(parameter) = input.item.generics.lifetimes().next() {
        let message = "a stored struct cannot borrow; remove the lifetime, and write owned types \
                       such as `String`";
        errors.add(parameter.lifetime.span(), message);
    }
}

/// The fields that the derive sees would not be the fields that are stored.
fn stored_as_another_type(input: &Input<'_>, errors: &mut Errors) {
    if let Some((key, span)) = input.serde.stored_as.as_ref().filter(|_| !input.is_unit_only()) {
        let message = format!(
            "with `#[serde({key})]` the stored fields are not these, and an index could miss \
             them; put the derive on the type that is stored"
        );
        errors.add(*span, message);
    }
}

/// The value would be lost on reading, and silently so if the field has a default.
fn name_not_read_back(input: &Input<'_>, errors: &mut Errors) {
    let named = |field: &&Field<'_>| !field.serde.skip_deserializing && !field.serde.flatten;
    for field in input.stored_fields().filter(named) {
        if let Some((span, read)) = &field.serde.read_as_other {
            let written = &field.serde.name;
            let message = format!(
                "`{}` is written as `{written}` but read as `{read}`, so it could not be read \
                 back; add `#[serde(alias = {written:?})]` to the field",
                field.ident
            );
            errors.add(*span, message);
        }
    }
}

/// Collection and index names are typed on command lines, and become file names.
fn bad_name(input: &Input<'_>, errors: &mut Errors) {
    let groups = input.fields.iter().flat_map(|field| &field.attrs.groups).map(|group| &group.name);
    let indexes = input.attrs.indexes.iter().filter_map(|index| index.name.as_ref());
    let collections = input.attrs.collection.iter().chain(&input.attrs.renamed_from);
    let shared =
        input.fields.iter().filter_map(|field| field.attrs.path_index.as_ref()?.1.as_ref());
    for name in collections.chain(indexes).chain(groups).chain(shared) {
        let text = name.value();
        let is_good = text.starts_with(|first| first != '-')
            && text.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-'))
            && text.len() <= MAX_NAME_LEN;
        if !is_good {
            let message = format!(
                "{text:?} is not a valid name; write only letters, digits, `_` and `-`, from 1 to \
                 {MAX_NAME_LEN} bytes, and no `-` first"
            );
            errors.add(name.span(), message);
        }
    }
}

fn index_on_skipped_field(input: &Input<'_>, errors: &mut Errors) {
    for field in input.fields.iter().filter(|field| field.serde.skip_serializing) {
        if let Some(span) = field.attrs.index_key() {
            let message = format!(
                "serde skips `{}`, so there is nothing to index; remove this key or the skip",
                field.ident
            );
            errors.add(span, message);
        }
    }
}

fn index_on_flattened_field(input: &Input<'_>, errors: &mut Errors) {
    for field in input.stored_fields().filter(|field| field.serde.flatten) {
        if let Some(span) = field.attrs.key_needing_path() {
            let message = format!(
                "`{}` is flattened, so it has no value of its own; mark the fields inside it, or \
                 write `index(fields(\"…\"))` on the struct",
                field.ident
            );
            errors.add(span, message);
        }
    }
}

/// Only a path's first name can be checked here. The compiler or `register` checks the rest.
fn unknown_index_path(input: &Input<'_>, errors: &mut Errors) {
    for index in &input.attrs.indexes {
        for (position, path) in index.paths.iter().enumerate() {
            let is_repeat =
                index.paths[..position].iter().any(|other| other.value() == path.value());
            let problem =
                is_repeat.then(|| format!("{:?} is listed twice; remove one", path.value()));
            if let Some(problem) = problem.or_else(|| path_error(input, path)) {
                errors.add(path.span(), problem);
            }
        }
    }
}

fn path_error(input: &Input<'_>, path: &LitStr) -> Option<String> {
    let path = path.value();
    if path.split('.').any(str::is_empty) {
        return Some(format!("{path:?} is not a path; write names with dots between, as \"a.b\""));
    }
    let first = path.split('.').next()?;
    if input.stored_field(first).is_some() {
        return None;
    }
    let same_in_rust = input.fields.iter().find(|field| field.ident.unraw() == first);
    let names = || input.stored_fields().map(|field| &*field.serde.name);
    let hint = match (same_in_rust, nearest(first, names())) {
        _ if input.has_other_names() => return None,
        (Some(field), _) if field.serde.skip_serializing => "serde skips it".to_owned(),
        (Some(field), _) => format!("paths use stored names, so write `{}`", field.serde.name),
        (None, Some(nearest)) => format!("did you mean `{nearest}`?"),
        (None, None) => format!("write one of `{}`", names().collect::<Vec<_>>().join("`, `")),
    };
    Some(format!("no field is stored as `{first}`; {hint}"))
}

/// The database file identifies an index by its name.
fn duplicate_index_name(input: &Input<'_>, errors: &mut Errors) {
    // The name of an index in a variant includes the variant's name, so an enum's fields are skipped.
    let own = if input.is_enum() { &[][..] } else { &input.fields };
    let collection = match input.kind {
        Kind::Document => input.collection(),
        Kind::Embedded => "…".to_owned(),
    };
    let default = |suffix: &str| format!("idx_{collection}_{suffix}");
    let mut names: Vec<(String, Span)> = Vec::new();
    let mut groups = Vec::new();
    for field in stored(own) {
        let single = field.attrs.unique.or(field.attrs.index);
        names.extend(single.map(|span| (default(&field.serde.name), span)));
        for group in &field.attrs.groups {
            let identity = (group.name.value(), group.unique);
            if !groups.contains(&identity) {
                names.push((default(&identity.0), group.name.span()));
                groups.push(identity);
            }
        }
    }
    for index in &input.attrs.indexes {
        let paths: Vec<_> = index.paths.iter().map(|path| path.value().replace('.', "_")).collect();
        names.push(match &index.name {
            Some(name) => (name.value(), name.span()),
            None => (default(&paths.join("_")), index.span),
        });
    }
    for (position, (name, span)) in names.iter().enumerate() {
        if names[..position].iter().any(|(other, _)| other == name) {
            let message = format!(
                "two indexes are named `{name}`; remove one, rename its group, or declare it on \
                 the struct with another `name`"
            );
            errors.add(*span, message);
        }
    }
}

/// The key would have no effect: a condition ignores case only if the condition itself says so.
fn ignore_case_without_index(input: &Input<'_>, errors: &mut Errors) {
    for field in input.fields.iter().filter(|field| field.attrs.indexed().is_none()) {
        let mut paths = input.attrs.indexes.iter().flat_map(|index| &index.paths);
        if let Some(span) = field.attrs.ignore_case
            && !paths.any(|path| path.value() == field.serde.name)
        {
            let message = format!(
                "`ignore_case` changes an index, and `{}` is in none; add `index` or `unique`",
                field.ident
            );
            errors.add(span, message);
        }
    }
}

fn unknown_comparison(input: &Input<'_>, errors: &mut Errors) {
    for field in &input.fields {
        let Some(name) = &field.attrs.compare else { continue };
        let is_id =
            input.kind == Kind::Document && input.id().is_some_and(|id| id.ident == field.ident);
        let (text, ident) = (name.value(), &field.ident);
        let problem = match () {
            () if COMPARISONS.iter().all(|(known, _)| *known != text) => format!(
                "unknown comparison {text:?}; write \"number\", \"time\", \"version\" or \"text\""
            ),
            () if field.serde.skip_serializing || field.serde.flatten => {
                format!("`{ident}` has no stored value of its own to compare; remove this key")
            }
            () if is_id || field.attrs.constraints.references.is_some() => {
                "ids compare as they are stored; remove this key".to_owned()
            }
            () => continue,
        };
        errors.add(name.span(), problem);
    }
}

/// Within these bounds, a search score stays finite and above zero.
fn bad_weight(input: &Input<'_>, errors: &mut Errors) {
    for (span, weight) in input.fields.iter().filter_map(|field| field.attrs.fts.as_ref()?.weight) {
        if !(0.001..=1000.0).contains(&weight) {
            errors.add(span, "a weight is a number from 0.001 to 1000; write `weight = 2`");
        }
    }
}

pub fn is_language(name: &LitStr) -> bool {
    LANGUAGES.split(' ').any(|language| language == name.value())
}

fn unknown_language(input: &Input<'_>, errors: &mut Errors) {
    for name in input.fields.iter().filter_map(|field| field.attrs.fts.as_ref()?.stem.as_ref()) {
        if !is_language(name) {
            let text = name.value();
            let hint = match nearest(&text, LANGUAGES.split(' ')) {
                Some(nearest) => format!("did you mean {nearest:?}?"),
                None => format!("write one of {}", LANGUAGES.replace(' ', ", ")),
            };
            errors.add(name.span(), format!("there is no stemmer for {text:?}; {hint}"));
        }
    }
}

fn transparent_document(input: &Input<'_>, errors: &mut Errors) {
    if let Some(span) = input.serde.transparent {
        errors.add(span, "a document is stored as named fields; remove `#[serde(transparent)]`");
    }
}

fn no_id(input: &Input<'_>, errors: &mut Errors) {
    if input.id().is_none() && input.variants.is_empty() {
        let message = "a document needs an id; add the field `id: docstore::Id`, or mark one with \
                       `#[doc(id)]`";
        errors.add(input.item.ident.span(), message);
    }
}

fn two_ids(fields: &[Field<'_>], errors: &mut Errors) {
    let mut marked = fields.iter().filter(|field| field.attrs.id.is_some());
    let Some(first) = marked.next() else { return };
    for field in marked {
        let message = format!(
            "`{}` is already the id; to keep this field unique, write `unique` instead",
            first.ident
        );
        errors.add(field.id_span(), message);
    }
}

/// The id is stored as the record's key, and is deserialised in the plain form of its type.
fn id_not_stored_plainly(fields: &[Field<'_>], errors: &mut Errors) {
    let Some(id) = find_id(fields) else { return };
    let serde = &id.serde;
    let problem = if serde.skip_serializing || serde.skip_deserializing {
        "skip"
    } else if serde.sometimes_skipped {
        "skip_serializing_if"
    } else if serde.flatten {
        "flatten"
    } else if serde.serialize_with.is_some() || serde.deserialize_with.is_some() {
        "with"
    } else {
        return;
    };
    let message = format!("the id is always stored as it is; remove serde's `{problem}`");
    errors.add(id.id_span(), message);
}

fn index_on_id(fields: &[Field<'_>], errors: &mut Errors) {
    let Some(id) = find_id(fields) else { return };
    if let Some(span) = id.attrs.index.or(id.attrs.unique).or(id.attrs.path_indexed()) {
        errors.add(span, "the id is unique and indexed already; remove this key");
    }
}

fn unknown_id_algorithm(input: &Input<'_>, errors: &mut Errors) {
    for name in input.fields.iter().filter_map(|field| field.attrs.algorithm.as_ref()) {
        if !ID_ALGORITHMS.iter().any(|(known, _)| *known == name.value()) {
            let message = format!(
                "unknown id algorithm {:?}; write \"cuid2\", \"seq10\" or \"seq36\", or `id` \
                 alone for a ULID",
                name.value()
            );
            errors.add(name.span(), message);
        }
    }
}

fn misplaced_noauto(fields: &[Field<'_>], errors: &mut Errors) {
    let Some(id) = find_id(fields) else { return };
    for field in fields {
        let Some(span) = field.attrs.noauto else { continue };
        if field.ident != id.ident {
            errors.add(span, format!("`noauto` is for the id; move it to `{}`", id.ident));
        } else if field.attrs.algorithm.is_some() {
            errors.add(span, "with `noauto` no id is generated; remove it or the algorithm");
        }
    }
}
