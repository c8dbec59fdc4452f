//! Finds the files of a source folder that the repository does not have.

use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::View;
use super::builder::KeyBuilder;
use crate::base::{FieldHasher, FileKind, FileStatus, PathExt, RelPath};
use crate::ecosystem::SourceFolder;

/// A search that meets more files and folders than this makes the task uncacheable.
const MOST_ENTRIES: usize = 200_000;

/// The result of one search. It holds while the folders that it listed have the same stamps.
#[derive(Default, Serialize, Deserialize)]
struct Search {
    folders: Vec<(RelPath, u64)>,
    files: Vec<RelPath>,
}

impl View<'_> {
    /// What `search` finds at `path` for this `purpose`, once for all tasks.
    pub fn paths(
        &self,
        purpose: &'static str,
        path: &RelPath,
        search: impl FnOnce() -> Option<Arc<[RelPath]>>,
    ) -> Option<Arc<[RelPath]>> {
        self.source_files.get((purpose, path.as_path().into()), search)
    }
}

/// The code in `source` that is ignored or outside the root, sorted and relative to `source`.
pub fn untracked(source: &SourceFolder, key: &mut KeyBuilder) -> Arc<[RelPath]> {
    let view = key.view;
    let found = view
        .source_files
        .get((source.layout.name, source.path.clone()), || remembered(source, view));
    found.unwrap_or_else(|| {
        let folder = source.path.display();
        key.disk.mark_uncacheable(format!(
            "{folder}, which it may load code from, is over firsttry's limit of {MOST_ENTRIES} files"
        ));
        Arc::default()
    })
}

pub fn is_code(source: &SourceFolder, name: &[u8]) -> bool {
    let endings = source.layout.endings;
    !name.starts_with(b".")
        && (endings.is_empty() || endings.iter().any(|ending| name.ends_with(ending.as_bytes())))
}

fn remembered(source: &SourceFolder, view: &View) -> Option<Arc<[RelPath]>> {
    let mut question = FieldHasher::new("source files");
    question.field(source.layout.name).field(source.path.as_os_str().as_bytes());
    if source.path.starts_with(view.workspace.root()) {
        // A change to the ignore rules moves files into the repository, or out of it.
        question.field(view.snapshot.fingerprint());
    }
    let holds = |search: &Search| {
        search.folders.iter().all(|(folder, stamp)| stamp_of(source, folder, view) == *stamp)
    };
    if let Some(search) = view.workspace.memo.get(question.finish()).filter(holds) {
        return Some(search.files.into());
    }
    let search = search(source, view)?;
    view.workspace.memo.set(question.finish(), &search);
    Some(search.files.into())
}

fn stamp_of(source: &SourceFolder, folder: &RelPath, view: &View) -> u64 {
    FileStatus::of(&folder.under(&source.path))
        .map_or(0, |status| view.workspace.trusted_stamp(&status).0)
}

/// Hidden and linked folders are not entered. `None` if it is over the limit.
fn search(source: &SourceFolder, view: &View) -> Option<Search> {
    let base = RelPath::inside(view.workspace.root(), &source.path);
    let in_root = |path: &RelPath| base.as_ref().map(|base| base.join(path.as_bytes()));
    let (mut search, mut pending, mut count) = (Search::default(), vec![RelPath::default()], 0);
    while let Some(folder) = pending.pop() {
        search.folders.push((folder.clone(), stamp_of(source, &folder, view)));
        for (name, kind) in folder.under(&source.path).listing().unwrap_or_default() {
            let path = folder.join(name.as_bytes());
            if kind == FileKind::Folder {
                let is_tracked =
                    in_root(&path).is_some_and(|folder| view.snapshot.has_folder(&folder));
                if !path.name().starts_with(b".")
                    && (is_tracked
                        || (source.layout.enters)(&path.under(&source.path), base.is_none()))
                {
                    count += 1;
                    pending.push(path);
                }
            } else if is_code(source, path.name())
                && in_root(&path).is_none_or(|file| view.snapshot.file(&file).is_none())
            {
                count += 1;
                search.files.push(path);
            }
        }
        if count > MOST_ENTRIES {
            return None;
        }
    }
    search.files.sort();
    Some(search)
}
