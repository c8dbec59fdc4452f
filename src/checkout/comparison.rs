//! How the files on disk differ from those of a git tree.
//!
//! git is not asked: `assume-unchanged`, `skip-worktree`, `core.fileMode` and clean filters all let
//! it call different files the same. Our digest of each file is compared with one of its blob.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::conversion;
use super::listing::{File, RepositoryFiles, TreeListing};
use super::proofs::{Proofs, fact};
use crate::base::{Digest, RelPath, Result, cannot};
use crate::config::PatternSet;
use crate::git::objects;
use crate::tree::{Entry, EntryKind, Selector, Snapshot, Workspace};

/// Stored whenever a converted file is, to say that the conversion's rules are worth asking for.
const HAS_CONVERTED_FILES: u128 = 0;

/// How one path of the working tree differs from the revision.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Difference {
    Changed,
    /// Only the revision has it.
    Missing,
    /// Only the working tree has it, and git does not ignore it.
    Extra,
}

/// The working tree beside a revision. Paths are from the top of the work tree.
pub struct Comparison {
    pub on_disk: Snapshot,
    /// What a scan would find if the working tree held the revision.
    pub revision: Snapshot,
    pub differences: BTreeMap<RelPath, Difference>,
    /// Files of the revision that are left out here, as by a sparse checkout.
    pub absent: BTreeSet<RelPath>,
    /// Holds what git makes of the changed and the missing files.
    converted: Option<TempDir>,
}

impl Comparison {
    /// `on_disk` is a scan by `workspace`, whose root is the top of the work tree.
    ///
    /// A file is the same as the revision's if it equals its blob, or what git makes of the blob.
    pub fn new(listing: &TreeListing, on_disk: Snapshot, workspace: &Workspace) -> Result<Self> {
        let proofs = Proofs::load(
            workspace.distrust.is_none().then(|| workspace.layout.stamps_dir().join("blobs")),
        );
        let mut rules = proofs.holds(HAS_CONVERTED_FILES).then(|| conversion::rules(listing));
        let (differences, absent, converted) = Default::default();
        let mut this = Self { revision: on_disk.clone(), on_disk, differences, absent, converted };
        let mut replacements = BTreeMap::new();
        for part in &listing.parts {
            let unequal = this.unequal_files(part, workspace, &proofs, rules)?;
            if unequal.is_empty() {
                continue;
            }
            let folder = match &this.converted {
                Some(folder) => folder,
                None => this.converted.insert(conversion::scratch_folder()?),
            };
            conversion::export(part, &unequal, workspace.root(), folder.path())?;
            for file in unequal {
                let converted = file.path.under(folder.path());
                let digest = digest_of(&converted, file.kind)
                    .map_err(cannot("check out", file.path.as_path()))?;
                let difference = match this.on_disk.file(&file.path) {
                    Some(entry) if (entry.digest, entry.kind) == (digest, file.kind) => {
                        let rules = rules.get_or_insert_with(|| conversion::rules(listing));
                        proofs.add(converts_to(file, &digest, *rules));
                        proofs.add(HAS_CONVERTED_FILES);
                        continue;
                    }
                    Some(_) => Difference::Changed,
                    None => Difference::Missing,
                };
                this.differences.insert(file.path.clone(), difference);
                replacements.insert(file.path.clone(), Some(Entry::assumed(digest, file.kind)));
            }
        }
        proofs.save();
        for path in this.extra_files(listing) {
            this.differences.insert(path.clone(), Difference::Extra);
            replacements.insert(path, None);
        }
        this.revision = this.on_disk.with_files(&replacements);
        Ok(this)
    }

    /// The paths that only the working tree has.
    pub fn extra(&self) -> impl Iterator<Item = &RelPath> {
        self.differences
            .iter()
            .filter(|(_, kind)| **kind == Difference::Extra)
            .map(|(path, _)| path)
    }

    /// Where the revision's version of `path` is, if the working tree does not have it.
    pub fn converted_file(&self, path: &RelPath) -> Option<PathBuf> {
        let folder = self.converted.as_ref().filter(|_| self.differences.contains_key(path))?;
        Some(path.under(folder.path()))
    }

