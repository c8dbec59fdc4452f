//! Makes the checkout a git work tree with its own HEAD and index, on the user's objects and settings.
//!
//! It is laid out as a linked worktree is, but not registered, so the repository never hears of it.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::mirror::remove;
use crate::base::{Digest, Environment, Framed, Result, cannot, sealed};
use crate::checkout::listing::{Listing, Part};
use crate::checkout::revision::{Head, MERGE_FILES};
use crate::git::Git;

/// The user may have told git to look less closely at their own tree, or at less of it.
const SETTINGS: &[&str] = &[
    "core.sparseCheckout=false",
    "index.sparse=false",
    "core.ignoreStat=false",
    "core.symlinks=true",
    "core.fileMode=true",
    "submodule.recurse=false",
];

/// Changes when the same blob might come out as another file. Git would not write such a file again.
pub fn recipe(listing: &Listing) -> Digest {
    let mut recipe = Framed::new("checkout");
    for file in listing.files().filter(|file| file.path.name() == b".gitattributes") {
        recipe.field(file.path.as_bytes()).field(&file.blob);
    }
    let content = |file: &Path| sealed::read(file).unwrap_or_default();
    recipe.field(Environment::new("").config_home().map(|it| content(&it.join("git/attributes"))).unwrap_or_default());
    for part in &listing.parts {
        recipe.field(part.path.as_bytes()).field(part.common_dir.as_os_str().as_bytes());
        recipe.field(content(&part.common_dir.join("info/attributes")));
        let names = r"^(core\.(autocrlf|eol|attributesfile)$|filter\.)";
        let settings = part.git.line(&["config", "--get-regexp", names]).unwrap_or_default();
        if settings.contains("core.attributesfile") {
            let file = part.git.line(&["config", "--type=path", "core.attributesFile"]).unwrap_or_default();
            recipe.field(content(file.as_ref()));
        }
        recipe.field(settings);
    }
    recipe.finish()
}

/// Names every path outright, so that no setting can turn a command on the user's own tree.
fn git(folder: &Path) -> Git {
    let git_dir = folder.join(".git");
    let git = Git::at(folder).with_private_index(&git_dir.join("index")).configured(SETTINGS);
    git.with("GIT_DIR", git_dir).with("GIT_WORK_TREE", folder)
}

/// Writes the `.git` folder of `part`.
pub fn attach(part: &Part, top: &Path, head: &Head) -> Result<()> {
    let folder = part.path.under(top);
    let git_dir = folder.join(".git");
    let write = |name: &str, bytes: &[u8]| {
        let file = git_dir.join(name);
        let is_same = sealed::read(&file).is_ok_and(|old| old == bytes);
        if is_same { Ok(()) } else { sealed::write_atomically(&file, bytes).map_err(cannot("write", &file)) }
    };
    write("commondir", &[part.common_dir.as_os_str().as_bytes(), b"\n"].concat())?;
    write("config.worktree", b"[core]\n\tbare = false\n\tsparseCheckout = false\n\tworktree = ..\n")?;
    for (name, bytes) in MERGE_FILES.iter().zip(&head.merge) {
        bytes.as_ref().map_or_else(|| remove(&git_dir.join(name)), |bytes| write(name, bytes))?;
    }
    let is_branch = head.name.starts_with("refs/");
    if !part.common_dir.join("reftable").is_dir() {
        return write("HEAD", format!("{}{}\n", if is_branch { "ref: " } else { "" }, head.name).as_bytes());
    }
    write("HEAD", b"ref: refs/heads/.invalid\n")?;
    fs::create_dir_all(git_dir.join("reftable")).map_err(cannot("write in", &git_dir))?;
    match is_branch {
        true => git(&folder).output(&["symbolic-ref", "HEAD", &head.name]),
        false => git(&folder).output(&["update-ref", "--no-deref", "HEAD", &head.name]),
    }
    .map(drop)
}

/// Writes the files of `part` that differ or are missing, and removes those that it no longer has.
pub fn check_out(part: &Part, top: &Path, head: &Head) -> Result<()> {
    let own = Head::detached(&part.tree);
    attach(part, top, if part.path.is_root() { head } else { &own })?;
    git(&part.path.under(top)).output(&["read-tree", "--reset", "-u", &part.tree]).map(drop)
}

/// Has the index of `part` take in its files' new times, or `git diff-files` would call them changed.
pub fn refresh(part: &Part, top: &Path) -> Result<()> {
    git(&part.path.under(top)).output(&["update-index", "-q", "--refresh"]).map(drop)
}
