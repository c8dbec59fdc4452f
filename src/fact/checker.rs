//! Says whether a fact holds, by asking its question of the files as they are now.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::location::{Anchor, Location, Places};
use super::statement::{Answer, Fact, NameFilter, Question};
use crate::base::text::wildcard_matches;
use crate::base::{
    Digest, FieldHasher, FileKind, FileStatus, PathExt, RelPath, Stamp, normalize, sealed,
};
use crate::config::PatternSet;
use crate::ecosystem::{
    self,
    observation::{FolderRole, is_litter},
};
pub use crate::key::Subject;
use crate::trace::record::{Found, disk};
use crate::tree::{EntryKind, Snapshot};

/// A file up to this size may be a script or a setting that holds the root's path, and is hashed
/// without it.
const LARGEST_TEXT: u64 = 128 << 10;
/// So many of a folder's newest names are tried as the cause of a miss.
const MOST_NEW_NAMES: usize = 8;

/// Whose a path is, which decides when it must hold and how it is looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// In the root, as the snapshot has it. It must always hold.
    Repository,
    /// The rest of the repository: git's folder, and tracked files above the root. It must always
    /// hold.
    AroundRoot,
    /// Ignored files and the user's own, by content.
    User,
    /// The system's, by stamp.
    Machine,
}

/// Asks questions of the files, programs and git state that a subject sees.
pub struct Checker<'a> {
    pub subject: Subject<'a>,
    pub places: Places<'a>,
}

impl<'a> Checker<'a> {
    pub fn new(subject: Subject<'a>) -> Self {
        Self { subject, places: Places::new(subject.view.workspace, subject.environment) }
    }

    /// The error says what has changed.
    pub fn check(&self, fact: &Fact, scope: Scope) -> Result<(), String> {
        let Fact { location, question, answer: before } = fact;
        let now = self.answer(location, question, scope);
        if now == *before
            || (matches!(question, Question::Leftover | Question::Room) && now == Answer::Nothing)
        {
            return Ok(());
        }
        let change = match (before, now) {
            (Answer::Nothing, _) => "appeared",
            (_, Answer::Nothing) => "is gone",
            _ => "changed",
        };
        let remark = |path: &RelPath| match scope {
            Scope::Machine => "",
            Scope::Repository if self.subject.key.covers(path, &self.places.layout.root) => "",
            _ => ", not in its inputs",
        };
        let found = match question {
            Question::AnyOf(names) => self.first_present(location, names, scope),
            Question::Names(filter) => self.new_name(fact, filter, scope),
            _ => None,
        };
        let remark = remark(&found.as_ref().unwrap_or(location).path);
        Err(match question {
            Question::AnyOf(_) => {
                format!(
                    "{} appeared (looked for by the task{remark})",
                    found.as_ref().unwrap_or(location)
                )
            }
            Question::Entry if *before == Answer::Nothing => {
                format!("{location} appeared (looked for by the task{remark})")
            }
            Question::Entry => format!("{location} {change} (read by the task{remark})"),
            Question::Leftover => {
                format!("{location} {change} (made by the task, not in its outputs)")
            }
            Question::Outline | Question::Blank => {
                format!("{location} {change} (looked at by the task{remark})")
            }
            Question::Room => format!("{location} is in the way (written by the task)"),
            Question::Deleted => format!("{location} is there (removed by the task)"),
            Question::FoldersWith(_) => {
                format!("an ignored folder in {location} has come or gone (searched by the task)")
            }
            Question::EmptyFolders(_) => {
                format!("the empty folders in {location} changed (listed by the task)")
            }
            Question::Names(_) => {
                let new = found.map(|new| format!("; {new} is new")).unwrap_or_default();
                format!("the names in {location} changed (listed by the task{remark}){new}")
            }
            Question::Packages => {
                format!("{location} {change} (the task uses the packages that it records)")
            }
            Question::Runtime => {
                format!("{location} {change} (part of a toolchain that the task uses)")
            }
            Question::Program => {
                format!("the program {} {change} (the task looks for it on PATH)", location.path)
            }
            Question::Inherited => {
                let found = self.inherited(&location.path).find(|path| path.link_kind().is_some());
                format!(
                    "{} appeared (looked for by the task{remark})",
                    self.places.locate(&found.unwrap_or_default())
                )
            }
            Question::Git(question) => {
                format!("{} changed (the task asks git)", question.subject(&location.path))
            }
        })
    }

