//! No modules of a crate import each other in a circle, neither as files nor as folders.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;

fn read_modules(folder: &Path, module: &[String], found: &mut BTreeMap<Module, String>) {
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let inner = [module, std::slice::from_ref(&name)].concat();
        if path.is_dir() {
            read_modules(&path, &inner, found);
        } else if !["tests", "fuzz", "main"].contains(&&*name) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text
                .split("#[cfg(test)]\nmod tests {")
                .next()
                .unwrap()
                .lines();
            let code: Vec<&str> = code
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            found.insert(
                if ["lib", "mod"].contains(&&*name) {
                    module.into()
                } else {
                    inner
                },
                code.join("\n"),
            );
        }
    }
}

/// The modules that the paths in `code` lead to. A name that a parent only passes on counts as the parent's.
fn imports(module: &Module, code: &str, all: &BTreeMap<Module, String>) -> Vec<Module> {
    // In a macro, `$crate` names the crate for its callers, and imports nothing.
    let code = code.replace("$crate::", "");
    let mut found = Vec::new();
    for (prefix, base) in [
        ("crate::", &[][..]),
        ("super::", &module[..module.len().saturating_sub(1)]),
    ] {
        for rest in code.split(prefix).skip(1) {
            let path = rest
                .split(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
                .next()
                .unwrap();
            let listed = rest[path.len()..]
                .strip_prefix('{')
                .map_or("", |list| list.split('}').next().unwrap());
            for item in listed.trim_end().trim_end_matches(',').split(',') {
                let mut target = base.to_vec();
                target.extend(
                    format!("{path}{}", item.trim())
                        .split("::")
                        .map(String::from),
                );
                while !all.contains_key(&target) {
                    target.pop();
                }
                found.push(target);
            }
        }
    }
    found
}

#[test]
fn no_modules_import_each_other() {
    let crates = Path::new(env!("CARGO_MANIFEST_DIR")).join("crates");
    for folder in crates
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let source = Some(folder.join("src")).filter(|src| src.exists());
        let mut all = BTreeMap::new();
        read_modules(source.as_ref().unwrap_or(&folder), &[], &mut all);
        // An import joins the two children of the deepest folder that holds both ends.
        let mut edges = BTreeSet::new();
        for (from, code) in &all {
            for to in imports(from, code, &all)
                .iter()
                .filter(|to| !to.starts_with(from))
            {
                let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
                assert!(
                    shared < to.len(),
                    "{from:?} in {folder:?} imports from its parent, which imports it"
                );
                edges.insert((from[..=shared].to_vec(), to[..=shared].to_vec()));
            }
        }
        while let Some(leaf) = edges
            .iter()
            .find(|(_, to)| edges.iter().all(|(from, _)| from != to))
            .cloned()
        {
            edges.remove(&leaf);
        }
        assert!(
            edges.is_empty(),
            "these imports in {folder:?} lie on or lead to a circle: {edges:?}"
        );
    }
}
