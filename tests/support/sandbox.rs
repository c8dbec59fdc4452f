//! The temporary folder around a project: HOME, PATH and the harness's own records.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::{MetadataExt, lchown, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use tempfile::TempDir;

pub const FIRSTTRY: &str = env!("CARGO_BIN_EXE_firsttry");
pub(super) const NOBODY: u32 = 65534;

const HELPERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/bin");
const GIT_CONFIG: &str = "\
[user]\nname = Test\nemail = test@example.com
[init]\ndefaultBranch = main
[protocol \"file\"]\nallow = always
[safe]\ndirectory = *
[gc]\nauto = 0
[maintenance]\nauto = false
";

pub(super) struct Sandbox {
    /// Canonical, so that it compares equal to what programs print.
    pub base: PathBuf,
    invocations: AtomicUsize,
    _temp: TempDir,
}

impl Sandbox {
    pub fn new() -> Self {
        let temp = TempDir::with_prefix("firsttry-test-").unwrap();
        let base = temp.path().canonicalize().unwrap();
        // No pass rests on what is in a folder of firsttry's own name.
        for folder in ["home", "tools", "outside", ".firsttry-flags", ".firsttry-io", "tmp"] {
            fs::create_dir_all(base.join(folder)).unwrap();
        }
        fs::write(base.join("home/.gitconfig"), GIT_CONFIG).unwrap();
        copy(Path::new(HELPERS), &base.join("bin"));
        symlink(FIRSTTRY, base.join("bin/firsttry")).unwrap();
        symlink(find_program("git"), base.join("bin/git")).unwrap();
        Self { base, invocations: AtomicUsize::new(0), _temp: temp }
    }

    pub fn search_path(&self) -> String {
        format!("{0}/tools:{0}/bin:/usr/bin:/bin", self.base.display())
    }

    pub fn environment(&self) -> Vec<(OsString, OsString)> {
        vec![
            ("PATH".into(), self.search_path().into()),
            ("HOME".into(), self.base.join("home").into()),
            ("TMPDIR".into(), self.base.join("tmp").into()),
            ("XDG_CACHE_HOME".into(), self.base.join("cache").into()),
            ("TEST_FLAGS".into(), self.base.join(".firsttry-flags").into()),
            ("GIT_CONFIG_NOSYSTEM".into(), "1".into()),
            // The suite is also run with the observer off, as on macOS.
            (
                "FIRSTTRY_OBSERVE".into(),
                std::env::var_os("FIRSTTRY_OBSERVE").unwrap_or_else(|| "1".into()),
            ),
        ]
    }

    /// A fresh stem for the files that record one invocation.
    pub fn next_record(&self) -> PathBuf {
        let number = self.invocations.fetch_add(1, Ordering::Relaxed);
        self.base.join(format!(".firsttry-io/{number}"))
    }

    /// Gives everything to an unprivileged user, with a binary that this user can reach.
    pub fn hand_over(&self) {
        let binary = self.base.join("bin/firsttry");
        if binary.is_symlink() {
            let real = binary.canonicalize().unwrap();
            fs::remove_file(&binary).unwrap();
            copy(&real, &binary);
        }
        give_to_nobody(&self.base);
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if fs::remove_dir_all(&self.base).is_err() {
            // A test left something read-only; the temporary folder tries again after this.
            let _ = Command::new("chmod").args(["-R", "u+rwx"]).arg(&self.base).output();
        }
    }
}

fn give_to_nobody(path: &Path) {
    let metadata = path.symlink_metadata().unwrap();
    // Changing the owner moves the ctime, so do it once only.
    if metadata.uid() != NOBODY {
        lchown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
    if metadata.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            give_to_nobody(&entry.unwrap().path());
        }
    }
}

/// Copies in a child process, so that no executable is ever open for writing in this one.
pub(super) fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    let status = Command::new("cp").arg("-RP").arg(from).arg(to).status().unwrap();
    assert!(status.success(), "cannot copy {} to {}", from.display(), to.display());
}

/// Where the PATH of the test process finds `name`.
#[track_caller]
pub fn find_program(name: &str) -> PathBuf {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("this test needs `{name}` on PATH"))
}
