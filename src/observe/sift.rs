//! Sifts the recording of a task that has ended for the facts that its pass rests on.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fmt::Display;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::fact::{Answer, Fact, NameFilter, Question};
use super::git::{self, GitQuestion};
use super::location::{Anchor, Location};
use super::patterns::Patterns;
use super::world::{self, Scope, World};
use super::zones::{self, PackageFolder, Zone, Zones};
use crate::base::{FileStatus, RelPath, normalize};
use crate::ecosystem::observation::StandIn;
use crate::trace::record::disk;
use crate::trace::record::{Found, Listing, UsedPath, Uses};

/// Settings in the home folder that are about the user and the terminal, and differ for everyone.
const PERSONAL: &[&str] = &[".gitconfig", ".config/git", ".inputrc", ".terminfo"];
/// The programs that bring a build folder up to date with the sources, at which they look.
const BUILDERS: &[&str] = &["cargo", "make", "gmake", "ninja"];
const BY_GIT: Uses =
    Uses::GIT_BRANCH.and(Uses::GIT_COMMIT).and(Uses::GIT_TRACKED).and(Uses::GIT_CHANGES).and(Uses::GIT_TAGS);
const USED: Uses = Uses::EXAMINED.and(Uses::READ).and(BY_GIT);

/// What is left of the recordings of a task's processes.
#[derive(Default)]
pub struct Sifted {
    pub facts: Vec<(Scope, Fact)>,
    /// The project's files that the task used, which may name variables.
    pub sources: BTreeSet<PathBuf>,
    /// The patterns such as `*.rst` that the task came across.
    pub patterns: Patterns,
    pub gap: Option<String>,
    /// Whether something was left out because the task's `inputs` say so.
    pub has_excused: bool,
    /// The first thing that changed between the task's first look at it and its end.
    pub changed: Option<String>,
    /// The paths in the repository that count by themselves, if they are wanted.
    pub uses: Option<Vec<Use>>,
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

/// Adds the facts of one process tree to `sifted`. `given` are its files of `each`, which have verdicts of their own.
pub fn sift(paths: &[UsedPath], given: &[RelPath], has_dependents: bool, world: &World, sifted: &mut Sifted) {
    let (root, snapshot) = (world.places.layout.root.as_path(), &world.subject.view.snapshot);
    let is_exempt = |folder: &Path| {
        world.places.is_above_root(folder) || RelPath::inside(root, folder).is_some_and(|it| snapshot.has_folder(&it))
    };
    let changed = paths.iter().filter(|used| used.uses.has_any(Uses::CHANGED)).map(|used| used.path.as_path());
    let mut own_names: HashMap<&Path, Vec<Vec<u8>>> = HashMap::new();
    for used in paths.iter().filter(|used| is_own(used)) {
        if let Some((folder, name)) = used.path.parent().zip(used.path.file_name()) {
            own_names.entry(folder).or_default().push(name.as_bytes().to_vec());
        }
    }
    let mut sieve = Sieve {
        own_names,
        has_dependents,
        world,
        sifted,
        zones: Zones::new(root, changed, &is_exempt),
        by_path: paths.iter().map(|used| (used.path.as_path(), used)).collect(),
        given: given.iter().collect(),
        repository: world.subject.view.workspace.repository(),
        settled: HashSet::new(),
        units: HashSet::new(),
        extensions: HashMap::new(),
        script_folders: HashSet::new(),
        has_built: paths
            .iter()
            .any(|used| used.uses.has_any(Uses::EXECUTED) && BUILDERS.iter().any(|it| used.path.ends_with(it))),
        listings: Vec::new(),
    };
    sieve.add_programs(paths);
    sieve.add_inherited(paths);
    for used in paths {
        sieve.add(used);
    }
    if sieve.listings.iter().any(|(_, listing, location, _)| listing.plain_count == 0 && location.is_in_root()) {
        sieve.sifted.patterns.search(world.subject, &sieve.sifted.sources);
    }
    for (used, listing, location, scope) in std::mem::take(&mut sieve.listings) {
        sieve.add_listing(used, listing, location, scope);
    }
}

struct Sieve<'a, 's> {
    world: &'a World<'a>,
    sifted: &'s mut Sifted,
    zones: Zones<'a>,
    by_path: HashMap<&'a Path, &'a UsedPath>,
    given: HashSet<&'a RelPath>,
    /// By folder, the names that the task made or removed.
    own_names: HashMap<&'a Path, Vec<Vec<u8>>>,
    repository: Option<crate::git::Repository>,
    /// The paths that a fact about PATH or the root's ancestors has taken care of.
    settled: HashSet<PathBuf>,
    /// The files that stand for packages and runtimes, once they have been added.
    units: HashSet<PathBuf>,
    /// By folder in the root, a pattern for each extension of the files that were used there.
    extensions: HashMap<RelPath, BTreeSet<String>>,
    /// The folders below the root in which it read a file that has no extension.
    script_folders: HashSet<RelPath>,
    /// Whether it started one of the [`BUILDERS`].
    has_built: bool,
    /// Whether other tasks have it in `deps`, and so may read what it leaves.
    has_dependents: bool,
    /// They are judged last, when it is known what was read.
    listings: Vec<(&'a UsedPath, &'a Listing, Location, Scope)>,
}

impl<'a> Sieve<'a, '_> {
    fn push(&mut self, scope: Scope, location: Location, question: Question, answer: Answer) {
        self.sifted.facts.push((scope, Fact { location, question, answer }));
    }

