//! Gives the checkout what tasks need and git does not hold, with nothing in it leading back to the
//! working tree. Where something must, the check fails.

mod carried;
mod variables;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::area::Area;
use super::mirror::{Shape, is_behind_link};
use super::node;
use super::python::{self, Python};
use super::redirect::Redirect;
use crate::base::{Environment, Error, RelPath, Result, cannot};
use crate::checkout::listing::Listing;
use crate::config::Config;
use crate::tree::{EntryKind, Snapshot, Workspace};

const VENV_NAMES: &[&str] = &[".venv", "venv", "env", ".env"];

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

    /// Makes the checkout and `config`, whose root is `root`, ready to run. Returns the variables
    /// that tasks need outside their keys.
    pub fn furnish(mut self, config: &mut Config, root: &RelPath) -> Result<Vec<(String, OsString)>> {
        self.refuse_ways_back(config)?;
        let inherited = Environment::new(root.under(&self.redirect.from));
        self.supply_node(root)?;
        let own_path = config.settings.path.iter().map(|folder| inherited.cwd.join(folder));
        self.supply_venvs(root, own_path.chain(inherited.search_path()))?;
        self.carry(carried::candidates(config, root, self.working_tree))?;
        let supplied = &self.supplied;
        self.area.give_up(|path| !supplied.contains(path))?;
        self.area.save_state()?;
        let _ = self.checkout.save();

        self.redirect_variables(config, &inherited)?;
        let mut unkeyed = self.private_build_folders(&inherited);
        // `uv run` would install the checkout into an environment whose packages are the user's.
        if self.supplied.iter().any(|path| path.under(&self.redirect.to).join(python::MARKER).exists()) {
            unkeyed.push(("UV_NO_SYNC".to_owned(), "1".into()));
        }
        Ok(unkeyed)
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

    fn supply_venvs(&mut self, root: &RelPath, search_path: impl Iterator<Item = PathBuf>) -> Result<()> {
        let Redirect { from, to } = &self.redirect.clone();
        let folders = self.project_folders(root, python::PROJECT_FILES);
        let named = folders.iter().flat_map(|folder| VENV_NAMES.iter().map(|name| folder.join(name.as_bytes())));
        let on_path = search_path.filter_map(|folder| self.redirect.place_of(&folder)?.parent());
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
}

fn not_isolated(why: String) -> Error {
    Error::git(format!("the private checkout cannot be isolated from the working tree: {why}"))
        .hint("tasks run in place once the working tree is the same as what is being checked")
}
