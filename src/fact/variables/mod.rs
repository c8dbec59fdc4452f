//! The variables that a task may have read. No system call shows that, so one counts if a file of
//! the task's names it.

mod installed;
mod words;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

pub use installed::InstalledVariables;
pub use words::{Names, add_names, names_in_files, names_in_repository};

use super::checker::Checker;
use crate::base::{Environment, FieldHasher, RelPath};
use crate::shell::variables::is_ambient;

/// These only identify a terminal, a shell or a CI run. They count only if the repository asks for
/// them.
#[rustfmt::skip]
const SESSION: &[&str] = &[
    "HOME", "USER", "LOGNAME", "HOSTNAME", "MAIL", "SHELL", "SHLVL", "OLDPWD", "TMPDIR", "PS1",
    "PS2", "PROMPT_COMMAND", "HISTFILE", "HISTSIZE", "HISTCONTROL", "TERM", "TERM_PROGRAM",
    "TERM_PROGRAM_VERSION", "TERM_SESSION_ID", "TERMINFO", "COLORTERM", "COLORFGBG", "COLUMNS",
    "LINES", "LS_COLORS", "LSCOLORS", "DISPLAY", "WAYLAND_DISPLAY", "WINDOWID", "XAUTHORITY",
    "DBUS_SESSION_BUS_ADDRESS", "XDG_SESSION_ID", "XDG_SESSION_TYPE", "XDG_SESSION_CLASS",
    "XDG_RUNTIME_DIR", "SSH_AUTH_SOCK", "SSH_AGENT_PID", "SSH_CLIENT", "SSH_CONNECTION", "SSH_TTY",
    "GPG_TTY", "STY", "TMUX", "TMUX_PANE", "VTE_VERSION", "KITTY_PID", "KITTY_WINDOW_ID",
    "ITERM_SESSION_ID", "WT_SESSION", "WSL_INTEROP", "VSCODE_PID", "VSCODE_IPC_HOOK_CLI",
    "VSCODE_GIT_IPC_HANDLE", "VIRTUAL_ENV", "VIRTUAL_ENV_PROMPT", "INVOCATION_ID", "JOURNAL_STREAM",
    "GIT_AUTHOR_NAME", "GIT_AUTHOR_EMAIL", "GIT_AUTHOR_DATE", "GIT_EDITOR", "GIT_EXEC_PATH",
    "GIT_REFLOG_ACTION", "GITHUB_RUN_ID", "GITHUB_RUN_NUMBER", "GITHUB_RUN_ATTEMPT", "GITHUB_JOB",
    "GITHUB_ACTION", "GITHUB_SHA", "GITHUB_REF", "GITHUB_REF_NAME", "GITHUB_HEAD_REF",
    "GITHUB_ACTOR", "GITHUB_ENV", "GITHUB_PATH", "GITHUB_OUTPUT", "GITHUB_STATE",
    "GITHUB_STEP_SUMMARY", "RUNNER_NAME", "RUNNER_TRACKING_ID", "CI_JOB_ID", "CI_JOB_URL",
    "CI_JOB_NAME", "CI_JOB_TOKEN", "CI_JOB_STARTED_AT", "CI_PIPELINE_ID", "CI_PIPELINE_IID",
    "CI_PIPELINE_URL", "CI_RUNNER_ID", "CI_COMMIT_SHA",
];
/// A variable with one of these in its name is taken to hold a secret.
const SECRET_WORDS: &[&str] = &["TOKEN", "SECRET", "KEY", "PASS", "CREDENTIAL", "AUTH"];
/// A shorter value would be found in paths by chance.
const SHORTEST_SECRET: usize = 8;

/// By name, a digest of the value of each variable that counts and is set.
pub type Values = BTreeMap<String, String>;

/// The variables that a task's command and the project's files name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variables {
    /// Sorted hashes, in Base64. A variable that is not set now counts from the day that it is.
    names: Arc<str>,
    values: Arc<Values>,
    /// Before this was set, a prefix named nothing, and nothing named what shells set.
    #[serde(default)]
    has_prefixes: bool,
}

