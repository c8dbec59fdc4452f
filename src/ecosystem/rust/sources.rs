//! The crates that a build takes by their path.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use toml::Value;

use crate::base::{RelPath, normalize};
use crate::ecosystem::{Inspector, SourceFolder, SourceLayout};

/// A build script or `include_str!` may read any file of the crate.
static CRATE: SourceLayout = SourceLayout {
    name: "crate",
    endings: &[],
    enters: |folder, is_outside| is_outside && !folder.ends_with("target"),
};

/// The path dependencies, however indirect, of the manifests in, above and below `cwd`, that lie
/// outside `cwd`.
pub fn path_dependencies(cwd: &Path, disk: &mut Inspector) -> Vec<SourceFolder> {
    let manifests = disk.snapshot.named(&["Cargo.toml"], &disk.workspace.memo);
    let folders =
        manifests.iter().filter_map(RelPath::parent).map(|folder| folder.under(disk.root()));
    let mut pending: Vec<PathBuf> =
        folders.filter(|folder| folder.starts_with(cwd) || cwd.starts_with(folder)).collect();
    let (mut found, mut seen) = (Vec::new(), BTreeSet::new());
    while let Some(folder) = pending.pop() {
        let paths = disk.parse("path dependencies", &folder.join("Cargo.toml"), |text| {
            text.parse().map(|table| paths_in(&Value::Table(table), false)).unwrap_or_default()
        });
        let elsewhere = paths
            .into_iter()
            .flatten()
            .map(|path| folder.join(path))
            .filter(|path| !normalize(path).starts_with(cwd));
        for source in elsewhere.filter_map(|path| SourceFolder::at(&path, &CRATE)) {
            if seen.insert(source.path.clone()) {
                pending.push(source.path.clone());
                found.push(source);
            }
        }
    }
    found
}

/// Each `path` below a table of dependencies or patches.
fn paths_in(value: &Value, is_dependency: bool) -> Vec<String> {
    let inside = |(key, value): (&String, &Value)| match value.as_str() {
        Some(path) if is_dependency && key == "path" => vec![path.to_owned()],
        _ => paths_in(
            value,
            is_dependency || key.ends_with("dependencies") || key == "patch" || key == "replace",
        ),
    };
    value.as_table().into_iter().flatten().flat_map(inside).collect()
}
