//! What Go's tools do on disk.

use std::path::Path;

use super::Go;
use crate::base::PathExt;
use crate::ecosystem::observation::{FolderRole, ObservationSupport, Packages};

impl ObservationSupport for Go {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        if folder.ends_with("pkg/mod") || folder.ends_with("pkg/sumdb") {
            return Some(Packages::downloads());
        }
        // A distribution may split the toolchain, with links from one part to the other.
        let runtime = folder.join("src/runtime/runtime.go");
        let is_named_for_go =
            folder.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"go"));
        ((is_named_for_go || folder.join("VERSION").is_present()) && runtime.is_present())
            .then_some(FolderRole::Runtime(runtime))
    }
}
