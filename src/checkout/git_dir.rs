//! Makes the checkout a git work tree with its own HEAD and index, on the user's objects and
//! settings.
//!
//! It is laid out as a linked worktree is, but not registered, so the repository never hears of it.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::listing::RepositoryFiles;
use super::revision::{Head, MERGE_FILES};
use crate::base::shape::{Shape, children, remove};
use crate::base::{FileKind, RelPath, Result, cannot, sealed};
use crate::git::Git;

/// The folders that git itself keeps in its folder. Any other is a tool's, such as git-crypt's
/// keys.
const GITS_OWN_FOLDERS: &[&str] = &[
    "branches",
    "fsmonitor--daemon",
    "hooks",
    "info",
    "logs",
    "modules",
    "objects",
    "rebase-apply",
    "rebase-merge",
    "refs",
    "reftable",
    "rr-cache",
    "sequencer",
    "worktrees",
];

/// Writes the `.git` folder of `part`, whose files are in place below `top`, except for the
/// `absent` ones.
pub fn attach(
    part: &RepositoryFiles,
    top: &Path,
    head: &Head,
    absent: &BTreeSet<RelPath>,
) -> Result<()> {
    let folder = part.path.under(top);
    let git_dir = folder.join(".git");
    if !git_dir.symlink_metadata().is_ok_and(|status| status.is_dir()) {
        remove(&git_dir)?;
        fs::create_dir_all(&git_dir).map_err(cannot("make", &git_dir))?;
    }
    // Every path is named outright, so that no setting can turn a command on the user's own tree.
    let git = Git::at(&folder)
        .with_private_index(&git_dir.join("index"))
        .configured(&["index.sparse=false"])
        .with("GIT_DIR", &git_dir)
        .with("GIT_WORK_TREE", &folder);
    let write =
        |name: &str, bytes: &[u8]| Shape::File(bytes.to_vec(), 0o644).apply(&git_dir.join(name));

    write("commondir", &[part.common_dir.as_os_str().as_bytes(), b"\n"].concat())?;
    write(
        "config.worktree",
        b"[core]\n\tbare = false\n\tsparseCheckout = false\n\tworktree = ..\n",
    )?;
    for (name, status) in children(&part.git_dir).unwrap_or_default() {
        if status.kind == FileKind::Folder && !GITS_OWN_FOLDERS.iter().any(|own| name == *own) {
            Shape::Link(part.git_dir.join(&name)).apply(&git_dir.join(name))?;
        }
    }
    // git finds these through `commondir`. The links are for makefiles and scripts that read them.
    let has_reftable = part.common_dir.join("reftable").is_dir();
    for name in ["logs", "packed-refs", "refs", "config"].into_iter().filter(|_| !has_reftable) {
        let holder = if name == "logs" { &part.git_dir } else { &part.common_dir };
        Shape::Link(holder.join(name)).apply(&git_dir.join(name))?;
    }
    for (name, bytes) in MERGE_FILES.iter().zip(&head.merge) {
        match bytes {
            Some(bytes) => write(name, bytes)?,
            None => remove(&git_dir.join(name))?,
        }
    }
    let is_branch = head.name.starts_with("refs/");
    if has_reftable {
        write("HEAD", b"ref: refs/heads/.invalid\n")?;
        fs::create_dir_all(git_dir.join("reftable")).map_err(cannot("write in", &git_dir))?;
        let set_head: &[&str] =
            if is_branch { &["symbolic-ref"] } else { &["update-ref", "--no-deref"] };
        git.output(&[set_head, &["HEAD", &head.name]].concat())?;
    } else {
        write(
            "HEAD",
            format!("{}{}\n", if is_branch { "ref: " } else { "" }, head.name).as_bytes(),
        )?;
    }

    // An index keeps its marks for absent files, so it is made anew when they change.
    let absent = part
        .path_list(part.files.iter().map(|file| &file.path).filter(|path| absent.contains(path)));
    if sealed::read(&git_dir.join("absent")).unwrap_or_default() != absent {
        remove(&git_dir.join("index"))?;
        write("absent", &absent)?;
    }
    remove(&git_dir.join("index.lock"))?;
    let read_tree = || git.output(&["read-tree", "--reset", &part.tree]);
    if read_tree().is_err() {
        remove(&git_dir.join("index"))?;
        read_tree()?;
    }
    if !absent.is_empty() {
        git.feed(&["update-index", "--skip-worktree", "-z", "--stdin"], absent)?;
    }
    // Without the files' times, `git diff-files` would call them changed. A filter that fails stops
    // only that.
    let _ = git.output(&["update-index", "-q", "--refresh"]);
    Ok(())
}
