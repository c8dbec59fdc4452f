//! What is to be checked, reduced to the id of a git tree.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::conversion::scratch_folder;
use crate::base::{Error, FileStatus, Result, Stamp, cannot, sealed};
use crate::git::{Git, Repository};

/// What a hook, `--staged` or `--rev` checks.
#[derive(Clone, Debug)]
pub enum Revision {
    /// The index that git names.
    Staged,
    /// The id of a commit.
    Commit(String),
}

impl Revision {
    /// The commit that `name` leads to.
    pub fn named(repository: &Repository, name: &str) -> Result<Self> {
        let git = Git::at(&repository.top);
        // Peeled in a second step, since a name such as `:/fix` would take the suffix as its own.
        let id = |name: &str| git.line(&["rev-parse", "--verify", "--end-of-options", name]);
        let commit = id(name).and_then(|id_of_name| id(&format!("{id_of_name}^{{commit}}")));
        let unknown = |error: Error| {
            Error::git(format!("`{name}` does not name a commit")).hint(error.message)
        };
        commit.map(Self::Commit).map_err(unknown)
    }

    /// The flag by which `run` checks the same.
    pub fn flag(&self) -> String {
        match self {
            Self::Staged => "--staged".into(),
            Self::Commit(id) => format!("--rev {id:.12}"),
        }
    }

    pub fn pin(&self, repository: &Repository) -> Result<PinnedRevision> {
        if let Self::Commit(id) = self {
            return Ok(PinnedRevision {
                repository: repository.clone(),
                tree: id.clone(),
                index: None,
            });
        }
        let index = named_index(repository)?;
        let stamp = stamp_of(&index);
        let tree = staged_tree(repository, &index)?;
        Ok(PinnedRevision { repository: repository.clone(), tree, index: Some((index, stamp)) })
    }

    /// What HEAD is while this is being checked. A commit is made on the user's branch, perhaps to
    /// end a merge.
    pub fn head(&self, repository: &Repository) -> Result<Head> {
        if let Self::Commit(id) = self {
            return Ok(Head::detached(id));
        }
        let git = Git::at(&repository.top);
        let branch = git.line(&["symbolic-ref", "--quiet", "HEAD"]);
        let name = branch.or_else(|_| git.line(&["rev-parse", "--verify", "HEAD"]))?;
        Ok(Head {
            name,
            merge: MERGE_FILES.map(|file| sealed::read(&repository.git_dir.join(file)).ok()),
        })
    }
}

/// In git's folder while a merge waits for its commit.
pub const MERGE_FILES: [&str; 2] = ["MERGE_HEAD", "MERGE_MSG"];

/// Where a work tree stands: its branch or commit, and a merge that is under way.
pub struct Head {
    /// The full name of a branch, or the id of a commit.
    pub name: String,
    /// What each of [`MERGE_FILES`] holds.
    pub merge: [Option<Vec<u8>>; 2],
}

impl Head {
    pub fn detached(id: &str) -> Self {
        Self { name: id.to_owned(), merge: [None, None] }
    }
}

/// What a revision held when it was looked at.
pub struct PinnedRevision {
    pub repository: Repository,
    /// A name by which git finds the tree.
    pub tree: String,
    /// For what is staged, the index and its stamp.
    index: Option<(PathBuf, Option<Stamp>)>,
}

impl PinnedRevision {
    /// Whether this is what a plain `git commit` takes.
    pub fn is_ordinary_index(&self) -> bool {
        self.index
            .as_ref()
            .is_some_and(|(index, _)| *index == self.repository.git_dir.join("index"))
    }

    /// Whether git, asked in the working tree, would tell of this revision: by its HEAD and its
    /// ordinary index.
    pub fn is_what_git_sees(&self) -> bool {
        let ordinary = self.repository.git_dir.join("index");
        let is_staged = |tree: &str| {
            staged_tree(&self.repository, &ordinary).is_ok_and(|staged| staged == tree)
        };
        if self.index.is_some() {
            return self.is_ordinary_index() || is_staged(&self.tree);
        }
        let head = Git::at(&self.repository.top)
            .line(&["rev-parse", "HEAD", "HEAD^{tree}"])
            .unwrap_or_default();
        head.split_once('\n').is_some_and(|(commit, tree)| commit == self.tree && is_staged(tree))
    }

    /// Git reads the index again after the hook, so what is staged meanwhile would go in unchecked.
    pub fn confirm(&self) -> Result<()> {
        match &self.index {
            Some((index, stamp))
                if stamp_of(index) != *stamp
                    && staged_tree(&self.repository, index)? != self.tree =>
            {
                Err(Error::git(
                    "something else was staged while the tasks ran, and has not been checked",
                ))
            }
            _ => Ok(()),
        }
    }
}

fn stamp_of(file: &Path) -> Option<Stamp> {
    FileStatus::of(file).ok().map(|status| status.stamp())
}

impl fmt::Display for Revision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Staged => formatter.write_str("what is staged"),
            Self::Commit(id) => write!(formatter, "commit {id:.12}"),
        }
    }
}

fn named_index(repository: &Repository) -> Result<PathBuf> {
    let named = |variable| {
        std::env::var_os(variable)
            .filter(|value| !value.is_empty())
            .map(|value| repository.top.join(value))
    };
    if let Some(git_dir) = named("GIT_DIR")
        && git_dir.canonicalize().ok() != repository.git_dir.canonicalize().ok()
    {
        let (git_dir, top) = (git_dir.display(), repository.top.display());
        return Err(Error::git(format!(
            "GIT_DIR names {git_dir}, which is not the repository at {top}"
        )));
    }
    Ok(named("GIT_INDEX_FILE").unwrap_or_else(|| repository.git_dir.join("index")))
}

/// `git write-tree` writes to its index, so it is given a copy.
fn staged_tree(repository: &Repository, index: &Path) -> Result<String> {
    let scratch = scratch_folder()?;
    let copy = scratch.path().join("index");
    match std::fs::copy(index, &copy) {
        // Nothing has ever been staged.
        Err(error)
            if error.kind() == ErrorKind::NotFound && index == repository.git_dir.join("index") => {
        }
        copied => drop(copied.map_err(cannot("copy the index", index))?),
    }
    let git = Git::at(&repository.top).with_private_index(&copy);
    git.line(&["write-tree"]).map_err(|error| {
        let has_conflicts =
            git.output(&["ls-files", "--unmerged"]).is_ok_and(|files| !files.is_empty());
        if has_conflicts {
            error.hint("resolve the conflicts and `git add` the files first")
        } else {
            error
        }
    })
}
