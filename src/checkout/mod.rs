//! The private checkout: a second work tree, outside the repository, that is brought to whichever
//! tree is being checked. Nothing here writes to the user's working tree or index.

mod area;
mod comparison;
mod listing;
mod mirror;
mod node;
mod python;
mod redirect;
mod request;
mod revision;
mod site;
mod supplier;
mod work_tree;

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::base::{Error, RelPath, Result, cannot, interrupt, now_ms};
use crate::checkout::comparison::{extra_files, is_scanned};
use crate::checkout::listing::Listing;
use crate::checkout::revision::Head;
use crate::git::Repository;
use crate::tree::manifest::{self, Change};
use crate::tree::{Layout, Snapshot, Workspace};
use area::Area;
use mirror::remove;
pub use request::Request;
pub use revision::Revision;
pub use site::{Checked, Site};
use supplier::Supplier;

/// Holds the lock on the checkout until it is dropped.
pub struct Checkout<'a> {
    area: Area,
    listing: &'a Listing,
    pub workspace: Workspace,
    /// The tree's files and no others, as git checks them out.
    pub snapshot: Snapshot,
}

impl<'a> Checkout<'a> {
    /// `home` says where the stamps are kept.
    pub fn open(
        repository: &Repository,
        listing: &'a Listing,
        head: &Head,
        home: &Layout,
        say: &dyn Fn(String),
    ) -> Result<Self> {
        let mut area = Area::lock(&repository.top, say)?;
        let recipe = work_tree::recipe(listing);
        // Taken away while files are written, so that an update that is cut short is never built on.
        let mut previous = area.take_manifest()?.filter(|_| area.state.recipe == recipe);
        area.state.recipe = recipe;
        loop {
            let is_fresh = previous.is_none();
            match update(&mut area, listing, head, home, previous.take()) {
                Ok((workspace, snapshot)) => {
                    area.save_state()?;
                    area.save_manifest(&manifest::encode(&snapshot))?;
                    let _ = workspace.save();
                    return Ok(Self { area, listing, workspace, snapshot });
                }
                Err(error) if is_fresh || interrupt::received().is_some() => {
                    return Err(error.at(format!("cannot make the private checkout in {}", area.top.display())));
                }
                // Whatever a task has left here, starting afresh mends it.
                Err(_) => {}
            }
        }
    }

    pub fn top(&self) -> &Path {
        &self.area.top
    }

    /// The environments, which are no part of the repository whatever its ignore rules say.
    pub fn hidden(&self) -> impl Iterator<Item = PathBuf> {
        self.area.state.environments.iter().map(|path| path.under(&self.area.top))
    }

    /// `seen` is a scan of the whole `working_tree`.
    pub fn supplier<'s>(&'s mut self, working_tree: &'s Workspace, seen: &'s Snapshot) -> Supplier<'s> {
        Supplier::new(&mut self.area, self.listing, &self.workspace, working_tree, seen)
    }
}