    fn ask(&mut self, scope: Scope, location: Location, question: Question) {
        let answer = self.world.answer(&location, &question, scope);
        self.push(scope, location, question, answer);
    }

    fn note_change(&mut self, subject: impl Display) {
        self.sifted.changed.get_or_insert_with(|| format!("{subject} changed"));
    }

    fn note_use(&mut self, how: How, location: &Location, scope: Scope) {
        let is_in_repository = matches!(scope, Scope::Repository | Scope::AroundRoot);
        if let Some(uses) = &mut self.sifted.uses
            && let Anchor::Root(levels_up) = location.anchor
            && (is_in_repository || levels_up == 0)
        {
            uses.push(Use { how, levels_up, path: location.path.clone(), is_in_repository });
        }
    }

    fn was_missed(&self, path: &Path) -> bool {
        self.by_path.get(path).is_some_and(|used| used.found == Found::Nothing && !used.uses.has_any(Uses::CHANGED))
    }

    /// Whether a fact about a missing folder above `path` says it all.
    fn lies_in_missed_folder(&self, path: &Path) -> bool {
        let (root, world) = (&self.world.places.layout.root, self.world);
        let is_left_out = |folder: RelPath| world.leads_to_outputs(&folder) || world.is_left_out(&folder);
        let mut missed = path.ancestors().skip(1).filter(|folder| self.was_missed(folder));
        missed.any(|folder| !RelPath::inside(root, folder).is_some_and(is_left_out))
    }

    /// Turns each search along PATH into one fact, which holds under any PATH that gives the same program.
    fn add_programs(&mut self, paths: &[UsedPath]) {
        let real = |folder: PathBuf| folder.canonicalize().unwrap_or_else(|_| normalize(&folder));
        let folders: Vec<PathBuf> = self.world.subject.environment.search_path().map(real).collect();
        let in_first = paths.iter().filter(|used| used.path.parent() == folders.first().map(PathBuf::as_path));
        for name in in_first.filter(|used| used.found != Found::Folder).filter_map(|used| used.path.file_name()) {
            let tried: Vec<PathBuf> =
                folders.iter().map(|it| it.join(name)).take_while(|it| self.was_missed(it)).collect();
            let found = folders.get(tried.len()).map(|folder| folder.join(name));
            let found = match found.as_deref().map(|path| self.by_path.get(path)) {
                None => None,
                Some(Some(used)) if !used.uses.has_any(Uses::CHANGED) => Some(*used),
                Some(_) => continue,
            };
            let name = Location::in_root(RelPath::default().join(name.as_bytes()));
            if found.is_some() && self.world.search(&name.path).is_none() {
                continue;
            }
            let is_outside = |path: &Path| !path.starts_with(&self.world.places.layout.root);
            let is_system = found.is_some_and(|used| is_outside(&used.path) && self.world.places.is_system(&used.path));
            let is_unchanged_file =
                |used: &&UsedPath| matches!(used.found, Found::File(_)) && disk::find(&used.path) == used.found;
            let own_program = found.filter(|_| !is_system).filter(is_unchanged_file).map(|used| used.path.clone());
            self.settled.extend(tried.into_iter().chain(own_program).filter(|path| is_outside(path)));
            self.ask(if is_system { Scope::Machine } else { Scope::User }, name, Question::Program);
        }
    }

