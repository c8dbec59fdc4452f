//! Installs firsttry's git hooks beside whatever is there, and reports whether git will run them.

mod chain;
mod folder;
mod guard;
mod manager;
mod push;
mod script;

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use chain::run_earlier_hook;
use folder::HooksFolder;
use manager::Manager;
pub use push::Push;
use script::HookScript;

use crate::base::{Error, RelPath, Result, cannot, sealed};
use crate::git::Repository;

/// Added to the name of the hook that was there before ours.
const EARLIER_SUFFIX: &str = ".before-firsttry";
/// Added to a hook's name for the script that pre-commit and prek run before their own checks.
const LEGACY_SUFFIX: &str = ".legacy";

/// A git hook that firsttry can serve.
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

/// What is in the file where firsttry's hook belongs.
pub enum HookState {
    Absent,
    /// Another tool's hook, or the user's.
    Foreign,
    Ours(HookScript),
}

/// What `hook status` says of one hook.
pub struct HookStatus {
    pub line: String,
    /// The hook is installed, and git will run it.
    pub works: bool,
}

/// The hooks of one repository.
pub struct Hooks {
    repository: Repository,
    folder: HooksFolder,
}

impl Hooks {
    pub fn of(repository: Repository) -> Result<Self> {
        Ok(Self { folder: HooksFolder::of(&repository)?, repository })
    }

    /// The file that git runs.
    fn entry_point(&self, hook: Hook) -> PathBuf {
        self.folder.path.join(hook.name())
    }

    /// The file of firsttry's hook.
    pub fn file(&self, hook: Hook) -> PathBuf {
        our_place(&self.entry_point(hook))
    }

    /// The hook that was there before ours, if it still runs.
    fn earlier(&self, hook: Hook) -> Option<PathBuf> {
        let earlier = with_suffix(&self.entry_point(hook), EARLIER_SUFFIX);
        (earlier.symlink_metadata().is_ok() && !chain::would_run_twice(&self.file(hook), &earlier))
            .then_some(earlier)
    }

    pub fn state(&self, hook: Hook) -> HookState {
        let file = self.file(hook);
        match script::read(&file) {
            Some(script) => HookState::Ours(script),
            None if file.symlink_metadata().is_ok() => HookState::Foreign,
            None => HookState::Absent,
        }
    }

    /// The user's own script for `hook`, if it has a line that calls firsttry.
    fn caller(&self, hook: Hook) -> Option<PathBuf> {
        let file = self.folder.husky_script(hook).unwrap_or_else(|| self.file(hook));
        (script::read(&file).is_none() && script::calls_firsttry(&file, hook)).then_some(file)
    }

    pub fn status(&self, hook: Hook) -> HookStatus {
        let (name, file) = (hook.name(), self.file(hook));
        let mut line = match (self.state(hook), self.caller(hook)) {
            (HookState::Ours(script), _) => format!("{name}: {}", self.describe(hook, &script)),
            (_, Some(caller)) => format!("{name}: installed as a line in {}", caller.display()),
            (HookState::Absent, None) => {
                return HookStatus { line: format!("{name}: not installed"), works: false };
            }
            (HookState::Foreign, None) => {
                let line = format!("{name}: not installed; {} is another hook", file.display());
                return HookStatus { line, works: false };
            }
        };
        let fault = self.fault(hook);
        if let Some(fault) = &fault {
            line = format!("{line}, but {fault}");
        } else if let Some(advice) =
            self.folder.advice_for_worktrees(&self.repository, &self.caller(hook).unwrap_or(file))
        {
            line = format!("{line}; {advice}");
        }
        HookStatus { line, works: fault.is_none() }
    }

    fn describe(&self, hook: Hook, script: &HookScript) -> String {
        let mut text = format!("installed at {}", self.file(hook).display());
        if script.roots != BTreeSet::from([RelPath::default()]) {
            let roots: Vec<String> = script.roots.iter().map(|root| format!("./{root}")).collect();
            text = format!("{text} for {}", roots.join(", "));
        }
        if let Some(earlier) = self.earlier(hook) {
            text =
                format!("{text}; {} runs first", earlier.file_name().unwrap_or_default().display());
        }
        if !script.is_intact {
            text += "; it was edited, or is from a newer firsttry";
        }
        text
    }

