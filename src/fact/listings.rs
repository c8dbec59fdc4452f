//! Which of the names in a listed folder count.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;

use super::checker::{self, Scope};
use super::derive::{Derivation, How};
use super::location::Location;
use super::needs::{ListedNames, PathNeeds, Reach};
use super::statement::{Fact, NameFilter, Question};
use crate::config::Task;
use crate::trace::record::{Found, Recording, disk};

/// The patterns by which a search says that it takes any folder.
const ANY_FOLDER: [&str; 2] = ["*/", ".*/"];

/// A pattern that the task is known to have matched names against.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Glob {
    /// The name of the folder that it is for, if it spells that out.
    folder: Option<String>,
    name: String,
}

/// Those in the task's command, those given to `find`, those that Python reported, and any that a
/// shell passed on because it matched nothing.
pub fn globs(recording: &Recording, task: &Task) -> BTreeSet<Glob> {
    let cmd = task.cmd.as_ref().map(ToString::to_string).unwrap_or_default();
    let in_cmd = cmd
        .split([' ', '\n', ';', '(', ')', '|', '&'])
        .filter(|word| !word.contains(['"', '\'', '=']));
    let missed = recording
        .paths
        .iter()
        .filter(|used| used.found == Found::Nothing)
        .filter_map(|used| used.path().to_str());
    let finds = recording.programs.iter().filter(|program| program.name == "find");
    let tests =
        finds.flat_map(|program| program.arguments.iter().flat_map(|words| words.windows(2)));
    let names = tests
        .filter(|test| matches!(test[0].as_str(), "-name" | "-iname"))
        .map(|test| test[1].as_str());
    let all = in_cmd
        .chain(missed)
        .filter(|word| word.contains('*'))
        .chain(names)
        .chain(recording.globs.iter().map(String::as_str));
    let glob = |text: &str| {
        let mut names = text.trim_end_matches('/').rsplit('/');
        let name = names.next().unwrap_or_default();
        let name = name
            .find(['?', '[', '{'])
            .map_or_else(|| name.to_owned(), |special| format!("{}*", &name[..special]));
        let folder = names.next().filter(|folder| {
            !folder.contains(['*', '?', '[', '{', '$']) && !matches!(*folder, "." | "..")
        });
        Glob { folder: folder.map(String::from), name }
    };
    all.map(glob).collect()
}

/// Adds one fact about the names that git sees, and others about those that it does not.
pub fn add(
    path: &PathNeeds,
    names: &ListedNames,
    folder: Location,
    scope: Scope,
    globs: &BTreeSet<Glob>,
    derivation: &mut Derivation,
) {
    let (used, checker, reach) = (path.used, derivation.checker, names.reach);
    let is_by_time = used.listing.is_none() && reach < Reach::Every;
    if !folder.is_in_root() && (checker.is_temporary_folder(used.path()) || is_by_time) {
        return;
    } else if reach < Reach::Every {
        derivation.note_use(
            if reach < Reach::Listing || is_by_time { How::Searched } else { How::Listed },
            &folder,
            scope,
        );
    }
    let mut only = derivation
        .extensions
        .get(&folder.path)
        .filter(|_| folder.is_in_root())
        .cloned()
        .unwrap_or_default();
    only.extend(names.sought.iter().cloned());
    let filter = |only: Option<&BTreeSet<String>>| NameFilter {
        only: only.into_iter().flatten().cloned().collect(),
        except: names.except.clone(),
    };
    if folder.is_in_root() {
        let filter = filter((reach == Reach::Search).then_some(&only));
        let before = checker::names_in(&checker.subject.key.snapshot, &folder.path)
            .filter(|_| reach < Reach::Cleared);
        let answer = checker.digest_names(&folder, before.collect(), &filter, Scope::Repository);
        let fact = Fact { location: folder.clone(), question: Question::Names(filter), answer };
        if checker.check(&fact, Scope::Repository).is_err() {
            derivation.note_change(format_args!("the names in {folder}"));
        }
        derivation.facts.push((Scope::Repository, fact));
    }
    let is_tracked = scope == Scope::Repository;
    if is_tracked && only.contains(ANY_FOLDER[0]) && reach != Reach::Walk {
        let files = names
            .sought
            .iter()
            .filter(|pattern| !pattern.ends_with('/'))
            .map(|pattern| pattern.clone().into_bytes());
        derivation.ask(Scope::User, folder.clone(), Question::FoldersWith(files.collect()));
    }
    only.retain(|pattern| !is_tracked || !ANY_FOLDER.contains(&pattern.as_str()));
    if is_tracked && reach >= Reach::Listing {
        derivation.ask(Scope::User, folder.clone(), Question::EmptyFolders(names.except.clone()));
        let is_here = |name: &String| {
            used.path().file_name().is_some_and(|own| own.as_bytes() == name.as_bytes())
        };
        let globs = globs.iter().filter(|glob| glob.folder.as_ref().is_none_or(is_here));
        only.extend(globs.flat_map(|glob| [glob.name.clone(), format!("{}/", glob.name)]));
    }
    let is_choosy = reach < if is_tracked { Reach::Every } else { Reach::Listing };
    if is_choosy && only.is_empty() {
        return;
    }
    let listed = match &used.listing {
        _ if reach == Reach::Cleared => Vec::new(),
        Some(listing) => listing.names.clone(),
        None => disk::names_in(used.path()).unwrap_or_default(),
    };
    let (filter, scope) = (
        filter(is_choosy.then_some(&only)),
        if scope == Scope::Machine { scope } else { Scope::User },
    );
    let answer = checker.digest_names(&folder, listed, &filter, scope);
    let fact = Fact { location: folder, question: Question::Names(filter), answer };
    if reach == Reach::Cleared && scope == Scope::User {
        derivation.cleared.push(fact);
    } else {
        derivation.facts.push((scope, fact));
    }
}
