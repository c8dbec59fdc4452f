//! A project with a check that can fail, and git's commands as a user gives them.

// The suite with real tools uses its own part of this.
#![allow(dead_code)]

use std::path::PathBuf;

use crate::support::{Outcome, Project};

/// Fails if a file below `src` holds `BAD`.
pub const LINT: &str = "cmd = 'mark check && ! grep -r BAD src'\ninputs = ['src']";
pub const PRIVATE: &str = "private checkout";

/// Committed, with the one task that `keys` describe, and then given both hooks.
pub fn hooked(keys: &str) -> Project {
    let p = Project::with_task(keys);
    p.write("notes.txt", "notes\n").commit().install();
    p
}

pub trait Git {
    fn install(&self) -> &Self;
    /// Writes a file and stages it.
    fn stage(&self, path: &str, content: &str) -> &Self;
    /// Stages `staged`, and leaves `on_disk` in its place.
    fn stage_behind(&self, path: &str, staged: &str, on_disk: &str) -> &Self;
    /// An edit that is not staged, so that the private checkout is needed.
    fn scribble(&self) -> &Self;
    fn try_git(&self, words: &str) -> Outcome;
    fn try_commit(&self) -> Outcome;
    /// Commits everything, past the hook.
    fn force_commit(&self) -> &Self;
    /// Makes a bare repository, as the remote `origin`.
    fn add_origin(&self) -> Project;
    /// The top of the private checkout.
    fn private_checkout(&self) -> PathBuf;
}

impl Git for Project {
    #[track_caller]
    fn install(&self) -> &Self {
        self.firsttry("hook install").output().green();
        self
    }

    fn stage(&self, path: &str, content: &str) -> &Self {
        self.write(path, content).command("git").args(["add", "-f", "--", path]).output().green();
        self
    }

    fn stage_behind(&self, path: &str, staged: &str, on_disk: &str) -> &Self {
        self.stage(path, staged).write(path, on_disk)
    }

    fn scribble(&self) -> &Self {
        self.write("scribble.txt", "not staged\n")
    }

    fn try_git(&self, words: &str) -> Outcome {
        self.command("git").words(words).output()
    }

    fn try_commit(&self) -> Outcome {
        self.try_git("commit -q --allow-empty -m change")
    }

    fn force_commit(&self) -> &Self {
        self.git("add -A");
        self.git("commit -q --allow-empty --no-verify -m change");
        self
    }

    fn add_origin(&self) -> Project {
        let origin = self.outside("origin.git");
        self.command("git").words("init -q --bare").arg(&origin).output().green();
        self.command("git").words("remote add origin").arg(&origin).output().green();
        self.at(origin)
    }

    fn private_checkout(&self) -> PathBuf {
        let only = |folder: PathBuf| {
            let entries: Vec<_> =
                folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
            assert_eq!(entries.len(), 1, "{entries:?}");
            entries[0].clone()
        };
        let area = only(self.home().with_file_name("cache/firsttry/checkouts"));
        let working_tree = std::fs::read_link(area.join("owner")).unwrap();
        area.join("tree").join(working_tree.strip_prefix("/").unwrap())
    }
}
