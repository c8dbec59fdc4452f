//! What each call adds to a recording.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::recorder::{Recorder, Target, as_path};
use super::{Call, Caller, Found, Listing, ProgramId, Uses, disk};
use crate::ecosystem::{
    self,
    observation::{Look, Meaning},
};

/// The options of `git rev-parse` that ask only where the repository is.
const ABOUT_PLACES: &[&str] = &["--show-", "--is-", "--git-", "--absolute-git-dir", "--path-format", "--local-env"];

impl Recorder {
    /// Numbers a program that a process of `parent` has become. `executable` is the one that really runs, which
    /// for a script is its interpreter, and `arguments` are those that it really got, its own name first.
    pub fn start_program(&mut self, _parent: Option<ProgramId>, executable: &Path, arguments: &[Vec<u8>]) -> ProgramId {
        let name = executable.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let script = as_path(arguments.get(1).map_or(&[], Vec::as_slice)).file_name().unwrap_or_default();
        let tells = (name == "git").then(|| told_by(arguments));
        self.programs.push((name, script.to_string_lossy().into_owned(), tells));
        ProgramId(self.programs.len() as u32 - 1)
    }

    /// Notes a call before it is made.
    pub fn note_call(&mut self, caller: Caller, call: Call) {
        match call {
            Call::Open { path, flags } => self.open(caller, path, flags),
            Call::Examine { path, follows } => self.look(caller, Look::Examine, path, follows),
            Call::List(path) => self.look(caller, Look::List, path, true),
            Call::Touch { path, follows } => self.at(path, follows, Self::touch),
            Call::Truncate(path) => self.at(path, true, |recorder, target| recorder.change(target, Uses::WRITTEN)),
            Call::MakeFolder(path) => self.at(path, false, Self::make_folder),
            Call::MakeNode(path) => self.at(path, false, |recorder, target| _ = recorder.create(target)),
            Call::MakeLink(path) => self.at(path, false, Self::make_link),
            Call::Remove(path) => self.at(path, false, Self::remove),
            Call::HardLink { from, to } => {
                self.at(from, false, Self::read);
                self.at(from, false, Self::touch);
                self.note_call(caller, Call::MakeNode(to));
            }
            Call::Rename { from, to } => {
                if let Some((from, to)) = self.resolve(from, false).zip(self.resolve(to, false)) {
                    self.rename(&from, &to);
                }
            }
            Call::Execute(path) => self.at(path, true, |recorder, target| {
                recorder.read(target);
                recorder.note(target, Uses::EXECUTED);
            }),
        }
    }

    /// Notes that `caller` connects to the socket at `path`. Returns the real path of one that the task did not make.
    pub fn foreign_socket(&mut self, _caller: Caller, path: &[u8]) -> Option<std::path::PathBuf> {
        let target = self.resolve(path, true).filter(|target| !self.is_own(target))?;
        if disk::find(&target.path) == Found::Nothing {
            self.examine(&target);
            return None;
        }
        Some(target.path)
    }

    fn at(&mut self, path: &[u8], follows: bool, note: impl Fn(&mut Self, &Target)) {
        if let Some(target) = self.resolve(path, follows) {
            note(self, &target);
        }
    }

    fn open(&mut self, caller: Caller, path: &[u8], flags: i32) {
        let has = |flag: i32| flags & flag == flag;
        let (follows, access) = (!has(libc::O_NOFOLLOW), flags & libc::O_ACCMODE);
        if has(libc::O_DIRECTORY) {
            self.look(caller, Look::Examine, path, follows);
        } else if has(libc::O_CREAT | libc::O_EXCL) {
            self.at(path, false, |recorder, target| {
                if !recorder.create(target) {
                    recorder.examine(target);
                }
            });
        } else if has(libc::O_TRUNC) {
            self.at(path, follows, |recorder, target| recorder.change(target, Uses::REPLACED));
        } else {
            if access != libc::O_WRONLY {
                self.look(caller, Look::Read, path, follows);
            }
            if access != libc::O_RDONLY || has(libc::O_CREAT) {
                self.at(path, follows, |recorder, target| recorder.change(target, Uses::WRITTEN));
            }
        }
    }

