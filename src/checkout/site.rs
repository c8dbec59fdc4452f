//! A folder that holds a revision's files, and the checks that a verdict reached there is the revision's.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::path::PathBuf;

use super::revision::Pinned;
use crate::base::{Digest, Error, RelPath, Result, interrupt};
use crate::config::{Config, PatternSet, Task, TaskId};
use crate::engine::{CacheUse, Mode, Options, Run, Session};
use crate::tree::manifest::{self, Change};
use crate::tree::{Layout, Selector, Snapshot, Workspace};

pub enum Checked<T> {
    Done(T),
    /// A task changed this file of the tree, so what passed is not what git holds.
    Rewritten(RelPath),
    /// The tree has no config. The working tree has the one named, if any.
    Unconfigured(Error, Option<PathBuf>),
}

/// Where a revision's files are, with that revision's config.
pub struct Site<'a> {
    pub config: &'a Config,
    pub layout: Layout,
    pub(super) unkeyed_env: Vec<(String, OsString)>,
    pinned: &'a Pinned<'a>,
    workspace: &'a Workspace,
    /// The whole work tree, as it was when it was known to be the revision.
    before: &'a Snapshot,
    moved: OnceCell<RelPath>,
    /// A task that git would tell of another revision here.
    pub(super) misled: OnceCell<TaskId>,
}

impl<'a> Site<'a> {
    pub(super) fn new(
        config: &'a Config,
        layout: Layout,
        pinned: &'a Pinned,
        workspace: &'a Workspace,
        before: &'a Snapshot,
    ) -> Self {
        let (moved, misled) = (OnceCell::new(), OnceCell::new());
        Self { config, layout, unkeyed_env: Vec::new(), pinned, workspace, before, moved, misled }
    }

    pub fn options(&self) -> Options {
        Options { unkeyed_env: self.unkeyed_env.clone(), ..Options::default() }
    }

    /// Fails if a selected task asks git, and git would here answer for another revision, as it
    /// does under `git commit -a`. The private checkout has a HEAD and an index of its own.
    pub fn admit(&self, session: &Session) -> Result<()> {
        if !self.is_in_place() || self.pinned.is_ordinary_index() {
            return Ok(());
        }
        let mut tasks = session.selection.order.iter().map(|&index| session.task(index));
        match tasks.find(|task| names_git(task) || session.asks_git(task)) {
            Some(task) if !self.pinned.is_what_git_sees() => {
                Err(Error::git(format!("{} asks git", self.misled.get_or_init(|| task.id.clone()))))
            }
            _ => Ok(()),
        }
    }

    /// Whether the work has been refused here, and is to be done again or given up.
    pub fn has_refused(&self) -> bool {
        self.misled.get().is_some() || self.moved.get().is_some()
    }

    fn is_in_place(&self) -> bool {
        self.layout.root == self.layout.home
    }

    /// Fails if `run` is green for other files than the revision's. Red is red, whatever else has happened.
    pub fn confirm_run(&self, run: &Run) -> Result<()> {
        let only_looked = run.is_zero_run
            || run.mode != Mode::Run
            || (run.tasks.iter().all(|task| task.cmd.is_none() || task.cache == CacheUse::Hit)
                && self.config.tasks.iter().all(|task| task.outputs.is_empty()));
        if run.is_green() { self.confirm(only_looked.then_some(run.fingerprint)) } else { Ok(()) }
    }

    /// Fails unless the files are still the revision's. `only_seen` is the fingerprint of the one
    /// scan that a verdict rests on, if nothing was started or restored after it.
    pub fn confirm(&self, only_seen: Option<Digest>) -> Result<()> {
        self.pinned.confirm()?;
        if only_seen == Some(self.before.fingerprint()) {
            return Ok(());
        }
        let now = self.workspace.scan();
        interrupt::check()?;
        let moved = if self.is_in_place() {
            // The user may be at work here, so even an edit that was undone casts doubt.
            now.first_moved(self.before, &Selector::new(&PatternSet::everything()))
        } else {
            // Only tasks write here, and what they add they would add in any clone.
            let changes = manifest::changes(&manifest::encode(self.before), &now).unwrap_or_default();
            changes.into_iter().find(|(_, change)| *change != Change::Added).map(|(path, _)| path)
        };
        moved.map_or(Ok(()), |path| Err(Error::git(format!("{} changed", self.moved.get_or_init(|| path)))))
    }

    pub(super) fn visit<T>(&self, work: &mut impl FnMut(&Site) -> Result<T>) -> Result<Checked<T>> {
        let result = work(self);
        match self.moved.get() {
            Some(path) => Ok(Checked::Rewritten(path.clone())),
            None => result.map(Checked::Done),
        }
    }
}

/// A probe, or `tools = ["git"]`, may tell of a use of git that the key does not find.
fn names_git(task: &Task) -> bool {
    let commands = task.cmd.iter().chain(&task.probes).map(ToString::to_string);
    let mut texts = commands.chain(task.tools.iter().flatten().cloned());
    let ends_word = |letter: char| !letter.is_alphanumeric() && letter != '.';
    texts.any(|text| text.split(ends_word).any(|word| matches!(word, "git" | "staged")))
}
