//! The files below the root that git ignores, and which of them a task may have read.
//!
//! An *entry* is an ignored file or folder that lies directly in a folder of the repository.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use super::mentions::Mentions;
use super::written::{Written, is_made_by_a_task};
use crate::base::text::{split_at_folder, wildcard_matches};
use crate::base::{Digest, FieldHasher, FileKind, FileStatus, PathExt, RelPath, sealed};
use crate::config::Coverage;
use crate::ecosystem::observation::is_litter;
use crate::key::{Subject, View};
use crate::tree::Snapshot;

/// Each file of a folder costs every run a `stat`. A larger one counts only by being there, unless
/// the task spells out its path.
pub const MOST_FILES: usize = 1000;
const MOST_FILES_IF_NAMED: usize = 200_000;
/// A file up to this size may be a setting that holds the root's path, and is hashed without it.
const LARGEST_TEXT: u64 = 128 << 10;
/// A larger file, such as a data set, counts by its size and mtime.
const LARGEST_READ: u64 = 32 << 20;

/// Logs, reports, editors' settings and what compilers leave behind. They count only if the task
/// names them.
#[rustfmt::skip]
const REPORTS: &[&str] = &[
    "*.log", "*.log.*", "log", "logs", "*.pid", "*.tmp", "*.orig", "*.rej", "*.pyc", "*.prof",
    "*.profraw", "nohup.out", "coverage", "coverage.*", "htmlcov", "lcov.info", "*.lcov",
    "junit*.xml", "test-results", "playwright-report", ".vscode", ".zed", ".claude", ".cursor",
    "tags", "*.o", "*.gcda", "*.gcno", "*.gcov",
];
/// Installed packages count by their records, which are in the key.
#[rustfmt::skip]
const ENVIRONMENTS: &[&str] = &[
    "node_modules", ".venv", "site-packages", "*.egg-info", ".eggs", ".tox", ".nox", ".direnv",
    ".pixi", ".yarn", ".pnp.*", ".testmondata*",
];
/// A folder that holds one of these is an environment, a cache or a build tool's own.
#[rustfmt::skip]
const MARKERS: &[&str] = &[
    "pyvenv.cfg", "conda-meta", "specifications", "CACHEDIR.TAG", ".rustc_info.json",
    "CMakeCache.txt", "build.ninja", "maven-status",
];

fn is_among(patterns: &[&str], name: &[u8]) -> bool {
    patterns.iter().any(|pattern| wildcard_matches(pattern, name))
}

pub fn is_report(name: &[u8]) -> bool {
    is_among(REPORTS, name)
}

pub fn is_by_product(name: &[u8]) -> bool {
    is_report(name) || is_litter(name)
}

/// Whether `path` is an environment, a cache or a build folder, in which only a file that the task
/// names counts.
pub fn is_set_apart(view: &View, path: &RelPath) -> bool {
    let folder = path.under(view.workspace.root());
    let holds = |name: &&str| view.statuses.of_link(&folder.join(name)).is_ok();
    is_among(ENVIRONMENTS, path.name())
        || path.name() == b".cache"
        || (folder.leads_to_folder() && MARKERS.iter().any(holds))
}

/// The files that git sees on disk, which are not those of the snapshot while a revision is looked
/// up.
fn working_tree<'a>(view: &'a View) -> &'a Snapshot {
    view.workspace.files_behind_assumed().unwrap_or(&view.snapshot)
}

/// Whether anything at `path` is no part of the repository, nor one of firsttry's own files.
pub fn is_ignored(view: &View, path: &RelPath) -> bool {
    let (workspace, tree) = (view.workspace, working_tree(view));
    let is_hidden = || {
        RelPath::inside(&workspace.top, &path.under(workspace.root()))
            .is_none_or(|path| workspace.hides(&path))
    };
    !path.is_root()
        && tree.file(path).is_none()
        && !tree.has_folder(path)
        && path.name() != b".git"
        && !is_hidden()
}

fn listing(view: &View, folder: &RelPath) -> Vec<(OsString, FileKind)> {
    folder.under(view.workspace.root()).listing().unwrap_or_default()
}