    /// Turns each search in vain through all the folders above the repository into one fact.
    fn add_inherited(&mut self, paths: &[UsedPath]) {
        let places = &self.world.places;
        let missed = paths.iter().filter(|used| self.was_missed(&used.path));
        let missed: HashMap<PathBuf, &Path> =
            missed.map(|used| (places.at_home(&used.path), used.path.as_path())).collect();
        let Some(nearest) = places.ancestors().next() else { return };
        for name in missed.keys().filter_map(|path| RelPath::inside(nearest, path)) {
            if let Some(tried) = self.world.inherited(&name).map(|it| missed.get(&it)).collect::<Option<Vec<_>>>()
                && !name.names().any(zones::is_litter)
            {
                self.settled.extend(tried.into_iter().map(|path| path.to_path_buf()));
                self.push(Scope::User, Location::in_root(name), Question::Inherited, Answer::Nothing);
            }
        }
    }

    fn add(&mut self, used: &'a UsedPath) {
        let (world, path) = (self.world, used.path.as_path());
        let is_signpost = matches!(used.found, Found::Link(_)) && world.places.is_beside_checkout(path);
        if is_signpost || is_test_of_case(used, &world.places.layout.root) || world.is_ours(path) || self.add_git(used)
        {
            return;
        }
        let location = world.places.locate(path);
        if location.is_in_root() {
            let (file, snapshots) = (&location.path, [&world.subject.view.snapshot, &world.subject.key.snapshot]);
            if world.is_left_out(file) {
                self.sifted.has_excused |= !world.is_output(file);
                return;
            } else if snapshots.iter().any(|snapshot| snapshot.file(file).is_some() || snapshot.has_folder(file)) {
                return self.add_path(used, location, Scope::Repository);
            }
        }
        // Of two builds that start together, one finds the build folder missing and the other makes it.
        let is_folder =
            used.found == Found::Folder || (used.found == Found::Nothing && self.has_built && path.is_dir());
        let folder = if is_folder { Some(path) } else { path.parent() };
        match folder.map_or(Zone::Plain, |folder| self.zones.inside(folder)) {
            Zone::SharedCache if self.is_product(used, &location) => {
                let scope = self.scope_of_installed(path);
                return self.add_path(used, self.locate(path, scope), scope);
            }
            Zone::Cache | Zone::SharedCache => return,
            Zone::Runtime(record) => {
                self.add_unit(&record, Question::Runtime, self.scope_of_installed(&record));
                return;
            }
            Zone::Packages(zone) if self.add_packages(used, &zone) => return,
            Zone::Packages(zone) => {
                let scope = self.scope_of_installed(&zone.path);
                let is_litter =
                    path.strip_prefix(&zone.path).is_ok_and(|it| it.iter().any(|it| zones::is_litter(it.as_bytes())));
                if !is_litter {
                    // What is installed does not belong in `inputs`.
                    let audited = self.sifted.uses.take();
                    self.add_path(used, self.locate(path, scope), scope);
                    self.sifted.uses = audited;
                }
                return;
            }
            Zone::Plain => {}
        }
        if self.settled.contains(path) || zones::is_litter(location.path.name()) {
            return;
        }
        let scope = self.scope_of(path, &location);
        self.add_path(used, if scope == Scope::Machine { self.locate(path, scope) } else { location }, scope);
    }

