//! The one way that a key looks at the disk, so that nothing enters it without leaving evidence.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::ffi::OsString;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::base::looks::{self, Question};
use crate::base::{Digest, Environment, FieldHasher, FileKind, FileStatus, RelPath, Stamp};
use crate::base::{FastMap, PathExt, has_parent_name, lock, sealed};
use crate::tree::{Entry, EntryKind, Snapshot, Workspace};

/// How long a program may take to answer a question about itself.
const ANSWER_LIMIT: Duration = Duration::from_mins(1);

/// A path that was looked at, and its stamp then.
pub type Witness = (PathBuf, Stamp);

/// Runs a command for what it prints.
pub trait CommandRunner: Sync {
    /// The error says how the command failed.
    fn ask(
        &self,
        argv: &[OsString],
        environment: &Environment,
        limit: Duration,
    ) -> Result<CommandOutput, String>;
}

/// What a command printed on stdout, or if that is nothing, on stderr.
#[derive(Clone, Debug)]
pub struct CommandOutput {
    pub digest: Digest,
    /// The beginning of the output.
    pub text: String,
    /// Whether `text` is all of it, byte for byte.
    pub is_whole: bool,
}

impl CommandOutput {
    /// The trimmed text, unless some of it was not kept.
    pub fn whole_text(&self) -> Option<String> {
        self.is_whole.then(|| self.text.trim().to_owned())
    }
}

/// A regular file, as it counts in a key.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    pub digest: Digest,
    pub executable: bool,
}

impl Content {
    pub fn of(entry: &Entry) -> Option<Self> {
        let executable = entry.kind == EntryKind::Executable;
        (executable || entry.kind == EntryKind::File)
            .then_some(Self { digest: entry.digest, executable })
    }
}

impl fmt::Display for Content {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.digest, if self.executable { " executable" } else { "" })
    }
}

/// What the file system has said at one moment. Many tasks ask about the same few paths.
#[derive(Default)]
pub struct Statuses {
    of_links: Mutex<FastMap<OsString, Result<FileStatus, Errno>>>,
    behind_links: Mutex<FastMap<OsString, Result<FileStatus, Errno>>>,
    real_paths: Mutex<FastMap<OsString, Option<PathBuf>>>,
    executables: Mutex<FastMap<OsString, bool>>,
}

impl Statuses {
    /// Follows links.
    pub fn of(&self, path: &Path) -> Result<FileStatus, Errno> {
        match self.of_link(path) {
            Ok(status) if status.kind == FileKind::Link => {
                Self::look_up(&self.behind_links, path, FileStatus::of)
            }
            status => status,
        }
    }

    /// Does not follow a link at the end of `path`.
    pub fn of_link(&self, path: &Path) -> Result<FileStatus, Errno> {
        let status = self.lstat(path);
        looks::note_status(path, Question::LinkStamp, status);
        status
    }

    /// See [`FileStatus::of_entry`].
    pub fn of_entry(&self, path: &Path) -> Result<FileStatus, Errno> {
        FileStatus::as_entry(path, self.lstat(path))
    }

    fn lstat(&self, path: &Path) -> Result<FileStatus, Errno> {
        Self::look_up(&self.of_links, path, |path| rustix::fs::lstat(path).map(FileStatus::from))
    }

    /// `path` without links, if it leads anywhere.
    pub fn real_path(&self, path: &Path) -> Option<PathBuf> {
        Self::look_up(&self.real_paths, path, |path| path.real_path().ok())
    }

    /// Whether `path` leads to a file that this user may start.
    pub fn is_program(&self, path: &Path) -> bool {
        self.of(path).is_ok_and(|status| status.kind == FileKind::File)
            && Self::look_up(&self.executables, path, Path::may_start)
    }

    fn look_up<T: Clone>(
        known: &Mutex<FastMap<OsString, T>>,
        path: &Path,
        stat: fn(&Path) -> T,
    ) -> T {
        let answer = lock(known).get(path.as_os_str()).cloned();
        answer.unwrap_or_else(|| {
            let answer = stat(path);
            lock(known).entry(path.into()).or_insert(answer).clone()
        })
    }
}