    /// Whether a fact is about a file of the repository that git has since come to ignore, and that
    /// is unchanged.
    pub fn is_unchanged_but_ignored(&self, Fact { location, question, answer }: &Fact) -> bool {
        let is_ignored = |snapshot: &Snapshot| snapshot.file(&location.path).is_none();
        if *question != Question::Entry
            || !is_ignored(&self.subject.view.snapshot)
            || !is_ignored(self.working_tree())
        {
            return false;
        }
        let path = self.places.path(location);
        let now = FileStatus::of_link(&path).ok().and_then(|status| match status.kind {
            FileKind::File => {
                let kind =
                    if status.is_executable() { EntryKind::Executable } else { EntryKind::File };
                Some(answer_of(self.subject.view.workspace.digest_of(&path, &status)?, kind))
            }
            FileKind::Link => Some(answer_of(
                Digest::of(path.link_text().ok()?.as_os_str().as_bytes()),
                EntryKind::Link,
            )),
            FileKind::Folder | FileKind::Special => None,
        });
        now == Some(*answer)
    }

    pub fn answer(&self, location: &Location, question: &Question, scope: Scope) -> Answer {
        let workspace = self.subject.view.workspace;
        let something_if =
            |is_there: bool| if is_there { Answer::Something } else { Answer::Nothing };
        match question {
            Question::Entry if scope == Scope::Repository => self.in_snapshot(&location.path),
            Question::Entry if self.is_only_in_working_tree(location) => Answer::Nothing,
            // A revision that is not checked out has no files above its root to look at.
            Question::Entry if scope == Scope::AroundRoot && self.is_revision() => {
                Answer::Something
            }
            Question::Entry | Question::Leftover => {
                self.on_disk(&self.path(location, scope), location, scope)
            }
            Question::AnyOf(names) => {
                something_if(self.first_present(location, names, scope).is_some())
            }
            Question::Names(filter) => {
                self.digest_names(location, self.names_in(location, scope), filter, scope)
            }
            Question::Outline | Question::Blank | Question::Room | Question::Deleted => {
                let status = self.subject.view.statuses.of_entry(&self.path(location, scope)).ok();
                let found = status
                    .filter(|_| !self.is_only_in_working_tree(location))
                    .map_or(Found::Nothing, Found::from);
                match (question, found) {
                    (Question::Blank, Found::File(marks)) if marks.size == 0 => Answer::Nothing,
                    (Question::Room, Found::File(_)) => Answer::Something,
                    _ => outline(found),
                }
            }
            Question::FoldersWith(patterns) => {
                let only = patterns
                    .iter()
                    .map(|pattern| String::from_utf8_lossy(pattern).into_owned())
                    .collect();
                let (sought, mut names) =
                    (NameFilter { only, except: Vec::new() }, self.names_in(location, scope));
                let is_sought = sought.matcher();
                names.retain(|name| {
                    let inner = name
                        .strip_suffix(b"/")
                        .filter(|name| !name.starts_with(b".") && !is_litter(name));
                    let inner = inner
                        .map(|name| location.join(name))
                        .filter(|inner| !self.working_tree().has_folder(&inner.path));
                    inner.is_some_and(|inner| {
                        self.names_in(&inner, scope).iter().any(|name| is_sought(name))
                    })
                });
                self.digest_names(location, names, &NameFilter::default(), scope)
            }
            Question::EmptyFolders(except) => {
                let is_ours = |name: &[u8]| {
                    self.is_left_out(&location.path.join(name))
                        || self.leads_to_outputs(&location.path.join(name))
                };
                let names = self.working_tree().empty_folders_in(&location.path);
                let names = names.filter(|name| {
                    !is_litter(name) && !except.iter().any(|own| own == name) && !is_ours(name)
                });
                let is_empty = |name: &&[u8]| {
                    self.path(&location.join(name), scope)
                        .listing()
                        .is_ok_and(|inner| inner.is_empty())
                };
                Digest::of(&names.filter(is_empty).collect::<Vec<_>>().join(&0)).into()
            }
            Question::Packages => self.packages(location, scope),
            Question::Runtime => FileStatus::of(&self.path(location, scope))
                .map_or(Answer::Nothing, |status| build_of(&status)),
            Question::Program => self.program(location, scope),
            Question::Inherited => something_if(
                self.inherited(&location.path)
                    .any(|path| self.subject.view.statuses.of_entry(&path).is_ok()),
            ),
            Question::Git(question) => match workspace.repository() {
                Some(repository) => {
                    question.answer(&location.path, &repository, &workspace.memo).into()
                }
                None => Answer::Nothing,
            },
        }
    }

