//! Learns what the variants of a tagged or untagged enum hold.
//!
//! Serde copies such an enum's value into a buffer of its own, so the tracer never hears what the
//! variants ask for. Their complaints still come through. This puts `Sample::MISFIT` in one place
//! after another, and reads from each complaint what is expected there. A struct also takes its
//! fields by number, and names a field that it is given twice.

use std::collections::BTreeSet;

use super::error_log::Complaint;
use super::known_types::TEXTS;
use super::runner::Probe;
use super::sample::Sample;
use super::trace::Trace;
use crate::declare::type_inventory::{declaring_enum, declaring_type, declaring_untagged};
use crate::model::schema::Outline;

/// These bound the work on a type that contains itself.
const MAX_DEPTH: usize = 8;
const MAX_RUNS: usize = 50_000;
const MAX_MEMBERS: i64 = 256;

#[derive(Default)]
pub(crate) struct Outlined {
    pub(crate) outline: Outline,
    /// The names of the variants, if the enum is internally tagged.
    pub(crate) tags: &'static [&'static str],
    /// A type inside that declares an index, a rule or a reference.
    pub(crate) declaring: Option<&'static str>,
}

/// That of the enum at the end of the route.
pub(crate) fn outline(trace: Trace, route: &[usize]) -> Outlined {
    explore(Probe::new(trace, route)).0.found
}

/// A value that the type at the end of the probe's route takes.
pub(super) fn accepted_sample(probe: Probe<'_>) -> Option<Sample> {
    let (mut explorer, samples) = explore(probe);
    samples.into_iter().find(|sample| explorer.probe.give(sample).is_accepted)
}

/// Also gives values that the type may take.
fn explore(probe: Probe<'_>) -> (Explorer<'_>, Vec<Sample>) {
    let (found, variant, within, runs) = Default::default();
    let mut explorer = Explorer { probe, found, variant, within, runs };
    let samples = explorer.value(&Place { put: &|sample| sample, path: String::new(), depth: 0 });
    (explorer, samples)
}

/// A place inside the enum.
struct Place<'a> {
    /// Makes a value of the enum that has a sample there.
    put: &'a dyn Fn(Sample) -> Sample,
    path: String,
    depth: usize,
}

impl Place<'_> {
    fn inner<'a>(&self, step: &str, put: &'a dyn Fn(Sample) -> Sample) -> Place<'a> {
        Place { put, path: format!("{}{step}", self.path), depth: self.depth + 1 }
    }
}

struct Explorer<'a> {
    probe: Probe<'a>,
    found: Outlined,
    /// The outermost variant that is being explored.
    variant: String,
    /// What the types around the place at hand expect, by which one that recurs is known.
    within: Vec<String>,
    runs: usize,
}

