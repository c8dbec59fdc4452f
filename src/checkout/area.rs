//! The private folder that holds one working tree's checkout.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::base::shape::{children, remove};
use crate::base::{Digest, Environment, Error, FileKind, Result, cannot, interrupt};
use crate::exec::nesting_depth;

const OWNER_LINK: &str = "owner";
const LOCK_FILE: &str = "lock";

/// One working tree's folder among the user's checkouts, locked for as long as this lives.
pub struct Area {
    pub folder: PathBuf,
    _lock: File,
}

impl Area {
    /// Takes the first place that will do, and waits until no other run is using it.
    pub fn lock(working_tree: &Path, say: &dyn Fn(&str)) -> Result<Self> {
        let mut refusals = Vec::new();
        for place in places() {
            match make_area(&place, working_tree) {
                Ok(folder) => return Self::wait_for(folder, working_tree, say),
                Err(why) => refusals.push(format!("{}: {why}", place.display())),
            }
        }
        let advice = "set XDG_CACHE_HOME to a folder outside the repository, with no name in its path that starts with a dot";
        Err(Error::environment(format!(
            "there is no place for a private checkout ({})",
            refusals.join("; ")
        ))
        .hint(advice))
    }

    fn wait_for(folder: PathBuf, working_tree: &Path, say: &dyn Fn(&str)) -> Result<Self> {
        let mut has_said = false;
        loop {
            private_folder(&folder).map_err(cannot("make", &folder))?;
            let lock = lock_file(&folder).map_err(cannot("lock", &folder))?;
            match lock.try_lock() {
                // Whoever held it before may have removed the folder.
                Ok(()) if lock.metadata().is_ok_and(|status| status.nlink() == 0) => {}
                Ok(()) => {
                    let _ = std::os::unix::fs::symlink(working_tree, folder.join(OWNER_LINK));
                    return Ok(Self { folder, _lock: lock });
                }
                Err(TryLockError::Error(error)) => return Err(cannot("lock", &folder)(error)),
                // The run that holds it may be the one above, which is waiting for us.
                Err(TryLockError::WouldBlock) if nesting_depth() > 0 => {
                    return Err(Error::usage(
                        "the private checkout is in use, and a task cannot wait for it",
                    ));
                }
                Err(TryLockError::WouldBlock) if has_said => {
                    std::thread::sleep(Duration::from_millis(25));
                }
                Err(TryLockError::WouldBlock) => {
                    say("Waiting for the private checkout, which another run is using");
                    has_said = true;
                }
            }
            interrupt::check()?;
        }
    }
}

/// The checkouts that `working_tree` has, each with its size in bytes.
pub fn checkouts_of(working_tree: &Path) -> Vec<(PathBuf, u64)> {
    // The first release kept them here.
    let former =
        Environment::new("").path("HOME").map(|home| home.join(".cache/firsttry/checkouts"));
    let places = places().into_iter().chain(former);
    let folders: BTreeSet<PathBuf> =
        places.filter_map(|place| area_in(&place, working_tree).canonicalize().ok()).collect();
    let is_its_own = |folder: &PathBuf| {
        fs::read_link(folder.join(OWNER_LINK)).is_ok_and(|owner| owner == working_tree)
    };
    let own = folders.into_iter().filter(|folder| is_ours(folder) && is_its_own(folder));
    own.map(|folder| (folder.clone(), size_of(&folder))).collect()
}

/// Removes `checkout`, one of those of `working_tree`, once no run is using it.
pub fn remove_checkout(checkout: &Path, working_tree: &Path, say: &dyn Fn(&str)) -> Result<()> {
    remove(&Area::wait_for(checkout.to_owned(), working_tree, say)?.folder)
}

fn size_of(folder: &Path) -> u64 {
    let sizes =
        children(folder).unwrap_or_default().into_iter().map(|(name, status)| match status.kind {
            FileKind::Folder => size_of(&folder.join(name)),
            _ => status.size,
        });
    sizes.sum()
}