    /// A stamp that changes whenever the answer to a question in the user's scope may.
    pub fn stamp(&self, Fact { location, question, .. }: &Fact) -> Stamp {
        let workspace = self.subject.view.workspace;
        let statuses = &self.subject.view.statuses;
        let stamp = |status: Option<FileStatus>| {
            status.map_or(Stamp::default(), |status| workspace.trusted_stamp(&status))
        };
        match question {
            Question::Entry
            | Question::Outline
            | Question::Blank
            | Question::Room
            | Question::Deleted => match statuses.of_entry(&self.places.path(location)).ok() {
                Some(status) if status.kind == FileKind::Folder => Stamp(1),
                status => stamp(status),
            },
            Question::Program => {
                let found = self.search(&location.path);
                let place =
                    found.as_ref().map(|(path, _)| Stamp::of_bytes(path.as_os_str().as_bytes()));
                place.unwrap_or_default().and(stamp(found.map(|(_, status)| status)))
            }
            Question::Inherited
            | Question::Git(_)
            | Question::EmptyFolders(_)
            | Question::FoldersWith(_) => match self.answer(location, question, Scope::User) {
                Answer::Value(value) => Stamp::of_bytes(&value),
                answer => Stamp((answer == Answer::Nothing).into()),
            },
            _ => stamp(statuses.of(&self.places.path(location)).ok()),
        }
    }

    /// The paths that a fact is about.
    pub fn paths_of(&self, Fact { location, question, .. }: &Fact, scope: Scope) -> Vec<PathBuf> {
        match question {
            Question::AnyOf(names) => {
                names.iter().map(|name| self.path(&location.join(name), scope)).collect()
            }
            Question::Inherited => self.inherited(&location.path).collect(),
            Question::Program => {
                self.search(&location.path).map(|(path, _)| path).into_iter().collect()
            }
            Question::Git(_) => Vec::new(),
            _ => vec![self.path(location, scope)],
        }
    }

    pub fn path(&self, location: &Location, scope: Scope) -> PathBuf {
        if scope == Scope::Machine {
            self.places.original_path(location)
        } else {
            self.places.path(location)
        }
    }

    pub fn locate(&self, path: &Path, scope: Scope) -> Location {
        if scope == Scope::Machine {
            self.places.locate_on_machine(path)
        } else {
            self.places.locate(path)
        }
    }

    /// Whether `folder` is the repository's, or above it.
    pub fn is_project(&self, folder: &Path) -> bool {
        let inside = || RelPath::inside(&self.places.layout.root, folder);
        self.places.is_above_root(folder)
            || inside().is_some_and(|folder| self.subject.view.snapshot.has_folder(&folder))
    }

    pub fn is_temporary_folder(&self, path: &Path) -> bool {
        ["/tmp", "/var/tmp", "/dev/shm"].iter().any(|folder| path == Path::new(folder))
            || self.subject.environment.get("TMPDIR").is_some_and(|folder| path == folder)
    }

