//! What Cargo and rustup do on disk.

use std::path::Path;

use super::Rust;
use crate::base::PathExt;
use crate::ecosystem::observation::{FolderRole, ObservationSupport, Packages};

impl ObservationSupport for Rust {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        let parent = folder.parent()?;
        if (folder.ends_with("registry") || folder.ends_with("git"))
            && parent.join(".package-cache").is_present()
        {
            return Some(Packages::downloads());
        }
        let compiler = Some(folder.join("bin/rustc")).filter(|_| parent.ends_with("toolchains"));
        compiler.filter(|compiler| compiler.is_present()).map(FolderRole::Runtime)
    }
}