    /// Whether `used` lies in a cache or a build folder that the task only takes from, and does not keep up to date.
    fn is_product(&self, used: &UsedPath, location: &Location) -> bool {
        let of_one_tool = used.path.ancestors().find(|folder| folder.parent().is_some_and(|it| it.ends_with(".cache")));
        let is_kept_up = match of_one_tool {
            Some(folder) if !location.is_in_root() => self.zones.was_written_in(folder),
            _ => self.has_built,
        };
        !is_kept_up
            && used.uses.has_any(Uses::READ)
            && !used.uses.has_any(Uses::CHANGED)
            && matches!(used.found, Found::File(_))
            && is_as_found(used)
    }

    fn scope_of(&self, path: &Path, location: &Location) -> Scope {
        let is_personal =
            location.anchor == Anchor::Home && PERSONAL.iter().any(|it| location.path.as_path().starts_with(it));
        let is_tracked = |repository: &crate::git::Repository| {
            RelPath::inside(&repository.top, path).is_some_and(|file| repository.tracks(file.as_bytes(), false, false))
        };
        match self.world.places.is_in_repository(location) {
            true if !location.is_in_root() && self.repository.as_ref().is_some_and(is_tracked) => Scope::AroundRoot,
            false if is_personal || self.world.places.is_system(&self.world.places.at_home(path)) => Scope::Machine,
            _ => Scope::User,
        }
    }

    /// What is installed outside the repository lies elsewhere on every machine. The key has its version.
    fn scope_of_installed(&self, path: &Path) -> Scope {
        let places = &self.world.places;
        if places.is_in_repository(&places.locate(path)) { Scope::User } else { Scope::Machine }
    }

    fn locate(&self, path: &Path, scope: Scope) -> Location {
        let places = &self.world.places;
        if scope == Scope::Machine { places.locate_on_machine(path) } else { places.locate(path) }
    }

    /// Returns whether `used` lies in the repository's git folder.
    fn add_git(&mut self, used: &UsedPath) -> bool {
        let Some(repository) = &self.repository else { return false };
        let folders = [&repository.git_dir, &repository.common_dir];
        let Some(file) = folders.into_iter().find_map(|folder| RelPath::inside(&normalize(folder), &used.path)) else {
            return false;
        };
        for (question, name) in git::learnt_from(&file, used.uses, repository) {
            // The key has a finer account of these two.
            let is_in_key =
                self.world.subject.key.asks_git && matches!(question, GitQuestion::Tracked | GitQuestion::Staged);
            let scope = if question == GitQuestion::Settings { Scope::User } else { Scope::AroundRoot };
            let (location, question) = (Location::in_root(name), Question::Git(question));
            let is_known = |(_, fact): &(Scope, Fact)| fact.question == question && fact.location == location;
            if !is_in_key && !self.sifted.facts.iter().any(is_known) {
                self.ask(scope, location, question);
            }
        }
        true
    }

    /// Adds what stands for `used` among the packages in `zone`. Returns false if it counts by itself as well.
    fn add_packages(&mut self, used: &UsedPath, zone: &PackageFolder) -> bool {
        let PackageFolder { path: folder, packages, unrecorded } = zone;
        let below = used.path.strip_prefix(folder).unwrap_or(&used.path);
        // A walk that only passes the folder does not use what is installed there.
        if below.as_os_str().is_empty() && used.listing.is_none() {
            return true;
        }
        let stand_in = if unrecorded.iter().any(|package| below.starts_with(package)) {
            StandIn::Itself
        } else {
            (packages.stand_in)(below, matches!(used.found, Found::Link(_)))
        };
        if matches!((&stand_in, &used.found), (StandIn::Standalone, _) | (StandIn::Command, Found::Nothing)) {
            return false;
        }
        let scope = self.scope_of_installed(folder);
        for record in &packages.records {
            self.add_unit(record, Question::Packages, scope);
        }
        match stand_in {
            StandIn::Records | StandIn::Command => {}
            StandIn::Itself | StandIn::Standalone => return self.settled.contains(&used.path),
            StandIn::File(file) => self.add_unit(&folder.join(file), Question::Entry, scope),
        }
        true
    }

