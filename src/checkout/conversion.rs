//! What git makes of a blob when it checks it out: filters and line-end conversion.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::listing::{File, RepositoryFiles, TreeListing};
use crate::base::{Digest, Environment, FieldHasher, Result, cannot, sealed};
use crate::tree::EntryKind;

const ATTRIBUTES: &[u8] = b".gitattributes";

/// A digest that changes whenever the same blob at the same path might come out as another file.
pub fn rules(listing: &TreeListing) -> Digest {
    let mut rules = FieldHasher::new("checkout");
    for file in listing.files().filter(|file| file.path.name() == ATTRIBUTES) {
        rules.field(file.path.as_bytes()).field(&file.blob);
    }
    let content = |file: &Path| sealed::read(file).unwrap_or_default();
    let of_user = Environment::new("").config_home().map(|home| content(&home.join("git/attributes")));
    rules.field(of_user.unwrap_or_default());
    for part in &listing.parts {
        rules.field(part.path.as_bytes()).field(content(&part.common_dir.join("info/attributes")));
        let names = r"^(core\.(autocrlf|eol|attributesfile)$|filter\.)";
        let settings = part.git.line(&["config", "--get-regexp", names]).unwrap_or_default();
        if settings.contains("core.attributesfile") {
            let file = part.git.line(&["config", "--type=path", "core.attributesFile"]).unwrap_or_default();
            rules.field(content(file.as_ref()));
        }
        rules.field(settings);
    }
    rules.finish()
}

/// Has git write `files` of `part` below `folder`. Filters run in the user's repository, where they have their keys.
pub fn export(part: &RepositoryFiles, files: &[&File], working_tree: &Path, folder: &Path) -> Result<()> {
    let scratch = scratch_folder()?;
    let git =
        part.git.clone().with_private_index(&scratch.path().join("index")).configured(&["lfs.skipDownloadErrors=true"]);
    // A git older than 2.40 takes the working tree's attributes instead, and those of the index only where it has none.
    let git = git.with("GIT_ATTR_SOURCE", &part.tree);
    let mut entries = Vec::new();
    for file in files.iter().copied().chain(part.files.iter().filter(|file| file.path.name() == ATTRIBUTES)) {
        let mode = match file.kind {
            EntryKind::Link => "120000",
            EntryKind::Executable => "100755",
            _ => "100644",
        };
        entries.extend(format!("{mode} {}\t", file.blob).bytes().chain(part.path_list([&file.path])));
    }
    git.feed(&["update-index", "-z", "--index-info"], entries)?;

    let prefix = [b"--prefix=", part.path.under(folder).as_os_str().as_bytes(), b"/"].concat();
    let arguments = [b"checkout-index", &prefix[..], b"-f", b"-z", b"--stdin"].map(std::ffi::OsStr::from_bytes);
    // Where the working tree has only a pointer to a large file, the checkout does not download it either.
    let (pointers, others): (Vec<&File>, Vec<&File>) =
        files.iter().partition(|file| is_lfs_pointer(&file.path.under(working_tree)));
    for (git, files) in [(git.clone().with("GIT_LFS_SKIP_SMUDGE", "1"), pointers), (git, others)] {
        if !files.is_empty() {
            git.feed(&arguments, part.path_list(files.iter().map(|file| &file.path)))?;
        }
    }
    Ok(())
}

pub fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir().map_err(cannot("write in", &std::env::temp_dir()))
}

fn is_lfs_pointer(file: &Path) -> bool {
    file.metadata().is_ok_and(|status| status.len() < 1024)
        && sealed::read(file).is_ok_and(|text| text.starts_with(b"version https://git-lfs"))
}
