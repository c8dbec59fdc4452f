//! The packages that are linked into `node_modules`: workspace members, `file:` dependencies and
//! `npm link`.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::base::{PathExt, RelPath};
use crate::ecosystem::{Inspector, SourceFolder, SourceLayout};

#[rustfmt::skip]
static MODULES: SourceLayout = SourceLayout {
    name: "node modules",
    endings: &[".js", ".mjs", ".cjs", ".jsx", ".ts", ".mts", ".cts", ".tsx", ".vue", ".svelte", ".css", ".json", ".node", ".wasm"],
    enters: |folder, _| !folder.ends_with("node_modules") && !folder.ends_with("coverage"),
};

/// The folders that the entry points of the packages linked from `node_modules` lie in.
pub fn linked_from(node_modules: &Path, disk: &mut Inspector) -> Vec<SourceFolder> {
    let scopes = disk.names_in(node_modules, "scopes", |name| name.starts_with('@'));
    let mut found = Vec::new();
    for folder in
        scopes.iter().map(|scope| node_modules.join(scope)).chain([node_modules.to_owned()])
    {
        let leads_out = |name: &str| {
            let target = folder.join(name).link_text().and_then(|_| folder.join(name).real_path());
            target.is_ok_and(|target| !super::is_in_node_modules(&target))
        };
        for package in disk
            .names_in(&folder, "linked packages", leads_out)
            .iter()
            .map(|name| folder.join(name))
        {
            let entries = disk.parse("entry folders", &package.join("package.json"), entry_folders);
            found.extend(
                entries
                    .into_iter()
                    .flatten()
                    .filter_map(|entry| SourceFolder::at(&package.join(entry), &MODULES)),
            );
        }
    }
    found
}

/// The first folder of each path that a `package.json` exports, as `dist` is of `./dist/index.js`.
fn entry_folders(manifest: &str) -> Vec<PathBuf> {
    let manifest: Value = serde_json::from_str(manifest).unwrap_or_default();
    let mut pending: Vec<&Value> = ["main", "module", "types", "browser", "bin", "exports"]
        .map(|field| &manifest[field])
        .into();
    let mut folders = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            Value::Object(conditions) => pending.extend(conditions.values()),
            Value::Array(choices) => pending.extend(choices),
            Value::String(path) if !path.ends_with("package.json") => {
                let path = RelPath::parse(path).unwrap_or_default();
                let is_folder = path.names().count() > 1 && !path.as_bytes().starts_with(b"*");
                folders.push(path.as_path().iter().take(usize::from(is_folder)).collect());
            }
            _ => {}
        }
    }
    folders.sort();
    folders.dedup();
    if folders.first().is_none_or(|first: &PathBuf| first.as_os_str().is_empty()) {
        vec![PathBuf::new()]
    } else {
        folders
    }
}
