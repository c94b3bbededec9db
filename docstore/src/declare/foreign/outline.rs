//! Discovers what the variants of a tagged or untagged enum hold.
//!
//! Serde buffers such an enum's value before it picks a variant, so the tracer never sees the variants'
//! type hints. Their errors are still logged. So the explorer puts `Sample::MISMATCH` at one site after
//! another, and reads from each error what the type expects there. To list a struct's fields, it relies
//! on two features of serde's derive: a field can be given by its number, and the error for a duplicate
//! field has the field's name.

use std::collections::BTreeSet;

use super::error_log::LoggedError;
use super::known_types::TEXTS;
use super::runner::Runner;
use super::sample::{Sample, SampleEntry};
use super::trace::{Idents, Trace};
use crate::declare::type_inventory::{declaring_enum, declaring_struct, declaring_untagged};
use crate::model::schema::Outline;

/// These limits bound the work on a recursive type.
const MAX_DEPTH: usize = 8;
const MAX_RUNS: usize = 50_000;
const MAX_MEMBERS: i64 = 256;

#[derive(Default)]
pub(crate) struct EnumOutline {
    pub(crate) outline: Outline,
    /// The names of the variants, if the enum is internally tagged.
    pub(crate) tags: Idents,
    /// A type inside that declares an index, a rule or a reference.
    pub(crate) declaring: Option<&'static str>,
}

/// Outlines the enum at the end of the route.
pub(crate) fn outline(trace: Trace, route: &[usize]) -> EnumOutline {
    explore(Runner::new(trace, route)).0.found
}

/// Returns a sample that the type at the end of the runner's route accepts.
pub(super) fn accepted_sample(runner: Runner<'_>) -> Option<Sample> {
    let (mut explorer, samples) = explore(runner);
    samples.into_iter().find(|sample| explorer.runner.feed(sample).is_accepted)
}

/// Explores the type, and also returns candidate samples that it may accept.
fn explore(runner: Runner<'_>) -> (Explorer<'_>, Vec<Sample>) {
    let (found, variant, enclosing, runs) = Default::default();
    let mut explorer = Explorer { runner, found, variant, enclosing, runs };
    let samples = explorer.value(&Site { put: &|sample| sample, path: String::new(), depth: 0 });
    (explorer, samples)
}

/// A position inside the enum's value at which a sample can be put.
struct Site<'a> {
    /// Builds a value of the whole enum that has the given sample at this site.
    put: &'a dyn Fn(Sample) -> Sample,
    path: String,
    depth: usize,
}

impl Site<'_> {
    fn inner<'a>(&self, step: &str, put: &'a dyn Fn(Sample) -> Sample) -> Site<'a> {
        Site { put, path: format!("{}{step}", self.path), depth: self.depth + 1 }
    }
}

type Pick<T> = fn(LoggedError) -> Option<T>;

struct Explorer<'a> {
    runner: Runner<'a>,
    found: EnumOutline,
    /// The outermost variant that is being explored.
    variant: String,
    /// What each enclosing type expects. A repeated entry reveals a recursive type.
    enclosing: Vec<String>,
    runs: usize,
}

