//! The two git settings that decide what is ignored, remembered until a config file changes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Memo;
use crate::base::{Clock, Environment, FieldHasher, Stamp};
use crate::git::{self, Repository};

/// The settings of git's that decide what is ignored.
#[derive(Serialize, Deserialize)]
pub struct GitSettings {
    pub excludes_file: Option<PathBuf>,
    pub ignore_case: bool,
    /// Every file that git read or would have read, and one stamp over them all.
    sources: Vec<PathBuf>,
    stamp: u64,
}

impl GitSettings {
    pub fn of(repository: &Repository, clock: &Clock, memo: &Memo) -> Self {
        let environment = Environment::new(&repository.top);
        let mut question = FieldHasher::new("git settings");
        question.field(repository.git_dir.as_os_str().as_bytes());
        let is_read = |name: &[u8]| {
            name == b"HOME" || name == b"XDG_CONFIG_HOME" || name.starts_with(b"GIT_CONFIG")
        };
        for (name, value) in environment.variables_named(is_read) {
            question.field(name.as_bytes()).field(value.as_bytes());
        }
        let stamp = |settings: &Self| {
            settings
                .sources
                .iter()
                .fold(Stamp::default(), |all, file| all.and(clock.stamp_of(file)))
                .0
        };
        if let Some(settings) =
            memo.get::<Self>(question.finish()).filter(|kept| kept.stamp == stamp(kept))
        {
            return settings;
        }
        let mut settings = Self::defaults(repository, &environment);
        if let Some(listing) =
            git::query(&repository.top, &["config", "--list", "--show-origin", "-z"])
        {
            settings.read(&listing, repository, &environment);
            settings.stamp = stamp(&settings);
            memo.set(question.finish(), &settings);
        }
        settings
    }

    fn defaults(repository: &Repository, environment: &Environment) -> Self {
        let own_folder = environment.config_home().map(|home| home.join("git"));
        let sources = [
            Some(repository.common_dir.join("config")),
            Some(repository.git_dir.join("config.worktree")),
            environment
                .path("GIT_CONFIG_GLOBAL")
                .or_else(|| Some(environment.path("HOME")?.join(".gitconfig"))),
            own_folder.as_ref().map(|folder| folder.join("config")),
            environment.path("GIT_CONFIG_SYSTEM").or_else(|| Some("/etc/gitconfig".into())),
        ];
        let sources =
            sources.into_iter().flatten().filter(|path| path != Path::new("/dev/null")).collect();
        Self {
            excludes_file: own_folder.map(|folder| folder.join("ignore")),
            ignore_case: false,
            sources,
            stamp: 0,
        }
    }

    fn read(&mut self, listing: &[u8], repository: &Repository, environment: &Environment) {
        let path =
            |base: &Path, text: &[u8]| match (text.strip_prefix(b"~/"), environment.path("HOME")) {
                (Some(rest), Some(home)) => home.join(OsStr::from_bytes(rest)),
                _ => base.join(OsStr::from_bytes(text)),
            };
        let mut fields = listing.split(|&byte| byte == 0);
        while let Some((origin, setting)) = fields.next().zip(fields.next()) {
            let origin = origin.strip_prefix(b"file:").map(|file| path(&repository.top, file));
            let mut halves = setting.splitn(2, |&byte| byte == b'\n');
            let (name, value) =
                (halves.next().unwrap_or_default(), halves.next().unwrap_or(b"true"));
            if name == b"core.excludesfile" {
                self.excludes_file = Some(path(&repository.top, value));
            } else if name == b"core.ignorecase" {
                self.ignore_case = [&b"true"[..], b"yes", b"on", b"1"]
                    .iter()
                    .any(|yes| yes.eq_ignore_ascii_case(value));
            } else if name.starts_with(b"include") {
                self.sources.push(path(
                    origin.as_deref().and_then(Path::parent).unwrap_or(&repository.top),
                    value,
                ));
                if name.starts_with(b"includeif.onbranch:") {
                    self.sources.push(repository.git_dir.join("HEAD"));
                }
            }
            self.sources.extend(origin);
        }
        self.sources.sort();
        self.sources.dedup();
    }
}
