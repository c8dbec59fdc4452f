//! Turns what a task needed into facts: each gets a location that means the same in every clone,
//! and its answer.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::checker::{self, Checker, Scope};
use super::excuses::identify;
use super::git::{self, GitQuestion};
use super::installed::Installations;
use super::location::{Anchor, Location};
use super::needs::{Need, PathNeeds, Standing, needs};
use super::statement::{Answer, Fact, Question};
use super::{listings, searches};
use crate::base::{FastMap, RelPath, Stamp};
use crate::ecosystem::observation::{FOLLOW_IMPORTS, FolderRole, InstalledPath, Packages, StandIn};
use crate::git::Repository;
use crate::trace::record::{Found, Recording, UsedPath, Uses, disk};

/// Settings in the home folder that are about the user and the terminal, and differ for everyone.
const PERSONAL: &[&str] = &[".gitconfig", ".config/git", ".inputrc", ".terminfo"];

/// Gathers the facts of a task's recordings.
pub struct Derivation<'a> {
    pub checker: &'a Checker<'a>,
    pub facts: Vec<(Scope, Fact)>,
    /// The facts that only say that the task has nothing to clean.
    pub cleared: Vec<Fact>,
    /// The project's files that the task used, which may name variables.
    pub sources: BTreeSet<PathBuf>,
    /// The same for all other files, by whether they are this machine's.
    pub programs: BTreeSet<(bool, Location)>,
    pub gap: Option<String>,
    /// Whether something was left out because the task's `inputs` say so.
    pub has_excluded: bool,
    /// The first thing that changed between the task's first look at it and its end.
    pub changed: Option<String>,
    /// The paths in the repository that count by themselves, if they are wanted.
    pub uses: Option<Vec<Use>>,
    pub repository: Option<Repository>,
    pub asked_git: BTreeSet<(GitQuestion, RelPath)>,
    /// Whether other tasks have it in `deps`, and so may read what it leaves.
    has_dependents: bool,
    installations: Installations,
    /// The files that stand for packages and runtimes, once they have been added.
    records: HashSet<PathBuf>,
    /// By folder in the root, a pattern for each extension of the files that were used there.
    pub extensions: FastMap<RelPath, BTreeSet<String>>,
}

/// A path in the git work tree that a task used, as `audit` tells of it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    pub how: How,
    /// How many folders above the root `path` starts.
    pub levels_up: u8,
    pub path: RelPath,
    pub is_in_repository: bool,
}

/// The way in which a path was used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum How {
    Read,
    /// Found to be there, and not opened.
    Checked,
    /// Looked for in vain.
    Missed,
    Listed,
    /// Listed by a known tool, in its search for files of its own kind.
    Searched,
}

impl<'a> Derivation<'a> {
    pub fn new(checker: &'a Checker<'a>, has_dependents: bool, is_audit: bool) -> Self {
        Self {
            checker,
            facts: Vec::new(),
            cleared: Vec::new(),
            sources: BTreeSet::new(),
            programs: BTreeSet::new(),
            gap: None,
            has_excluded: false,
            changed: None,
            uses: is_audit.then(Vec::new),
            repository: checker.subject.view.workspace.repository(),
            asked_git: BTreeSet::new(),
            has_dependents,
            installations: Installations::default(),
            records: HashSet::new(),
            extensions: FastMap::default(),
        }
    }

    /// Adds the facts of one process tree. `given` are its files of `each`, which have verdicts of
    /// their own.
    pub fn add(&mut self, recording: &Recording, given: &[RelPath]) {
        let (checker, processes) = (self.checker, identify(recording));
        let root = &checker.places.layout.root;
        let in_root = |used: &UsedPath| {
            RelPath::inside(root, used.path()).filter(|_| used.uses != Uses::NONE)
        };
        let is_excluded = |file: RelPath| checker.is_excluded(&file) && !checker.is_output(&file);
        self.has_excluded |= recording.paths.iter().filter_map(in_root).any(is_excluded);

        let all = needs(recording, &processes, checker);
        let follows_imports =
            given.len() > 1 && processes.iter().any(|process| process.is_any_of(FOLLOW_IMPORTS));
        let mut settled = searches::add(&all, self);
        let independent =
            if follows_imports { HashSet::new() } else { independent_files(&all, given, root) };
        let mut listed = Vec::new();
        for path in &all {
            if git::add(path, recording, self) {
                continue;
            }
            let is_settled =
                settled.remove(path.used.path()) || independent.contains(path.used.path());
            let Some((location, scope, is_installed)) = self.place(path) else { continue };
            // What is installed does not belong in `inputs`.
            let audited = self.uses.take_if(|_| is_installed);
            self.note_source(path, &location, scope, is_installed);
            for need in path.needs.iter().filter(|need| !(is_settled && **need == Need::AsFound)) {
                match need {
                    Need::Names(names) => listed.push((path, names, location.clone(), scope)),
                    need => self.add_need(path, need, location.clone(), scope),
                }
            }
            self.uses = self.uses.take().or(audited);
        }
        // They come last, when it is known what was read.
        let globs = listings::globs(recording, checker.subject.task);
        for (path, names, folder, scope) in listed {
            listings::add(path, names, folder, scope, &globs, self);
        }
    }

