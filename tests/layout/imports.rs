//! Finds which files of a library each of its files names. Code under `#[cfg(test)]` is left out.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use proc_macro2::{TokenStream, TokenTree};
use syn::{
    Attribute, Item, UseTree,
    visit::{self, Visit},
};

/// The modules that have files, like `link::clock`, and those that each names. `lib.rs` is the empty name.
pub(crate) type Imports = BTreeMap<String, BTreeSet<String>>;

type Segments = Vec<String>;

/// `top` is the crate's `lib.rs` or `main.rs`.
pub(crate) fn of_crate(top: &Path) -> Imports {
    let source = top.parent().unwrap();
    let mut named = BTreeMap::new();
    let mut unread = vec![Segments::new()];
    while let Some(module) = unread.pop() {
        let base = source.join(module.join("/"));
        let files =
            if module.is_empty() { vec![top.to_owned()] } else { vec![base.with_extension("rs"), base.join("mod.rs")] };
        let text = files.iter().find_map(|file| fs::read_to_string(file).ok());
        let text = text.unwrap_or_else(|| panic!("there is no file for the module at {}", base.display()));
        let mut reader = Reader { module: module.clone(), paths: Vec::new(), children: &mut unread };
        reader.visit_file(&syn::parse_file(&text).unwrap());
        named.insert(module, reader.paths);
    }
    // An item belongs to the file with the longest name that its path starts with.
    let file_of = |path: &Segments| {
        (0..=path.len()).rev().map(|end| &path[..end]).find(|start| named.contains_key(*start)).unwrap().join("::")
    };
    let others = |(module, paths): (&Segments, &Vec<Segments>)| {
        let name = module.join("::");
        (name.clone(), paths.iter().map(file_of).filter(|file| *file != name).collect())
    };
    named.iter().map(others).collect()
}

struct Reader<'a> {
    /// Where it is, inline modules included.
    module: Segments,
    /// From the crate's root.
    paths: Vec<Segments>,
    /// The modules whose files are still to be read.
    children: &'a mut Vec<Segments>,
}

impl Reader<'_> {
    /// A path into another crate comes out as an item of this module, and so counts for nothing.
    fn note(&mut self, path: &[String]) {
        let mut full = self.module.clone();
        for segment in path {
            match segment.as_str() {
                "crate" => full.clear(),
                "super" => drop(full.pop()),
                "self" => {}
                _ => full.push(segment.clone()),
            }
        }
        self.paths.push(full);
    }

    fn note_tree(&mut self, mut path: Segments, tree: &UseTree) {
        match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.note_tree(path, &step.tree);
            }
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.note_tree(path.clone(), tree)),
            UseTree::Name(last) => path.push(last.ident.to_string()),
            UseTree::Rename(last) => path.push(last.ident.to_string()),
            UseTree::Glob(_) => {}
        }
        self.note(&path);
    }
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let mut conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.any(|condition| condition.parse_args::<syn::Ident>().is_ok_and(|word| word == "test"))
}

impl<'ast> Visit<'ast> for Reader<'_> {
    fn visit_item(&mut self, item: &'ast Item) {
        match item {
            Item::Mod(syn::ItemMod { attrs, .. })
            | Item::Use(syn::ItemUse { attrs, .. })
            | Item::Fn(syn::ItemFn { attrs, .. })
            | Item::Impl(syn::ItemImpl { attrs, .. })
                if is_for_tests(attrs) => {}
            Item::Use(import) => self.note_tree(Segments::new(), &import.tree),
            Item::Mod(module) => {
                self.module.push(module.ident.to_string());
                if module.content.is_none() {
                    self.children.push(self.module.clone());
                }
                visit::visit_item_mod(self, module);
                self.module.pop();
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_path(&mut self, path: &'ast syn::Path) {
        // A single word is a local name, even where a module has the same.
        if path.segments.len() > 1 && path.leading_colon.is_none() {
            self.note(&Vec::from_iter(path.segments.iter().map(|segment| segment.ident.to_string())));
        }
        visit::visit_path(self, path);
    }

    /// `pub(in crate::room)` imports nothing.
    fn visit_visibility(&mut self, _: &'ast syn::Visibility) {}

    /// The inside of a macro or an attribute has no fixed grammar, so any words that `::` joins count as a path.
    fn visit_token_stream(&mut self, tokens: &'ast TokenStream) {
        let mut streams = vec![tokens.clone()];
        while let Some(stream) = streams.pop() {
            let mut paths = Vec::<Segments>::new();
            let mut colons = 0;
            for token in stream {
                match (&token, paths.last_mut()) {
                    (TokenTree::Ident(word), Some(path)) if colons == 2 => path.push(word.to_string()),
                    (TokenTree::Ident(word), _) => paths.push(vec![word.to_string()]),
                    (TokenTree::Group(group), _) => streams.push(group.stream()),
                    _ => {}
                }
                colons = if matches!(token, TokenTree::Punct(mark) if mark.as_char() == ':') { colons + 1 } else { 0 };
            }
            paths.iter().filter(|path| path.len() > 1).for_each(|path| self.note(path));
        }
    }
}
