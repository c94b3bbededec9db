//! Turns the pages of the manual into documentation modules, so that rustdoc shows them.

use std::path::Path;
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

/// Returns one module for each Markdown file in the calling crate's `docs` folder.
pub fn modules() -> TokenStream {
    let folder = Path::new(&env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join("docs");
    let files = fs::read_dir(folder).into_iter().flatten().flatten();
    let modules = files.filter_map(|file| {
        let name = format_ident!("r#{}", module_name(file.file_name().to_str()?)?);
        let text = with_rustdoc_links(&fs::read_to_string(file.path()).ok()?);
        Some(quote!(#[doc = #text] pub mod #name {}))
    });
    modules.collect()
}

fn module_name(file: &str) -> Option<String> {
    Some(file.strip_suffix(".md").filter(|page| !page.contains('/'))?.replace('-', "_"))
}

/// Points each link to another page at that page's module.
fn with_rustdoc_links(page: &str) -> String {
    let parts = page.split("](").map(|part| {
        let (file, rest) = part.split_at(part.find([')', '#']).unwrap_or(0));
        module_name(file).map_or(part.to_owned(), |name| format!("../{name}/index.html{rest}"))
    });
    Vec::from_iter(parts).join("](")
}
