//! git's own folder, which counts by what a task learnt from it and not file by file.

use std::collections::BTreeMap;
use std::convert::Infallible;

use GitQuestion::{Branch, Commit, References, Settings, Staged, Tracked};

use super::checker::Scope;
use super::derive::{Derivation, is_as_found};
use super::location::Location;
use super::needs::PathNeeds;
use super::statement::Question;
use crate::base::{Digest, FieldHasher, FileStatus, PathExt, RelPath, normalize, sealed, text};
use crate::git::{self, Repository};
use crate::key::PartKind;
use crate::trace::record::{Found, Recording, Uses, disk};
use crate::tree::Memo;

/// The calls that tell their caller less than git reads for them: a command, the words that it may
/// have before any `--`, and what it tells. `PATH` is any operand, and `PATTERN` a single one.
/// `References` are the tags.
#[rustfmt::skip]
const NARROW_CALLS: &[(&str, &str, &[GitQuestion])] = &[
    ("rev-parse", "--show-toplevel --show-cdup --show-prefix --git-dir --git-common-dir --absolute-git-dir --is-inside-work-tree --path-format=*", &[]),
    ("rev-parse", "--verify --short --short=* -q HEAD", &[Commit]),
    ("rev-parse --abbrev-ref", "HEAD", &[Branch]),
    ("branch --show-current", "", &[Branch]),
    ("symbolic-ref", "--short -q --quiet HEAD", &[Branch]),
    ("log", "-1 -n1 --format=%H --format=%h --format=%ct --format=%cI --format=%s --format=%B --pretty=%B HEAD", &[Commit]),
    ("describe", "--tags --always --long --abbrev=* --match=*", &[Commit, References]),
    ("config", "--get --bool --local PATTERN", &[Settings]),
    ("remote", "-v", &[Settings]),
    ("ls-files", "-z -c --cached -o --others -co --exclude-standard --full-name --error-unmatch PATH", &[Tracked]),
    ("grep", "-q -n -l -L -I -i -w -E -F -P -v -c -z PATTERN", &[Tracked, Settings]),
    ("check-ignore", "-q -z --stdin --no-index PATH", &[Tracked]),
    ("status", "--porcelain --porcelain=v1 -z -uno -uall --untracked-files=*", &[Staged, Settings]),
    ("diff", "--cached --staged --exit-code --quiet --check --name-only --name-status --stat --diff-filter=* -z HEAD", &[Staged, Settings]),
];
/// These tell git itself nothing that the other answers do not hold.
const UNCOUNTED: &[&str] =
    &["objects", "objects/*", "commondir", "gitdir", "*.lock", "sharedindex.*", "reftable*"];
/// git follows no more symbolic references than this.
const MOST_INDIRECTIONS: usize = 5;

/// What a task can learn from git.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GitQuestion {
    Branch,
    Commit,
    /// The names in the index.
    Tracked,
    /// The content of the index and of the commit, against which git tells what has changed.
    Staged,
    /// The references at or below a name.
    References,
    /// The repository's own settings, which differ from clone to clone. With a name, only
    /// [`behaviour_in`] them.
    Settings,
    /// Any other file in git's folder, such as `FETCH_HEAD`.
    File,
}

/// What a git command tells its caller, if it is one of the [`NARROW_CALLS`].
fn narrow_call(mut words: &[String]) -> Option<&'static [GitQuestion]> {
    while let [option, rest @ ..] = words {
        match option.as_str() {
            "-C" | "-c" => words = rest.get(1..)?,
            "--no-pager" | "--no-optional-locks" => words = rest,
            _ => break,
        }
    }
    let words: Vec<&str> =
        words.iter().map(String::as_str).take_while(|word| *word != "--").collect();
    let found = NARROW_CALLS.iter().find(|(command, allowed, _)| {
        let Some(rest) = words.strip_prefix(command.split(' ').collect::<Vec<_>>().as_slice())
        else {
            return false;
        };
        let is_listed = |word: &str| {
            allowed.split(' ').any(|pattern| text::wildcard_matches(pattern, word.as_bytes()))
        };
        let others: Vec<&&str> = rest.iter().filter(|word| !is_listed(word)).collect();
        let most = if is_listed("PATH") { usize::MAX } else { is_listed("PATTERN").into() };
        others.len() <= most && !others.iter().any(|word| word.starts_with('-'))
    });
    found.map(|(_, _, tells)| *tells)
}

/// Whether the file `name` in git's folder can make a difference to a program that has looked at
/// it.
fn is_told_by(is_git: bool, narrow: Option<&[GitQuestion]>, name: &[u8]) -> bool {
    match narrow {
        Some(tells) => {
            matches!(name, b"info/exclude" | b"info/attributes")
                || (name == b"shallow" && tells.contains(&References))
        }
        None => !is_git || !UNCOUNTED.iter().any(|pattern| text::wildcard_matches(pattern, name)),
    }
}

