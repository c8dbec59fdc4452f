//! Reads a workspace's members from the manifests of every language.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::{Folder, LANGUAGES};
use crate::base::{Error, PathExt, RelPath, Result, sealed, text};
use crate::config::{Look, Member, Members, Sources, folders_matching};

/// What one manifest says.
#[derive(Default)]
pub struct DeclaredMember {
    pub folder: RelPath,
    pub name: Option<String>,
    pub is_in_workspace: bool,
    /// What it needs, members or not.
    pub dependencies: Vec<MemberReference>,
    /// What only its tests or its users need.
    pub loose_dependencies: Vec<MemberReference>,
    pub scripts: BTreeMap<String, String>,
}

/// How a manifest refers to another package.
pub enum MemberReference {
    Named(String),
    In(RelPath),
}

impl MemberReference {
    /// The package at `path` from `folder`; `None` if that is outside the root.
    pub fn at(folder: &RelPath, path: &str) -> Option<Self> {
        RelPath::parse(folder.join(path.as_bytes()).as_bytes())
            .filter(|_| !path.starts_with('/'))
            .map(Self::In)
    }
}

/// The files below a root, as a language reads them to list members.
pub struct Manifests<'a> {
    root: &'a Path,
    sources: &'a Sources,
}

impl Manifests<'_> {
    /// What `parse` makes of the file `name` in `folder`; `None` if there is none.
    pub fn read<T>(
        &self,
        folder: &RelPath,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>> {
        let file = folder.join(name.as_bytes());
        let path = file.under(self.root);
        self.sources.add(&path, Look::Content);
        let parsed = match sealed::read(&path) {
            Ok(bytes) => text::decode(&bytes)
                .map_err(|line| format!("line {line} is not UTF-8"))
                .and_then(|text| parse(&text)),
            Err(_) if !path.leads_to_file() => return Ok(None),
            Err(error) => Err(error.to_string()),
        };
        parsed
            .map(Some)
            .map_err(|why| Error::config(format!("cannot read the workspace's {file}: {why}")))
    }

    pub fn toml(&self, folder: &RelPath, name: &str) -> Result<Option<toml::Value>> {
        self.read(folder, name, |text| {
            text.parse().map(toml::Value::Table).map_err(|error| error.message().to_owned())
        })
    }

    /// The folders that `patterns` match, marked as in the workspace, and then `others`.
    pub fn folders(&self, patterns: &[String], others: &[RelPath]) -> Vec<(RelPath, bool)> {
        let members = folders_matching(self.root, self.sources, patterns);
        let others: Vec<_> = others
            .iter()
            .filter(|folder| !members.contains(folder))
            .map(|folder| (folder.clone(), false))
            .collect();
        members.into_iter().map(|folder| (folder, true)).chain(others).collect()
    }

    /// Whether git sees anything in `folder`. A deleted member often leaves its ignored files
    /// behind.
    fn is_in_repository(&self, folder: &RelPath) -> bool {
        Folder::new(self.root, &folder.under(self.root), self.sources).is_none_or(|folder| {
            let is_seen = |name: String| {
                !folder.ignores(&if folder.has_folder(&name) { name + "/" } else { name })
            };
            !folder.ignores("") && folder.names_in("").any(is_seen)
        })
    }
}

/// The members of the workspaces at `root`, and the folders `others`. A folder with manifests of
/// several languages is one member.
pub fn read(root: &Path, sources: &Sources, others: &[RelPath]) -> Result<Arc<Members>> {
    let manifests = Manifests { root, sources };
    let mut packages = Vec::new();
    for language in LANGUAGES {
        packages.extend(
            (language.members)(&manifests, others)?
                .into_iter()
                .map(|package| (language.name, package)),
        );
    }
    let mut folders: BTreeSet<RelPath> =
        packages.iter().map(|(_, package)| package.folder.clone()).collect();
    for folder in others {
        if !folders.contains(folder) && manifests.is_in_repository(folder) {
            folders.insert(folder.clone());
        }
    }
    let folders = Vec::from_iter(folders);
    let position = |folder: &RelPath| folders.binary_search(folder).ok();
    let mut by_name = HashMap::new();
    for (language, DeclaredMember { name, folder, .. }) in &packages {
        by_name.extend(name.clone().map(|name| (*language, name)).zip(position(folder)));
    }
    let named_as_folder = |folder: &RelPath| {
        folder.as_path().file_name().unwrap_or("root".as_ref()).display().to_string()
    };
    let mut members: Vec<Member> = folders
        .iter()
        .map(|folder| Member::new(folder.clone(), "", named_as_folder(folder)))
        .collect();
    for (language, mut package) in packages {
        let Some(own) = position(&package.folder) else { continue };
        let member = &mut members[own];
        if member.language.is_empty() || (package.is_in_workspace && !member.is_in_workspace) {
            member.language = language;
            member.package = package.name.unwrap_or_else(|| named_as_folder(&package.folder));
        }
        let find = |dependency| match dependency {
            MemberReference::Named(name) => {
                by_name.get(&(language, name)).copied().filter(|&other| other != own)
            }
            MemberReference::In(folder) => position(&folder).filter(|&other| other != own),
        };
        member.is_in_workspace |= package.is_in_workspace;
        member.dependencies.extend(package.dependencies.into_iter().filter_map(find));
        member.loose_dependencies.extend(package.loose_dependencies.into_iter().filter_map(find));
        member.scripts.append(&mut package.scripts);
    }
    Ok(Arc::new(Members::new(members)))
}
