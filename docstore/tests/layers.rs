//! Checks the import rules that `docs/architecture.md` states, by reading the library's source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The modules at the root of the crate, from the lowest layer to the highest.
const LAYERS: [&[&str]; 7] = [
    &["error", "hex", "id", "revision"],
    &["model"],
    &["backend"],
    &["engine"],
    &["replication"],
    &["declare"],
    &["api", "parse"],
];

/// The names in a path, such as `["engine", "write", "put"]`.
type Names = Vec<String>;

struct SourceFile {
    module: Names,
    /// Every path in its code. Those that start at `crate`, `super` or `self` are made absolute, and
    /// start at `crate`.
    paths: Vec<Names>,
}

impl SourceFile {
    fn parse(module: &str, source: &str) -> Self {
        let (module, mut paths) =
            (Vec::from_iter(module.split("::").map(String::from)), Vec::new());
        collect_paths(source.parse().unwrap(), &module, &[], &mut paths);
        Self { module, paths }
    }

    /// Returns the paths into this crate, without the leading `crate`.
    fn imports(&self) -> impl Iterator<Item = &[String]> {
        self.paths.iter().filter(|path| path[0] == "crate" && path.len() > 1).map(|path| &path[1..])
    }
}

/// `prefix` is the part of a `use` before the braces that hold these tokens.
fn collect_paths(tokens: TokenStream, module: &[String], prefix: &[String], out: &mut Vec<Names>) {
    let (mut path, mut after_colons) = (Names::new(), false);
    let (mut previous, mut inline_module) = (String::new(), None);
    for token in tokens {
        let text = if let TokenTree::Group(_) = token { String::new() } else { token.to_string() };
        if text != ":" && !after_colons {
            out.extend(absolute(std::mem::take(&mut path), module));
        }
        match token {
            TokenTree::Ident(_) => {
                if path.is_empty() {
                    path = prefix.to_vec();
                }
                path.push(text.clone());
                inline_module = (previous == "mod").then(|| text.clone());
            }
            TokenTree::Group(group) if after_colons && group.delimiter() == Delimiter::Brace => {
                collect_paths(group.stream(), module, &std::mem::take(&mut path), out);
            }
            TokenTree::Group(group) => {
                let inner = Vec::from_iter(module.iter().cloned().chain(inline_module.take()));
                collect_paths(group.stream(), &inner, &[], out);
            }
            _ => inline_module = None,
        }
        after_colons = text == ":" && previous == ":";
        previous = text;
    }
    out.extend(absolute(path, module));
}

fn absolute(path: Names, module: &[String]) -> Option<Names> {
    let supers = path.iter().take_while(|name| *name == "super").count();
    let (base, rest) = match &**path.first()? {
        "docstore" => (&[][..], &path[1..]),
        "self" => (module, &path[1..]),
        "super" => (&module[..module.len() - supers], &path[supers..]),
        _ => return Some(path),
    };
    (!rest.is_empty()).then(|| [&["crate".to_owned()], base, rest].concat())
}

/// Returns every file of the library but `lib.rs` and the unit tests, which may use the public API.
fn library() -> Vec<SourceFile> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut files, mut pending) = (Vec::new(), vec![root.clone()]);
    while let Some(path) = pending.pop() {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name.ends_with("tests") || name == "lib" {
            continue;
        } else if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let relative = path.strip_prefix(&root).unwrap().with_extension("");
            let names = relative.iter().map(|name| name.to_str().unwrap());
            let module = Vec::from_iter(names.filter(|name| *name != "mod")).join("::");
            files.push(SourceFile::parse(&module, &fs::read_to_string(path).unwrap()));
        }
    }
    assert!(files.len() > 100, "the library's source was not found");
    files
}

fn upward_imports(files: &[SourceFile]) -> Vec<String> {
    let layer = |name: &str| LAYERS.iter().position(|layer| layer.contains(&name));
    let mut found = Vec::new();
    for file in files {
        let module = file.module.join("::");
        let own = layer(&file.module[0]).unwrap_or_else(|| panic!("add {module} to `LAYERS`"));
        // Anything else at the root is a public re-export, which only the top layer may use.
        let is_above = |path: &&[String]| layer(&path[0]).unwrap_or(LAYERS.len() - 1) > own;
        let above = file.imports().filter(is_above);
        found.extend(above.map(|path| format!("{module} imports {}", path.join("::"))));
    }
    found
}

/// Returns the modules of a layer that are left after removing, again and again, those that import
/// none of the others. Each of them is part of a cycle, or imports one that is.
fn cycles(files: &[SourceFile], layer: &str) -> BTreeMap<String, BTreeSet<String>> {
    let inside = |path: &&[String]| path.len() > 1 && path[0] == layer;
    let root = files.iter().filter(|file| file.module == [layer]);
    let exports = root.flat_map(SourceFile::imports).filter(inside);
    let homes = BTreeMap::from_iter(exports.filter_map(|path| Some((path.get(2)?, &path[1]))));
    let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
    for file in files.iter().filter(|file| inside(&&file.module[..])) {
        let used = file.imports().filter(inside).map(|path| &path[1]);
        let used = used.map(|name| homes.get(name).copied().unwrap_or(name));
        let others = used.filter(|name| **name != file.module[1]).cloned();
        uses.entry(file.module[1].clone()).or_default().extend(others);
    }
    loop {
        let before = uses.clone();
        uses.values_mut().for_each(|used| used.retain(|name| before.contains_key(name)));
        uses.retain(|_, used| !used.is_empty());
        if uses == before {
            return uses;
        }
    }
}

#[test]
fn no_layer_imports_one_above_it() {
    assert_eq!(upward_imports(&library()), [""; 0]);
}

#[test]
fn the_modules_of_the_engine_and_of_the_model_have_no_cycles() {
    let files = library();
    assert_eq!(cycles(&files, "engine"), BTreeMap::new());
    assert_eq!(cycles(&files, "model"), BTreeMap::new());
}

#[test]
fn only_the_embedded_back_end_names_redb() {
    let mut files = library();
    files.retain(|file| file.paths.iter().any(|path| path[0] == "redb"));
    assert!(!files.is_empty());
    for SourceFile { module, .. } in files {
        assert!(module.join("::").starts_with("backend::embedded"), "{module:?} names redb");
    }
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    for source in [
        "use crate::engine::Writer;",
        "use crate::{error::Result, engine::{self, Writer}};",
        "use super::super::super::engine::Writer;",
        "mod inner { use super::super::super::super::engine::Writer; }",
        "fn open(db: &crate::Db) {}",
        "fn open() { let _ = vec![docstore::Db::in_memory()]; }",
    ] {
        let found = upward_imports(&[SourceFile::parse("model::codec::decode", source)]);
        assert!(!found.is_empty(), "{source}");
    }
    let allowed = "/// See [`crate::Db`].\npub(crate) mod inner { use super::super::super::key; }";
    assert_eq!(upward_imports(&[SourceFile::parse("model::codec::decode", allowed)]), [""; 0]);
}

#[test]
fn a_cycle_is_found_through_a_re_export() {
    let files = [
        SourceFile::parse("engine", "pub(crate) use self::writer::Writer;"),
        SourceFile::parse("engine::writer", "use super::catalog::Catalog;"),
        SourceFile::parse("engine::catalog::index", "use crate::engine::Writer;"),
        SourceFile::parse("engine::notifier", "use crate::error::Result;"),
    ];
    assert!(cycles(&files, "engine").into_keys().eq(["catalog", "writer"]));
}