/// If `path` lies in the repository's git folder, adds what the task could have learnt from it, and
/// returns true.
pub fn add(path: &PathNeeds, recording: &Recording, derivation: &mut Derivation) -> bool {
    let (used, subject) = (path.used, derivation.checker.subject);
    let Some(repository) = derivation.repository.clone() else { return false };
    let folders = [
        normalize(&repository.git_dir),
        normalize(&repository.common_dir),
        repository.top.join(".git"),
    ];
    let Some(file) = folders.iter().find_map(|folder| RelPath::inside(folder, used.path())) else {
        return false;
    };
    let (name, whole) = (file.as_bytes(), RelPath::default());
    let is_reference = name == b"refs" || name.starts_with(b"refs/");
    if (is_reference || name == b"HEAD")
        && used.found != Found::Folder
        && !name.ends_with(b".lock")
        && !is_as_found(used)
    {
        derivation.note_change(format_args!("git's {file}"));
    }
    let is_plain = !is_reference
        && !matches!(name, b"" | b"HEAD" | b"index" | b"config" | b"packed-refs")
        && !used.uses.has_any(Uses::CHANGED);
    let mut learnt: Vec<(GitQuestion, RelPath)> = Vec::new();
    for program in path.counted.programs.iter().map(|id| &recording.programs[id.0 as usize]) {
        let is_git = program.name == "git";
        let narrow = program.arguments.as_deref().filter(|_| is_git).and_then(narrow_call);
        let is_beyond_key = |question: &&GitQuestion| {
            let parts =
                subject.key.key.parts.iter().filter(|part| part.kind == PartKind::Git).count();
            // The key has a finer account of the tracked files in its first such part, and of
            // changes in another.
            parts
                <= match question {
                    Tracked if subject.task.inputs.patterns.starts_from_everything() => 0,
                    Staged => 1,
                    _ => usize::MAX,
                }
                || repository.top.join(".gitmodules").is_present()
        };
        let told: &[GitQuestion] = match (narrow, name) {
            (Some(tells), b"HEAD") => tells,
            (None, b"HEAD") if is_git => &[Branch, Commit, Staged],
            (None, b"HEAD") if branch(&repository).is_some() => &[Branch],
            (None, b"HEAD") => &[Branch, Commit],
            (None, b"index") => &[Staged],
            (None, b"config") => &[Settings],
            (None, b"packed-refs") if !is_git => &[References],
            _ => &[],
        };
        let references =
            RelPath::default().join(if narrow.is_some() { b"refs/tags" } else { b"refs" });
        let told = told.iter().filter(|question| narrow.is_none() || is_beyond_key(question));
        learnt.extend(told.map(|&asked| match asked {
            References => (asked, references.clone()),
            Settings if narrow.is_some_and(|tells| tells.len() > 1) => {
                (asked, whole.join(b"behaviour"))
            }
            _ => (asked, whole.clone()),
        }));
        // A short name is shown only if no other reference has it.
        let is_namesake = narrow == Some(&[Branch])
            && !name.starts_with(b"refs/heads")
            && used.found != Found::Folder;
        // Before git turns to the packed references, it looks for each as a file, or lists their
        // folder.
        if (narrow.is_none() || is_namesake)
            && is_reference
            && (used.found != Found::Folder || used.listing.is_some())
        {
            learnt.push((References, file.clone()));
        } else if is_plain && is_told_by(is_git, narrow, name) {
            learnt.push((GitQuestion::File, file.clone()));
        }
    }
    for (question, name) in learnt {
        if derivation.asked_git.insert((question, name.clone())) {
            let scope = if matches!(question, Settings | GitQuestion::File) {
                Scope::User
            } else {
                Scope::AroundRoot
            };
            derivation.ask(scope, Location::in_root(name), Question::Git(question));
        }
    }
    true
}