    pub fn push(&mut self, scope: Scope, location: Location, question: Question, answer: Answer) {
        self.facts.push((scope, Fact { location, question, answer }));
    }

    pub fn ask(&mut self, scope: Scope, location: Location, question: Question) {
        let answer = self.checker.answer(&location, &question, scope);
        self.push(scope, location, question, answer);
    }

    pub fn note_change(&mut self, subject: impl Display) {
        self.changed.get_or_insert_with(|| format!("{subject} changed"));
    }

    pub fn note_use(&mut self, how: How, location: &Location, scope: Scope) {
        let is_in_repository = matches!(scope, Scope::Repository | Scope::AroundRoot);
        if let Some(uses) = &mut self.uses
            && let Anchor::Root(levels_up) = location.anchor
            && (is_in_repository || levels_up == 0)
        {
            uses.push(Use { how, levels_up, path: location.path.clone(), is_in_repository });
        }
    }

    /// Where a path counts, and whether it is among installed packages. `None` if a record stands
    /// for it.
    fn place(&mut self, path: &PathNeeds) -> Option<(Location, Scope, bool)> {
        let (checker, used) = (self.checker, path.used);
        let (places, location) = (&checker.places, checker.places.locate(used.path()));
        if path.standing == Standing::Repository {
            return Some((location, Scope::Repository, false));
        }
        let folder =
            if used.found == Found::Folder { Some(used.path()) } else { used.path().parent() };
        let is_project = |folder: &Path| checker.is_project(folder);
        let Some(installation) =
            folder.and_then(|folder| self.installations.around(folder, &is_project))
        else {
            let scope = self.scope_of(used.path(), &location);
            return Some((checker.locate(used.path(), scope), scope, false));
        };
        // What is installed outside the repository lies elsewhere on every machine. The key has its
        // version.
        let scope = if places.is_in_repository(&places.locate(&installation.0)) {
            Scope::User
        } else {
            Scope::Machine
        };
        let location = checker.locate(used.path(), scope);
        match &*installation {
            (_, FolderRole::Runtime(record)) => self.add_record(record, Question::Runtime, scope),
            (folder, FolderRole::Packages(packages))
                if self.add_packages(path, folder, packages, scope) => {}
            _ => return Some((location, scope, true)),
        }
        // The record is read only now, so it may be of a later installation than the task saw.
        if let Found::File(before) = used.found
            && path.needs.contains(&Need::AsFound)
            && !matches!(disk::find(used.path()), Found::File(now) if (now.size, now.mtime_ns) == (before.size, before.mtime_ns))
            && !used.uses.has_any(Uses::CHANGED)
        {
            self.note_change(&location);
        }
        self.note_source(path, &location, scope, true);
        None
    }

    fn scope_of(&self, path: &Path, location: &Location) -> Scope {
        let places = &self.checker.places;
        let is_personal = |name: &&str| {
            location.anchor == Anchor::Home && location.path.as_path().starts_with(name)
        };
        let is_tracked = |repository: &Repository| {
            RelPath::inside(&repository.top, path)
                .is_some_and(|file| repository.tracks(file.as_bytes(), false, false))
        };
        match places.is_in_repository(location) {
            true if !location.is_in_root() && self.repository.as_ref().is_some_and(is_tracked) => {
                Scope::AroundRoot
            }
            false
                if PERSONAL.iter().any(is_personal) || places.is_system(&places.at_home(path)) =>
            {
                Scope::Machine
            }
            _ => Scope::User,
        }
    }