/// The entries within the task's reach: all, or for a workspace's member, those at the top and
/// among its inputs.
pub fn entries(subject: Subject<'_>) -> impl Iterator<Item = RelPath> {
    let Subject { task, view, .. } = subject;
    let all = view
        .paths("ignored entries", &RelPath::default(), || Some(find_entries(view).into()))
        .unwrap_or_default();
    let is_near = |entry: &&RelPath| {
        !task.is_of_member
            || entry.starts_with(&task.cwd)
            || entry.names().count() == 1
            || task.inputs.patterns.coverage(entry) != Coverage::Nothing
    };
    all.iter().filter(is_near).cloned().collect::<Vec<_>>().into_iter()
}

/// No folder is listed while all have the stamps that they had.
fn find_entries(view: &View) -> Vec<RelPath> {
    let (workspace, tree) = (view.workspace, working_tree(view));
    let mut folders = tree.folders();
    folders.retain(|folder| folder.is_root() || tree.has_folder(folder));
    let mut question = FieldHasher::new("ignored entries");
    question.field(tree.fingerprint());
    for folder in &folders {
        let status = FileStatus::of(&folder.under(workspace.root()));
        question.number(status.map_or(0, |status| workspace.trusted_stamp(&status).0));
    }
    let list = || {
        let names = folders.iter().flat_map(|folder| {
            listing(view, folder).into_iter().map(|(name, _)| folder.join(name.as_bytes()))
        });
        let is_entry = |path: &RelPath| tree.file(path).is_none() && !tree.has_folder(path);
        Ok::<Vec<RelPath>, Infallible>(names.filter(is_entry).collect())
    };
    let Ok(mut entries) = workspace.memo.remember(question.finish(), list);
    entries.retain(|entry| is_ignored(view, entry));
    entries
}

/// The files and links at and below `path`, sorted, without the folders that are set apart. `None`
/// over the limit.
pub fn files_in(view: &View, path: &RelPath, is_named: bool) -> Option<Arc<[RelPath]>> {
    let (purpose, limit) =
        if is_named { ("named files", MOST_FILES_IF_NAMED) } else { ("ignored files", MOST_FILES) };
    view.paths(purpose, path, || {
        let kind = path.under(view.workspace.root()).link_kind();
        let (mut files, mut pending, mut count) =
            (Vec::new(), Vec::from_iter(kind.map(|kind| (path.clone(), kind))), 0);
        while let Some((path, kind)) = pending.pop() {
            if matches!(kind, FileKind::File | FileKind::Link)
                && !is_among(ENVIRONMENTS, path.name())
            {
                files.push(path);
            } else if kind == FileKind::Folder
                && !is_litter(path.name())
                && !is_among(ENVIRONMENTS, path.name())
                && path.name() != b".cache"
                && is_ignored(view, &path)
            {
                let names = listing(view, &path);
                if !names.iter().any(|(name, _)| MARKERS.iter().any(|marker| name == marker)) {
                    count += names.len();
                    pending.extend(
                        names.into_iter().map(|(name, kind)| (path.join(name.as_bytes()), kind)),
                    );
                }
            }
            if count > limit {
                tracing::debug!(
                    "an ignored folder has over {limit} files, so its content does not count"
                );
                return None;
            }
        }
        files.sort_unstable();
        Some(files.into())
    })
}

/// Whether the key holds `file` as an output, or the user has said that it does not count.
pub fn is_left_out(Subject { key, .. }: Subject, file: &RelPath) -> bool {
    key.outputs.iter().any(|outputs| outputs.matches(file)) || key.is_excused(file)
}