    fn add_unit(&mut self, record: &Path, question: Question, scope: Scope) {
        if !self.units.contains(record) {
            self.units.insert(record.to_owned());
            self.ask(scope, self.locate(record, scope), question);
        }
    }

    /// Adds a path that counts by itself.
    fn add_path(&mut self, used: &'a UsedPath, location: Location, scope: Scope) {
        if used.found == Found::Folder && used.uses.has_any(Uses::MOVED) {
            self.sifted.gap.get_or_insert_with(|| format!("it moved the folder {location}"));
        }
        if self.is_consumed(used) {
            self.note_change(&location);
        }
        if is_own(used) {
            if self.has_dependents && location.is_in_root() && used.uses.has_any(Uses::REPLACED) {
                self.add_leftovers(&location.path);
            }
            return self.add_room_for(used, location);
        }
        if let Some(listing) = &used.listing {
            self.listings.push((used, listing, location.clone(), scope));
        }
        if !used.uses.has_any(USED.and(Uses::READ_BACK)) {
            return;
        }
        let is_in_root = location.is_in_root();
        match used.found {
            Found::Nothing | Found::Folder if is_in_root && self.world.leads_to_outputs(&location.path) => {}
            Found::Nothing if self.lies_in_missed_folder(&used.path) => {}
            Found::Nothing if is_in_root => {
                self.note_use(How::Missed, &location, Scope::User);
                self.push(Scope::Repository, location.clone(), Question::Entry, Answer::Nothing);
                self.push(Scope::User, location, Question::Entry, Answer::Nothing);
            }
            Found::Nothing => self.push(scope, location, Question::Entry, Answer::Nothing),
            Found::Folder if self.world.places.is_above_root(&used.path) => {}
            Found::Folder if scope != Scope::Repository && self.is_scratch(used) => {}
            Found::Folder => self.push(scope, location, Question::Entry, Answer::Folder),
            Found::Special => self.push(scope, location, Question::Entry, Answer::Something),
            Found::File(stamp) | Found::Link(stamp) => {
                if is_in_root && matches!(used.found, Found::File(_)) {
                    self.note_source(used, &location.path);
                } else if scope == Scope::AroundRoot {
                    self.sifted.sources.insert(used.path.clone());
                }
                if is_in_root && self.given.contains(&location.path) {
                    return;
                }
                self.note_use(if used.uses.has_any(Uses::READ) { How::Read } else { How::Checked }, &location, scope);
                let entry =
                    self.world.subject.view.snapshot.file(&location.path).filter(|_| scope == Scope::Repository);
                let answer = match entry {
                    Some(entry) => world::answer_of(entry.digest, entry.kind),
                    None if scope == Scope::Repository => return self.note_change(&location),
                    None if scope == Scope::Machine => self.world.answer(&location, &Question::Entry, scope),
                    None => self.world.on_disk(&used.path, &location, scope),
                };
                // Asked after the content was read, so that the answer cannot be newer than this.
                if entry.is_none_or(|entry| entry.stamp != stamp) && !is_as_found(used) {
                    return self.note_change(&location);
                }
                self.push(scope, location, Question::Entry, answer);
            }
        }
    }

    /// Adds the ignored files at or below `made`, which no hit restores. What happens in a new folder is not recorded.
    fn add_leftovers(&mut self, made: &RelPath) {
        let (world, mut pending) = (self.world, vec![made.clone()]);
        while let Some(file) = pending.pop() {
            let path = file.under(&world.places.layout.root);
            if world.is_left_out(&file) || zones::is_litter(file.name()) {
                continue;
            }
            match disk::find(&path) {
                Found::File(_) if world.subject.view.snapshot.file(&file).is_none() => {
                    self.ask(Scope::User, Location::in_root(file), Question::Leftover);
                }
                Found::Folder if matches!(self.zones.inside(&path), Zone::Plain) => {
                    let names = disk::names_in(&path).unwrap_or_default();
                    pending.extend(names.iter().map(|name| file.join(name.strip_suffix(b"/").unwrap_or(name))));
                }
                _ => {}
            }
        }
    }