/// The folders that may hold this user's checkouts, best first.
fn places() -> Vec<PathBuf> {
    let environment = Environment::new("");
    let absolute = |name| environment.path(name).filter(|path| path.is_absolute());
    let own_name = format!("firsttry-{}", rustix::process::geteuid().as_raw());
    let home_on_macos = absolute("HOME").filter(|_| cfg!(target_os = "macos"));
    let places = [
        absolute("XDG_CACHE_HOME").map(|cache| cache.join("firsttry/checkouts")),
        home_on_macos.map(|home| home.join("Library/Caches/firsttry/checkouts")),
        Some(Path::new("/var/tmp").join(&own_name)),
        Some(std::env::temp_dir().join(&own_name)).filter(|path| path.is_absolute()),
        absolute("HOME").map(|home| home.join("firsttry-checkouts")),
    ];
    places.into_iter().flatten().collect()
}

fn area_in(place: &Path, working_tree: &Path) -> PathBuf {
    place.join(Digest::of(working_tree.as_os_str().as_bytes()).prefix(16))
}

/// Makes the canonical folder of `working_tree` in `place`, or says why that place will not do.
fn make_area(place: &Path, working_tree: &Path) -> Result<PathBuf, String> {
    let existing = place.ancestors().find_map(|folder| Some((folder, folder.canonicalize().ok()?)));
    let (spelled, real) = existing.ok_or("it cannot be reached")?;
    let real_place = real.join(place.strip_prefix(spelled).unwrap_or(place));
    if real_place.starts_with(working_tree) {
        return Err("it is inside the working tree".into());
    } else if real_place
        .iter()
        .any(|name| name.as_bytes().starts_with(b".") || name.as_bytes().contains(&b':'))
    {
        // Web servers and globs skip such folders, and PATH cannot hold a colon.
        return Err("a name in its path starts with a dot or has a colon".into());
    } else if let Some(planted) = real.ancestors().find_map(planted_config) {
        return Err(format!("tools would read {}, which is another user's", planted.display()));
    }
    #[cfg(target_os = "linux")]
    if rustix::fs::statvfs(&real)
        .is_ok_and(|disk| disk.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC))
    {
        return Err("programs cannot run from it".into());
    }
    private_folder(place).map_err(|error| error.to_string())?;
    let folder = area_in(&place.canonicalize().map_err(|error| error.to_string())?, working_tree);
    if !folder.exists() {
        remove_abandoned(place);
    }
    private_folder(&folder).and_then(|()| lock_file(&folder)).map_err(|error| error.to_string())?;
    Ok(folder)
}

/// Tools look for settings and packages in every folder above a project, also in one that anyone
/// can write.
fn planted_config(folder: &Path) -> Option<PathBuf> {
    folder.metadata().ok().filter(|status| status.mode() & 0o002 != 0)?;
    let is_looked_for = |name: &str| {
        [".cargo", "node_modules", "go.work", "conftest.py"].contains(&name)
            || (name.starts_with('.') && (name.contains("rc") || name.contains("config")))
            || [".toml", ".json", ".yaml", ".ini", ".cfg", "js"]
                .iter()
                .any(|ending| name.ends_with(ending))
    };
    let entries = fs::read_dir(folder).ok()?.flatten();
    let mut looked_for =
        entries.filter(|entry| is_looked_for(&entry.file_name().to_string_lossy()));
    let planted = looked_for.find(|entry| {
        entry.metadata().is_ok_and(|status| status.uid() != 0) && !is_ours(&entry.path())
    });
    planted.map(|entry| entry.path())
}

fn is_ours(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|status| status.uid() == rustix::process::geteuid().as_raw())
}

/// Makes `folder` if it is missing, and makes sure that only this user can enter it.
fn private_folder(folder: &Path) -> std::io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    if !is_ours(folder) {
        return Err(std::io::Error::other("it is another user's"));
    }
    fs::set_permissions(folder, Permissions::from_mode(0o700))
}

fn lock_file(folder: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).open(folder.join(LOCK_FILE))
}

/// Removes the checkouts of working trees that are gone.
fn remove_abandoned(place: &Path) {
    for folder in children(place).unwrap_or_default().keys().map(|name| place.join(name)) {
        let owner = folder.join(OWNER_LINK);
        if owner.is_symlink()
            && owner.try_exists().is_ok_and(|exists| !exists)
            && let Ok(lock) = lock_file(&folder)
            && lock.try_lock().is_ok()
        {
            let _ = remove(&folder);
        }
    }
}
