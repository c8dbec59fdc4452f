//! Where detection looks.
//!
//! No file outside the root can be an input, so the root is as wide as the project may reach.

use std::path::{Path, PathBuf};

use crate::config::Sources;
use crate::config::locate::is_git_top;
use crate::ecosystem::ALL;
use crate::ecosystem::detect::Folder;

const TEST_FOLDERS: &[&str] = &["tests", "test"];
/// Whatever projects these hold are not the repository's own.
const NOT_PROJECTS: &[&str] = &["node_modules", "vendor", "third_party", "examples", "example", "testdata", "fixtures"];

/// The top of the git work tree; without one, the nearest project or the workspace that it is in.
pub fn of(start: &Path, sources: &Sources) -> PathBuf {
    let top = start.ancestors().find(|folder| is_git_top(folder));
    let is_seen_from = |top: &&Path, path: &Path| Folder::new(top, path, sources).is_some_and(|it| !it.ignores(""));
    let folders = || start.ancestors().take_while(|folder| top.is_none_or(|top| folder.starts_with(top)));
    let holds =
        |path: &Path, test: fn(&Folder) -> bool| Folder::new(path, path, sources).is_some_and(|folder| test(&folder));
    let nearest =
        folders().find(|path| holds(path, |folder| ALL.iter().any(|it| folder.first_of(it.manifests()).is_some())));
    // A project in an ignored folder is no part of the repository around it.
    if let Some(top) = top.filter(|top| nearest.is_none_or(|project| project == *top || is_seen_from(top, project))) {
        return top.to_owned();
    }
    let Some(nearest) = nearest else {
        let is_tests = TEST_FOLDERS.iter().any(|name| start.ends_with(name));
        return start.parent().filter(|_| is_tests).unwrap_or(start).to_owned();
    };
    let mut above = nearest.ancestors().take_while(|folder| Some(*folder) != top);
    above.find(|path| holds(path, |folder| ALL.iter().any(|it| it.is_workspace(folder)))).unwrap_or(nearest).to_owned()
}

/// `root`, and each folder below it as far as `start`.
pub fn path_from_root(root: &Path, start: &Path, sources: &Sources) -> Vec<Folder> {
    let mut folders: Vec<Folder> = start.ancestors().filter_map(|path| Folder::new(root, path, sources)).collect();
    folders.retain(|folder| folder.is_root() || is_project(folder));
    folders.reverse();
    folders
}

/// The projects directly below `start`. Outside a repository they would have nothing to do with each other.
pub fn child_projects(root: &Path, start: &Path, sources: &Sources) -> Vec<Folder> {
    let Some(here) = Folder::new(root, start, sources).filter(|_| is_git_top(root)) else { return Vec::new() };
    let mut names: Vec<String> = here.names_in("").collect();
    names.retain(|name| !name.starts_with('.') && !NOT_PROJECTS.contains(&name.as_str()));
    names.sort();
    // The files behind a link may lie outside the root, and a nested repository has checks of its own.
    let paths = names.iter().map(|name| start.join(name)).filter(|path| !path.is_symlink() && !is_git_top(path));
    paths.filter_map(|path| Folder::new(root, &path, sources)).filter(is_project).collect()
}

fn is_project(folder: &Folder) -> bool {
    ALL.iter().any(|ecosystem| ecosystem.is_project(folder)) && !folder.ignores("")
}