    /// To make something in the root, the task needed its folder to be there and its name to be free.
    fn add_room_for(&mut self, used: &UsedPath, location: Location) {
        let Some(folder) = location.path.parent().filter(|_| location.is_in_root()) else { return };
        let snapshot = &self.world.subject.view.snapshot;
        let own = used.path.parent().map_or([].as_slice(), |folder| self.own_names_in(folder));
        let holds_more = snapshot.names_in(&folder).any(|(name, _)| !own.iter().any(|own| own == name));
        if holds_more && !folder.is_root() {
            self.push(Scope::Repository, Location::in_root(folder), Question::Entry, Answer::Folder);
        }
        if used.found == Found::Nothing && disk::find(&used.path) == Found::Nothing {
            self.push(Scope::Repository, location, Question::Entry, Answer::Nothing);
        }
    }

    /// Whether the task found a file and removed it for good, other than by clearing out a folder.
    fn is_consumed(&self, used: &UsedPath) -> bool {
        let parent = || self.by_path.get(used.path.parent()?);
        matches!(used.found, Found::File(_))
            && used.uses.has_any(Uses::REMOVED)
            && !used.uses.has_any(Uses::REPLACED.and(Uses::WRITTEN))
            && parent().is_none_or(|folder| folder.listing.is_none())
            && disk::find(&used.path) == Found::Nothing
    }

    /// Whether `used` is a folder that the task only asked about on its way to writing there.
    fn is_scratch(&self, used: &UsedPath) -> bool {
        !self.own_names_in(&used.path).is_empty() || is_temporary_folder(&used.path, self.world)
    }

    fn note_source(&mut self, used: &UsedPath, file: &RelPath) {
        self.sifted.sources.insert(used.path.clone());
        if let Some(extension) = file.as_path().extension().and_then(|extension| extension.to_str()) {
            self.extensions.entry(file.parent().unwrap_or_default()).or_default().insert(format!("*.{extension}"));
        } else if used.uses.has_any(Uses::READ) && !file.name().starts_with(b".") {
            self.script_folders.extend(file.parent().filter(|folder| !folder.is_root()));
        }
    }

    fn add_listing(&mut self, used: &UsedPath, listing: &Listing, folder: Location, scope: Scope) {
        let (world, is_walk) = (self.world, listing.plain_count == 0);
        // Such programs also ask about each folder on the way to the root, and mean nothing by it.
        let is_by_time = is_walk && listing.sought == Listing::BY_TIME;
        if (is_by_time || is_temporary_folder(&used.path, world)) && !folder.is_in_root() {
            return;
        }
        self.note_use(if is_walk { How::Searched } else { How::Listed }, &folder, scope);
        let is_named = |name: &Vec<u8>| {
            let is_same = |listed: &Vec<u8>| listed.strip_suffix(b"/").unwrap_or(listed) == name.as_slice();
            FileStatus::of_link(&used.path.join(std::ffi::OsStr::from_bytes(name))).is_ok()
                || listing.names.iter().any(is_same)
        };
        let mut except: Vec<Vec<u8>> =
            self.own_names_in(&used.path).iter().filter(|name| is_named(name)).cloned().collect();
        except.sort_unstable();
        // A setting or a plugin may make the tool's walk take other kinds of file as well.
        let spelt_out = &self.sifted.patterns.found;
        let read_anywhere = self.extensions.values().flatten().chain(spelt_out).filter(|_| folder.is_in_root());
        let sought: BTreeSet<&String> = listing.sought.iter().chain(read_anywhere).collect();
        let is_choosy = is_walk && !(folder.is_in_root() && self.script_folders.contains(&folder.path));
        let only = if is_choosy { sought.into_iter().cloned().collect() } else { Vec::new() };
        let mut filter = NameFilter { only, except };
        if folder.is_in_root() {
            let names = world.subject.key.snapshot.names_in(&folder.path);
            let names = names.map(|(name, is_folder)| [name, if is_folder { b"/" } else { b"" }].concat());
            let before = world.digest_names(&folder, names.collect(), &filter, Scope::Repository);
            let fact = Fact { location: folder.clone(), question: Question::Names(filter.clone()), answer: before };
            if world.check(&fact, Scope::Repository).is_err() {
                self.note_change(format_args!("the names in {folder}"));
            }
            self.sifted.facts.push((Scope::Repository, fact));
        }
        if scope == Scope::Repository {
            let read_here = self.extensions.get(&folder.path).into_iter().flatten();
            let sought_files = listing.sought.iter().filter(|pattern| !pattern.ends_with(['/', '*']));
            filter.only = read_here.chain(sought_files).cloned().collect::<BTreeSet<_>>().into_iter().collect();
            if filter.only.is_empty() {
                return;
            }
        }
        let scope = if scope == Scope::Machine { scope } else { Scope::User };
        let answer = world.digest_names(&folder, listing.names.clone(), &filter, scope);
        self.push(scope, folder, Question::Names(filter), answer);
    }