impl Explorer<'_> {
    /// What `pick` takes from the complaints about a sample in this place.
    fn ask<T>(
        &mut self,
        place: &Place<'_>,
        sample: Sample,
        pick: fn(Complaint) -> Option<T>,
    ) -> Vec<T> {
        self.runs += 1;
        if self.runs > MAX_RUNS {
            return Vec::new();
        }
        let complaints = self.probe.give(&(place.put)(sample)).complaints;
        if complaints.contains(&Complaint::Link) {
            self.found.declaring.get_or_insert("a Link");
        }
        for complaint in &complaints {
            if let Complaint::Other(text) = complaint
                && let Some((_, name)) = text.split_once("any variant of untagged enum ")
            {
                self.found.declaring = self.found.declaring.or_else(|| declaring_untagged(name));
            }
        }
        complaints.into_iter().filter_map(pick).collect()
    }

    fn expected(&mut self, place: &Place<'_>) -> Vec<String> {
        self.ask(place, Sample::MISFIT, |it| {
            if let Complaint::Misfit(text) = it { Some(text) } else { None }
        })
    }

    fn missing(&mut self, place: &Place<'_>, entries: Vec<(Sample, Sample)>) -> Vec<&'static str> {
        let pick = |it| if let Complaint::Missing(name) = it { Some(name) } else { None };
        self.ask(place, Sample::Map(entries), pick)
    }

    fn variants(&mut self, place: &Place<'_>, sample: Sample) -> Option<&'static [&'static str]> {
        let pick = |it| if let Complaint::Variants(names) = it { Some(names) } else { None };
        self.ask(place, sample, pick).pop()
    }

    fn note(&mut self, line: String) {
        self.found.outline.entry(self.variant.clone()).or_default().insert(line);
    }

    /// Explores what is expected in a place, and gives values that it may take.
    fn value(&mut self, place: &Place<'_>) -> Vec<Sample> {
        let expected = self.expected(place);
        // The variants of an untagged enum have no names by which a change could be told apart
        // from another type, so only what they hold inside is noted.
        if place.depth > 0 {
            let kinds = BTreeSet::from_iter(expected.iter().map(|text| kind(text)));
            self.note(format!("{}: {}", place.path, Vec::from_iter(kinds).join(" or ")));
        }
        let is_new = |text: &&String| place.depth < MAX_DEPTH && !self.within.contains(text);
        let expected: Vec<_> = expected.iter().filter(is_new).cloned().collect();
        let around = self.within.len();
        self.within.extend(expected.iter().filter(|text| kind(text) != **text).cloned());
        let mut samples = vec![Sample::Null, Sample::Integer(1), Sample::Integer(0), Sample::Bool];
        samples.extend(TEXTS.into_iter().chain(["00000000000000000000000000"]).map(Sample::text));
        samples.extend([Sample::List(Vec::new()), Sample::Map(Vec::new())]);
        for kind in BTreeSet::from_iter(expected.iter().map(|text| kind(text))) {
            match kind {
                "struct" => samples.push(self.fields(place, &expected)),
                "internally tagged enum" => samples.extend(self.tagged(place, &expected, false)),
                "adjacently tagged enum" => samples.extend(self.tagged(place, &expected, true)),
                "string or map" => samples.extend(self.named_variants(place)),
                "a map" => self.map(place),
                "a sequence" => {
                    _ = self.value(&place.inner("[]", &|it| (place.put)(Sample::List(vec![it]))))
                }
                _ if kind.contains("tuple") || kind.starts_with("an array") => {
                    samples.push(self.tuple(place, &samples))
                }
                _ => {}
            }
        }
        self.within.truncate(around);
        samples
    }

    /// Gives a value with all fields for which one was found.
    fn fields(&mut self, place: &Place<'_>, expected: &[String]) -> Sample {
        let (mut entries, mut names) = (Vec::new(), Vec::new());
        for number in 0..MAX_MEMBERS {
            let Some((name, value)) = self.field(place, Sample::Integer(number)) else { break };
            entries.extend(value.map(|value| (Sample::Integer(number), value)));
            names.push(name);
        }
        self.found.declaring = self.found.declaring.or_else(|| declaring_type(expected, &names));
        // A struct that flattens another takes no numbers, and shows only the fields that it misses.
        while let Some(name) =
            self.missing(place, entries.clone()).into_iter().find(|it| !names.contains(&Some(it)))
        {
            names.push(Some(name));
            let value = self.field(place, Sample::text(name)).and_then(|(_, value)| value);
            entries.extend(value.map(|value| (Sample::text(name), value)));
        }
        let mut required = BTreeSet::from_iter(self.missing(place, entries.clone()));
        for left_out in 0..entries.len() {
            required.extend(
                self.missing(place, [&entries[..left_out], &entries[left_out + 1..]].concat()),
            );
        }
        required.iter().for_each(|name| self.note(format!("{}.{name} is required", place.path)));
        Sample::Map(entries)
    }

    /// The name of the struct's field under this key and a value for it, as far as they are found.
    /// `None` if there is no such field.
    fn field(
        &mut self,
        owner: &Place<'_>,
        key: Sample,
    ) -> Option<(Option<&'static str>, Option<Sample>)> {
        let put = |value| (owner.put)(Sample::Map(vec![(key.clone(), value)]));
        let name_if_taken = |this: &mut Self, value: &Sample| {
            let pick = |it| if let Complaint::Duplicate(name) = it { Some(name) } else { None };
            this.ask(owner, Sample::Map(vec![(key.clone(), value.clone()); 2]), pick).pop()
        };
        let takes_null = name_if_taken(self, &Sample::Null).is_some();
        if !takes_null && self.expected(&owner.inner("", &put)).is_empty() {
            return None;
        }
        // The lines need the field's name, which is known only once they have given a value for it.
        let before = self.found.outline.remove(&self.variant).unwrap_or_default();
        let samples = self.value(&Place { path: String::new(), ..owner.inner("", &put) });
        let lines = self.found.outline.insert(self.variant.clone(), before).unwrap_or_default();
        let taken = samples.into_iter().find_map(|it| Some((name_if_taken(self, &it)?, it)));
        let step = match (&taken, &key) {
            (Some((name, _)), _) => format!(".{name}{}", if takes_null { "?" } else { "" }),
            (None, Sample::Text(name)) => format!(".{name}"),
            (None, Sample::Integer(number)) => format!(".#{number}"),
            (None, _) => String::new(),
        };
        lines.into_iter().for_each(|line| self.note(format!("{}{step}{line}", owner.path)));
        Some(taken.unzip())
    }

    fn tagged(&mut self, place: &Place<'_>, expected: &[String], is_adjacent: bool) -> Vec<Sample> {
        let Some(tag) = self.missing(place, Vec::new()).pop() else { return Vec::new() };
        let names =
            self.variants(place, Sample::Map(vec![(Sample::text(tag), Sample::text("\0"))]));
        self.found.declaring = self.found.declaring.or_else(|| declaring_enum(expected, names?));
        if place.depth == 0 && !is_adjacent {
            self.found.tags = names.unwrap_or_default();
        }
        // With `#[serde(other)]` no name is unknown, but the variants can be asked for by number.
        let numbered =
            || (0..64).map(|number| (format!("#{number}"), Sample::Integer(number))).collect();
        let named =
            |names: &[&str]| names.iter().map(|it| (it.to_string(), Sample::text(it))).collect();
        let (variants, mut samples): (Vec<_>, _) = (names.map_or_else(numbered, named), Vec::new());
        for (name, value) in variants {
            let step = if place.depth == 0 { String::new() } else { format!("({name})") };
            if place.depth == 0 {
                self.variant = name;
                self.found.outline.extend(names.map(|_| (self.variant.clone(), BTreeSet::new())));
            } else if names.is_some() {
                self.note(format!("{}{step}", place.path));
            }
            let tag = (Sample::text(tag), value);
            samples.extend(match is_adjacent {
                true => self.content(place, &step, tag),
                false => vec![self.beside_tag(place, &step, tag)],
            });
        }
        samples
    }

    /// For a variant whose fields lie beside its tag.
    fn beside_tag(&mut self, place: &Place<'_>, step: &str, tag: (Sample, Sample)) -> Sample {
        let with_tag = |content| match content {
            Sample::Map(entries) => Sample::Map([vec![tag.clone()], entries].concat()),
            Sample::List(elements) => Sample::List([vec![tag.1.clone()], elements].concat()),
            other => other,
        };
        let put = |content| (place.put)(with_tag(content));
        let inner = place.inner(step, &put);
        // A struct also takes its fields as a list, and gives its name when that is too short.
        let pick = |it| if let Complaint::Length(text) = it { Some(text) } else { None };
        let expected = self.ask(&inner, Sample::List(Vec::new()), pick);
        let beyond = |it| put(Sample::Map(vec![(Sample::Integer(MAX_MEMBERS), it)]));
        if !self.expected(&inner.inner("", &beyond)).is_empty() {
            self.map(&inner);
            return with_tag(Sample::Map(Vec::new()));
        }
        with_tag(self.fields(&inner, &expected))
    }

    /// For a variant whose content lies under a key beside its tag.
    fn content(&mut self, place: &Place<'_>, step: &str, tag: (Sample, Sample)) -> Vec<Sample> {
        // The key of the content is the second that the enum knows, and before the tag it is buffered.
        let with = |content| Sample::Map(vec![(Sample::Integer(1), content), tag.clone()]);
        let samples = self.value(&place.inner(step, &|content| (place.put)(with(content))));
        samples.into_iter().map(with).collect()
    }

    /// For an enum that is stored by the names of its variants.
    fn named_variants(&mut self, place: &Place<'_>) -> Vec<Sample> {
        let (names, mut samples) =
            (self.variants(place, Sample::text("\0")).unwrap_or_default(), Vec::new());
        self.found.declaring = self.found.declaring.or_else(|| declaring_enum(&[], names));
        if self.within.contains(&names.concat()) {
            return names.iter().map(|name| Sample::text(name)).collect();
        }
        self.within.push(names.concat());
        for name in names {
            let with = |content| Sample::Map(vec![(Sample::text(name), content)]);
            let contents =
                self.value(&place.inner(&format!(".{name}"), &|it| (place.put)(with(it))));
            samples.extend(contents.into_iter().map(with));
        }
        samples
    }

    fn map(&mut self, place: &Place<'_>) {
        for key in TEXTS.map(Sample::text).into_iter().chain([Sample::Integer(1)]) {
            let put = |value| (place.put)(Sample::Map(vec![(key.clone(), value)]));
            if !self.expected(&place.inner("", &put)).is_empty() {
                return drop(self.value(&place.inner(".*", &put)));
            }
        }
    }

    /// An element is reached only past values for those before it. `usual` are tried for the last.
    fn tuple(&mut self, place: &Place<'_>, usual: &[Sample]) -> Sample {
        let mut elements = Vec::new();
        while elements.len() < MAX_MEMBERS as usize {
            let with = |rest: &[Sample]| Sample::List([&elements[..], rest].concat());
            let put = |element| (place.put)(with(&[element]));
            let samples = self.value(&place.inner(&format!(".{}", elements.len()), &put));
            let leads_on = |sample: &Sample| {
                let put = |next| (place.put)(with(&[sample.clone(), next]));
                !self.expected(&place.inner("", &put)).is_empty()
            };
            match samples.into_iter().find(leads_on) {
                Some(sample) => elements.push(sample),
                None => break,
            }
        }
        let refusals = |sample: &&Sample| {
            let whole = Sample::List([&elements[..], std::slice::from_ref(sample)].concat());
            self.ask(place, whole, |it| matches!(it, Complaint::Other(_)).then_some(())).len()
        };
        let last = usual.iter().min_by_key(refusals).cloned();
        elements.extend(last);
        Sample::List(elements)
    }
}

/// What is expected, without the name of a Rust type. Renaming one changes nothing that is stored.
fn kind(expected: &str) -> &str {
    let kinds = ["struct", "tuple", "unit", "internally tagged enum", "adjacently tagged enum"];
    kinds.into_iter().find(|kind| expected.starts_with(kind)).unwrap_or(expected)
}