    /// Whether the user has said that `file` does not count, or only a slice of it.
    pub fn is_excluded(&self, file: &RelPath) -> bool {
        let task = self.subject.task;
        task.each.iter().chain([&task.inputs.patterns]).any(|patterns| patterns.excludes(file))
            || task.inputs.slices.iter().any(|slice| slice.files.matches(file))
    }

    /// Whether the key holds `file` in another way, or the user has said that it does not count.
    pub fn is_left_out(&self, file: &RelPath) -> bool {
        self.is_output(file) || self.subject.key.is_excused(file)
    }

    pub fn is_output(&self, file: &RelPath) -> bool {
        self.subject.key.outputs.iter().any(|outputs| outputs.matches(file))
    }

    /// Whether `path` is a folder that outputs are made in, which is there only once they have
    /// been.
    pub fn leads_to_outputs(&self, path: &RelPath) -> bool {
        let mut patterns = self.subject.key.outputs.iter().flat_map(PatternSet::inclusions);
        !path.is_root() && patterns.any(|pattern| pattern.base.starts_with(path))
    }

    /// Whether firsttry itself writes `path`.
    pub fn is_ours(&self, path: &Path) -> bool {
        let layout = self.places.layout;
        let below = path.strip_prefix(&layout.root).unwrap_or(path);
        below.iter().any(|name| name == ".firsttry" || name.as_bytes().starts_with(b".firsttry-"))
            || path.starts_with(&layout.cache_dir)
            || layout.hidden.iter().any(|hidden| path.starts_with(hidden))
    }

    pub fn is_revision(&self) -> bool {
        self.subject.view.workspace.files_behind_assumed().is_some()
    }

    /// The files that git sees on disk.
    pub fn working_tree(&self) -> &Snapshot {
        let view = self.subject.view;
        view.workspace.files_behind_assumed().unwrap_or(&view.snapshot)
    }

    /// Whether `location` is on disk, is not ignored, and is missing from the revision being
    /// checked.
    fn is_only_in_working_tree(&self, location: &Location) -> bool {
        let (snapshot, working_tree) = (&self.subject.view.snapshot, self.working_tree());
        let path = &location.path;
        location.is_in_root()
            && self.is_revision()
            && working_tree.file(path).is_some()
            && snapshot.file(path).is_none()
    }

    fn in_snapshot(&self, path: &RelPath) -> Answer {
        let snapshot = &self.subject.view.snapshot;
        let is_link = |above: RelPath| {
            snapshot.file(&above).is_some_and(|entry| entry.kind == EntryKind::Link)
        };
        let is_behind_link = || snapshot.has_file_along(path) && path.ancestors().any(is_link);
        match snapshot.file(path) {
            Some(entry) => answer_of(entry.digest, entry.kind),
            None if snapshot.has_folder(path) => Answer::Folder,
            // The snapshot does not say what lies behind a link.
            None if is_behind_link() => Answer::Something,
            None => Answer::Nothing,
        }
    }

    /// What is at `path`, which is `location`.
    pub fn on_disk(&self, path: &Path, location: &Location, scope: Scope) -> Answer {
        // Most tasks use the same system files.
        let statuses = &self.subject.view.statuses;
        let status = if scope == Scope::Machine {
            statuses.of_entry(path)
        } else {
            FileStatus::of_entry(path)
        };
        let Ok(status) = status else { return Answer::Nothing };
        match status.kind {
            FileKind::Folder => Answer::Folder,
            FileKind::Special => Answer::Something,
            // uv links the files of every environment to one copy, so installing anywhere changes
            // their ctime.
            _ if scope == Scope::Machine && !self.places.is_system(path) => build_of(&status),
            // A container that is started afresh has the same files under other inodes.
            _ if scope == Scope::Machine => {
                value([status.size, status.mtime_ns as u64, status.ctime_ns as u64])
            }
            FileKind::File => self.content(path, &status, location),
            FileKind::Link => {
                let text = path.link_text().unwrap_or_default();
                let text = if text.is_absolute() {
                    self.places.locate(&normalize(&text)).to_string().into()
                } else {
                    text
                };
                FieldHasher::new("observed link").field(text.as_os_str().as_bytes()).finish().into()
            }
        }
    }