    fn own_names_in(&self, folder: &Path) -> &[Vec<u8>] {
        self.own_names.get(folder).map_or(&[], Vec::as_slice)
    }
}

/// Whether what is at the path is the task's own work, such as a log or a temporary file, and no input.
fn is_own(used: &UsedPath) -> bool {
    if !used.uses.has_any(Uses::CHANGED) {
        return false;
    }
    let is_named_lock =
        used.path.file_name().is_some_and(|name| name.as_bytes().to_ascii_lowercase().ends_with(b"lock"));
    let is_empty = || FileStatus::of_link(&used.path).is_ok_and(|status| status.size == 0);
    let is_lock = || is_named_lock && is_empty();
    match used.found {
        // What the task sought, made and left, it will find next time. An empty file says all by being there.
        Found::Nothing => {
            let was_sought = used.uses.has_any(Uses::READ) || (used.uses.has_any(Uses::EXAMINED) && is_empty());
            !was_sought || !matches!(disk::find(&used.path), Found::File(_)) || is_lock()
        }
        Found::Folder => used.uses.has_any(Uses::REPLACED) || disk::find(&used.path) != Found::Folder,
        _ if used.uses.has_any(Uses::READ) => is_lock(),
        // If nothing has changed, the attempt to replace it failed.
        _ => !used.uses.has_any(Uses::READ_BACK) || disk::find(&used.path) != used.found,
    }
}

/// Whether a file is as the task first found it, or was only written again by the task with what it held.
fn is_as_found(used: &UsedPath) -> bool {
    disk::find(&used.path) == used.found || (used.checksum.is_some() && disk::checksum(&used.path) == used.checksum)
}

/// TypeScript and others look for one of their files in the other case, to learn whether the file system minds.
fn is_test_of_case(used: &UsedPath, root: &Path) -> bool {
    let (path, root) = (used.path.as_os_str().as_bytes(), root.as_os_str().as_bytes());
    let start = path.get(..root.len());
    used.found == Found::Nothing && start.is_some_and(|start| start != root && start.eq_ignore_ascii_case(root))
}

fn is_temporary_folder(path: &Path, world: &World) -> bool {
    ["/tmp", "/var/tmp", "/dev/shm"].iter().any(|folder| path == Path::new(folder))
        || world.subject.environment.path("TMPDIR").is_some_and(|folder| folder == path)
}

/// Joins the facts about absent paths in one folder of the root into one, which a single stamp vouches for.
pub fn group_absences(facts: Vec<Fact>) -> Vec<Fact> {
    let mut absent: BTreeMap<RelPath, BTreeSet<Vec<u8>>> = BTreeMap::new();
    let mut grouped = Vec::new();
    for fact in facts {
        match fact.location.path.parent() {
            Some(folder)
                if fact.location.is_in_root() && fact.question == Question::Entry && fact.answer == Answer::Nothing =>
            {
                absent.entry(folder).or_default().insert(fact.location.path.name().to_vec());
            }
            _ => grouped.push(fact),
        }
    }
    grouped.extend(absent.into_iter().map(|(folder, names)| Fact {
        location: Location::in_root(folder),
        question: Question::AnyOf(names.into_iter().collect()),
        answer: Answer::Nothing,
    }));
    grouped
}