    fn look(&mut self, caller: Caller, look: Look, path: &[u8], follows: bool) {
        let (name, script, tells) = self.programs.get(caller.program.0 as usize).cloned().unwrap_or_default();
        if let Some(tells) = tells.filter(|_| is_in_git_folder(path)) {
            return self.at(path, follows, |recorder, target| recorder.note(target, tells));
        }
        let look = if look == Look::Examine && !follows { Look::ExamineLink } else { look };
        let trusts_times = matches!(&*name, "make" | "gmake" | "ninja")
            || tells.is_some_and(|tells| tells.has_any(Uses::GIT_UNTRACKED));
        if matches!(look, Look::Examine | Look::ExamineLink) && trusts_times {
            self.at(path, follows, |recorder, folder| recorder.list(folder, Some(&Listing::BY_TIME)));
        }
        let habits = self
            .habits
            .entry(caller)
            .or_insert_with(|| ecosystem::ALL.iter().find_map(|it| it.habits_of(&name, &script)));
        let meaning = habits.as_mut().map_or(Meaning::AsItIs, |habits| habits.interpret(look, as_path(path)));
        let mut excuse = |folder: &Path, sought| {
            self.at(folder.as_os_str().as_bytes(), true, |it, folder| it.excuse_listing(folder, sought))
        };
        match meaning {
            Meaning::Nothing => return,
            Meaning::Walk(sought) => return self.at(path, true, |it, folder| it.list(folder, Some(sought))),
            Meaning::AfterWalk(folder, sought) => return excuse(&folder, sought),
            Meaning::FoundByWalk(folder, sought) => excuse(&folder, sought),
            Meaning::AsItIs => {}
        }
        match look {
            Look::Examine | Look::ExamineLink => self.at(path, follows, Self::examine),
            Look::Read => self.at(path, follows, Self::read),
            Look::List => self.at(path, true, |it, folder| it.list(folder, None)),
        }
    }
}

pub fn is_in_git_folder(path: &[u8]) -> bool {
    path.ends_with(b"/.git") || memchr::memmem::find(path, b"/.git/").is_some()
}

/// What a git command tells its caller. Every command reads `HEAD`, so the files that it opens do not show that.
pub fn told_by(argv: &[Vec<u8>]) -> Uses {
    let words: Vec<_> = argv.iter().skip(1).map(|word| String::from_utf8_lossy(word)).collect();
    let mut words = words.iter().map(AsRef::<str>::as_ref);
    let command = loop {
        match words.next() {
            Some("-C" | "-c" | "--git-dir" | "--work-tree" | "--namespace") => _ = words.next(),
            Some(option) if option.starts_with('-') => {}
            Some(command) => break command,
            None => return Uses::NONE,
        }
    };
    let arguments: Vec<&str> = words.take_while(|word| *word != "--").collect();
    let has = |starts: &[&str]| arguments.iter().any(|word| starts.iter().any(|start| word.starts_with(start)));
    let holds = |parts: &[&str]| arguments.iter().any(|word| parts.iter().any(|part| word.contains(part)));
    let only_if = |condition: bool, uses: Uses| if condition { uses } else { Uses::NONE };
    let is_about_places = |word: &&str| ABOUT_PLACES.iter().any(|start| word.starts_with(start));
    let names_a_revision = |word: &&str| !word.starts_with('-') && !matches!(*word, "HEAD" | ".");
    match command {
        "config" | "remote" => Uses::GIT_SETTINGS,
        "version" | "var" | "help" | "init" | "hash-object" | "check-ref-format" => Uses::NONE,
        "rev-parse" if has(&["--git-path"]) || arguments.iter().all(is_about_places) => Uses::NONE,
        "rev-parse" if has(&["--abbrev-ref", "--symbolic"]) && arguments.len() <= 2 => Uses::GIT_BRANCH,
        "describe" | "tag" if !has(&["--all"]) => Uses::GIT_TAGS.and(only_if(has(&["--dirty"]), Uses::GIT_CHANGES)),
        "symbolic-ref" => Uses::GIT_BRANCH,
        "branch" if has(&["--show-current"]) => Uses::GIT_BRANCH,
        "ls-files"
            if has(&["--others"])
                || arguments
                    .iter()
                    .any(|word| !word.starts_with("--") && word.starts_with('-') && word.contains('o')) =>
        {
            Uses::GIT_TRACKED.and(Uses::GIT_UNTRACKED)
        }
        "ls-files" | "grep" if has(&["-s", "--stage", "-m", "--modified"]) => Uses::GIT_CHANGES,
        "grep" if has(&["--cached", "HEAD"]) => Uses::GIT_CHANGES,
        "ls-files" | "grep" | "check-ignore" | "check-attr" => Uses::GIT_TRACKED,
        "status" => Uses::GIT_CHANGES.and(only_if(!has(&["-uno", "--untracked-files=no"]), Uses::GIT_UNTRACKED)).and(
            only_if(!has(&["--porcelain", "-s", "--short", "-z"]) || has(&["-b", "--branch", "-sb"]), Uses::GIT_BRANCH),
        ),
        "diff-files" | "update-index" | "add" | "write-tree" => Uses::GIT_CHANGES,
        "diff" | "diff-index" | "ls-tree" => {
            Uses::GIT_CHANGES.and(only_if(arguments.iter().any(names_a_revision), Uses::GIT_COMMIT))
        }
        "log" | "show" | "rev-list" | "rev-parse" | "merge-base" | "cat-file" | "shortlog" => Uses::GIT_COMMIT
            .and(only_if(holds(&["%d", "%D", "--decorate", "--abbrev-ref", "--symbolic"]), Uses::GIT_BRANCH))
            .and(only_if(has(&[":"]), Uses::GIT_CHANGES)),
        _ => Uses::GIT_BRANCH.and(Uses::GIT_COMMIT).and(Uses::GIT_CHANGES),
    }
}
