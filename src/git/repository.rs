//! Plain questions about a git repository. None of them changes it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::index;
use crate::base::{Clock, FileKind, GIT_HOOK_VARIABLES, PathExt, Stamp, looks, sealed};

/// `git` in `folder`, finding its repository from there even when firsttry runs in a hook.
pub fn command<A: AsRef<OsStr>>(
    folder: &Path,
    arguments: impl IntoIterator<Item = A>,
) -> duct::Expression {
    looks::give_up("it asked git");
    let arguments = arguments.into_iter().map(|argument| argument.as_ref().to_owned());
    let command = duct::cmd("git", arguments).dir(folder);
    GIT_HOOK_VARIABLES.iter().fold(command, |command, name| command.env_remove(name))
}

/// What git printed, or `None` if it is missing or failed.
pub fn query(folder: &Path, arguments: &[&str]) -> Option<Vec<u8>> {
    let _step = tracing::debug_span!("git", ?arguments).entered();
    let output = command(folder, arguments).stdin_null().stdout_capture().stderr_null().run();
    output.ok().map(|output| output.stdout)
}

type Paths = Vec<Box<[u8]>>;

/// A git repository with a work tree.
#[derive(Clone)]
pub struct Repository {
    /// The top of the work tree.
    pub top: PathBuf,
    pub git_dir: PathBuf,
    /// What linked worktrees share; in the main one, `git_dir`.
    pub common_dir: PathBuf,
    pub index_stamp: Stamp,
    /// Sorted. `None` if the index can be read neither by us nor by git.
    tracked: Arc<OnceLock<Option<Paths>>>,
    in_lower_case: Arc<OnceLock<Paths>>,
}

impl Repository {
    /// The repository whose work tree holds `folder`.
    pub fn around(folder: &Path) -> Option<Self> {
        Self::around_with(folder, &Clock::new(None))
    }

    pub fn around_with(folder: &Path, clock: &Clock) -> Option<Self> {
        folder.ancestors().find_map(|top| Self::at(top, clock))
    }

    pub fn at(top: &Path, clock: &Clock) -> Option<Self> {
        let dot_git = top.join(".git");
        let git_dir = if dot_git.kind()? == FileKind::Folder {
            dot_git
        } else {
            top.join(pointer(&dot_git, "gitdir: ")?)
        };
        git_dir.join("HEAD").link_kind()?;
        let common_dir = pointer(&git_dir.join("commondir"), "")
            .map_or_else(|| git_dir.clone(), |common| git_dir.join(common));
        let index_stamp = clock.stamp_of(&git_dir.join("index"));
        Some(Self {
            top: top.to_owned(),
            git_dir,
            common_dir,
            index_stamp,
            tracked: Arc::default(),
            in_lower_case: Arc::default(),
        })
    }

    /// The tops of the repository's other worktrees.
    pub fn other_worktrees(&self) -> Vec<PathBuf> {
        let folder = self.common_dir.join("worktrees");
        let linked = folder.listing().into_iter().flatten().map(|(name, _)| folder.join(name));
        let linked = linked.filter_map(|own| Some(own.join(pointer(&own.join("gitdir"), "")?)));
        let main = Some(self.common_dir.clone()).filter(|common| *common != self.git_dir);
        let dot_gits = linked.chain(main).filter_map(|path| path.real_path().ok());
        let tops = dot_gits
            .filter(|path| path.ends_with(".git"))
            .filter_map(|path| path.parent().map(PathBuf::from));
        tops.filter(|top| *top != self.top).collect()
    }

    /// The paths in the index. A folder left out of a sparse index ends in `/`.
    pub fn tracked(&self) -> Option<&[Box<[u8]>]> {
        let read = || {
            let mut paths = index::paths(&self.git_dir, &self.common_dir).or_else(|| {
                let listing = query(&self.top, &["ls-files", "-z"])?;
                Some(
                    listing
                        .split(|&byte| byte == 0)
                        .filter(|path| !path.is_empty())
                        .map(Box::from)
                        .collect(),
                )
            })?;
            paths.sort();
            Some(paths)
        };
        self.tracked.get_or_init(read).as_deref()
    }

    /// Whether git tracks `path`, or something in it if it is a folder. In doubt, it does.
    pub fn tracks(&self, path: &[u8], is_folder: bool, ignore_case: bool) -> bool {
        let Some(tracked) = self.tracked() else { return true };
        let in_lower_case = || {
            let mut paths: Paths =
                tracked.iter().map(|path| path.to_ascii_lowercase().into()).collect();
            paths.sort();
            paths
        };
        lists(tracked, path, is_folder)
            || (ignore_case
                && lists(
                    self.in_lower_case.get_or_init(in_lower_case),
                    &path.to_ascii_lowercase(),
                    true,
                ))
    }
}

/// Whether `sorted` has `path`, something in it if it is a folder, or a folder above it that stands
/// for all below.
fn lists(sorted: &[Box<[u8]>], path: &[u8], is_folder: bool) -> bool {
    let first_from = |start: &[u8]| sorted.get(sorted.partition_point(|listed| **listed < *start));
    let has = |exact: &[u8]| first_from(exact).is_some_and(|listed| **listed == *exact);
    let folder = [path, b"/"].concat();
    has(path)
        || (is_folder && first_from(&folder).is_some_and(|listed| listed.starts_with(&folder)))
        || memchr::memchr_iter(b'/', path).any(|slash| has(&path[..=slash]))
}

/// The path that a one-line file such as `commondir` holds after `label`.
fn pointer(file: &Path, label: &str) -> Option<PathBuf> {
    let bytes = sealed::read(file).ok()?;
    Some(OsStr::from_bytes(bytes.strip_prefix(label.as_bytes())?.trim_ascii_end()).into())
}