    /// Adds what stands for `path` among the packages in `folder`. Returns false if it counts by
    /// itself as well.
    fn add_packages(
        &mut self,
        path: &PathNeeds,
        folder: &Path,
        packages: &Packages,
        scope: Scope,
    ) -> bool {
        let (used, below) =
            (path.used, path.used.path().strip_prefix(folder).unwrap_or(path.used.path()));
        // A walk that only passes the folder does not use what is installed there.
        if below.as_os_str().is_empty() && used.listing.is_none() {
            return true;
        }
        let now =
            if used.uses.has_any(Uses::CHANGED) { disk::find(used.path()) } else { used.found };
        let kind = match now {
            Found::File(marks) => InstalledPath::File { mtime_ns: marks.mtime_ns },
            Found::Link(_) => InstalledPath::Link,
            _ => InstalledPath::Other,
        };
        let stand_in = (packages.stand_in)(below, kind);
        if matches!((&stand_in, now), (StandIn::Standalone, _) | (StandIn::Command, Found::Nothing))
        {
            return false;
        }
        for record in &packages.records {
            self.add_record(record, Question::Packages, scope);
        }
        if let StandIn::File(file) = &stand_in {
            self.add_record(&folder.join(file), Question::Entry, scope);
        }
        !matches!(stand_in, StandIn::Itself)
    }

    fn add_record(&mut self, record: &Path, question: Question, scope: Scope) {
        if !self.records.contains(record) {
            self.records.insert(record.to_owned());
            self.ask(scope, self.checker.locate(record, scope), question);
        }
    }

    /// Notes a file that may name variables, and that shows which kinds of file the task reads.
    fn note_source(
        &mut self,
        path: &PathNeeds,
        location: &Location,
        scope: Scope,
        is_installed: bool,
    ) {
        let used = path.used;
        let is_file = matches!(used.found, Found::File(_))
            || (is_installed && used.uses.has_any(Uses::REPLACED));
        if !is_file || !path.counted.uses.has_any(Uses::EXAMINED | Uses::READ | Uses::READ_BACK) {
            return;
        } else if is_installed || !self.checker.places.is_in_repository(location) {
            self.programs.insert((scope == Scope::Machine, location.clone()));
            return;
        }
        self.sources.insert(used.path().to_owned());
        if let Some(extension) = used.path().extension().and_then(|extension| extension.to_str()) {
            let folder = location.path.parent().filter(|_| location.is_in_root());
            folder.map(|folder| {
                self.extensions.entry(folder).or_default().insert(format!("*.{extension}"))
            });
        }
    }

    fn add_need(&mut self, path: &PathNeeds, need: &Need, location: Location, scope: Scope) {
        let (used, checker) = (path.used, self.checker);
        if used.found == Found::Folder && used.uses.has_any(Uses::MOVED) {
            self.gap.get_or_insert_with(|| format!("it moved the folder {location}"));
        }
        // What the snapshot does not tell has to be asked of the disk.
        let on_disk = if scope == Scope::Machine { scope } else { Scope::User };
        match (need, used.found) {
            (Need::Absent, _) | (Need::AsFound, Found::Nothing) if location.is_in_root() => {
                if *need == Need::AsFound {
                    self.note_use(How::Missed, &location, Scope::User);
                }
                self.push(Scope::Repository, location.clone(), Question::Entry, Answer::Nothing);
                self.push(Scope::User, location, Question::Entry, Answer::Nothing);
            }
            (Need::Absent, _) | (Need::AsFound, Found::Nothing) => {
                self.push(scope, location, Question::Entry, Answer::Nothing);
            }
            (Need::AsFound, Found::Folder) if location.path.is_root() => {}
            (Need::AsFound, Found::Folder) => {
                self.push(scope, location, Question::Entry, Answer::Folder);
            }
            (Need::AsFound, Found::Special) => {
                self.push(scope, location, Question::Entry, Answer::Something);
            }
            (Need::AsFound, _) => self.add_content(path, location, scope),
            (Need::Outline, found) => {
                self.push(on_disk, location, Question::Outline, checker::outline(found));
            }
            (Need::Blank, _) => self.push(on_disk, location, Question::Blank, Answer::Nothing),
            (Need::Room, _) if scope != Scope::Machine => {
                self.ask(on_disk, location, Question::Room);
            }
            (Need::Deleted, _) if scope != Scope::Machine => {
                self.cleared.push(Fact {
                    location,
                    question: Question::Deleted,
                    answer: Answer::Nothing,
                });
            }
            (Need::Leftover, _) if self.has_dependents && location.is_in_root() => {
                self.add_leftovers(used, location);
            }
            (Need::State, _) if !checker.subject.task.outputs.is_empty() => {
                self.ask(on_disk, location, Question::Leftover);
            }
            _ => {}
        }
    }