impl Variables {
    pub fn new(names: &Names, checker: &Checker) -> Self {
        let unset = Self {
            names: pack(names.iter().copied().collect()),
            has_prefixes: true,
            ..Self::default()
        };
        Self { values: unset.values_now(checker).into(), ..unset }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub fn names(&self) -> Vec<u32> {
        unpack(&self.names)
    }

    pub fn union(&self, other: &Self) -> Self {
        let (names, values) = (
            pack([self.names(), other.names()].concat()),
            union(&self.values, &other.values).into(),
        );
        Self { names, values, has_prefixes: self.has_prefixes || other.has_prefixes }
    }

    pub fn check(&self, checker: &Checker) -> Result<(), String> {
        compare(&self.values, &self.values_now(checker), "named by the task, not in its `key_env`")
    }

    fn values_now(&self, checker: &Checker) -> Values {
        let (names, environment) = (self.names(), checker.subject.environment);
        let has = |word: &[u8]| names.binary_search(&hash(word)).is_ok();
        if !self.has_prefixes {
            return values(
                |name| has(name) && !is_locale(name) && !is_ambient(&String::from_utf8_lossy(name)),
                checker,
            );
        }
        // That such a variable is not set is something that the lookup has learnt too.
        SESSION
            .iter()
            .filter(|name| has(name.as_bytes()))
            .for_each(|name| _ = environment.get(name));
        let has_prefix = |name: &[u8]| {
            !is_session_variable(name) && prefixes(&name.to_ascii_uppercase()).any(has)
        };
        values(|name| may_count(name) && (has(name) || has_prefix(name)), checker)
    }
}

fn is_session_variable(name: &[u8]) -> bool {
    SESSION.iter().any(|known| known.as_bytes() == name)
}

/// PATH counts by the programs that it gives, and the folder is in the key. The locale has a fact
/// of its own.
fn may_count(name: &[u8]) -> bool {
    !matches!(name, b"PATH" | b"PWD" | b"_") && !name.starts_with(b"FIRSTTRY_") && !is_locale(name)
}

/// The C library reads these for every program.
fn is_locale(name: &[u8]) -> bool {
    matches!(name, b"TZ" | b"TZDIR" | b"LANG" | b"LANGUAGE") || name.starts_with(b"LC_")
}

/// The beginnings of `name` that end in `_`.
fn prefixes(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr_iter(b'_', name).filter(|&end| end > 0).map(|end| &name[..=end])
}

pub fn locale(checker: &Checker) -> Values {
    values(is_locale, checker)
}

pub fn compare(before: &Values, now: &Values, why_it_counts: &str) -> Result<(), String> {
    let Some(name) =
        before.keys().chain(now.keys()).find(|name| before.get(*name) != now.get(*name))
    else {
        return Ok(());
    };
    let change = match (before.contains_key(name), now.contains_key(name)) {
        (false, _) => "is now set",
        (_, false) => "is no longer set",
        _ => "changed",
    };
    Err(format!("the variable {name} {change} ({why_it_counts})"))
}

/// No value can be two at once, so one that they disagree on never holds.
fn union(ours: &Values, theirs: &Values) -> Values {
    let mut all = ours.clone();
    for (name, value) in theirs {
        all.entry(name.clone())
            .and_modify(|own| own.retain(|_| ours[name] == *value))
            .or_insert_with(|| value.clone());
    }
    all
}

/// The values that must not travel as part of a path.
pub fn secrets<'a>(names: &Names, environment: &'a Environment) -> Vec<&'a [u8]> {
    let looks_secret = |name: &[u8]| {
        let name = name.to_ascii_uppercase();
        SECRET_WORDS.iter().any(|word| memchr::memmem::find(&name, word.as_bytes()).is_some())
    };
    let counts = |name: &[u8]| {
        may_count(name)
            && !is_session_variable(name)
            && (names.contains(&hash(name)) || looks_secret(name))
    };
    let values = environment.variables_named(counts).map(|(_, value)| value.as_bytes());
    values
        .filter(|value| value.len() >= SHORTEST_SECRET && !matches!(value[0], b'/' | b'.' | b'~'))
        .collect()
}

fn hash(name: &[u8]) -> u32 {
    xxh3_64(name) as u32
}

fn pack(mut names: Vec<u32>) -> Arc<str> {
    names.sort_unstable();
    names.dedup();
    BASE64.encode(names.into_iter().flat_map(u32::to_le_bytes).collect::<Vec<u8>>()).into()
}

fn unpack(names: &str) -> Vec<u32> {
    BASE64
        .decode(names)
        .unwrap_or_default()
        .as_chunks()
        .0
        .iter()
        .map(|hash| u32::from_le_bytes(*hash))
        .collect()
}

/// A name as it is stored and shown.
fn shown(name: &[u8]) -> String {
    RelPath::default().join(name).to_string()
}

fn values(counts: impl Fn(&[u8]) -> bool, checker: &Checker) -> Values {
    let digested = |(name, value): (&OsString, &OsString)| {
        let mut hasher = FieldHasher::new("observed variable");
        hasher.field(name.as_bytes()).field(checker.places.portable_text(value.as_bytes()));
        (shown(name.as_bytes()), hasher.finish().prefix(32))
    };
    checker.subject.environment.variables_named(counts).map(digested).collect()
}
