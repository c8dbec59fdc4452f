//! Puts our hooks in git's hooks folder, beside whatever is there.

mod chain;
mod push;
mod script;

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use chain::run_earlier_hook;
pub use push::Push;
use script::Script;

use crate::base::{Error, RelPath, Result, cannot, normalize, sealed};
use crate::git::Git;
use crate::git::Repository;

/// Added to the name of the hook that was there before ours.
const EARLIER_SUFFIX: &str = ".before-firsttry";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(clippy::enum_variant_names, reason = "they are git's names")]
pub enum Hook {
    PreCommit,
    PrePush,
    /// Git calls this one, and not pre-commit, for a merge without conflicts
    PreMergeCommit,
}

impl Hook {
    pub fn name(self) -> &'static str {
        match self {
            Self::PreCommit => "pre-commit",
            Self::PrePush => "pre-push",
            Self::PreMergeCommit => "pre-merge-commit",
        }
    }
}

pub enum State {
    Absent,
    /// Someone else's.
    Foreign,
    Ours(Script),
}

/// The folder in which git looks for a repository's hooks.
pub struct Hooks {
    repository: Repository,
    folder: PathBuf,
    /// `core.hooksPath` has every repository look here.
    is_shared: bool,
}

impl Hooks {
    pub fn of(repository: Repository) -> Result<Self> {
        let git = Git::at(&repository.top);
        let place = |text: String| normalize(&repository.top.join(text));
        let folder = place(git.line(&["rev-parse", "--git-path", "hooks"])?);
        let is_set_for_all = ["--global", "--system"].into_iter().any(|scope| {
            git.line(&["config", scope, "--includes", "--type=path", "core.hooksPath"])
                .is_ok_and(|it| place(it) == folder)
        });
        let is_own = folder.starts_with(&repository.top) || folder.starts_with(normalize(&repository.common_dir));
        Ok(Self { is_shared: is_set_for_all && !is_own, repository, folder })
    }

    pub fn file(&self, hook: Hook) -> PathBuf {
        self.folder.join(hook.name())
    }

    /// The hook that was there before ours, if there was one.
    pub fn earlier(&self, hook: Hook) -> Option<PathBuf> {
        Some(earlier_than(&self.file(hook))).filter(|file| file.symlink_metadata().is_ok())
    }

    pub fn state(&self, hook: Hook) -> State {
        let file = self.file(hook);
        match sealed::read(&file).ok().and_then(|text| script::read(&text)) {
            Some(script) => State::Ours(script),
            None if file.symlink_metadata().is_ok() => State::Foreign,
            None => State::Absent,
        }
    }

    /// Why our hook, though it is there, might not check anything, and how to mend that.
    pub fn fault(&self, hook: Hook) -> Option<String> {
        let again = "run `firsttry hook install` again";
        let is_lost = |program: &PathBuf| !is_executable(program);
        if !is_executable(&self.file(hook)) {
            return Some(format!("it is not executable, so git passes over it; {again}"));
        }
        if let State::Ours(script) = self.state(hook)
            && let Some(gone) = script.roots.iter().find(|root| !root.under(&self.repository.top).is_dir())
        {
            return Some(format!(
                "./{gone} is not in the working tree; if the project has moved, run `firsttry hook uninstall` and \
                 install from its new folder"
            ));
        }
        let lost = script::recorded_program(&self.repository).filter(is_lost)?;
        Some(format!("{} is gone, so it works only where firsttry is on PATH; {again}", lost.display()))
    }

    /// Fails, having changed nothing, if `hook` cannot be installed for `root`.
    pub fn check(&self, hook: Hook, root: &RelPath) -> Result<()> {
        let folder = self.folder.display();
        if self.is_shared {
            let own = self.repository.common_dir.join("hooks");
            return Err(Error::git(format!("core.hooksPath makes all your repositories share the hooks in {folder}"))
                .hint(format!("give this one its own: git config core.hooksPath {}", normalize(&own).display())));
        } else if self.folder.exists() && !self.folder.is_dir() {
            return Err(Error::git(format!(
                "hooks are turned off: git looks for them in {folder}, which is no folder"
            ))
            .hint("see `git config --show-origin core.hooksPath`"));
        }
        match (self.state(hook), self.earlier(hook)) {
            (State::Foreign, Some(earlier)) if sealed::read(&earlier).ok() != sealed::read(&self.file(hook)).ok() => {
                Err(Error::git(format!("{} is in the way of keeping {}", earlier.display(), self.file(hook).display()))
                    .hint(
                        "another tool has replaced firsttry's hook; remove the one of the two that you no longer need",
                    ))
            }
            (State::Ours(script), _) if !script.is_intact && !script.roots.contains(root) => Err(self.not_intact(hook)),
            _ => Ok(()),
        }
    }

    fn not_intact(&self, hook: Hook) -> Error {
        let file = self.file(hook);
        Error::git(format!("{} was edited, or is from a newer firsttry, so it is left as it is", file.display()))
            .hint("change or delete it by hand")
    }

    /// Makes `hook` check `root`, besides the roots that it checks already.
    pub fn install(&self, hook: Hook, root: &RelPath) -> Result<()> {
        script::record_program(&self.repository)?;
        let (file, state) = (self.file(hook), self.state(hook));
        let mut roots = BTreeSet::from([root.clone()]);
        if let State::Ours(script) = &state {
            if !script.is_intact {
                return make_executable(&file).map_err(cannot("change the mode of", &file));
            }
            roots.extend(script.roots.iter().cloned());
        }
        let ours = self.prepare(hook, &roots)?;
        if matches!(state, State::Foreign) {
            fs::rename(&file, earlier_than(&file)).map_err(cannot("keep", &file))?;
        }
        sealed::put_in_place(ours, &file).map_err(cannot("write", &file))
    }

    /// Stops `hook` checking `root`, or if that is not one of its roots, any. Returns the roots that are left.
    pub fn uninstall(&self, hook: Hook, root: Option<&RelPath>) -> Result<BTreeSet<RelPath>> {
        let State::Ours(Script { mut roots, is_intact }) = self.state(hook) else { return Ok(BTreeSet::new()) };
        if !is_intact {
            return Err(self.not_intact(hook));
        }
        let was_listed = root.is_some_and(|root| roots.remove(root));
        if !was_listed {
            roots.clear();
        }
        let file = self.file(hook);
        match self.earlier(hook) {
            _ if !roots.is_empty() => sealed::put_in_place(self.prepare(hook, &roots)?, &file),
            Some(earlier) => fs::rename(earlier, &file),
            None => fs::remove_file(&file),
        }
        .map_err(cannot("remove", &file))?;
        Ok(roots)
    }

    fn prepare(&self, hook: Hook, roots: &BTreeSet<RelPath>) -> Result<tempfile::NamedTempFile> {
        let mut file = sealed::temporary_in(&self.folder, 0o777).map_err(cannot("write in", &self.folder))?;
        file.write_all(&script::text(hook, roots)).map_err(cannot("write in", &self.folder))?;
        Ok(file)
    }
}

fn earlier_than(hook: &Path) -> PathBuf {
    let mut name = hook.as_os_str().to_owned();
    name.push(EARLIER_SUFFIX);
    name.into()
}

fn is_executable(file: &Path) -> bool {
    file.is_file() && rustix::fs::access(file, rustix::fs::Access::EXEC_OK).is_ok()
}

fn make_executable(file: &Path) -> std::io::Result<()> {
    fs::set_permissions(file, fs::Permissions::from_mode(file.metadata()?.permissions().mode() | 0o100))
}
