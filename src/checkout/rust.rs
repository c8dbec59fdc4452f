//! What Rust needs in the private checkout.

use std::collections::BTreeSet;
use std::path::Path;

use super::support::{CheckoutPlan, IgnoredItem, IgnoredKind};
use crate::base::sealed;

/// Each of cargo's settings for a build folder, with the variables that set it, strongest first.
const BUILD_FOLDERS: [(&str, &[&str]); 2] = [
    ("target-dir", &["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"]),
    ("build-dir", &["CARGO_BUILD_BUILD_DIR"]),
];

pub fn classify(item: &IgnoredItem) -> Option<IgnoredKind> {
    let is_target = item.is_named(&["target"]) && item.path.with_file_name("Cargo.toml").exists();
    ((is_target || item.holds(".rustc_info.json")) && !item.is_installed)
        .then_some(IgnoredKind::BuildFolder)
}

/// Cargo judges by mtime and by paths relative to the workspace, so two trees must not share a
/// build folder.
pub fn prepare(plan: &mut CheckoutPlan) {
    let projects = plan.folders_with(&["Cargo.toml"]);
    if projects.is_empty() {
        return;
    }
    let cargo_home = plan
        .inherited
        .path("CARGO_HOME")
        .or_else(|| Some(plan.inherited.path("HOME")?.join(".cargo")));
    // Found under a second path, its lists of flags would be applied twice.
    plan.hidden_neighbours.extend(cargo_home.clone());

    let folders: BTreeSet<&Path> =
        projects.iter().flat_map(|project| project.ancestors()).collect();
    let folders = folders.into_iter().map(|folder| folder.join(".cargo")).chain(cargo_home);
    let files = folders.flat_map(|folder| ["config.toml", "config"].map(|name| folder.join(name)));
    let settings: Vec<u8> = files.filter_map(|file| sealed::read(&file).ok()).flatten().collect();
    for (setting, variables) in BUILD_FOLDERS {
        let mut chosen = variables.iter().filter_map(|name| plan.inherited.path(name));
        if chosen.any(|folder| plan.redirect.path(&folder).is_none())
            || memchr::memmem::find(&settings, setting.as_bytes()).is_some()
        {
            let own_folder = plan.folder.join(format!("cargo-{setting}"));
            plan.unkeyed_variables.push((variables[0].to_owned(), own_folder.into()));
        }
    }
}