impl GitQuestion {
    pub fn answer(self, name: &RelPath, repository: &Repository, memo: &Memo) -> Digest {
        let mut hasher = FieldHasher::new("git");
        match self {
            Self::Branch => hasher.field(branch(repository).unwrap_or_default().as_bytes()),
            Self::Settings => {
                let text = sealed::read(&repository.common_dir.join("config")).unwrap_or_default();
                if name.is_root() {
                    hasher.field(text)
                } else {
                    hasher.field(behaviour_in(&String::from_utf8_lossy(&text)))
                }
            }
            Self::File => {
                let found =
                    [&repository.git_dir, &repository.common_dir].map(|folder| name.under(folder));
                let found = found.iter().find_map(|path| Some((path, FileStatus::of(path).ok()?)));
                if let Some((path, status)) = found {
                    let mut names = disk::names_in(path).unwrap_or_default();
                    names.sort_unstable();
                    hasher
                        .number(status.is_executable().into())
                        .field(names.join(&0))
                        .field(sealed::read(path).unwrap_or_default());
                }
                &mut hasher
            }
            Self::Commit => hasher.field(commit(repository)),
            Self::References => {
                for (name, value) in references(name, repository) {
                    hasher.field(name.as_bytes()).field(value);
                }
                &mut hasher
            }
            Self::Tracked => hasher.field(ask(&[&["ls-files", "-z"]], b"", repository, memo)),
            Self::Staged => {
                let commands: &[&[&str]] =
                    &[&["ls-files", "-z", "--stage"], &["rev-parse", "HEAD^{tree}"]];
                hasher.field(ask(commands, &commit(repository), repository, memo))
            }
        };
        // References kept in a reftable are not read, so any change to one counts.
        if !matches!(self, Self::Tracked | Self::Settings | Self::File) {
            hasher.field(
                sealed::read(&repository.common_dir.join("reftable/tables.list"))
                    .unwrap_or_default(),
            );
        }
        hasher.finish()
    }

    pub fn subject(self, name: &RelPath) -> String {
        match self {
            Self::Branch => "the branch".into(),
            Self::Commit => "the commit".into(),
            Self::Tracked => "the list of tracked files".into(),
            Self::Staged => "git's index or the commit".into(),
            Self::Settings => "the repository's git config".into(),
            Self::References => name.to_string(),
            Self::File => format!("git's {name}"),
        }
    }
}

/// The lines of a git config that change what `grep`, `status` and `diff` find.
fn behaviour_in(config: &str) -> String {
    const SECTIONS: [&str; 4] = ["[grep", "[status", "[diff", "[filter"];
    const CORE: [&str; 7] =
        ["whitespace", "filemode", "autocrlf", "eol", "symlinks", "excludesfile", "attributesfile"];
    let (config, mut is_inside) = (config.to_ascii_lowercase(), false);
    let lines = config.lines().map(str::trim).filter(|line| {
        if line.starts_with('[') {
            is_inside = SECTIONS.iter().any(|section| line.starts_with(section));
        }
        is_inside || CORE.iter().any(|key| line.starts_with(key))
    });
    lines.collect()
}

/// A digest of what `commands` print, which only the index and `commit` decide.
fn ask(commands: &[&[&str]], commit: &[u8], repository: &Repository, memo: &Memo) -> Digest {
    let mut question = FieldHasher::new("what git prints");
    question.number(repository.index_stamp.0).field(commit).field(commands.concat().join(" "));
    let Ok(digest) = memo.remember(question.finish(), || {
        let printed =
            commands.iter().map(|command| git::query(&repository.top, command).unwrap_or_default());
        Ok::<_, Infallible>(Digest::of(&printed.collect::<Vec<_>>().concat()))
    });
    digest
}

fn head(repository: &Repository) -> Vec<u8> {
    sealed::read(&repository.git_dir.join("HEAD")).unwrap_or_default().trim_ascii_end().to_vec()
}

fn branch(repository: &Repository) -> Option<RelPath> {
    RelPath::parse(head(repository).strip_prefix(b"ref: ")?)
}

fn commit(repository: &Repository) -> Vec<u8> {
    let mut value = head(repository);
    for _ in 0..MOST_INDIRECTIONS {
        let Some(name) = value.strip_prefix(b"ref: ").and_then(RelPath::parse) else { break };
        value = references(&name, repository).remove(&name).unwrap_or_default();
    }
    value
}

/// The references at or below `name`, whether they are packed or not.
fn references(name: &RelPath, repository: &Repository) -> BTreeMap<RelPath, Vec<u8>> {
    let mut found = BTreeMap::new();
    let mut pending = vec![name.clone()];
    while let Some(name) = pending.pop() {
        let path = name.under(&repository.common_dir);
        if let Ok(value) = sealed::read(&path) {
            found.insert(name, value.trim_ascii_end().to_vec());
        } else if let Ok(entries) = path.listing() {
            pending.extend(entries.iter().map(|(inner, _)| name.join(inner.as_encoded_bytes())));
        }
    }
    if !found.contains_key(name) {
        let packed = sealed::read(&repository.common_dir.join("packed-refs")).unwrap_or_default();
        for line in packed.split(|&byte| byte == b'\n') {
            if let Some(space) = memchr::memchr(b' ', line)
                && line[space + 1..].starts_with(name.as_bytes())
                && let Some(packed) =
                    RelPath::parse(&line[space + 1..]).filter(|packed| packed.starts_with(name))
            {
                found.entry(packed).or_insert_with(|| line[..space].to_vec());
            }
        }
    }
    found
}
