//! The source keeps its shape: imports point only up the list in `src/lib.rs`, and form no circle
//! where they could.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::files_under;

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(path)
}

/// The code of `file`, without its comments and its unit tests.
fn code_of(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path that starts with `prefix`, also in a group such as `crate::{a,
/// b::c}`.
fn names_after(prefix: &str, code: &str) -> BTreeSet<String> {
    let name = |text: &str| {
        text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect()
    };
    let mut names = BTreeSet::new();
    for rest in code.split(prefix).skip(1) {
        names.insert(name(rest));
        let mut depth = 0;
        for (position, character) in rest.char_indices() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            if depth <= 0 {
                break;
            } else if depth == 1 && matches!(character, '{' | ',') {
                names.insert(name(&rest[position + 1..]));
            }
        }
    }
    names.remove("");
    names
}

#[test]
fn the_reader_finds_names_in_groups_too() {
    let names = names_after("crate::", "use crate::{a, b::{x, y}};\nfn f() { crate::c::g(d, e) }");
    assert_eq!(Vec::from_iter(names), ["a", "b", "c"]);
}

#[test]
fn each_folder_imports_only_from_those_before_it() {
    let lib = code_of(&source("lib.rs"));
    let order: Vec<&str> =
        lib.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    assert_eq!((order[0], order[order.len() - 1]), ("base", "cli"));
    let mut faults = Vec::new();
    for (position, folder) in order.iter().enumerate() {
        for file in files_under(source(folder))
            .iter()
            .filter(|file| file.extension().is_some_and(|it| it == "rs"))
        {
            let later = names_after("crate::", &code_of(file))
                .into_iter()
                .filter(|name| order[position + 1..].contains(&name.as_str()));
            faults.extend(later.map(|name| format!("{} imports {name}", file.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}

/// For each module directly in `folder`, those of them that it imports. `mod` is the folder's own
/// file.
fn imports_within(folder: &str) -> BTreeMap<String, BTreeSet<String>> {
    let mut imports: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for file in files_under(source(folder)) {
        let below = file.strip_prefix(source(folder)).unwrap();
        let module = Path::new(below.iter().next().unwrap()).file_stem().unwrap().to_str().unwrap();
        let code = code_of(&file);
        let names = imports.entry(module.to_owned()).or_default();
        names.extend(names_after(&format!("crate::{folder}::"), &code));
        if below.iter().count() == 1 || below.ends_with("mod.rs") {
            names.extend(names_after("super::", &code));
        }
    }
    let modules: BTreeSet<String> = imports.keys().cloned().collect();
    for names in imports.values_mut() {
        *names = names
            .iter()
            .map(|name| if modules.contains(name) { name.clone() } else { "mod".into() })
            .collect();
    }
    imports.insert("mod".into(), modules.into_iter().filter(|name| name != "mod").collect());
    imports
}

#[test]
fn no_files_of_the_engine_or_the_commands_import_each_other_in_a_circle() {
    for folder in ["engine", "app", "cli"] {
        let mut imports = imports_within(folder);
        assert!(imports.len() > 3);
        // What imports nothing that is left is in no circle.
        while let Some(leaf) = imports
            .iter()
            .find(|(name, used)| used.iter().all(|it| it == *name || !imports.contains_key(it)))
        {
            imports.remove(&leaf.0.clone());
        }
        assert!(
            imports.is_empty(),
            "in {folder}, these are in a circle or import one: {imports:#?}"
        );
    }
}
