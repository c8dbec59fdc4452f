//! What Go's tools do on disk.

use std::path::Path;

use super::Go;
use crate::ecosystem::observation::{FolderRole, ObservationSupport};

impl ObservationSupport for Go {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        // Downloaded modules never change, and `go.sum` says which of them are used.
        let is_cache = ["go-build", "go/telemetry", "pkg/mod", "pkg/sumdb"].iter().any(|name| folder.ends_with(name))
            || (folder.join("trim.txt").exists() && folder.join("00").exists());
        if is_cache {
            return Some(FolderRole::Cache);
        }
        // A distribution may split the toolchain, with links from one part to the other.
        let runtime = folder.join("src/runtime/runtime.go");
        let is_named_for_go = folder.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"go"));
        ((is_named_for_go || folder.join("VERSION").exists()) && runtime.exists())
            .then_some(FolderRole::Runtime(runtime))
    }
}
