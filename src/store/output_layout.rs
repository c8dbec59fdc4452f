//! What a task's outputs consist of besides their files' contents: empty folders, and unusual
//! modes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::outputs::make_folder;
use super::{Blobs, Output, OutputKind};
use crate::base::{FileKind, FileStatus, PathExt, RelPath, sealed};

const PERMISSIONS: u32 = 0o777;

/// The empty folders and unusual modes among a pass's outputs. No key holds them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OutputLayout {
    empty_folders: BTreeSet<RelPath>,
    /// Of the files and folders whose mode is not the one that the umask gave.
    pub(super) modes: BTreeMap<RelPath, u32>,
}

impl OutputLayout {
    /// `folders` are those among the outputs, each with whether it holds no file.
    pub fn capture(
        root: &Path,
        files: &[Output],
        folders: &[(RelPath, bool)],
        blobs: &Blobs,
    ) -> io::Result<Self> {
        if files.is_empty() && folders.is_empty() {
            return Ok(Self::default());
        }
        // The umask cannot be read without setting it, which other threads would feel.
        let usual = sealed::temporary_in(blobs.folder(), PERMISSIONS)?
            .as_file()
            .metadata()?
            .permissions()
            .mode();
        let files = files.iter().filter(|file| file.kind != OutputKind::Link);
        let files = files.map(|file| {
            (&file.path, if file.kind == OutputKind::File { usual & 0o666 } else { usual })
        });
        let modes = files.chain(folders.iter().map(|(path, _)| (path, usual))).filter_map(
            |(path, usual)| {
                Some((
                    path.clone(),
                    mode_at(root, path).filter(|&mode| mode != usual & PERMISSIONS)?,
                ))
            },
        );
        let empty_folders = folders
            .iter()
            .filter(|(_, is_empty)| *is_empty)
            .map(|(path, _)| path.clone())
            .collect();
        Ok(Self { empty_folders, modes: modes.collect() })
    }

    pub fn is_empty(&self) -> bool {
        self.paths().next().is_none()
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &RelPath> {
        self.empty_folders.iter().chain(self.modes.keys())
    }

    pub fn is_in_place(&self, root: &Path) -> bool {
        self.empty_folders
            .iter()
            .all(|folder| folder.under(root).link_kind() == Some(FileKind::Folder))
            && self.modes.iter().all(|(path, mode)| mode_at(root, path) == Some(mode & PERMISSIONS))
    }

    /// Call it once the files are in place. It never goes through a symlink.
    pub(super) fn restore(&self, root: &Path) -> io::Result<()> {
        self.empty_folders.iter().try_for_each(|folder| make_folder(root, folder).map(drop))?;
        // A folder comes after what it holds, which its mode may put out of reach.
        for (path, mode) in self.modes.iter().rev() {
            make_folder(root, &path.parent().unwrap_or_default())?;
            if mode_at(root, path).is_some_and(|now| now != mode & PERMISSIONS) {
                fs::set_permissions(path.under(root), Permissions::from_mode(mode & PERMISSIONS))?;
            }
        }
        Ok(())
    }
}

/// `None` for a link.
fn mode_at(root: &Path, path: &RelPath) -> Option<u32> {
    let status = FileStatus::of_link(&path.under(root)).ok()?;
    (status.kind != FileKind::Link).then_some(status.mode & PERMISSIONS)
}
