//! The modules of a Go workspace.

use crate::base::{RelPath, Result};
use crate::detect::members::{DeclaredMember, Manifests, MemberReference};
use crate::ecosystem::manifest::directive;

pub fn read(manifests: &Manifests, others: &[RelPath]) -> Result<Vec<DeclaredMember>> {
    let used = manifests
        .read(&RelPath::default(), "go.work", |text| Ok(directive(text, "use")))?
        .unwrap_or_default();
    let mut packages = Vec::new();
    for (folder, is_in_workspace) in manifests.folders(&used, others) {
        let read = |text: &str| Ok((directive(text, "module"), directive(text, "require")));
        let Some((module, required)) = manifests.read(&folder, "go.mod", read)? else { continue };
        packages.push(DeclaredMember {
            folder,
            name: module.first().map(|path| with_version_joined(path)),
            is_in_workspace,
            // Modules may require each other; only their packages may not.
            loose_dependencies: required
                .iter()
                .map(|path| MemberReference::Named(with_version_joined(path)))
                .collect(),
            ..DeclaredMember::default()
        });
    }
    Ok(packages)
}

/// `example.com/api/v2` as `example.com/api-v2`, since tasks are named for the last part.
fn with_version_joined(path: &str) -> String {
    match path.rsplit_once("/v") {
        Some((name, major)) if major.parse::<u32>().is_ok() => format!("{name}-v{major}"),
        _ => path.to_owned(),
    }
}
