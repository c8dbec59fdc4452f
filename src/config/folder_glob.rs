//! Patterns that name folders, as a workspace names its members.

use std::collections::BTreeSet;
use std::path::Path;

use super::pattern::{build_glob, expand_braces};
use super::{Look, Sources};
use crate::base::{FileKind, PathExt, RelPath, text};

/// No wildcard leads into these, which hold other people's packages.
const INSTALLED: &[&str] = &["node_modules", "bower_components"];

/// The folders below `root` that `patterns` match, less those that a `!` pattern does. A pattern
/// that is not valid, or that leaves the root, matches nothing.
pub fn folders_matching(
    root: &Path,
    sources: &Sources,
    patterns: &[impl AsRef<str>],
) -> BTreeSet<RelPath> {
    let (mut found, mut excluded) = (BTreeSet::new(), BTreeSet::new());
    for pattern in patterns.iter().map(AsRef::as_ref) {
        let (body, into) = match pattern.strip_prefix('!') {
            Some(body) => (body, &mut excluded),
            None => (pattern, &mut found),
        };
        for path in expand_braces(body).into_iter().flatten().filter_map(RelPath::parse) {
            let names: Vec<_> = path.names().map(String::from_utf8_lossy).collect();
            let start = vec![RelPath::default()];
            into.extend(
                names.iter().fold(start, |folders, name| step(root, sources, folders, name)),
            );
        }
    }
    &found - &excluded
}

/// Where one name of a pattern leads from `folders`.
fn step(root: &Path, sources: &Sources, mut folders: Vec<RelPath>, name: &str) -> Vec<RelPath> {
    if name == "**" {
        let mut next = 0;
        while let Some(folder) = folders.get(next) {
            folders.extend(subfolders(root, sources, folder));
            next += 1;
        }
        return folders;
    } else if !name.contains(['*', '?', '[']) {
        let named = folders.iter().map(|folder| folder.join(name.as_bytes()));
        return named.filter(|folder| folder.under(root).leads_to_folder()).collect();
    }
    // Compiling a glob takes longer than listing a folder, and most need only `*`.
    let glob = name
        .contains(['?', '['])
        .then(|| build_glob(name).ok())
        .flatten()
        .map(|glob| glob.compile_matcher());
    let matches = |folder: &RelPath| {
        text::wildcard_matches(name, folder.name())
            || glob
                .as_ref()
                .is_some_and(|glob| glob.is_match(folder.as_path().file_name().unwrap_or_default()))
    };
    folders.iter().flat_map(|folder| subfolders(root, sources, folder)).filter(matches).collect()
}

/// Links and hidden folders are left out.
fn subfolders(root: &Path, sources: &Sources, folder: &RelPath) -> Vec<RelPath> {
    sources.add(&folder.under(root), Look::Listing);
    let entries = folder.under(root).listing().into_iter().flatten();
    let names = entries.filter(|(_, kind)| *kind == FileKind::Folder).map(|(name, _)| name);
    let names = names.filter(|name| {
        !name.as_encoded_bytes().starts_with(b".")
            && !INSTALLED.iter().any(|installed| name == installed)
    });
    names.map(|name| folder.join(name.as_encoded_bytes())).collect()
}
