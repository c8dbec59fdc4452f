//! Gives the checkout what tasks need and git does not hold, with nothing in it leading back to the
//! working tree. Where something must, the check fails.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::area::Area;
use super::mirror::{Shape, is_behind_link, remove};
use super::python::{self, Python};
use super::redirect::Redirect;
use super::{carried, node};
use crate::base::{Digest, Environment, Error, RelPath, Result, sealed};
use crate::config::Config;
use crate::git::cannot;
use crate::git::listing::Listing;
use crate::tree::{EntryKind, Snapshot, Status, Workspace};

const VENV_NAMES: &[&str] = &[".venv", "venv", "env", ".env"];
/// These say where installed things or our own files are, even when that is in the working tree.
const KEPT_VARIABLES: &[&str] = &["PATH", "HOME", "TMPDIR", "CARGO_HOME", "RUSTUP_HOME", "FIRSTTRY_CACHE_DIR"];

pub struct Supplier<'a> {
    area: &'a mut Area,
    listing: &'a Listing,
    checkout: &'a Workspace,
    working_tree: &'a Workspace,
    /// The files that git sees in the working tree.
    seen: &'a Snapshot,
    redirect: Redirect,
    /// What this run has supplied; the rest is from an earlier one.
    supplied: BTreeSet<RelPath>,
}

impl<'a> Supplier<'a> {
    pub(super) fn new(
        area: &'a mut Area,
        listing: &'a Listing,
        checkout: &'a Workspace,
        working_tree: &'a Workspace,
        seen: &'a Snapshot,
    ) -> Self {
        let redirect = Redirect { from: working_tree.root().to_owned(), to: area.top.clone() };
        Self { area, listing, checkout, working_tree, seen, redirect, supplied: BTreeSet::new() }
    }

    /// Copies the file at `path` if git ignores it. One that git sees is in the tree, or was left out of it.
    pub fn carry(&mut self, path: &RelPath) -> Result<()> {
        self.carry_all([path.clone()].into())
    }

    fn carry_all(&mut self, mut paths: BTreeSet<RelPath>) -> Result<()> {
        let Redirect { from, to } = &self.redirect.clone();
        let tracked: BTreeSet<&RelPath> = self.listing.files().map(|file| &file.path).collect();
        let is_taken = |path: RelPath| tracked.contains(&path) || self.area.state.environments.contains(&path);
        paths.retain(|path| {
            self.seen.file(path).is_none()
                && path.under(from).is_file()
                && !std::iter::successors(Some(path.clone()), RelPath::parent).any(is_taken)
                && !is_behind_link(from, path)
                && !is_behind_link(to, path)
                && !path.under(to).is_dir()
        });
        self.area.state.carried.extend(paths.iter().cloned());
        self.area.save_state()?;
        for path in paths {
            let (original, copy) = (path.under(from), path.under(to));
            let folder = copy.parent().unwrap_or(to);
            fs::create_dir_all(folder).map_err(cannot("make", folder))?;
            let content = |workspace: &Workspace, file: &Path| {
                let status = Status::of_link(file).ok()?;
                Some((workspace.digest_of(file, &status)?, status.is_executable()))
            };
            if let Ok(target) = fs::read_link(&original) {
                let inside = self.redirect.place_of_link(&original).filter(|it| self.seen.file(it).is_some());
                match inside {
                    Some(place) if target.is_absolute() => Shape::Link(place.under(to)),
                    Some(_) => Shape::Link(target),
                    None => Shape::Copy(original),
                }
                .impose(&copy)?;
            } else if copy.is_symlink()
                || content(self.checkout, &copy).is_none_or(|it| Some(it) != content(self.working_tree, &original))
            {
                remove(&copy)?;
                fs::copy(&original, &copy).map_err(cannot("copy", &original))?;
            }
            self.supplied.insert(path);
        }
        Ok(())
    }

