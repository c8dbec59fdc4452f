//! Every file of a git tree, those of its submodules included.

use std::path::PathBuf;

use crate::base::{Error, RelPath, Result};
use crate::git::{Git, Repository, objects};
use crate::tree::EntryKind;

/// The files of a git tree, by the repository that has them.
pub struct TreeListing {
    /// The repository itself, then each submodule after the one that holds it.
    pub parts: Vec<RepositoryFiles>,
}

/// The share of one repository. Paths are from the top of the outermost.
pub struct RepositoryFiles {
    pub path: RelPath,
    pub git_dir: PathBuf,
    /// Where its objects and settings are.
    pub common_dir: PathBuf,
    /// Reaches its objects.
    pub git: Git,
    /// A tree, or for a submodule a commit.
    pub tree: String,
    pub files: Vec<File>,
}

/// One file of a git tree.
pub struct File {
    pub path: RelPath,
    pub kind: EntryKind,
    pub blob: String,
}

impl TreeListing {
    pub fn of(repository: &Repository, tree: String) -> Result<Self> {
        let mut listing = Self { parts: Vec::new() };
        let (git_dir, common_dir) = (repository.git_dir.clone(), repository.common_dir.clone());
        let (path, git) = (RelPath::default(), Git::at(&repository.top));
        let part = RepositoryFiles { path, git_dir, common_dir, git, tree, files: Vec::new() };
        listing.add(part, repository)?;
        Ok(listing)
    }

    fn add(&mut self, mut part: RepositoryFiles, outermost: &Repository) -> Result<()> {
        let text = objects::list(&part.git, &part.tree).map_err(|error| {
            if part.path.is_root() {
                return error;
            }
            Error::git(format!(
                "the submodule {} does not have its commit {:.12}",
                part.path, part.tree
            ))
            .hint("fetch it in the submodule, or run `git submodule update`")
        })?;
        let mut submodules = Vec::new();
        for entry in objects::entries(&text) {
            let entry = entry?;
            let path = part.path.join(entry.path);
            if path
                .names()
                .any(|name| matches!(name, b"." | b"..") || name.eq_ignore_ascii_case(b".git"))
            {
                return Err(Error::git(format!(
                    "the tree holds the path {path}, which git would not check out"
                )));
            }
            let kind = match entry.mode {
                b"160000" => {
                    submodules.extend(Self::submodule(&part, &entry, outermost));
                    continue;
                }
                b"120000" => EntryKind::Link,
                b"100755" => EntryKind::Executable,
                _ => EntryKind::File,
            };
            part.files.push(File { path, kind, blob: entry.id.to_owned() });
        }
        self.parts.push(part);
        submodules.into_iter().try_for_each(|part| self.add(part, outermost))
    }

    /// `None` for one that was never cloned, which is an empty folder as it is in the working tree.
    fn submodule(
        parent: &RepositoryFiles,
        entry: &objects::TreeEntry,
        outermost: &Repository,
    ) -> Option<RepositoryFiles> {
        let path = parent.path.join(entry.path);
        let folder = path.under(&outermost.top);
        let (git_dir, common_dir) =
            match Repository::around(&folder).filter(|found| found.top == folder) {
                Some(repository) => (repository.git_dir, repository.common_dir),
                // The branch that is checked out may lack a submodule that another has.
                None if folder.exists() => return None,
                None => {
                    let kept =
                        RelPath::default().join(entry.path).under(&parent.git_dir.join("modules"));
                    kept.join("HEAD").exists().then(|| (kept.clone(), kept))?
                }
            };
        let work_tree = if folder.is_dir() { &folder } else { &git_dir };
        let git = Git::at(work_tree).with("GIT_DIR", &git_dir).with("GIT_WORK_TREE", work_tree);
        Some(RepositoryFiles {
            path,
            git_dir,
            common_dir,
            git,
            tree: entry.id.to_owned(),
            files: Vec::new(),
        })
    }

    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.parts.iter().flat_map(|part| &part.files)
    }
}

impl RepositoryFiles {
    /// `paths` as git reads them with `-z` in this repository.
    pub fn path_list<'p>(&self, paths: impl IntoIterator<Item = &'p RelPath>) -> Vec<u8> {
        let relative = paths.into_iter().filter_map(|path| path.below(&self.path));
        relative.flat_map(|path| path.iter().chain(&[0])).copied().collect()
    }
}