    /// The digest holds the file's name too, so that it cannot be looked up in a table of known
    /// contents.
    fn content(&self, path: &Path, status: &FileStatus, location: &Location) -> Answer {
        let digest = if status.size <= LARGEST_TEXT {
            sealed::read(path).ok().map(|text| Digest::of(&self.places.portable_text(&text)))
        } else {
            self.subject.view.workspace.digest_of(path, status)
        };
        let Some(digest) = digest else { return Answer::Something };
        let mut hasher = FieldHasher::new("observed file");
        hasher
            .field(location.path.name())
            .field(digest)
            .number(status.is_executable().into())
            .finish()
            .into()
    }

    fn first_present(
        &self,
        folder: &Location,
        names: &[Vec<u8>],
        scope: Scope,
    ) -> Option<Location> {
        let is_present = |location: &Location| match scope {
            Scope::Repository => self.in_snapshot(&location.path) != Answer::Nothing,
            _ => {
                self.path(location, scope).link_kind().is_some()
                    && !self.is_only_in_working_tree(location)
            }
        };
        names.iter().map(|name| folder.join(name)).find(is_present)
    }

    fn names_in(&self, folder: &Location, scope: Scope) -> Vec<Vec<u8>> {
        match scope {
            Scope::Repository => names_in(&self.subject.view.snapshot, &folder.path).collect(),
            _ => disk::names_in(&self.path(folder, scope)).unwrap_or_default(),
        }
    }

    /// A name that has joined a listing. Only a digest is stored, so this takes out the newest
    /// until that matches.
    fn new_name(
        &self,
        Fact { location, answer, .. }: &Fact,
        filter: &NameFilter,
        scope: Scope,
    ) -> Option<Location> {
        let (mut names, takes) = (self.names_in(location, scope), filter.matcher());
        let place = |name: &[u8]| location.join(name.strip_suffix(b"/").unwrap_or(name));
        names.retain(|name| takes(name));
        names.sort_by_cached_key(|name| {
            FileStatus::of_link(&self.path(&place(name), scope)).map_or(0, |status| status.ctime_ns)
        });
        (0..names.len()).rev().take(MOST_NEW_NAMES).find_map(|position| {
            let without_it = [&names[..position], &names[position + 1..]].concat();
            let matches =
                |names: Vec<Vec<u8>>| self.digest_names(location, names, filter, scope) == *answer;
            (matches(without_it) || matches(names[..position].to_vec()))
                .then(|| place(&names[position]))
        })
    }

    /// The names that count of those in `folder`. In the root, the user's scope has only those that
    /// git ignores.
    pub fn digest_names(
        &self,
        folder: &Location,
        mut names: Vec<Vec<u8>>,
        filter: &NameFilter,
        scope: Scope,
    ) -> Answer {
        let (working_tree, path) = (self.working_tree(), self.path(folder, scope));
        let takes = filter.matcher();
        let wanted_litter: Vec<&String> =
            filter.only.iter().filter(|pattern| is_litter(pattern.as_bytes())).collect();
        names.retain(|name| {
            if !takes(name) {
                return false;
            }
            let name = name.strip_suffix(b"/").unwrap_or(name);
            let file = folder.path.join(name);
            if folder.is_in_root() && (self.is_left_out(&file) || self.leads_to_outputs(&file)) {
                return false;
            }
            let is_in_repository = || {
                folder.is_in_root()
                    && (working_tree.file(&file).is_some() || working_tree.has_folder(&file))
            };
            scope == Scope::Repository
                || !(is_in_repository()
                    || (is_litter(name)
                        && !wanted_litter.iter().any(|pattern| wildcard_matches(pattern, name)))
                    || self.is_ours(&path.join(std::ffi::OsStr::from_bytes(name))))
        });
        if names.is_empty() {
            return Answer::Folder;
        }
        names.sort_unstable();
        Digest::of(&names.join(&0)).into()
    }