/// Looks at files and asks programs for one key, and notes each stamp that it sees.
pub struct Inspector<'a> {
    pub workspace: &'a Workspace,
    pub snapshot: &'a Snapshot,
    runner: &'a dyn CommandRunner,
    pub statuses: &'a Statuses,
    pub witnesses: Vec<Witness>,
    /// The first reason why the key cannot be relied on.
    pub problem: Option<String>,
}

impl<'a> Inspector<'a> {
    pub fn new(
        workspace: &'a Workspace,
        snapshot: &'a Snapshot,
        runner: &'a dyn CommandRunner,
        statuses: &'a Statuses,
    ) -> Self {
        Self { workspace, snapshot, runner, statuses, witnesses: Vec::new(), problem: None }
    }

    pub fn root(&self) -> &'a Path {
        self.workspace.root()
    }

    pub fn mark_uncacheable(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
    }

    pub fn mark_unreadable(&mut self, path: &Path) {
        let shown = RelPath::inside(self.root(), path).filter(|shown| !shown.is_root());
        let shown = shown.map_or_else(|| path.display().to_string(), |shown| shown.to_string());
        self.mark_uncacheable(format!("{shown} cannot be read"));
    }

    /// What `path` leads to; `None` if nothing.
    pub fn status(&mut self, path: &Path) -> Option<FileStatus> {
        let status = self.statuses.of(path);
        // A folder's stamp moves with any litter in it, which is no change to a task's inputs.
        let stamp =
            status.ok().filter(|status| status.kind == FileKind::File).map(|file| file.stamp());
        self.witnesses.push((path.to_owned(), stamp.unwrap_or_default()));
        status.ok()
    }

    /// Notes the link at `path` itself, so that retargeting it is seen. Returns its text.
    pub fn link(&mut self, path: &Path) -> Option<Vec<u8>> {
        let status =
            self.statuses.of_entry(path).ok().filter(|status| status.kind == FileKind::Link)?;
        self.witnesses.push((path.to_owned(), status.stamp()));
        Some(path.link_text().ok()?.as_os_str().as_bytes().to_vec())
    }

    /// Adds to `question` a stamp that changes whenever what is at `path` does.
    pub fn stamp_into(&mut self, question: &mut FieldHasher, path: &Path) {
        let stamp = self
            .status(path)
            .map_or(Stamp::default(), |status| self.workspace.trusted_stamp(&status));
        question.field(path.as_os_str().as_bytes()).number(stamp.0);
    }

    /// The regular file that `path` leads to, anywhere; `None` if there is none.
    pub fn content(&mut self, path: &Path) -> Option<Content> {
        let entry =
            RelPath::inside(self.root(), path).and_then(|file| self.snapshot.file(&file).copied());
        let entry = entry.filter(|_| !has_parent_name(path));
        if let Some((entry, content)) = entry.and_then(|entry| Some((entry, Content::of(&entry)?)))
        {
            self.witnesses.push((path.to_owned(), entry.stamp));
            return Some(content);
        }
        let Some(status) = self.status(path) else {
            if self.statuses.of(path).is_err_and(|error| error == Errno::ACCESS)
                && path.starts_with(self.root())
            {
                self.mark_unreadable(path);
            }
            return None;
        };
        if status.kind != FileKind::File {
            return None;
        }
        let digest = self.workspace.digest_of(path, &status);
        if digest.is_none() {
            self.mark_unreadable(path);
        }
        Some(Content { digest: digest?, executable: status.is_executable() })
    }

    /// What `work` makes of the file at `path`, whose content is `content`. The file is read only
    /// if that content has not been met before with this `purpose`.
    pub fn derive<T: Serialize + DeserializeOwned>(
        &mut self,
        purpose: &str,
        path: &Path,
        content: Digest,
        work: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        let memo = &self.workspace.memo;
        memo.remember(derivation(purpose, content), || {
            self.read(path, content).map(|bytes| work(&bytes)).ok_or(())
        })
        .ok()
    }

    /// The bytes of the file at `path`, if they are still those of `content`.
    pub fn read(&mut self, path: &Path, content: Digest) -> Option<Vec<u8>> {
        match sealed::read(path) {
            Ok(bytes) if Digest::of(&bytes) == content => return Some(bytes),
            Ok(_) => {
                self.mark_uncacheable(format!(
                    "{} changed while it was being read",
                    path.display()
                ));
            }
            Err(_) => self.mark_unreadable(path),
        }
        None
    }

    /// What `work` makes of the text of the file at `path`; `None` if there is no such file.
    pub fn parse<T: Serialize + DeserializeOwned>(
        &mut self,
        purpose: &str,
        path: &Path,
        work: impl FnOnce(&str) -> T,
    ) -> Option<T> {
        let content = self.content(path)?;
        self.derive(purpose, path, content.digest, |bytes| work(&String::from_utf8_lossy(bytes)))
    }

    /// The names in `folder` that are wanted for this `purpose`. It is listed only if its stamp is
    /// new.
    pub fn names_in(
        &mut self,
        folder: &Path,
        purpose: &str,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Vec<String> {
        let mut question = FieldHasher::new("names");
        self.stamp_into(question.field(purpose), folder);
        let list = || {
            entries(folder)
                .into_iter()
                .map(|(name, _)| name)
                .filter(|name| is_wanted(name))
                .collect()
        };
        let Ok(names) =
            self.workspace.memo.remember(question.finish(), || Ok::<_, Infallible>(list()));
        names
    }

    /// Whether [`Self::derive`] would answer without reading the file.
    pub fn has_derived(&self, purpose: &str, content: Digest) -> bool {
        self.workspace.memo.get::<serde::de::IgnoredAny>(derivation(purpose, content)).is_some()
    }

    /// What `read` makes of the program's answer to `arguments`; it gives `None` if it needs more
    /// than was kept. The result is remembered under `question`, which covers all that decides it.
    /// Without one, it is asked each time.
    pub fn ask(
        &mut self,
        program: &Path,
        arguments: &[&str],
        question: Option<FieldHasher>,
        environment: &Environment,
        read: impl FnOnce(&CommandOutput) -> Option<String>,
    ) -> Option<String> {
        let question = question.map(|mut question| question.field(arguments.join(" ")).finish());
        if let Some(answer) = question.and_then(|question| self.workspace.memo.get(question)) {
            return Some(answer);
        }
        let argv: Vec<OsString> =
            [program.into()].into_iter().chain(arguments.iter().map(OsString::from)).collect();
        // Asking must leave no litter, download nothing and not depend on colour settings.
        let mut quiet = environment.clone();
        for (name, value) in
            super::ALL.iter().flat_map(|ecosystem| ecosystem.facts().quiet_variables)
        {
            quiet.set(name, value);
        }
        looks::give_up("it asked a program about itself");
        let (_step, started) =
            (tracing::debug_span!("ask", ?program, ?arguments).entered(), Instant::now());
        let limit = match self.runner.ask(&argv, &quiet, ANSWER_LIMIT).map(|output| read(&output)) {
            Ok(Some(answer)) => {
                if let Some(question) = question {
                    self.workspace.memo.set(question, &answer);
                }
                return Some(answer);
            }
            Ok(None) => "is longer than firsttry's limit",
            Err(_) if started.elapsed() >= ANSWER_LIMIT => {
                "took longer than firsttry's limit of a minute"
            }
            Err(_) => return None,
        };
        self.mark_uncacheable(format!("the answer of {} about itself {limit}", program.display()));
        None
    }

    /// The lines that `list` gives, sorted and joined, and remembered under `question`.
    pub fn remember_lines(
        &self,
        question: &FieldHasher,
        list: impl FnOnce() -> Vec<String>,
    ) -> String {
        let work = || Ok::<_, Infallible>(Vec::from_iter(BTreeSet::from_iter(list())).join("\n"));
        let Ok(text) = self.workspace.memo.remember(question.finish(), work);
        text
    }
}

/// A folder's names and paths, sorted; none if it cannot be listed.
pub fn entries(folder: &Path) -> Vec<(String, PathBuf)> {
    let names = folder.listing().into_iter().flatten();
    let mut entries: Vec<_> =
        names.map(|(name, _)| (name.to_string_lossy().into_owned(), folder.join(name))).collect();
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    entries
}

fn derivation(purpose: &str, content: Digest) -> Digest {
    FieldHasher::new("derived").field(purpose).field(content).finish()
}
