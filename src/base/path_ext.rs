//! Asks the disk about a path, and notes the answer in [`looks`].

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use super::looks::{self, Question};
use super::{FileKind, FileStatus};

/// No system follows more links for one path.
const MOST_LINKS: usize = 64;

/// What a lookup uses in place of the methods of [`Path`] that ask the disk.
pub trait PathExt: AsRef<Path> {
    /// Follows links.
    fn kind(&self) -> Option<FileKind> {
        let status = rustix::fs::stat(self.as_ref()).map(FileStatus::from);
        looks::note_status(self.as_ref(), Question::Kind, status);
        Some(status.ok()?.kind)
    }

    /// Does not follow a link at the end.
    fn link_kind(&self) -> Option<FileKind> {
        Some(FileStatus::of_entry(self.as_ref()).ok()?.kind)
    }

    fn is_present(&self) -> bool {
        self.kind().is_some()
    }

    fn leads_to_file(&self) -> bool {
        self.kind() == Some(FileKind::File)
    }

    fn leads_to_folder(&self) -> bool {
        self.kind() == Some(FileKind::Folder)
    }

    fn is_link(&self) -> bool {
        self.link_kind() == Some(FileKind::Link)
    }

    /// Whether this user may start it.
    fn may_start(&self) -> bool {
        let may_start = rustix::fs::access(self.as_ref(), rustix::fs::Access::EXEC_OK).is_ok();
        looks::note(self.as_ref(), Question::MayStart, || may_start.into());
        may_start
    }

    /// The same without links.
    fn real_path(&self) -> io::Result<PathBuf> {
        if looks::is_recording() {
            note_way(self.as_ref());
        }
        self.as_ref().canonicalize()
    }

    fn link_text(&self) -> io::Result<PathBuf> {
        if looks::is_recording() {
            FileStatus::of_entry(self.as_ref())?;
        }
        self.as_ref().read_link()
    }

    /// The names in a folder, in no order. Links are not followed for their kinds.
    fn listing(&self) -> io::Result<Vec<(OsString, FileKind)>> {
        if looks::is_recording() {
            looks::note_read(self.as_ref(), rustix::fs::stat(self.as_ref()).map(FileStatus::from));
        }
        let entries = self.as_ref().read_dir()?.flatten();
        Ok(entries
            .filter_map(|entry| Some((entry.file_name(), entry.file_type().ok()?.into())))
            .collect())
    }
}

impl PathExt for Path {}

/// Notes each folder and link that `path` leads through. Many paths share those, and each is then
/// checked once.
fn note_way(path: &Path) {
    let (mut pending, mut links) = (vec![path.to_owned()], BTreeSet::new());
    for _ in 0..MOST_LINKS {
        let Some(path) = pending.pop() else { return };
        let mut step = PathBuf::new();
        for name in path.components() {
            step.push(name);
            if step.is_link() && links.insert(step.clone()) {
                pending.extend(step.read_link().map(|text| step.with_file_name(text)));
            }
        }
    }
    looks::give_up("a path leads through too many links");
}