    fn packages(&self, location: &Location, scope: Scope) -> Answer {
        let (workspace, path) = (self.subject.view.workspace, self.path(location, scope));
        let Ok(status) = FileStatus::of(&path) else { return Answer::Nothing };
        let mut question = FieldHasher::new("record of packages");
        question.field(path.as_os_str().as_bytes()).number(workspace.trusted_stamp(&status).0);
        let read = || {
            let digest = ecosystem::ALL.iter().find_map(|ecosystem| ecosystem.digest_record(&path));
            digest.or_else(|| workspace.digest_of(&path, &status)).ok_or(())
        };
        workspace.memo.remember(question.finish(), read).map_or(Answer::Something, Answer::from)
    }

    /// The first executable file called `name` on PATH.
    pub fn search(&self, name: &RelPath) -> Option<(PathBuf, FileStatus)> {
        let statuses = &self.subject.view.statuses;
        let folders =
            self.subject.environment.search_path().filter(|folder| statuses.of(folder).is_ok());
        folders.map(|folder| name.under(&folder)).find_map(|path| {
            let status = statuses.of(&path).ok()?;
            (status.kind == FileKind::File && status.mode & 0o111 != 0).then_some((path, status))
        })
    }

    fn program(&self, name: &Location, scope: Scope) -> Answer {
        let Some((path, status)) = self.search(&name.path) else { return Answer::Nothing };
        let location = self.places.locate(&normalize(&path));
        let is_installed = |folder: &Path| {
            ecosystem::ALL
                .iter()
                .any(|ecosystem| matches!(ecosystem.role_of(folder), Some(FolderRole::Packages(_))))
        };
        if scope == Scope::Machine {
            build_of(&status)
        } else if location.anchor == Anchor::Root(0) {
            Digest::of(location.path.as_bytes()).into()
        } else if path.ancestors().nth(2).is_some_and(is_installed) {
            // Its package counts. The script itself holds the environment's path.
            Answer::Something
        } else {
            self.content(&path, &status, name)
        }
    }

    pub fn inherited(&self, path: &RelPath) -> impl Iterator<Item = PathBuf> {
        self.places.ancestors().map(|folder| path.under(folder))
    }
}

/// The names in a folder of `snapshot`. That of a folder ends in `/`.
pub fn names_in(snapshot: &Snapshot, folder: &RelPath) -> impl Iterator<Item = Vec<u8>> {
    snapshot
        .names_in(folder)
        .map(|(name, is_folder)| [name, if is_folder { b"/" } else { b"" }].concat())
}

/// The answer to [`Question::Outline`].
pub fn outline(found: Found) -> Answer {
    match found {
        Found::Nothing => Answer::Nothing,
        Found::Folder => Answer::Folder,
        Found::File(marks) if marks.is_executable => value([2, marks.size.min(1), 0]),
        Found::File(marks) if marks.size > 0 => Answer::Something,
        Found::File(_) => value([0; 3]),
        Found::Link(_) | Found::Special => value([1; 3]),
    }
}

/// The answer for a file of the repository.
pub fn answer_of(mut digest: Digest, kind: EntryKind) -> Answer {
    digest.0[0] ^= kind as u8;
    digest.into()
}

/// Tells builds of an installed file apart, and is the same for a copy of it.
fn build_of(status: &FileStatus) -> Answer {
    value([status.size, status.mtime_ns as u64, 0])
}

fn value(numbers: [u64; 3]) -> Answer {
    Answer::Value(
        xxhash_rust::xxh3::xxh3_128(numbers.map(u64::to_le_bytes).as_flattened()).to_le_bytes(),
    )
}