    /// Why an installed hook might not check anything, and how to fix that.
    fn fault(&self, hook: Hook) -> Option<String> {
        let again = "run `firsttry hook install` again";
        let entry_point = self.entry_point(hook);
        let HookState::Ours(script) = self.state(hook) else {
            if self.folder.awaits_husky() || !entry_point.exists() {
                return Some(
                    "husky has not set git up to run it; install the project's packages".into(),
                );
            }
            let skipped =
                [entry_point, self.file(hook)].into_iter().find(|file| !is_executable(file))?;
            return Some(format!("{} is not executable, so git skips it", skipped.display()));
        };
        if !is_executable(&self.file(hook)) || !is_executable(&entry_point) {
            return Some(format!("it is not executable, so git skips it; {again}"));
        }
        if let Err(error) = self.folder.check_lasts(&self.repository, hook, &RelPath::default()) {
            return Some(error.to_string());
        }
        if let Some(gone) =
            script.roots.iter().find(|root| !root.under(&self.repository.top).is_dir())
        {
            return Some(format!(
                "./{gone} is not in the working tree; if the project has moved, run `firsttry hook uninstall` and \
                 install from its new folder"
            ));
        }
        if let Some(worktree) = self.worktree_without(hook) {
            let top = worktree.display();
            return Some(format!(
                "the worktree {top} has another hooks folder, which lacks it; install there too"
            ));
        }
        let lost =
            script::recorded_program(&self.repository).filter(|program| !is_executable(program))?;
        Some(format!(
            "{} is gone, so it works only where firsttry is on PATH; {again}",
            lost.display()
        ))
    }

    /// Another worktree in which git would not run firsttry for `hook`.
    fn worktree_without(&self, hook: Hook) -> Option<PathBuf> {
        self.repository.other_worktrees().into_iter().find(|top| {
            let other = Repository::around(top).and_then(|repository| Self::of(repository).ok());
            other.is_some_and(|other| {
                !matches!(other.state(hook), HookState::Ours(_)) && other.caller(hook).is_none()
            })
        })
    }

    /// Fails, having changed nothing, if `hook` cannot be installed for `root`.
    pub fn check(&self, hook: Hook, root: &RelPath) -> Result<()> {
        if self.caller(hook).is_some() {
            return Ok(());
        }
        self.folder.check_lasts(&self.repository, hook, root)?;
        let file = self.file(hook);
        match (self.state(hook), self.earlier(hook)) {
            (HookState::Foreign, Some(earlier)) if !manager::supersedes(&file, &earlier) => {
                Err(Error::git(format!("{} is in the way of keeping {}", earlier.display(), file.display())).hint(
                    "another tool has replaced firsttry's hook; remove the one of the two that you no longer need",
                ))
            }
            (HookState::Ours(script), _) if !script.is_intact && !script.roots.contains(root) => {
                Err(self.not_intact(hook))
            }
            _ => Ok(()),
        }
    }

    fn not_intact(&self, hook: Hook) -> Error {
        let file = self.file(hook);
        Error::git(format!(
            "{} was edited, or is from a newer firsttry, so it is left as it is",
            file.display()
        ))
        .hint("change or delete it by hand")
    }

    /// Makes `hook` check `root`, besides the roots that it checks already.
    pub fn install(&self, hook: Hook, root: &RelPath) -> Result<()> {
        script::record_program(&self.repository)?;
        if self.caller(hook).is_some() {
            return Ok(());
        }
        let (entry_point, file) = (self.entry_point(hook), self.file(hook));
        let mut roots = BTreeSet::from([root.clone()]);
        match self.state(hook) {
            HookState::Ours(script) if !script.is_intact => return make_executable(&file),
            HookState::Ours(script) => roots.extend(script.roots),
            HookState::Absent | HookState::Foreign => {
                roots.extend(guard::displaced_roots(&entry_point));
            }
        }
        self.write(hook, &roots)?;
        make_executable(&entry_point)
    }

