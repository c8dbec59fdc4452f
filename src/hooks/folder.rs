//! The folder in which git looks for hooks, and whether a hook written there would last.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::{Hook, Manager, mentions, script};
use crate::base::{Error, RelPath, Result, normalize};
use crate::git::{Git, Repository};

/// A repository's hooks folder: `.git/hooks`, or what `core.hooksPath` names.
pub struct HooksFolder {
    pub path: PathBuf,
    pub is_in_git_folder: bool,
    /// The value of `core.hooksPath`.
    setting: Option<PathBuf>,
    /// The user's or the system's config has every repository look here.
    is_global: bool,
    /// The folder of the project's own scripts, if husky runs the hooks.
    husky: Option<PathBuf>,
}

impl HooksFolder {
    pub fn of(repository: &Repository) -> Result<Self> {
        let git = Git::at(&repository.top);
        let absolute = |path: &Path| normalize(&repository.top.join(path));
        let setting_in = |scope: &[&str]| {
            let arguments =
                [&["config"], scope, &["--includes", "--type=path", "core.hooksPath"]].concat();
            git.line(&arguments).ok().map(PathBuf::from)
        };
        let path = absolute(git.line(&["rev-parse", "--git-path", "hooks"])?.as_ref());
        let setting = setting_in(&[]);
        let is_in_git_folder = path.starts_with(normalize(&repository.common_dir));
        let is_set_in =
            |scope: &str| setting_in(&[scope]).is_some_and(|named| absolute(&named) == path);
        let is_outside = !is_in_git_folder && !path.starts_with(&repository.top);
        let is_global = is_outside && (is_set_in("--global") || is_set_in("--system"));
        let husky = if setting.is_none() {
            // A fresh clone: installing its packages will set `core.hooksPath`.
            let scripts = repository.top.join(".husky");
            (scripts.is_dir() && mentions(&repository.top.join("package.json"), "\"husky\""))
                .then_some(scripts)
        } else if path.ends_with("_") {
            // Since version 9, husky generates the hooks in `_`, and each runs the script of its
            // name one level up.
            path.parent().map(PathBuf::from)
        } else {
            (path.ends_with(".husky") || path.join("_/husky.sh").exists()).then(|| path.clone())
        };
        Ok(Self { path, is_in_git_folder, setting, is_global, husky })
    }

    /// The project's script that husky runs for `hook`.
    pub fn husky_script(&self, hook: Hook) -> Option<PathBuf> {
        Some(self.husky.as_ref()?.join(hook.name()))
    }

    /// Whether the project uses husky, which has not yet been installed in this clone.
    pub fn awaits_husky(&self) -> bool {
        self.husky.is_some() && self.setting.is_none()
    }

    /// What the user must do before a worktree that is made later runs the hook in `file`.
    pub fn advice_for_worktrees(&self, repository: &Repository, file: &Path) -> Option<String> {
        if self.setting.as_ref()?.is_absolute() {
            return None;
        }
        if self.is_in_git_folder {
            let command = set_to(&self.path);
            return Some(format!(
                "linked worktrees will not run it until core.hooksPath is absolute: {command}"
            ));
        }
        let status =
            ["--no-optional-locks", "status", "--porcelain", "--untracked-files=all", "--"]
                .map(OsStr::new);
        let changes =
            Git::at(&repository.top).output(&[&status[..], &[file.as_os_str()]].concat()).ok()?;
        (!changes.is_empty())
            .then(|| "commit it, or other worktrees and clones will not run it".into())
    }

    /// Fails, and says what to do instead, if a hook written here would be removed or would run in
    /// the wrong places.
    pub fn check_lasts(&self, repository: &Repository, hook: Hook, root: &RelPath) -> Result<()> {
        let (folder, file, line) =
            (self.path.display(), self.path.join(hook.name()), script::call_line(hook, root));
        if self.is_global {
            return Err(Error::git(format!(
                "core.hooksPath makes all your repositories share the hooks in {folder}"
            ))
            .hint(format!(
                "give this one its own: {}",
                set_to(&repository.common_dir.join("hooks"))
            )));
        }
        if self.path.exists() && !self.path.is_dir() {
            let message =
                format!("hooks are turned off: git looks for them in {folder}, which is no folder");
            return Err(Error::git(message).hint("see `git config --show-origin core.hooksPath`"));
        }
        if let Some(scripts) = &self.husky {
            let mut error = Error::git(
                "husky manages this repository's hooks, and firsttry's would not last beside them",
            );
            // The user is shown both usual lines at once, since the first refusal ends the command.
            let hooks = if hook == Hook::PreCommit { &[hook, Hook::PrePush][..] } else { &[hook] };
            for &hook in hooks {
                let (script, line) = (scripts.join(hook.name()), script::call_line(hook, root));
                if !script::calls_firsttry(&script, hook) {
                    error = error.hint(format!("add this line to {}: {line}", script.display()));
                }
            }
            return Err(error);
        }
        if Manager::of(&file) == Some(Manager::SimpleGitHooks) {
            return Err(Error::git(
                "simple-git-hooks manages this repository's hooks, and would remove firsttry's",
            )
            .hint(format!("add this to its `{}` command: {line}", hook.name())));
        }
        let check_ignore =
            [OsStr::new("check-ignore"), "--quiet".as_ref(), "--".as_ref(), file.as_os_str()];
        if !self.is_in_git_folder && Git::at(&repository.top).output(&check_ignore).is_ok() {
            return Err(Error::git(format!(
                "git ignores the hooks folder {folder}, so a tool may generate it again, and other worktrees lack it"
            ))
            .hint(format!("add this line to the source of its {} hook: {line}", hook.name())));
        }
        Ok(())
    }
}

/// The command that makes `folder` the hooks folder.
fn set_to(folder: &Path) -> String {
    let folder = normalize(folder).display().to_string();
    format!("git config core.hooksPath {}", shlex::try_quote(&folder).unwrap_or_default())
}
