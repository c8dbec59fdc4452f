//! The folder in the user's cache that holds one working tree's private checkout, and its records.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::mirror::{is_behind_link, remove};
use crate::base::{Digest, Environment, Error, RelPath, Result, cannot, interrupt, sealed};
use crate::exec::nesting_depth;

const FORMAT: u32 = 1;

pub struct Area {
    pub folder: PathBuf,
    /// The top of the checkout. It has the working tree's name, which some tools go by.
    pub top: PathBuf,
    pub state: State,
    is_known: bool,
    _lock: File,
}

#[derive(Default, Serialize, Deserialize)]
pub struct State {
    /// Covers what decides the files' form besides their blobs.
    pub recipe: Digest,
    /// When files of the tree were last written, in seconds since 1970.
    pub written_at: u64,
    /// Stand-ins for installed environments.
    pub environments: BTreeSet<RelPath>,
    /// Copies of ignored files.
    pub carried: BTreeSet<RelPath>,
}

impl Area {
    /// Waits until no other run is using the checkout of `working_tree`.
    pub fn lock(working_tree: &Path, say: &dyn Fn(String)) -> Result<Self> {
        let all = all_areas(working_tree)?;
        let folder = all.join(Digest::of(working_tree.as_os_str().as_bytes()).prefix(16));
        if !folder.exists() {
            remove_abandoned(&all);
        }
        DirBuilder::new().recursive(true).mode(0o700).create(&folder).map_err(cannot("make", &folder))?;
        let lock = lock_file(&folder).map_err(cannot("lock", &folder))?;
        let mut has_said = false;
        while let Err(error) = lock.try_lock() {
            match error {
                TryLockError::Error(error) => return Err(cannot("lock", &folder)(error)),
                // The run that holds it may be the one above, which is waiting for us.
                TryLockError::WouldBlock if nesting_depth() > 0 => {
                    return Err(Error::git("the private checkout is in use, and a task cannot wait for it"));
                }
                TryLockError::WouldBlock if !std::mem::replace(&mut has_said, true) => {
                    say("Waiting for the private checkout, which another run is using".into());
                }
                TryLockError::WouldBlock => std::thread::sleep(Duration::from_millis(25)),
            }
            interrupt::check()?;
        }
        let _ = std::os::unix::fs::symlink(working_tree, folder.join("owner"));
        let state = sealed::read(&folder.join("state.json")).ok().and_then(|it| sealed::from_json(FORMAT, &it));
        let top = folder.join("tree").join(working_tree.file_name().unwrap_or("root".as_ref()));
        Ok(Self { folder, top, is_known: state.is_some(), state: state.unwrap_or_default(), _lock: lock })
    }

    pub fn save_state(&self) -> Result<()> {
        let file = self.folder.join("state.json");
        let bytes = sealed::to_json(FORMAT, &self.state);
        bytes.and_then(|bytes| sealed::write_atomically(&file, &bytes)).map_err(cannot("write", &file))
    }

    /// `None` unless the last update came to its end.
    pub fn take_manifest(&self) -> Result<Option<Vec<u8>>> {
        let file = self.folder.join("manifest");
        let manifest = sealed::read(&file).ok().filter(|_| self.is_known);
        remove(&file).map(|()| manifest)
    }

    pub fn save_manifest(&self, manifest: &[u8]) -> Result<()> {
        let file = self.folder.join("manifest");
        sealed::write_atomically(&file, manifest).map_err(cannot("write", &file))
    }

    /// Removes those of the environments and carried files that are unwanted.
    pub fn give_up(&mut self, is_unwanted: impl Fn(&RelPath) -> bool) -> Result<()> {
        for paths in [&mut self.state.environments, &mut self.state.carried] {
            for path in paths.extract_if(.., &is_unwanted).filter(|path| !is_behind_link(&self.top, path)) {
                remove(&path.under(&self.top))?;
            }
        }
        Ok(())
    }
}

/// The canonical folder that holds every area of this user.
fn all_areas(working_tree: &Path) -> Result<PathBuf> {
    let hint = "set XDG_CACHE_HOME to a folder outside the repository";
    let environment = Environment::new("");
    let absolute = |name| environment.path(name).filter(|path| path.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
    let cache =
        cache.ok_or_else(|| Error::git("there is no place for a private checkout: HOME is unset").hint(hint))?;
    let all = cache.join("firsttry/checkouts");
    let nearest = all.ancestors().find_map(|folder| folder.canonicalize().ok()).unwrap_or_default();
    if nearest.starts_with(working_tree) {
        return Err(Error::git(format!("{} is inside the working tree", all.display())).hint(hint));
    }
    let made = fs::create_dir_all(&all).and_then(|()| all.canonicalize());
    made.map_err(|error| cannot("make", &all)(error).hint(hint))
}

fn lock_file(folder: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).open(folder.join("lock"))
}

/// Removes the checkouts of working trees that are gone.
fn remove_abandoned(all: &Path) {
    for folder in fs::read_dir(all).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let owner = folder.join("owner");
        if owner.is_symlink()
            && owner.try_exists().is_ok_and(|exists| !exists)
            && let Ok(lock) = lock_file(&folder)
            && lock.try_lock().is_ok()
        {
            let _ = remove(&folder);
        }
    }
}