    fn add_content(&mut self, path: &PathNeeds, location: Location, scope: Scope) {
        let (used, checker) = (path.used, self.checker);
        self.note_use(
            if path.counted.uses.has_any(Uses::READ) { How::Read } else { How::Checked },
            &location,
            scope,
        );
        let entry = checker
            .subject
            .view
            .snapshot
            .file(&location.path)
            .filter(|_| scope == Scope::Repository);
        let answer = match entry {
            Some(entry) => checker::answer_of(entry.digest, entry.kind),
            None if scope == Scope::Repository => return self.note_change(&location),
            // A private checkout's copy of an environment stands for the original.
            None if scope == Scope::Machine => checker.answer(&location, &Question::Entry, scope),
            None => checker.on_disk(used.path(), &location, scope),
        };
        let stamp = match used.found {
            Found::File(marks) => marks.stamp,
            Found::Link(stamp) => stamp,
            _ => 0,
        };
        // Asked after the content was read, so that the answer cannot be newer than this.
        if entry.is_none_or(|entry| entry.stamp != Stamp(stamp)) && !is_as_found(used) {
            return self.note_change(&location);
        }
        self.push(scope, location, Question::Entry, answer);
    }

    /// Adds the ignored files that the task made at `made`, which no hit restores.
    fn add_leftovers(&mut self, used: &UsedPath, made: Location) {
        let (checker, mut pending) = (self.checker, vec![made]);
        while let Some(location) = pending.pop() {
            let path = checker.places.path(&location);
            match disk::find(&path) {
                _ if checker.is_left_out(&location.path) => {}
                Found::File(_) if checker.subject.view.snapshot.file(&location.path).is_none() => {
                    self.ask(Scope::User, location, Question::Leftover);
                }
                Found::Folder if used.uses.has_any(Uses::SCRATCH) => {
                    let names = disk::names_in(&path).unwrap_or_default();
                    pending.extend(
                        names
                            .iter()
                            .map(|name| location.join(name.strip_suffix(b"/").unwrap_or(name))),
                    );
                }
                _ => {}
            }
        }
    }
}

/// Whether a file is as the task first found it, or was only written again by the task with what it
/// held.
pub fn is_as_found(used: &UsedPath) -> bool {
    disk::find(used.path()) == used.found
        || (used.checksum.is_some() && disk::checksum(used.path()) == used.checksum)
}

/// Those of the `given` files that were used no more often than the others, and so only for their
/// own verdicts.
fn independent_files<'r>(
    all: &[PathNeeds<'r>],
    given: &[RelPath],
    root: &Path,
) -> HashSet<&'r Path> {
    let given: HashSet<PathBuf> = given.iter().map(|file| file.under(root)).collect();
    let given: Vec<&UsedPath> =
        all.iter().map(|path| path.used).filter(|used| given.contains(used.path())).collect();
    // A tool with a cache of its own reads only some, so a file is compared with those that were
    // read as often.
    let mut fewest_looks = BTreeMap::new();
    for &(reads, looks) in given.iter().map(|used| &used.counts) {
        fewest_looks
            .entry(reads)
            .and_modify(|fewest: &mut u32| *fewest = looks.min(*fewest))
            .or_insert(looks);
    }
    let usual_reads = fewest_looks.keys().copied().find(|&reads| reads > 0).unwrap_or_default();
    let is_usual = |(reads, looks): (u32, u32)| {
        reads <= usual_reads && fewest_looks.get(&reads) == Some(&looks)
    };
    given.into_iter().filter(|used| is_usual(used.counts)).map(UsedPath::path).collect()
}

/// Joins the facts about absent paths in one folder of the root into one, which a single stamp
/// vouches for.
pub fn group_absences(facts: Vec<Fact>) -> Vec<Fact> {
    let mut absent: BTreeMap<RelPath, BTreeSet<Vec<u8>>> = BTreeMap::new();
    let mut grouped = Vec::new();
    for fact in facts {
        let is_absence = fact.location.is_in_root()
            && (&fact.question, fact.answer) == (&Question::Entry, Answer::Nothing);
        match fact.location.path.parent().filter(|_| is_absence) {
            Some(folder) => {
                _ = absent.entry(folder).or_default().insert(fact.location.path.name().to_vec());
            }
            None => grouped.push(fact),
        }
    }
    grouped.extend(absent.into_iter().map(|(folder, names)| Fact {
        location: Location::in_root(folder),
        question: Question::AnyOf(names.into_iter().collect()),
        answer: Answer::Nothing,
    }));
    grouped
}