    /// Makes the checkout and `config`, whose root is `root`, ready to run. Returns the variables
    /// that tasks need outside their keys.
    pub fn furnish(mut self, config: &mut Config, root: &RelPath) -> Result<Vec<(String, OsString)>> {
        self.refuse_ways_back(config)?;
        let inherited = Environment::new(root.under(&self.redirect.from));
        let search_path: Vec<PathBuf> = inherited.search_path().collect();
        let own_path: Vec<PathBuf> = config.settings.path.iter().map(|it| inherited.cwd.join(it)).collect();
        self.supply_node(root)?;
        self.supply_venvs(root, own_path.iter().chain(&search_path))?;
        self.carry_all(carried::candidates(config, root, self.working_tree))?;
        let supplied = &self.supplied;
        self.area.give_up(|path| !supplied.contains(path))?;
        self.area.save_state()?;
        let _ = self.checkout.save();

        let redirected = |(name, value): (&OsString, &OsString)| {
            let is_kept = KEPT_VARIABLES.iter().any(|it| name == it);
            Some((name.clone(), OsString::from_vec(self.redirect.text(value.as_bytes()).filter(|_| !is_kept)?)))
        };
        let mut variables: BTreeMap<OsString, OsString> = inherited.variables().filter_map(redirected).collect();
        let mut folders: Vec<PathBuf> = Vec::new();
        for (spelled, folder) in std::env::split_paths(inherited.get("PATH").unwrap_or_default()).zip(&search_path) {
            folders.extend(if spelled.is_absolute() { self.search_folders(folder) } else { vec![spelled] });
        }
        let mut settings_path: Vec<PathBuf> = Vec::new();
        for (spelled, folder) in config.settings.path.iter().zip(&own_path) {
            let is_inside = self.redirect.place_of(folder).is_some();
            settings_path.extend(if is_inside || spelled.starts_with(['/', '.']) {
                self.search_folders(folder)
            } else {
                vec![spelled.into()]
            });
        }
        if !self.listing.folders_with(python::PROJECT_FILES).is_empty() {
            self.stand_in_for_outer_python(&mut settings_path, &inherited, &mut variables)?;
            self.stand_in_for_outer_python(&mut folders, &inherited, &mut variables)?;
        }
        config.settings.path = settings_path.iter().map(|it| it.to_string_lossy().into_owned()).collect();
        if inherited.get("PATH").is_some() {
            let path = std::env::join_paths(folders);
            variables.insert("PATH".into(), path.map_err(|_| not_isolated("the checkout's path holds a `:`".into()))?);
        }
        config.redirected = variables.into_iter().collect();
        Ok(self.unkeyed_variables(&inherited))
    }

    fn refuse_ways_back(&self, config: &Config) -> Result<()> {
        let Redirect { from, to } = &self.redirect;
        for link in self.listing.files().filter(|file| file.kind == EntryKind::Link) {
            let end = link.path.under(to).canonicalize().ok();
            if end.is_some_and(|end| end.starts_with(from) && !self.is_ignored(&end)) {
                return Err(not_isolated(format!("the link {} leads into the working tree", link.path))
                    .hint("make it a relative link"));
            }
        }
        for task in &config.tasks {
            let commands = task.cmd.iter().chain(&task.version).chain(&task.probes).map(ToString::to_string);
            let mut texts = commands.chain(task.env.values().cloned());
            if texts.any(|text| self.redirect.text(text.as_bytes()).is_some()) {
                return Err(not_isolated(format!("the task {} names the working tree, {}", task.id, from.display()))
                    .hint("write paths relative to the root"));
            }
        }
        Ok(())
    }

    /// Whether git sees nothing at or below `path`, in the working tree or in the revision.
    fn is_ignored(&self, path: &Path) -> bool {
        self.redirect.place_of(path).is_some_and(|place| {
            !self.seen.has_folder(&place) && self.seen.file(&place).is_none() && !self.listing.overlaps(&place)
        })
    }

    /// What takes the place of `folder` in a search path.
    fn search_folders(&self, folder: &Path) -> Vec<PathBuf> {
        let Some(place) = self.redirect.place_of(folder) else { return vec![crate::base::normalize(folder)] };
        let is_supplied = self.supplied.iter().any(|it| place.starts_with(it));
        // An ignored folder holds installed tools, for which the checkout has none of its own.
        let installed = (!is_supplied && folder.is_dir() && self.is_ignored(folder)).then(|| folder.to_owned());
        [place.under(&self.redirect.to)].into_iter().chain(installed).collect()
    }

    /// The root, the folders above it, and those that hold one of `files`.
    fn project_folders(&self, root: &RelPath, files: &[&str]) -> BTreeSet<RelPath> {
        std::iter::successors(Some(root.clone()), RelPath::parent).chain(self.listing.folders_with(files)).collect()
    }

    fn is_installed(&self, path: &RelPath) -> bool {
        path.under(&self.redirect.from).is_dir() && !self.listing.overlaps(path)
    }

    fn supply(&mut self, path: RelPath, shape: &Shape) -> Result<()> {
        if self.area.state.environments.insert(path.clone()) {
            self.area.save_state()?;
        }
        let place = path.under(&self.redirect.to);
        if !is_behind_link(&self.redirect.to, &path) {
            let folder = place.parent().unwrap_or(&place);
            fs::create_dir_all(folder).map_err(cannot("make", folder))?;
            shape.impose(&place)?;
        }
        self.supplied.insert(path);
        Ok(())
    }

    fn supply_node(&mut self, root: &RelPath) -> Result<()> {
        let folders = self.project_folders(root, &["package.json"]).into_iter();
        let paths: Vec<RelPath> =
            folders.map(|it| it.join(node::MODULES.as_bytes())).filter(|it| self.is_installed(it)).collect();
        let installed: Vec<PathBuf> = paths.iter().map(|path| path.under(&self.redirect.from)).collect();
        let shapes = node::stand_ins(&installed, &self.redirect)?;
        paths.into_iter().zip(shapes).try_for_each(|(path, shape)| self.supply(path, &shape))
    }