    /// The files of `part` that are not known to be the same on disk. Notes the absent ones.
    fn unequal_files<'p>(
        &mut self,
        part: &'p RepositoryFiles,
        workspace: &Workspace,
        proofs: &Proofs,
        rules: Option<Digest>,
    ) -> Result<Vec<&'p File>> {
        let (mut unequal, mut unknown, mut missing) = (Vec::new(), Vec::new(), Vec::new());
        for file in &part.files {
            match self.on_disk.file(&file.path) {
                Some(entry) if entry.kind != file.kind => unequal.push(file),
                Some(entry) if proofs.holds(has_digest(file, &entry.digest)) => {}
                Some(entry)
                    if rules.is_some_and(|rules| {
                        proofs.holds(converts_to(file, &entry.digest, rules))
                    }) => {}
                Some(entry) => unknown.push((file, entry.digest)),
                None if workspace.hides(&file.path) => drop(self.absent.insert(file.path.clone())),
                None => missing.push(file),
            }
        }
        let blobs: Vec<&str> = unknown.iter().map(|(file, _)| file.blob.as_str()).collect();
        let in_git = objects::read_blobs(&part.git, &blobs, |blob| {
            Ok(Digest::of_stream(blob, io::sink())?.0)
        })?;
        for ((file, on_disk), in_git) in unknown.into_iter().zip(in_git) {
            if on_disk == in_git {
                proofs.add(has_digest(file, &on_disk));
            } else {
                unequal.push(file);
            }
        }
        let left_out = if missing.is_empty() {
            HashSet::new()
        } else {
            self.left_out_by_sparse_checkout(part)
        };
        for file in missing {
            if file.path.ancestors().any(|path| left_out.contains(&path)) {
                self.absent.insert(file.path.clone());
            } else {
                unequal.push(file);
            }
        }
        Ok(unequal)
    }

    /// The files that a sparse checkout leaves out, and the folders of which it has nothing.
    fn left_out_by_sparse_checkout(&self, part: &RepositoryFiles) -> HashSet<RelPath> {
        let is_sparse = part.git_dir.join("info/sparse-checkout").exists()
            && part
                .git
                .line(&["config", "--bool", "core.sparseCheckout"])
                .is_ok_and(|value| value == "true");
        let index = if is_sparse {
            part.git.output(&["ls-files", "-t", "-z"]).unwrap_or_default()
        } else {
            Vec::new()
        };
        let (mut left_out, mut wanted) = (HashSet::new(), HashSet::new());
        for line in index.split(|&byte| byte == 0).filter(|line| line.len() > 2) {
            let paths = if line[0] == b'S' { &mut left_out } else { &mut wanted };
            paths.extend(part.path.join(&line[2..]).ancestors());
        }
        left_out.retain(|path| !wanted.contains(path) && !self.on_disk.has_folder(path));
        left_out
    }

    /// The files on disk that the tree does not have, and the folders that cannot be read.
    fn extra_files(&self, listing: &TreeListing) -> Vec<RelPath> {
        let missing =
            self.differences.values().filter(|kind| **kind == Difference::Missing).count();
        if (listing.files().count() - missing - self.absent.len()) as u64
            == self.on_disk.file_count()
        {
            return Vec::new();
        }
        let everything = Selector::new(&PatternSet::everything());
        let listed: HashSet<&RelPath> = listing.files().map(|file| &file.path).collect();
        let unreadable =
            self.on_disk.irregular_entries(&everything).into_iter().map(|entry| entry.path);
        let paths =
            self.on_disk.files(&everything).into_iter().map(|(path, _)| path).chain(unreadable);
        paths.filter(|path| !listed.contains(path)).collect()
    }
}

fn digest_of(file: &Path, kind: EntryKind) -> io::Result<Digest> {
    if kind == EntryKind::Link {
        return Ok(Digest::of(std::fs::read_link(file)?.as_os_str().as_bytes()));
    }
    Ok(Digest::of_stream(std::fs::File::open(file)?, io::sink())?.0)
}

/// The fact that the file's blob has this digest, which never stops being true.
fn has_digest(file: &File, digest: &Digest) -> u128 {
    fact(&[file.blob.as_bytes(), &digest.0])
}

/// The fact that under `rules`, git makes of the file's blob a file with this digest.
fn converts_to(file: &File, digest: &Digest, rules: Digest) -> u128 {
    fact(&[file.blob.as_bytes(), &digest.0, file.path.as_bytes(), &rules.0])
}