impl Explorer<'_> {
    /// Feeds the enum a value with `sample` at this site, and returns the errors that `pick` selects.
    fn ask<T>(&mut self, site: &Site<'_>, sample: Sample, pick: Pick<T>) -> Vec<T> {
        self.runs += 1;
        if self.runs > MAX_RUNS {
            return Vec::new();
        }
        let errors = self.runner.feed(&(site.put)(sample)).errors;
        if errors.contains(&LoggedError::Link) {
            self.found.declaring.get_or_insert("a Link");
        }
        for error in &errors {
            if let LoggedError::Other(text) = error
                && let Some((_, name)) = text.split_once("any variant of untagged enum ")
            {
                self.found.declaring = self.found.declaring.or_else(|| declaring_untagged(name));
            }
        }
        errors.into_iter().filter_map(pick).collect()
    }

    /// Returns what the type expects at this site. The list is empty if nothing is read there.
    fn expected(&mut self, site: &Site<'_>) -> Vec<String> {
        let pick = |e| if let LoggedError::Mismatch(text) = e { Some(text) } else { None };
        self.ask(site, Sample::MISMATCH, pick)
    }

    fn missing(&mut self, site: &Site<'_>, entries: Vec<SampleEntry>) -> Vec<&'static str> {
        let pick = |e| if let LoggedError::MissingField(name) = e { Some(name) } else { None };
        self.ask(site, Sample::Map(entries), pick)
    }

    fn variants(&mut self, site: &Site<'_>, sample: Sample) -> Option<Idents> {
        let pick = |e| if let LoggedError::UnknownVariant(names) = e { Some(names) } else { None };
        self.ask(site, sample, pick).pop()
    }

    fn add_line(&mut self, line: String) {
        self.found.outline.entry(self.variant.clone()).or_default().insert(line);
    }

    /// Outlines the value at a site, and returns candidate samples for it.
    fn value(&mut self, site: &Site<'_>) -> Vec<Sample> {
        let expected = self.expected(site);
        // The top level is not recorded: the variants of an untagged enum have no names, so a change to
        // them could not be distinguished from a change of type.
        if site.depth > 0 {
            let kinds = BTreeSet::from_iter(expected.iter().map(|text| kind(text)));
            self.add_line(format!("{}: {}", site.path, Vec::from_iter(kinds).join(" or ")));
        }
        let is_new = |text: &&String| site.depth < MAX_DEPTH && !self.enclosing.contains(text);
        let expected: Vec<_> = expected.iter().filter(is_new).cloned().collect();
        let outer_len = self.enclosing.len();
        self.enclosing.extend(expected.iter().filter(|text| kind(text) != **text).cloned());
        let mut samples = vec![Sample::Null, Sample::Integer(1), Sample::Integer(0), Sample::Bool];
        samples.extend(TEXTS.into_iter().chain(["00000000000000000000000000"]).map(Sample::text));
        samples.extend([Sample::List(Vec::new()), Sample::Map(Vec::new())]);
        for kind in BTreeSet::from_iter(expected.iter().map(|text| kind(text))) {
            match kind {
                "struct" => samples.push(self.fields(site, &expected)),
                "internally tagged enum" => samples.extend(self.tagged(site, &expected, false)),
                "adjacently tagged enum" => samples.extend(self.tagged(site, &expected, true)),
                "string or map" => samples.extend(self.external_variants(site)),
                "a map" => self.map(site),
                "a sequence" => {
                    _ = self.value(&site.inner("[]", &|it| (site.put)(Sample::List(vec![it]))))
                }
                _ if kind.contains("tuple") || kind.starts_with("an array") => {
                    samples.push(self.tuple(site, &samples))
                }
                _ => {}
            }
        }
        self.enclosing.truncate(outer_len);
        samples
    }

    /// Outlines a struct. Returns a sample with every field for which an accepted value was found.
    fn fields(&mut self, site: &Site<'_>, expected: &[String]) -> Sample {
        let (mut entries, mut names) = (Vec::new(), Vec::new());
        for number in 0..MAX_MEMBERS {
            let Some(field) = self.field(site, Sample::Integer(number)) else { break };
            let (name, value) = field.unzip();
            entries.extend(value.map(|value| (Sample::Integer(number), value)));
            names.push(name);
        }
        self.found.declaring = self.found.declaring.or_else(|| declaring_struct(expected, &names));
        // A struct that flattens another accepts no field numbers, and reveals only its missing fields.
        while let Some(name) =
            self.missing(site, entries.clone()).into_iter().find(|it| !names.contains(&Some(it)))
        {
            names.push(Some(name));
            let field = self.field(site, Sample::text(name)).flatten();
            entries.extend(field.map(|(_, value)| (Sample::text(name), value)));
        }
        let mut required = BTreeSet::from_iter(self.missing(site, entries.clone()));
        for left_out in 0..entries.len() {
            let others = [&entries[..left_out], &entries[left_out + 1..]].concat();
            required.extend(self.missing(site, others));
        }
        required.iter().for_each(|name| self.add_line(format!("{}.{name} is required", site.path)));
        Sample::Map(entries)
    }

    /// Outlines the struct's field under this key. Returns its name and a value that it accepts, if both
    /// were found, or `None` if there is no such field.
    fn field(&mut self, owner: &Site<'_>, key: Sample) -> Option<Option<(&'static str, Sample)>> {
        let put = |value| (owner.put)(Sample::Map(vec![(key.clone(), value)]));
        let name_if_accepted = |this: &mut Self, value: &Sample| {
            let pick =
                |e| if let LoggedError::DuplicateField(name) = e { Some(name) } else { None };
            this.ask(owner, Sample::Map(vec![(key.clone(), value.clone()); 2]), pick).pop()
        };
        let is_nullable = name_if_accepted(self, &Sample::Null).is_some();
        if !is_nullable && self.expected(&owner.inner("", &put)).is_empty() {
            return None;
        }
        // Each line starts with the field's name, which is known only after a value has been found for
        // it. So the field's lines are collected apart, and prefixed afterwards.
        let before = self.found.outline.remove(&self.variant).unwrap_or_default();
        let samples = self.value(&Site { path: String::new(), ..owner.inner("", &put) });
        let lines = self.found.outline.insert(self.variant.clone(), before).unwrap_or_default();
        let accepted = samples.into_iter().find_map(|it| Some((name_if_accepted(self, &it)?, it)));
        let step = match (&accepted, &key) {
            (Some((name, _)), _) => format!(".{name}{}", if is_nullable { "?" } else { "" }),
            (None, Sample::Text(name)) => format!(".{name}"),
            (None, Sample::Integer(number)) => format!(".#{number}"),
            (None, _) => String::new(),
        };
        lines.into_iter().for_each(|line| self.add_line(format!("{}{step}{line}", owner.path)));
        Some(accepted)
    }

    /// Outlines an internally or adjacently tagged enum, and returns samples of its variants.
    fn tagged(&mut self, site: &Site<'_>, expected: &[String], is_adjacent: bool) -> Vec<Sample> {
        let Some(tag) = self.missing(site, Vec::new()).pop() else { return Vec::new() };
        let names = self.variants(site, Sample::Map(vec![(Sample::text(tag), Sample::text("\0"))]));
        self.found.declaring = self.found.declaring.or_else(|| declaring_enum(expected, names?));
        if site.depth == 0 && !is_adjacent {
            self.found.tags = names.unwrap_or_default();
        }
        // With `#[serde(other)]` no error lists the names, but the variants can be selected by number.
        let numbered =
            || (0..64).map(|number| (format!("#{number}"), Sample::Integer(number))).collect();
        let named =
            |names: &[&str]| names.iter().map(|it| (it.to_string(), Sample::text(it))).collect();
        let (variants, mut samples): (Vec<_>, _) = (names.map_or_else(numbered, named), Vec::new());
        for (name, value) in variants {
            let step = if site.depth == 0 { String::new() } else { format!("({name})") };
            if site.depth == 0 {
                self.variant = name;
                self.found.outline.extend(names.map(|_| (self.variant.clone(), BTreeSet::new())));
            } else if names.is_some() {
                self.add_line(format!("{}{step}", site.path));
            }
            let tag = (Sample::text(tag), value);
            samples.extend(match is_adjacent {
                true => self.adjacent_variant(site, &step, tag),
                false => vec![self.internal_variant(site, &step, tag)],
            });
        }
        samples
    }

    /// Outlines a variant of an internally tagged enum, whose fields are stored beside the tag.
    fn internal_variant(&mut self, site: &Site<'_>, step: &str, tag: SampleEntry) -> Sample {
        let with_tag = |content| match content {
            Sample::Map(entries) => Sample::Map([vec![tag.clone()], entries].concat()),
            Sample::List(elements) => Sample::List([vec![tag.1.clone()], elements].concat()),
            other => other,
        };
        let put = |content| (site.put)(with_tag(content));
        let inner = site.inner(step, &put);
        // A struct also accepts its fields as a list, and the error for a short list names the struct.
        let pick = |e| if let LoggedError::Length(text) = e { Some(text) } else { None };
        let expected = self.ask(&inner, Sample::List(Vec::new()), pick);
        let beyond = |it| put(Sample::Map(vec![(Sample::Integer(MAX_MEMBERS), it)]));
        if !self.expected(&inner.inner("", &beyond)).is_empty() {
            self.map(&inner);
            return with_tag(Sample::Map(Vec::new()));
        }
        with_tag(self.fields(&inner, &expected))
    }

    /// Outlines a variant of an adjacently tagged enum, whose content has a key of its own.
    fn adjacent_variant(&mut self, site: &Site<'_>, step: &str, tag: SampleEntry) -> Vec<Sample> {
        // Field number 1 is the content. It goes before the tag so that serde buffers it.
        let with = |content| Sample::Map(vec![(Sample::Integer(1), content), tag.clone()]);
        let samples = self.value(&site.inner(step, &|content| (site.put)(with(content))));
        samples.into_iter().map(with).collect()
    }

    /// Outlines an externally tagged enum, which is stored under the name of its variant.
    fn external_variants(&mut self, site: &Site<'_>) -> Vec<Sample> {
        let names = self.variants(site, Sample::text("\0")).unwrap_or_default();
        self.found.declaring = self.found.declaring.or_else(|| declaring_enum(&[], names));
        if self.enclosing.contains(&names.concat()) {
            return names.iter().map(|name| Sample::text(name)).collect();
        }
        self.enclosing.push(names.concat());
        let mut samples = Vec::new();
        for name in names {
            let with = |content| Sample::Map(vec![(Sample::text(name), content)]);
            let put = |content| (site.put)(with(content));
            let contents = self.value(&site.inner(&format!(".{name}"), &put));
            samples.extend(contents.into_iter().map(with));
        }
        samples
    }

    fn map(&mut self, site: &Site<'_>) {
        for key in TEXTS.map(Sample::text).into_iter().chain([Sample::Integer(1)]) {
            let put = |value| (site.put)(Sample::Map(vec![(key.clone(), value)]));
            if !self.expected(&site.inner("", &put)).is_empty() {
                return drop(self.value(&site.inner(".*", &put)));
            }
        }
    }

    /// Outlines a tuple. An element can be reached only through accepted values for the earlier ones.
    /// The last element of the result is whichever of `usual` causes the fewest errors.
    fn tuple(&mut self, site: &Site<'_>, usual: &[Sample]) -> Sample {
        let mut elements = Vec::new();
        while elements.len() < MAX_MEMBERS as usize {
            let with = |rest: &[Sample]| Sample::List([&elements[..], rest].concat());
            let put = |element| (site.put)(with(&[element]));
            let samples = self.value(&site.inner(&format!(".{}", elements.len()), &put));
            let reaches_next = |sample: &Sample| {
                let put = |next| (site.put)(with(&[sample.clone(), next]));
                !self.expected(&site.inner("", &put)).is_empty()
            };
            let Some(sample) = samples.into_iter().find(reaches_next) else { break };
            elements.push(sample);
        }
        let error_count = |sample: &&Sample| {
            let whole = Sample::List([&elements[..], std::slice::from_ref(sample)].concat());
            self.ask(site, whole, |e| matches!(e, LoggedError::Other(_)).then_some(())).len()
        };
        let last = usual.iter().min_by_key(error_count).cloned();
        elements.extend(last);
        Sample::List(elements)
    }
}

/// Strips the Rust type name from what a visitor expects, since renaming a type changes nothing stored.
fn kind(expected: &str) -> &str {
    let kinds = ["struct", "tuple", "unit", "internally tagged enum", "adjacently tagged enum"];
    kinds.into_iter().find(|kind| expected.starts_with(kind)).unwrap_or(expected)
}