    fn supply_venvs<'p>(&mut self, root: &RelPath, search_path: impl Iterator<Item = &'p PathBuf>) -> Result<()> {
        let Redirect { from, to } = &self.redirect.clone();
        let folders = self.project_folders(root, python::PROJECT_FILES);
        let named = folders.iter().flat_map(|folder| VENV_NAMES.iter().map(|name| folder.join(name.as_bytes())));
        let on_path = search_path.filter_map(|folder| self.redirect.place_of(folder)?.parent());
        let is_venv = |path: &RelPath| path.under(from).join(python::MARKER).is_file() && self.is_installed(path);
        for path in named.chain(on_path).filter(is_venv).collect::<BTreeSet<_>>() {
            let program = path.under(from).join("bin/python");
            let shape = match program.exists() {
                true => Python::ask(&program, from)
                    .map_err(|error| not_isolated(error.message))?
                    .stand_in(&path.under(to), &self.redirect)?,
                // Its interpreter is gone, so only its binaries still run.
                false => Shape::Link(path.under(from)),
            };
            self.supply(path, &shape)?;
        }
        Ok(())
    }

    /// If the first Python in `folders` is not a stand-in and has the project installed, puts one before it.
    fn stand_in_for_outer_python(
        &self,
        folders: &mut Vec<PathBuf>,
        inherited: &Environment,
        variables: &mut BTreeMap<OsString, OsString>,
    ) -> Result<()> {
        let programs = |folder: &PathBuf| ["python3", "python"].map(|name| folder.join(name));
        let Some(program) = folders.iter().filter(|it| it.is_absolute()).flat_map(programs).find(|it| it.is_file())
        else {
            return Ok(());
        };
        if program.starts_with(&self.redirect.to) {
            return Ok(());
        }
        // One that cannot answer, such as a shim with no version chosen, cannot run a task either.
        let folder = inherited.cwd.ancestors().find(|it| it.is_dir()).unwrap_or(&self.redirect.from);
        let Ok(python) = Python::ask(&program, folder) else { return Ok(()) };
        if !python.leads_back(&self.redirect)? {
            return Ok(());
        }
        let place = self.area.folder.join(format!("python-{}", Digest::of(program.as_os_str().as_bytes()).prefix(8)));
        python.stand_in(&place, &self.redirect)?.impose(&place)?;
        let is_its_own = |folder: &PathBuf| program.parent() == Some(folder) || python.scripts.contains(folder);
        folders.insert(folders.iter().position(is_its_own).unwrap_or(0), place.join("bin"));
        let real = |path: PathBuf| path.canonicalize().ok();
        for name in ["VIRTUAL_ENV", "UV_PROJECT_ENVIRONMENT"] {
            if inherited.path(name).and_then(real).is_some_and(|it| Some(it) == python.venv.clone().and_then(real)) {
                variables.insert(name.into(), place.clone().into());
            }
        }
        Ok(())
    }

    fn unkeyed_variables(&self, inherited: &Environment) -> Vec<(String, OsString)> {
        let mut variables = Vec::new();
        // `uv run` would install the checkout into an environment whose packages are the user's.
        if self.supplied.iter().any(|path| path.under(&self.redirect.to).join(python::MARKER).exists()) {
            variables.push(("UV_NO_SYNC".to_owned(), "1".into()));
        }
        // Cargo judges by mtime and by paths relative to the workspace, so two trees must not share its folders.
        let cargo_home = inherited.path("CARGO_HOME").or_else(|| Some(inherited.path("HOME")?.join(".cargo")));
        let projects = self.listing.folders_with(&["Cargo.toml"]);
        let projects: BTreeSet<PathBuf> = projects.iter().map(|it| it.under(&self.redirect.to)).collect();
        let folders: BTreeSet<&Path> = projects.iter().flat_map(|it| it.ancestors()).collect();
        let folders =
            folders.into_iter().map(|it| it.join(".cargo")).chain(cargo_home.filter(|_| !projects.is_empty()));
        let files = folders.flat_map(|folder| ["config.toml", "config"].map(|name| folder.join(name)));
        let settings: Vec<u8> = files.filter_map(|file| sealed::read(&file).ok()).flatten().collect();
        for (key, names) in [
            ("target-dir", &["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR"][..]),
            ("build-dir", &["CARGO_BUILD_BUILD_DIR"]),
        ] {
            let is_outside = |value: &OsStr| {
                let path = Path::new(value);
                path.is_absolute() && self.redirect.place_of(path).is_none()
            };
            if names.iter().filter_map(|name| inherited.get(name)).any(is_outside)
                || memchr::memmem::find(&settings, key.as_bytes()).is_some()
            {
                variables.push((names[0].to_owned(), self.area.folder.join(format!("cargo-{key}")).into()));
            }
        }
        variables
    }
}

fn not_isolated(why: String) -> Error {
    Error::new(format!("the private checkout cannot be isolated from the working tree: {why}"))
        .hint("tasks run in place once the working tree is the same as what is being checked")
}
