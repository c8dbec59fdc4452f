//! What git makes of a blob when it checks it out: filters and line-end conversion.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::listing::{File, RepositoryFiles, TreeListing};
use crate::base::shape::{Shape, children};
use crate::base::{Digest, Environment, FieldHasher, RelPath, Result, cannot, sealed};
use crate::tree::EntryKind;

const ATTRIBUTES: &[u8] = b".gitattributes";

/// A digest that changes whenever the same blob at the same path might come out as another file.
pub fn rules(listing: &TreeListing) -> Digest {
    let mut rules = FieldHasher::new("checkout");
    for file in listing.files().filter(|file| file.path.name() == ATTRIBUTES) {
        rules.field(file.path.as_bytes()).field(&file.blob);
    }
    let content = |file: &Path| sealed::read(file).unwrap_or_default();
    let of_user =
        Environment::new("").config_home().map(|home| content(&home.join("git/attributes")));
    rules.field(of_user.unwrap_or_default());
    for part in &listing.parts {
        rules.field(part.path.as_bytes()).field(content(&part.common_dir.join("info/attributes")));
        let names = r"^(core\.(autocrlf|eol|attributesfile)$|filter\.)";
        let settings = part.git.line(&["config", "--get-regexp", names]).unwrap_or_default();
        if settings.contains("core.attributesfile") {
            let file = part
                .git
                .line(&["config", "--type=path", "core.attributesFile"])
                .unwrap_or_default();
            rules.field(content(file.as_ref()));
        }
        rules.field(settings);
    }
    rules.finish()
}

/// Has git write `files` of `part` below `folder`. Filters run in the user's repository, where they
/// have their keys.
pub fn export(
    part: &RepositoryFiles,
    files: &[&File],
    working_tree: &Path,
    folder: &Path,
) -> Result<()> {
    let scratch = scratch_folder()?;
    let git = part
        .git
        .clone()
        .with_private_index(&scratch.path().join("index"))
        .configured(&["lfs.skipDownloadErrors=true"]);
    let mut git = git.with("GIT_ATTR_SOURCE", &part.tree);
    // Git 2.39 does not know that variable, and prefers the working tree's attributes to those of
    // the index.
    let misleading = misleading_attributes(part, files, working_tree);
    if !misleading.is_empty() {
        let view = scratch.path().join("tree");
        links_without(&part.path.under(working_tree), &misleading).apply(&view)?;
        git = git.with("GIT_DIR", &part.git_dir).with("GIT_WORK_TREE", view);
    }
    let mut entries = Vec::new();
    for file in
        files.iter().copied().chain(part.files.iter().filter(|file| file.path.name() == ATTRIBUTES))
    {
        let mode = match file.kind {
            EntryKind::Link => "120000",
            EntryKind::Executable => "100755",
            _ => "100644",
        };
        entries
            .extend(format!("{mode} {}\t", file.blob).bytes().chain(part.path_list([&file.path])));
    }
    git.feed(&["update-index", "-z", "--index-info"], entries)?;

    let prefix = [b"--prefix=", part.path.under(folder).as_os_str().as_bytes(), b"/"].concat();
    let arguments =
        [b"checkout-index", &prefix[..], b"-f", b"-z", b"--stdin"].map(OsStr::from_bytes);
    // Where the working tree has only a pointer to a large file, the checkout does not download it
    // either.
    let (pointers, others): (Vec<&File>, Vec<&File>) =
        files.iter().partition(|file| is_lfs_pointer(&file.path.under(working_tree)));
    for (git, files) in [(git.clone().with("GIT_LFS_SKIP_SMUDGE", "1"), pointers), (git, others)] {
        if !files.is_empty() {
            git.feed(&arguments, part.path_list(files.iter().map(|file| &file.path)))?;
        }
    }
    Ok(())
}

/// The attribute files on disk that speak of `files`, all that differ in `part`, and that are not
/// the revision's.
fn misleading_attributes(
    part: &RepositoryFiles,
    files: &[&File],
    working_tree: &Path,
) -> Vec<PathBuf> {
    let folders: BTreeSet<RelPath> =
        files.iter().flat_map(|file| file.path.ancestors().skip(1)).collect();
    let paths = folders
        .iter()
        .filter(|folder| folder.starts_with(&part.path))
        .map(|folder| folder.join(ATTRIBUTES));
    let on_disk = paths.filter(|path| path.under(working_tree).is_file());
    let differs = |path: &RelPath| {
        files.iter().any(|file| file.path == *path)
            || part.files.iter().all(|file| file.path != *path)
    };
    on_disk.filter(differs).map(|path| path.under(working_tree)).collect()
}

/// `folder` without the `hidden` files. The rest is linked, since a filter may be a script of the
/// project.
fn links_without(folder: &Path, hidden: &[PathBuf]) -> Shape {
    let child = |name: OsString| match folder.join(&name) {
        path if hidden.contains(&path) => None,
        path if hidden.iter().any(|file| file.starts_with(&path)) => {
            Some((name, links_without(&path, hidden)))
        }
        path => Some((name, Shape::Link(path))),
    };
    Shape::Folder(children(folder).unwrap_or_default().into_keys().filter_map(child).collect())
}

pub fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir().map_err(cannot("write in", &std::env::temp_dir()))
}

fn is_lfs_pointer(file: &Path) -> bool {
    file.metadata().is_ok_and(|status| status.len() < 1024)
        && sealed::read(file).is_ok_and(|text| text.starts_with(b"version https://git-lfs"))
}
