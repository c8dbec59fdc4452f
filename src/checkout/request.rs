//! Finds a folder that holds exactly a revision's files: the working tree, or else the private checkout.

use std::path::{Path, PathBuf};

use super::comparison::{self, Comparison};
use super::listing::Listing;
use super::revision::Pinned;
use super::{Checked, Revision, Site};
use crate::base::{Error, RelPath, Result, interrupt};
use crate::checkout::Checkout;
use crate::config;
use crate::git::Repository;
use crate::git::repository_around;
use crate::tree::{Layout, Snapshot, Workspace};

/// A revision to check, as seen from a folder of the working tree.
pub struct Request<'a> {
    pub revision: &'a Revision,
    /// Canonical.
    pub start: &'a Path,
    /// A config named on the command line.
    pub config: Option<&'a Path>,
    /// The reports that are about to be written.
    pub hidden: Vec<PathBuf>,
    pub say: &'a dyn Fn(String),
}

/// What came of trying the working tree.
enum InPlace<T> {
    Checked(Checked<T>),
    /// It does not serve, for this reason.
    Unfit(String),
}

impl Request<'_> {
    /// The repository in which a command with this start and this config works.
    pub fn repository(start: &Path, config: Option<&Path>) -> Result<Repository> {
        repository_around(named_config(start, config).as_deref().and_then(Path::parent).unwrap_or(start))
    }

    /// Does `work` where the revision's files are. It must end with [`Site::confirm`], and is done
    /// again in the private checkout if the working tree changed under it.
    pub fn check<T>(&self, mut work: impl FnMut(&Site) -> Result<T>) -> Result<Checked<T>> {
        let repository = Self::repository(self.start, self.config)?;
        // The config on disk may be broken where the revision's is not. Here it only finds the cache.
        let own_config = config::load(self.start, self.config).ok();
        let mut above = self.start.ancestors().take_while(|folder| folder.starts_with(&repository.top));
        let home = match &own_config {
            Some(config) => &config.root,
            None => above.find(|folder| folder.join(".firsttry").is_dir()).unwrap_or(&repository.top),
        };
        let layout = Layout { hidden: self.hidden.clone(), ..Layout::new(home, self.start) };
        let workspace = Workspace::open(Layout { root: repository.top.clone(), ..layout.clone() }, |_| ());
        let revision = self.revision;
        let (listing, snapshot) = std::thread::scope(|scope| {
            let listing = scope.spawn(|| {
                let pinned = revision.pin(&repository)?;
                Listing::of(&repository, pinned.tree.clone()).map(|listing| (pinned, listing))
            });
            let snapshot = workspace.scan();
            // The run's own scan starts from these stamps, and is the one to warn of a read-only cache.
            let _ = workspace.save();
            (listing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), snapshot)
        });
        let (pinned, listing) = listing?;
        interrupt::check()?;

        let open = || Checkout::open(&repository, &listing, &revision.head(&repository)?, &layout, self.say);
        let mut checkout = None;
        let differing = match comparison::compare(&listing, &snapshot, &workspace)? {
            Comparison::Differs(path) => Some(path),
            Comparison::SamePaths(others) if others.is_empty() => None,
            // Only a checkout shows what filters and line-end conversion make of a blob.
            Comparison::SamePaths(others) => {
                let converted = &checkout.insert(open()?).snapshot;
                let digest = |snapshot: &Snapshot, path| snapshot.file(path).map(|entry| entry.digest);
                others.iter().find(|path| digest(&snapshot, path) != digest(converted, path)).cloned()
            }
        };
        let why = match differing {
            Some(path) => format!("The working tree differs in {path}"),
            None => {
                checkout = None;
                match self.in_place(&pinned, &workspace, &snapshot, &mut work)? {
                    InPlace::Unfit(why) => why,
                    InPlace::Checked(checked) => return Ok(checked),
                }
            }
        };
        (self.say)(format!("{why}; checking {revision} in a private checkout"));
        let checkout = checkout.map_or_else(open, Ok)?;
        let own_file = match own_config {
            Some(config) => config.file,
            None => broken_config(self.start, &repository.top),
        };
        self.in_checkout(&pinned, checkout, own_file, &workspace, &snapshot, &mut work)
    }

    fn in_place<T>(
        &self,
        pinned: &Pinned,
        workspace: &Workspace,
        before: &Snapshot,
        work: &mut impl FnMut(&Site) -> Result<T>,
    ) -> Result<InPlace<T>> {
        // Read again, so that it is no older than the scan that vouches for it.
        let config = match config::load(self.start, self.config) {
            Ok(config) => config,
            Err(error) if has_no_config(self.start, self.config, workspace.root()) => {
                return Ok(InPlace::Checked(Checked::Unconfigured(error, None)));
            }
            Err(error) => return Err(error),
        };
        let layout = Layout::new(&config.root, self.start);
        let site = Site::new(&config, layout, pinned, workspace, before);
        let checked = site.visit(work);
        if let Some(task) = site.misled.get() {
            return Ok(InPlace::Unfit(format!("{task} asks git, whose HEAD or index here is not what is checked")));
        }
        Ok(match checked? {
            Checked::Rewritten(path) => InPlace::Unfit(format!("{path} changed in the working tree during the run")),
            checked => InPlace::Checked(checked),
        })
    }

    fn in_checkout<T>(
        &self,
        pinned: &Pinned,
        mut checkout: Checkout,
        own_config: Option<PathBuf>,
        working_tree: &Workspace,
        seen: &Snapshot,
        work: &mut impl FnMut(&Site) -> Result<T>,
    ) -> Result<Checked<T>> {
        let (top, private_top) = (working_tree.root(), checkout.top().to_owned());
        let below = |path: &Path| RelPath::inside(top, path).unwrap_or_default();
        let mut supplier = checkout.supplier(working_tree, seen);
        supplier.carry_config(own_config.as_deref().map(below))?;

        let start = below(self.start).under(&private_top);
        let named = named_config(self.start, self.config).map(|file| below(&file).under(&private_top));
        let existing = start.ancestors().find(|folder| folder.is_dir()).unwrap_or(&private_top);
        let mut config = match config::load(existing, named.as_deref()) {
            // Detected checks are no stand-in for those that the project has chosen.
            Ok(config) if config.file.is_some() || own_config.is_none() => config,
            Err(mut error) if !has_no_config(existing, named.as_deref(), &private_top) => {
                error.message = error.message.replace(&format!("{}/", private_top.display()), "");
                return Err(error.at(format!("in {}", self.revision)));
            }
            _ => {
                let error = Error::git(format!("there is no firsttry config in {}", self.revision));
                return Ok(Checked::Unconfigured(error, own_config));
            }
        };
        let root = RelPath::inside(&private_top, &config.root)
            .ok_or_else(|| Error::git(format!("in {}, a link leads the root out of the repository", self.revision)))?;
        let unkeyed_env = supplier.furnish(&mut config, &root)?;

        let home = Some(root.under(top)).filter(|it| it.is_dir()).unwrap_or_else(|| working_tree.layout.home.clone());
        let mut layout = Layout { root: config.root.clone(), ..Layout::new(&home, self.start) };
        // The keys must leave out the same paths as they do in the working tree.
        let unseen = self.hidden.iter().chain([&layout.cache_dir]).filter_map(|path| RelPath::inside(top, path));
        layout.hidden = unseen.map(|path| path.under(&private_top)).chain(checkout.hidden()).collect();
        let mut site = Site::new(&config, layout, pinned, &checkout.workspace, &checkout.snapshot);
        site.unkeyed_env = unkeyed_env;
        site.visit(work)
    }
}

fn named_config(start: &Path, config: Option<&Path>) -> Option<PathBuf> {
    let path = start.join(config?);
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

/// The nearest config file, given that it cannot be loaded.
fn broken_config(start: &Path, top: &Path) -> Option<PathBuf> {
    let mut folders = start.ancestors().take_while(|folder| folder.starts_with(top));
    let folder = folders.find(|folder| config::load_from(folder).is_err())?;
    ["firsttry.toml", ".firsttry.toml", "pyproject.toml"].iter().map(|name| folder.join(name)).find(|it| it.exists())
}

fn has_no_config(start: &Path, named: Option<&Path>, top: &Path) -> bool {
    let mut folders = start.ancestors().take_while(|folder| folder.starts_with(top));
    named.is_none()
        && folders.all(|folder| matches!(config::load_from(folder), Ok(None)))
        && config::detect::finds_nothing(start)
}
