//! What Cargo and rustup do on disk.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::Rust;
use crate::ecosystem::observation::{FolderRole, Habits, Look, Meaning, ObservationSupport};

impl ObservationSupport for Rust {
    fn cache_names(&self) -> &'static [&'static str] {
        &[".package-cache", ".package-cache-mutate", ".global-cache", ".global-cache-*"]
    }

    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        let parent = folder.parent()?;
        // What is downloaded never changes, and `Cargo.lock` says which of it is used.
        if (folder.ends_with("registry") || folder.ends_with("git")) && parent.join(".package-cache").exists() {
            return Some(FolderRole::Cache);
        }
        let compiler = Some(folder.join("bin/rustc")).filter(|_| parent.ends_with("toolchains"));
        compiler.filter(|compiler| compiler.exists()).map(FolderRole::Runtime)
    }

    fn habits_of(&self, name: &str, _: &str) -> Option<Box<dyn Habits>> {
        (name == "cargo").then(|| Box::new(Cargo { is_checking_freshness: false }) as _)
    }
}

/// Cargo opens the git repository only to list a package's files, and then looks at each of those. It also asks
/// whether each package has a README, which matters only once it is checking what a crate has included.
struct Cargo {
    is_checking_freshness: bool,
}

impl Habits for Cargo {
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning {
        let holds = |part: &[u8]| memchr::memmem::find(path.as_os_str().as_bytes(), part).is_some();
        self.is_checking_freshness |= holds(b"fingerprint/");
        let is_readme = look == Look::Examine && path.file_stem().is_some_and(|stem| stem == "README");
        if holds(b"/.git/") || (is_readme && !self.is_checking_freshness) { Meaning::Nothing } else { Meaning::AsItIs }
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self { is_checking_freshness: true })
    }
}
