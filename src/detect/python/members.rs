//! The members of a uv workspace.

use toml::Value;

use crate::base::{RelPath, Result};
use crate::detect::members::{DeclaredMember, Manifests, MemberReference};
use crate::ecosystem::manifest::{strings_at, value_at};

pub fn read(manifests: &Manifests, others: &[RelPath]) -> Result<Vec<DeclaredMember>> {
    let mut patterns = Vec::new();
    if let Some(top) = manifests.toml(&RelPath::default(), "pyproject.toml")?
        && let Some(workspace) = value_at(&top, "tool.uv.workspace")
    {
        patterns.extend(strings_at(workspace, "members").map(String::from));
        patterns.extend(strings_at(workspace, "exclude").map(|pattern| format!("!{pattern}")));
        // A top that is never built only gathers the others, and its checks would repeat theirs.
        patterns.extend(top.get("project").and(top.get("build-system")).map(|_| ".".into()));
    }
    let mut packages = Vec::new();
    for (folder, is_in_workspace) in manifests.folders(&patterns, others) {
        let Some(manifest) = manifests.toml(&folder, "pyproject.toml")? else { continue };
        let table =
            |path| value_at(&manifest, path).and_then(Value::as_table).into_iter().flatten();
        let groups = table("dependency-groups").chain(table("project.optional-dependencies"));
        let in_groups =
            groups.filter_map(|(_, group)| group.as_array()).flatten().filter_map(Value::as_str);
        let loose = in_groups.chain(strings_at(&manifest, "tool.uv.dev-dependencies"));
        let of_poetry = table("tool.poetry.dependencies").map(|(name, _)| name.as_str());
        let named = |requirement| MemberReference::Named(package_name(requirement));
        let name =
            value_at(&manifest, "project.name").or_else(|| value_at(&manifest, "tool.poetry.name"));
        packages.push(DeclaredMember {
            folder,
            name: name.and_then(Value::as_str).map(package_name),
            is_in_workspace,
            dependencies: strings_at(&manifest, "project.dependencies")
                .chain(of_poetry)
                .map(named)
                .collect(),
            loose_dependencies: loose.map(named).collect(),
            ..DeclaredMember::default()
        });
    }
    Ok(packages)
}

/// `Black[jupyter]>=24` names `black`. Case does not matter in a name, nor which of `-_.` it has.
pub fn package_name(requirement: &str) -> String {
    let ends_name =
        |character: char| !character.is_ascii_alphanumeric() && !"-_.".contains(character);
    requirement
        .trim()
        .split(ends_name)
        .next()
        .unwrap_or_default()
        .replace(['_', '.'], "-")
        .to_ascii_lowercase()
}