    /// Stops `hook` checking `root`, or if that is not one of its roots, any. Returns the roots
    /// that are left.
    pub fn uninstall(&self, hook: Hook, root: Option<&RelPath>) -> Result<BTreeSet<RelPath>> {
        let (entry_point, file) = (self.entry_point(hook), self.file(hook));
        if let HookState::Ours(HookScript { mut roots, is_intact }) = self.state(hook) {
            if !is_intact {
                return Err(self.not_intact(hook));
            }
            if root.is_some_and(|root| roots.remove(root)) && !roots.is_empty() {
                self.write(hook, &roots)?;
                return Ok(roots);
            }
            let removed = self
                .earlier(hook)
                .map_or_else(|| fs::remove_file(&file), |earlier| fs::rename(earlier, &file));
            removed.map_err(cannot("remove", &file))?;
        }
        guard::release(&entry_point)?;
        guard::release(&default_entry_point(&self.repository, hook))?;
        Ok(BTreeSet::new())
    }

    /// Writes firsttry's hook, and keeps any other that is in its place.
    fn write(&self, hook: Hook, roots: &BTreeSet<RelPath>) -> Result<()> {
        let (entry_point, file, text) =
            (self.entry_point(hook), self.file(hook), script::text(hook, roots));
        let ours = prepare(&self.folder.path, &text)?;
        if matches!(self.state(hook), HookState::Foreign) {
            fs::rename(&file, with_suffix(&entry_point, EARLIER_SUFFIX))
                .map_err(cannot("keep", &file))?;
        }
        sealed::put_in_place(ours, &file).map_err(cannot("write", &file))?;
        if self.folder.is_in_git_folder {
            guard::protect(&entry_point, &text)?;
        }
        Ok(())
    }
}

/// A warning if another tool has taken the place of hooks that were installed. While all is well it
/// starts no process.
pub fn lost_hooks(repository: &Repository) -> Option<String> {
    let is_moved = || {
        let config = sealed::read(&repository.common_dir.join("config"))
            .unwrap_or_default()
            .to_ascii_lowercase();
        memchr::memmem::find(&config, b"hookspath").is_some()
    };
    let mut lost = Vec::new();
    for &hook in <Hook as clap::ValueEnum>::value_variants() {
        let entry_point = default_entry_point(repository, hook);
        let is_replaced =
            || entry_point.exists() && script::read(&our_place(&entry_point)).is_none();
        if guard::is_protected(&entry_point) && (is_replaced() || is_moved()) {
            let hooks = Hooks::of(repository.clone()).ok()?;
            if !matches!(hooks.state(hook), HookState::Ours(_)) && hooks.caller(hook).is_none() {
                lost.push(hook.name());
            }
        }
    }
    (!lost.is_empty()).then(|| {
        format!(
            "another tool has displaced firsttry's git hooks ({}); \
             run `firsttry hook install`, or `firsttry hook uninstall` to do without",
            lost.join(", ")
        )
    })
}

/// The file that git runs unless `core.hooksPath` is set.
fn default_entry_point(repository: &Repository, hook: Hook) -> PathBuf {
    repository.common_dir.join("hooks").join(hook.name())
}

/// Where firsttry's hook belongs. pre-commit and prek take git's file back at each install, and run
/// a legacy hook.
fn our_place(entry_point: &Path) -> PathBuf {
    match Manager::of(entry_point) {
        Some(Manager::PreCommit) => with_suffix(entry_point, LEGACY_SUFFIX),
        _ => entry_point.to_owned(),
    }
}

/// An executable file in `folder` that holds `text`, ready to be renamed into place.
fn prepare(folder: &Path, text: &[u8]) -> Result<tempfile::NamedTempFile> {
    let mut file = sealed::temporary_in(folder, 0o777).map_err(cannot("write in", folder))?;
    file.write_all(text).map_err(cannot("write in", folder))?;
    Ok(file)
}

fn with_suffix(file: &Path, suffix: &str) -> PathBuf {
    let mut name = file.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn mentions(file: &Path, words: &str) -> bool {
    sealed::read(file).is_ok_and(|text| memchr::memmem::find(&text, words.as_bytes()).is_some())
}

fn is_executable(file: &Path) -> bool {
    file.is_file() && rustix::fs::access(file, rustix::fs::Access::EXEC_OK).is_ok()
}

fn make_executable(file: &Path) -> Result<()> {
    let mode = file.metadata().map_err(cannot("find", file))?.permissions().mode();
    fs::set_permissions(file, fs::Permissions::from_mode(mode | 0o100))
        .map_err(cannot("change the mode of", file))
}
