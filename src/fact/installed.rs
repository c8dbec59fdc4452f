//! Which paths belong to something installed, and so count by its record.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::base::FastMap;
use crate::ecosystem;
use crate::ecosystem::observation::FolderRole;

/// A folder of packages or a runtime, and what it is.
pub type Installation = Rc<(PathBuf, FolderRole)>;

/// Finds the installations that folders lie in, and remembers them.
#[derive(Default)]
pub struct Installations(FastMap<PathBuf, Option<Installation>>);

impl Installations {
    /// `is_project` tells the folders of the repository and those above it, which are never
    /// installed.
    pub fn around(
        &mut self,
        folder: &Path,
        is_project: &impl Fn(&Path) -> bool,
    ) -> Option<Installation> {
        if let Some(known) = self.0.get(folder) {
            return known.clone();
        }
        let found = folder.parent().filter(|_| !is_project(folder)).and_then(|parent| {
            let outer = self.around(parent, is_project);
            // A runtime may hold packages, but whatever is in a package belongs to it.
            let may_begin =
                outer.as_ref().is_none_or(|outer| matches!(outer.1, FolderRole::Runtime(_)));
            let role = may_begin
                .then(|| ecosystem::ALL.iter().find_map(|ecosystem| ecosystem.role_of(folder)));
            role.flatten().map(|role| Rc::new((folder.to_owned(), role))).or(outer)
        });
        self.0.insert(folder.to_owned(), found.clone());
        found
    }
}
