//! The members of a Cargo workspace.

use std::collections::{BTreeMap, BTreeSet};

use toml::Value;

use crate::base::{RelPath, Result};
use crate::detect::members::{DeclaredMember, Manifests, MemberReference};
use crate::ecosystem::manifest::{strings_at, value_at};

pub fn read(manifests: &Manifests, others: &[RelPath]) -> Result<Vec<DeclaredMember>> {
    let top = manifests.toml(&RelPath::default(), "Cargo.toml")?;
    let workspace = top.as_ref().and_then(|top| top.get("workspace"));
    let listed = |key| workspace.into_iter().flat_map(move |workspace| strings_at(workspace, key));
    let excluded: Vec<RelPath> = listed("exclude").filter_map(RelPath::parse).collect();
    let exclusions = listed("exclude").map(|pattern| format!("!{pattern}"));
    let patterns: Vec<String> = listed("members")
        .chain(workspace.map(|_| "."))
        .map(String::from)
        .chain(exclusions)
        .collect();
    let mut pending = manifests.folders(&patterns, others);
    pending.reverse();
    let (mut packages, mut seen) = (Vec::new(), BTreeSet::new());
    while let Some((folder, is_in_workspace)) = pending.pop() {
        if !seen.insert(folder.clone()) {
            continue;
        }
        let Some(manifest) = manifests.toml(&folder, "Cargo.toml")? else { continue };
        let Some(name) = value_at(&manifest, "package.name").and_then(Value::as_str) else {
            continue;
        };
        let dependencies = path_dependencies(
            &manifest,
            &["dependencies", "build-dependencies"],
            &folder,
            workspace,
        );
        let loose_dependencies =
            path_dependencies(&manifest, &["dev-dependencies"], &folder, workspace);
        // What a member depends on by path is a member too, unless it is excluded.
        for dependency in dependencies.iter().chain(&loose_dependencies) {
            if let MemberReference::In(other) = dependency {
                pending.push((
                    other.clone(),
                    is_in_workspace && !excluded.iter().any(|folder| other.starts_with(folder)),
                ));
            }
        }
        let (name, scripts) = (Some(name.to_owned()), BTreeMap::new());
        packages.push(DeclaredMember {
            folder,
            name,
            is_in_workspace,
            dependencies,
            loose_dependencies,
            scripts,
        });
    }
    Ok(packages)
}

/// The dependencies in `tables`, for any target, that have a path. The others come from a registry.
fn path_dependencies(
    manifest: &Value,
    tables: &[&str],
    folder: &RelPath,
    workspace: Option<&Value>,
) -> Vec<MemberReference> {
    let targets =
        manifest.get("target").and_then(Value::as_table).into_iter().flat_map(toml::Table::values);
    let holders = [manifest].into_iter().chain(targets);
    let entries = holders
        .flat_map(|holder| tables.iter().filter_map(|table| holder.get(table)?.as_table()))
        .flatten();
    let dependency = |(name, entry): (&String, &Value)| match entry.get("workspace") {
        Some(_) => MemberReference::at(
            &RelPath::default(),
            workspace?.get("dependencies")?.get(name)?.get("path")?.as_str()?,
        ),
        None => MemberReference::at(folder, entry.get("path")?.as_str()?),
    };
    entries.filter_map(dependency).collect()
}
