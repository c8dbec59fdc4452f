//! The members of an npm, pnpm, Yarn or Bun workspace.

use saphyr_parser::{Event, Parser};
use serde_json::Value;

use crate::base::{RelPath, Result};
use crate::detect::members::{Dependency, Manifests, Package};
use crate::ecosystem::node::scripts::scripts_of;

pub fn read(manifests: &Manifests, others: &[RelPath]) -> Result<Vec<Package>> {
    let top = RelPath::default();
    let patterns = match manifests.read(&top, "pnpm-workspace.yaml", pnpm_patterns)? {
        Some(patterns) if !patterns.is_empty() => patterns,
        _ => {
            let manifest = manifests.read(&top, "package.json", json)?.unwrap_or_default();
            let list = manifest["workspaces"].as_array().or(manifest["workspaces"]["packages"].as_array());
            list.into_iter().flatten().filter_map(Value::as_str).map(String::from).collect()
        }
    };
    let mut packages = Vec::new();
    // The top's own scripts usually run those of the members, so it is not one of them.
    for (folder, is_in_workspace) in manifests.folders(&patterns, others) {
        let Some(manifest) = manifests.read(&folder, "package.json", json)? else { continue };
        let dependencies = |tables: [&str; 2]| {
            let entries = tables.into_iter().filter_map(|table| manifest[table].as_object()).flatten();
            entries.filter_map(|(name, range)| dependency(&folder, name, range.as_str()?)).collect()
        };
        packages.push(Package {
            name: manifest["name"].as_str().map(String::from),
            is_in_workspace: is_in_workspace && !folder.is_root(),
            dependencies: dependencies(["dependencies", "optionalDependencies"]),
            loose_dependencies: dependencies(["devDependencies", "peerDependencies"]),
            scripts: scripts_of(&manifest),
            folder,
        });
    }
    Ok(packages)
}

fn json(text: &str) -> Result<Value, String> {
    serde_json::from_str(text).map_err(|error| error.to_string())
}

fn dependency(folder: &RelPath, name: &str, range: &str) -> Option<Dependency> {
    match range.split_once(':') {
        Some(("file" | "link" | "portal", path)) => Dependency::at(folder, path),
        Some(("workspace", path)) if path.starts_with('.') => Dependency::at(folder, path),
        Some(("workspace", alias)) => {
            let real = alias.rsplit_once('@').map(|(real, _)| real).filter(|real| !real.is_empty());
            Some(Dependency::Named(real.unwrap_or(name).to_owned()))
        }
        Some(("npm", _)) => None,
        _ => Some(Dependency::Named(name.to_owned())),
    }
}

/// The list under the top-level key `packages`.
fn pnpm_patterns(text: &str) -> Result<Vec<String>, String> {
    let (mut patterns, mut depth, mut is_packages) = (Vec::new(), 0, false);
    for event in Parser::new_from_str(text) {
        match event.map_err(|error| error.to_string())?.0 {
            Event::MappingStart(..) | Event::SequenceStart(..) => depth += 1,
            Event::MappingEnd | Event::SequenceEnd => depth -= 1,
            Event::Scalar(key, ..) if depth == 1 => is_packages = key == "packages",
            Event::Scalar(pattern, ..) if depth == 2 && is_packages => patterns.push(pattern.into_owned()),
            _ => {}
        }
    }
    Ok(patterns)
}