/// A digest of what counts at and below `path`; `None` if nothing does. Files are read only if a
/// stamp has changed.
pub fn digest(subject: Subject, path: &RelPath, is_named: bool) -> Option<Digest> {
    let (view, root) = (subject.view, subject.view.workspace.root());
    let is_excluded =
        subject.key.outputs.iter().any(|outputs| outputs.coverage(path) == Coverage::All);
    if is_excluded && is_left_out(subject, path) {
        return None;
    }
    let Some(files) = files_in(view, path, is_named) else {
        return (!is_left_out(subject, &path.join(b"any"))).then(Digest::default);
    };
    let counts = |file: &&RelPath| {
        let is_made = || {
            let mut below = file.names().skip(path.names().count());
            is_litter(file.name())
                || (!is_named && below.any(is_by_product))
                || is_made_by_a_task(view, file)
        };
        !is_left_out(subject, file) && (*file == path || !is_made()) && is_ignored(view, file)
    };
    let files: Vec<&RelPath> = files.iter().filter(counts).collect();
    let mut question = FieldHasher::new("ignored files");
    for file in &files {
        let status = view
            .statuses
            .of(&file.under(root))
            .or_else(|_| view.statuses.of_link(&file.under(root)));
        question
            .field(file.as_bytes())
            .number(status.map_or(0, |status| view.workspace.trusted_stamp(&status).0));
    }
    let read = || {
        let mut hasher = FieldHasher::new("ignored files");
        for file in &files {
            hasher
                .field(file.as_bytes())
                .field(content(view, &file.under(root)).unwrap_or_default());
        }
        (!files.is_empty()).then(|| hasher.finish()).ok_or(())
    };
    view.workspace.memo.remember(question.finish(), read).ok()
}

/// A digest of the file that `path` leads to, which is the same for the private checkout's copy of
/// it.
pub fn content(view: &View, path: &Path) -> Option<Digest> {
    let status = view.statuses.of(path).ok().filter(|status| status.kind == FileKind::File)?;
    let mut hasher = FieldHasher::new("inferred file");
    if status.size <= LARGEST_TEXT {
        for piece in split_at_folder(&sealed::read(path).ok()?, view.workspace.root()) {
            hasher.field(piece);
        }
    } else if status.size <= LARGEST_READ {
        hasher.field(view.workspace.digest_of(path, &status)?);
    } else {
        hasher.number(status.size).number(status.mtime_ns as u64);
    }
    Some(hasher.number(status.is_executable().into()).finish())
}

/// The ignored paths that the task's scripts and source name, and that would not count otherwise.
pub fn named(subject: Subject, mentions: &Mentions, own: &Written) -> BTreeSet<RelPath> {
    let view = subject.view;
    // Two tasks that each rested on what the other writes would never both have a pass.
    let makes_files = own.files.iter().any(|file| !file.names().any(is_by_product));
    let counts = |file: &RelPath| {
        !own.files.contains(file)
            && (!is_made_by_a_task(view, file) || !(makes_files || file.names().any(is_by_product)))
    };
    let is_named = |path: &RelPath| mentions.names(path.name()) && !is_litter(path.name());
    let (mut found, mut pending) = (BTreeSet::new(), Vec::new());
    for entry in entries(subject).filter(is_named) {
        if !is_set_apart(view, &entry) {
            let files =
                files_in(view, &entry, mentions.names_as_path(entry.name())).unwrap_or_default();
            let made = files.iter().filter(|file| is_made_by_a_task(view, file) && counts(file));
            found.extend(made.take(MOST_FILES).cloned());
            let is_passed_over = files.len() > MOST_FILES
                || files.iter().any(|file| file.names().any(is_by_product));
            found.extend((is_passed_over && counts(&entry)).then_some(entry));
        } else if !mentions.runs_build_tool && !is_among(ENVIRONMENTS, entry.name()) {
            pending.push(entry);
        }
    }
    while let Some(folder) = pending.pop() {
        for (name, kind) in listing(view, &folder) {
            match folder.join(name.as_bytes()) {
                path if !is_named(&path) || is_among(ENVIRONMENTS, path.name()) => {}
                path if kind == FileKind::Folder => pending.push(path),
                path if kind == FileKind::File && counts(&path) => drop(found.insert(path)),
                _ => {}
            }
        }
    }
    found
}

/// The files in which TypeScript notes what it has emitted, in and below the task's folder.
pub fn build_state(subject: Subject) -> Vec<RelPath> {
    let near = entries(subject).filter(|entry| entry.starts_with(&subject.task.cwd));
    let files =
        near.flat_map(|entry| files_in(subject.view, &entry, false).unwrap_or_default().to_vec());
    let tools_own = ["node_modules/.tmp", "node_modules/.cache"]
        .map(|folder| subject.task.cwd.join(folder.as_bytes()));
    let files = files.chain(tools_own.iter().flat_map(|folder| {
        listing(subject.view, folder).into_iter().map(|(name, _)| folder.join(name.as_bytes()))
    }));
    files
        .filter(|file| file.name().ends_with(b".tsbuildinfo") && !is_left_out(subject, file))
        .collect()
}