/// `previous` is the manifest of the files as the last update left them.
fn update(
    area: &mut Area,
    listing: &Listing,
    head: &Head,
    home: &Layout,
    previous: Option<Vec<u8>>,
) -> Result<(Workspace, Snapshot)> {
    let top = &area.top.clone();
    if previous.is_none() {
        remove(top)?;
    }
    area.give_up(|path| previous.is_none() || listing.overlaps(path))?;
    listing.parts.iter().take(1).try_for_each(|part| work_tree::attach(part, top, head))?;
    let hidden: Vec<RelPath> = area.state.environments.iter().cloned().collect();
    let layout = Layout { root: top.clone(), hidden: hidden.iter().map(|it| it.under(top)).collect(), ..home.clone() };
    let workspace = Workspace::open(layout, |_| ());
    let changes = |snapshot: &Snapshot| match &previous {
        Some(previous) => manifest::changes(previous, snapshot).ok_or_else(|| Error::git("its manifest is damaged")),
        None => Ok(Default::default()),
    };

    // Git writes a missing file again, but may take one that a task rewrote for its own.
    let mut replaced = Replaced::before(listing, top, area.state.written_at);
    let dirty = changes(&workspace.scan())?;
    interrupt::check()?;
    dirty.iter().filter(|(_, change)| **change != Change::Removed).try_for_each(|(it, _)| remove(&it.under(top)))?;
    replaced.0.retain(|path, _| !dirty.contains_key(path));
    listing.parts.iter().try_for_each(|part| work_tree::check_out(part, top, head))?;

    let mut snapshot = workspace.scan();
    let mut gone: Vec<RelPath> = dirty.into_keys().collect();
    // Litter shows once the rule that hid it is gone, and that rule may itself have been litter.
    while snapshot.file_count() > listing.files().filter(|it| is_scanned(&it.path, &hidden)).count() as u64 {
        interrupt::check()?;
        let extra = extra_files(listing, &snapshot);
        if extra.is_empty() {
            return Err(Error::git("a folder in it cannot be read"));
        }
        extra.iter().try_for_each(|path| remove(&path.under(top)))?;
        gone.extend(extra);
        snapshot = workspace.scan();
    }
    let changes = changes(&snapshot)?;
    gone.extend(changes.iter().filter(|(_, change)| **change == Change::Removed).map(|(path, _)| path.clone()));
    remove_emptied_folders(&gone, listing, &snapshot, top)?;
    if replaced.date_apart(changes.keys(), top)? {
        listing.parts.iter().try_for_each(|part| work_tree::refresh(part, top))?;
    }
    if previous.is_none() || !changes.is_empty() {
        area.state.written_at = now_ms() / 1000;
    }

    interrupt::check()?;
    let is_there = |path, kind| snapshot.file(path).is_some_and(|entry| entry.kind == kind);
    match listing.files().find(|file| !is_there(&file.path, file.kind) && is_scanned(&file.path, &hidden)) {
        Some(file) => Err(Error::git(format!("git did not write {} as the tree has it", file.path))),
        None => Ok((workspace, snapshot)),
    }
}

/// A folder that holds nothing but `__pycache__` would still be a package that can be imported.
fn remove_emptied_folders(gone: &[RelPath], listing: &Listing, snapshot: &Snapshot, top: &Path) -> Result<()> {
    let is_emptied = |folder: &RelPath| {
        !folder.is_root()
            && !snapshot.has_folder(folder)
            && !listing.parts.iter().any(|part| part.path.starts_with(folder))
    };
    let outermost =
        |path: &RelPath| std::iter::successors(path.parent(), RelPath::parent).take_while(is_emptied).last();
    let folders: BTreeSet<RelPath> = gone.iter().filter_map(outermost).collect();
    folders.iter().filter(|it| snapshot.file(it).is_none()).try_for_each(|folder| remove(&folder.under(top)))
}

/// The size and the second of the files that were written within this very second. Python's bytecode
/// and mypy's cache take a file for the same if both agree.
struct Replaced(HashMap<RelPath, (u64, i64)>);

impl Replaced {
    fn before(listing: &Listing, top: &Path, written_at: u64) -> Self {
        // The file system's clock may lag the system's by a tick.
        let is_recent = written_at >= now_ms().saturating_sub(20) / 1000;
        let files = listing.files().take_while(|_| is_recent);
        Self(files.filter_map(|file| Some((file.path.clone(), Self::mark(&file.path.under(top))?))).collect())
    }

    fn mark(file: &Path) -> Option<(u64, i64)> {
        file.symlink_metadata().ok().filter(|it| it.is_file()).map(|it| (it.len(), it.mtime()))
    }

    /// Waits for the next second if one of `changed` could be taken for the file that it replaced.
    /// Returns whether any was dated anew.
    fn date_apart<'p>(&self, changed: impl Iterator<Item = &'p RelPath>, top: &Path) -> Result<bool> {
        let is_alike = |path: &&RelPath| self.0.get(path).is_some_and(|&old| Self::mark(&path.under(top)) == Some(old));
        let alike: Vec<PathBuf> = changed.filter(is_alike).map(|path| path.under(top)).collect();
        if !alike.is_empty() {
            std::thread::sleep(Duration::from_millis(1001 - now_ms() % 1000));
        }
        alike.iter().try_for_each(|path| {
            fs::File::open(path).and_then(|file| file.set_modified(SystemTime::now())).map_err(cannot("touch", path))
        })?;
        Ok(!alike.is_empty())
    }
}
