//! Finds a program as the shell would.

use std::convert::Infallible;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use super::View;
use super::builder::KeyBuilder;
use crate::base::{Environment, FieldHasher, FileStatus};

/// The folders of one PATH that exist. Which of them have a name is remembered until one of their
/// stamps changes.
pub struct SearchPath {
    folders: Vec<PathBuf>,
    stamps: FieldHasher,
}

impl SearchPath {
    fn of(environment: &Environment, view: &View) -> Self {
        let mut found = Self { folders: Vec::new(), stamps: FieldHasher::new("names on PATH") };
        for folder in environment.search_path() {
            if let Ok(status) = view.statuses.of(&folder) {
                found
                    .stamps
                    .field(folder.as_os_str().as_bytes())
                    .number(view.workspace.trusted_stamp(&status).0);
                found.folders.push(folder);
            }
        }
        found
    }

    /// Whatever is at these paths may have changed without its folder, so only their names are
    /// remembered.
    fn candidates(&self, name: &str, view: &View) -> impl Iterator<Item = PathBuf> {
        let has_name =
            |position: &usize| FileStatus::of_link(&self.folders[*position].join(name)).is_ok();
        let search =
            || Ok::<Vec<usize>, Infallible>((0..self.folders.len()).filter(has_name).collect());
        let Ok(positions) =
            view.workspace.memo.remember(self.stamps.clone().field(name).finish(), search);
        positions
            .into_iter()
            .filter_map(move |position| Some(self.folders.get(position)?.join(name)))
    }
}

/// The executable that the shell would start for `word`.
pub fn which(word: &str, environment: &Environment, key: &mut KeyBuilder) -> Option<PathBuf> {
    let view = key.view;
    let found = if word.contains('/') {
        Some(environment.cwd.join(word)).filter(|path| view.statuses.is_program(path))
    } else {
        let search = view
            .search_paths
            .get(environment.search_place(), || Arc::new(SearchPath::of(environment, view)));
        search.candidates(word, view).find(|path| view.statuses.is_program(path))
    }?;
    key.disk.link(&found);
    key.disk.status(&found);
    Some(found)
}
