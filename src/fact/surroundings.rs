//! What the paths of a recording are to the project whose task made it.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::checker::Checker;
use super::needs::{Standing, Surroundings};
use crate::base::{PathExt, RelPath};
use crate::ecosystem::Tool;
use crate::ecosystem::observation::Identity;
use crate::key::PartKind;
use crate::trace::record::{Found, disk};

impl Surroundings for Checker<'_> {
    fn standing(&self, path: &Path) -> Standing {
        let (subject, root) = (self.subject, &self.places.layout.root);
        let Some(file) = RelPath::inside(root, path) else {
            let is_signpost =
                self.places.is_beside_checkout(path) && matches!(disk::find(path), Found::Link(_));
            return if self.places.is_above_root(path) {
                Standing::AboveRoot
            } else if is_signpost || is_test_of_case(path, root) || self.is_ours(path) {
                Standing::LeftOut
            } else {
                Standing::Other
            };
        };
        let mut snapshots = [&subject.view.snapshot, &subject.key.snapshot].into_iter();
        if !file.is_root()
            && (self.is_ours(path) || self.is_output(&file) || self.is_excluded(&file))
        {
            Standing::LeftOut
        } else if file.is_root()
            || snapshots
                .any(|snapshot| snapshot.file(&file).is_some() || snapshot.has_folder(&file))
        {
            Standing::Repository
        } else {
            Standing::Other
        }
    }

    fn is_container(&self, path: &Path) -> bool {
        let folder = RelPath::inside(&self.places.layout.root, path);
        folder.map_or_else(
            || self.is_temporary_folder(path),
            |folder| self.leads_to_outputs(&folder) && !path.leads_to_file(),
        )
    }

    fn find(&self, path: &Path) -> Found {
        disk::find(path)
    }

    fn is_temporary(&self, path: &Path) -> bool {
        let is_gone = || disk::find(path) == Found::Nothing;
        disk::is_temporary(path)
            || (path.parent().is_some_and(|folder| self.is_temporary_folder(folder)) && is_gone())
    }

    fn is_sliced_for(&self, process: &Identity, file: &Path) -> bool {
        let (key, root) = (self.subject.key, &self.places.layout.root);
        let tools = key.key.parts.iter().filter(|part| part.kind == PartKind::Tool);
        let is_sliced =
            |entry: &&str| entry.split_once('#').is_some_and(|(name, _)| file.ends_with(name));
        RelPath::inside(root, file).is_some_and(|file| key.is_excused(&file))
            && tools
                .filter_map(|part| Tool::named(&part.name))
                .any(|tool| process.is_any_of(tool.names) && tool.config.iter().any(is_sliced))
    }
}

/// TypeScript and others look for one of their files in the other case, to learn whether the file
/// system minds.
fn is_test_of_case(path: &Path, root: &Path) -> bool {
    let (text, root) = (path.as_os_str().as_bytes(), root.as_os_str().as_bytes());
    let length = text.len().min(root.len());
    text[..length] != root[..length]
        && text[..length].eq_ignore_ascii_case(&root[..length])
        && disk::find(path) == Found::Nothing
}
