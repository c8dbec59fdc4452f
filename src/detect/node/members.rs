//! The members of an npm, pnpm, Yarn or Bun workspace.

use serde_json::Value;

use super::package::parse_manifest;
use crate::base::{RelPath, Result};
use crate::detect::Yaml;
use crate::detect::members::{DeclaredMember, Manifests, MemberReference};
use crate::ecosystem::node::scripts::scripts_of;

pub fn read(manifests: &Manifests, others: &[RelPath]) -> Result<Vec<DeclaredMember>> {
    let top = RelPath::default();
    let of_pnpm = manifests.read(&top, "pnpm-workspace.yaml", Yaml::parse)?.unwrap_or_default();
    let mut patterns: Vec<String> = of_pnpm.get("packages").texts().map(String::from).collect();
    if patterns.is_empty() {
        let manifest = manifests.read(&top, "package.json", parse_manifest)?.unwrap_or_default();
        let list =
            manifest["workspaces"].as_array().or(manifest["workspaces"]["packages"].as_array());
        patterns = list.into_iter().flatten().filter_map(Value::as_str).map(String::from).collect();
    }
    let mut packages = Vec::new();
    // The top's own scripts usually run those of the members, so it is not one of them.
    for (folder, is_in_workspace) in manifests.folders(&patterns, others) {
        let Some(manifest) = manifests.read(&folder, "package.json", parse_manifest)? else {
            continue;
        };
        let dependencies = |tables: [&str; 2]| {
            let entries =
                tables.into_iter().filter_map(|table| manifest[table].as_object()).flatten();
            entries.filter_map(|(name, range)| dependency(&folder, name, range.as_str()?)).collect()
        };
        packages.push(DeclaredMember {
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

fn dependency(folder: &RelPath, name: &str, range: &str) -> Option<MemberReference> {
    match range.split_once(':') {
        Some(("file" | "link" | "portal", path)) => MemberReference::at(folder, path),
        Some(("workspace", path)) if path.starts_with('.') => MemberReference::at(folder, path),
        Some(("workspace", alias)) => {
            let real = alias.rsplit_once('@').map(|(real, _)| real).filter(|real| !real.is_empty());
            Some(MemberReference::Named(real.unwrap_or(name).to_owned()))
        }
        Some(("npm", _)) => None,
        _ => Some(MemberReference::Named(name.to_owned())),
    }
}
