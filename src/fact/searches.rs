//! Searches along PATH and through the folders above the repository. Each becomes one fact, which
//! holds wherever the same search has the same result.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::checker::Scope;
use super::derive::Derivation;
use super::location::Location;
use super::needs::PathNeeds;
use super::statement::{Answer, Question};
use crate::base::{FastMap, PathExt, RelPath, normalize};
use crate::trace::record::{Found, UsedPath, Uses, disk};

/// Returns the paths that the new facts have taken care of.
pub fn add(all: &[PathNeeds], derivation: &mut Derivation) -> HashSet<PathBuf> {
    let unchanged = all.iter().filter(|path| !path.used.uses.has_any(Uses::CHANGED));
    let by_path: FastMap<&Path, &UsedPath> =
        unchanged.map(|path| (path.used.path(), path.used)).collect();
    let mut settled = HashSet::new();
    add_programs(&by_path, derivation, &mut settled);
    add_inherited(&by_path, derivation, &mut settled);
    settled
}

fn add_programs(
    by_path: &FastMap<&Path, &UsedPath>,
    derivation: &mut Derivation,
    settled: &mut HashSet<PathBuf>,
) {
    let (checker, places) = (derivation.checker, &derivation.checker.places);
    let real = |folder: PathBuf| folder.real_path().unwrap_or_else(|_| normalize(&folder));
    let folders: Vec<PathBuf> = checker.subject.environment.search_path().map(real).collect();
    let was_missed = |path: &PathBuf| {
        by_path.get(path.as_path()).is_some_and(|used| used.found == Found::Nothing)
    };
    let is_outside = |path: &Path| !path.starts_with(&places.layout.root);
    let in_first = by_path
        .values()
        .filter(|used| used.path().parent() == folders.first().map(PathBuf::as_path));
    for name in in_first
        .filter(|used| used.found != Found::Folder)
        .filter_map(|used| used.path().file_name())
    {
        let tried: Vec<PathBuf> =
            folders.iter().map(|folder| folder.join(name)).take_while(was_missed).collect();
        let found = folders
            .get(tried.len())
            .map(|folder| by_path.get(folder.join(name).as_path()).copied());
        let name = Location::in_root(RelPath::default().join(name.as_bytes()));
        // The search ended at something that the task did not look at, or that is no program.
        if found.is_some_and(|used| used.is_none() || checker.search(&name.path).is_none()) {
            continue;
        }
        let found = found.flatten();
        let is_system =
            found.is_some_and(|used| is_outside(used.path()) && places.is_system(used.path()));
        let is_unchanged_file = |used: &&UsedPath| {
            matches!(used.found, Found::File(_)) && disk::find(used.path()) == used.found
        };
        let own_program = found
            .filter(|_| !is_system)
            .filter(is_unchanged_file)
            .map(|used| used.path().to_owned());
        settled.extend(tried.into_iter().chain(own_program).filter(|path| is_outside(path)));
        derivation.ask(
            if is_system { Scope::Machine } else { Scope::User },
            name,
            Question::Program,
        );
    }
}

fn add_inherited(
    by_path: &FastMap<&Path, &UsedPath>,
    derivation: &mut Derivation,
    settled: &mut HashSet<PathBuf>,
) {
    let (checker, places) = (derivation.checker, &derivation.checker.places);
    let missed = by_path.values().filter(|used| used.found == Found::Nothing);
    let missed: FastMap<PathBuf, &Path> =
        missed.map(|used| (places.at_home(used.path()), used.path())).collect();
    let Some(nearest) = places.ancestors().next() else { return };
    for name in missed.keys().filter_map(|path| RelPath::inside(nearest, path)) {
        if let Some(tried) =
            checker.inherited(&name).map(|path| missed.get(&path)).collect::<Option<Vec<_>>>()
        {
            settled.extend(tried.into_iter().map(|path| path.to_path_buf()));
            derivation.push(
                Scope::User,
                Location::in_root(name),
                Question::Inherited,
                Answer::Nothing,
            );
        }
    }
}
