//! The variables and search paths that tasks get in the checkout.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::{Supplier, not_isolated};
use crate::base::{Digest, Environment, Result, normalize, sealed};
use crate::checkout::python::{self, Python};
use crate::config::Config;

/// These say where installed things or our own files are, even when that is in the working tree.
const KEPT_VARIABLES: &[&str] = &["PATH", "HOME", "TMPDIR", "CARGO_HOME", "RUSTUP_HOME", "FIRSTTRY_CACHE_DIR"];

impl Supplier<'_> {
    /// Changes `config` itself, so that the keys are made of the same programs and values as the tasks get.
    pub(super) fn redirect_variables(&self, config: &mut Config, inherited: &Environment) -> Result<()> {
        let redirected = |(name, value): (&OsString, &OsString)| {
            let is_kept = KEPT_VARIABLES.iter().any(|it| name == it);
            Some((name.clone(), OsString::from_vec(self.redirect.text(value.as_bytes()).filter(|_| !is_kept)?)))
        };
        let mut variables: BTreeMap<OsString, OsString> = inherited.variables().filter_map(redirected).collect();
        let own_path = config.settings.path.iter().map(|folder| inherited.cwd.join(folder));
        let mut own_path: Vec<PathBuf> = own_path.flat_map(|folder| self.search_folders(&folder)).collect();
        let mut path: Vec<PathBuf> = std::env::split_paths(inherited.get("PATH").unwrap_or_default())
            .flat_map(|folder| if folder.is_absolute() { self.search_folders(&folder) } else { vec![folder] })
            .collect();
        if !self.listing.folders_with(python::PROJECT_FILES).is_empty() {
            self.stand_in_for_outer_python(&mut own_path, inherited, &mut variables)?;
            self.stand_in_for_outer_python(&mut path, inherited, &mut variables)?;
        }
        config.settings.path = own_path.iter().map(|folder| folder.to_string_lossy().into_owned()).collect();
        if inherited.get("PATH").is_some() {
            let path = std::env::join_paths(path).map_err(|_| not_isolated("its path holds a `:`".into()))?;
            variables.insert("PATH".into(), path);
        }
        config.redirected = variables.into_iter().collect();
        Ok(())
    }

    /// What takes the place of `folder` in a search path.
    fn search_folders(&self, folder: &Path) -> Vec<PathBuf> {
        let Some(place) = self.redirect.place_of(folder) else { return vec![normalize(folder)] };
        let is_supplied = self.supplied.iter().any(|it| place.starts_with(it));
        // An ignored folder holds installed tools, for which the checkout has none of its own.
        let installed = (!is_supplied && folder.is_dir() && self.is_ignored(folder)).then(|| folder.to_owned());
        [place.under(&self.redirect.to)].into_iter().chain(installed).collect()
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

    /// Cargo judges by mtime and by paths relative to the workspace, so two trees must not share its folders.
    pub(super) fn private_build_folders(&self, inherited: &Environment) -> Vec<(String, OsString)> {
        let mut variables = Vec::new();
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
