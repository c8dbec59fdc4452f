//! The root of a project that has no config.
//!
//! No file outside the root can be an input, so the root is as wide as the project may reach.

use std::path::{Path, PathBuf};

use super::{Folder, LANGUAGES};
use crate::config::Sources;
use crate::config::locate::is_git_top;

const TEST_FOLDERS: &[&str] = &["tests", "test"];

/// The top of the git work tree; without one, the nearest project or the workspace that it is in.
pub fn of(start: &Path, sources: &Sources) -> PathBuf {
    let top = start.ancestors().find(|folder| is_git_top(folder));
    let is_seen_from = |top: &&Path, path: &Path| {
        Folder::new(top, path, sources).is_some_and(|folder| !folder.ignores(""))
    };
    let folders =
        || start.ancestors().take_while(|folder| top.is_none_or(|top| folder.starts_with(top)));
    let holds = |path: &Path, test: fn(&Folder) -> bool| {
        Folder::new(path, path, sources).is_some_and(|folder| test(&folder))
    };
    let nearest = folders().find(|path| {
        holds(path, |folder| {
            LANGUAGES.iter().any(|language| folder.first_of(language.manifests).is_some())
        })
    });
    // A project in an ignored folder is no part of the repository around it.
    if let Some(top) = top
        .filter(|top| nearest.is_none_or(|project| project == *top || is_seen_from(top, project)))
    {
        return top.to_owned();
    }
    let Some(nearest) = nearest else {
        let is_tests = TEST_FOLDERS.iter().any(|name| start.ends_with(name));
        return start.parent().filter(|_| is_tests).unwrap_or(start).to_owned();
    };
    let mut above = nearest.ancestors().take_while(|folder| Some(*folder) != top);
    let is_workspace =
        |folder: &Folder| LANGUAGES.iter().any(|language| (language.is_workspace)(folder));
    above.find(|path| holds(path, is_workspace)).unwrap_or(nearest).to_owned()
}
