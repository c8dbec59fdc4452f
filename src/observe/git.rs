//! git's own folder, which counts by what a task learnt from it and not file by file.

use std::collections::BTreeMap;
use std::convert::Infallible;

use crate::base::{Digest, FieldHasher, RelPath, sealed};
use crate::git::{self, Repository};
use crate::trace::record::Uses;
use crate::tree::Memo;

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
    /// The repository's own settings, which differ from clone to clone.
    Settings,
}

/// What `uses` of `file`, in the repository's git folder, have taught the task.
pub fn learnt_from(file: &RelPath, uses: Uses, repository: &Repository) -> Vec<(GitQuestion, RelPath)> {
    let is_read = uses.has_any(Uses::READ);
    let is_reference = file.as_bytes().starts_with(b"refs/");
    let is_own_branch = is_reference && branch(repository).is_some_and(|branch| branch == *file);
    let lessons = [
        (GitQuestion::Branch, uses.has_any(Uses::GIT_BRANCH) || (is_read && file.as_bytes() == b"HEAD")),
        (
            GitQuestion::Commit,
            uses.has_any(Uses::GIT_COMMIT.and(Uses::GIT_TAGS))
                || (is_read && (is_own_branch || file.as_bytes() == b"packed-refs")),
        ),
        (GitQuestion::Tracked, uses.has_any(Uses::GIT_TRACKED) || (is_read && file.as_bytes() == b"index")),
        (GitQuestion::Staged, uses.has_any(Uses::GIT_CHANGES)),
        (GitQuestion::Settings, uses.has_any(Uses::GIT_SETTINGS)),
    ];
    let mut learnt: Vec<_> =
        lessons.into_iter().filter(|(_, is_so)| *is_so).map(|(it, _)| (it, RelPath::default())).collect();
    if uses.has_any(Uses::GIT_TAGS) {
        learnt.push((GitQuestion::References, RelPath::default().join(b"refs/tags")));
    }
    if is_reference && !is_own_branch && (is_read || uses.has_any(Uses::GIT_COMMIT)) {
        learnt.push((GitQuestion::References, file.clone()));
    }
    learnt
}

impl GitQuestion {
    pub fn answer(self, name: &RelPath, repository: &Repository, memo: &Memo) -> Digest {
        let mut hasher = FieldHasher::new("git");
        match self {
            Self::Branch => hasher.field(branch(repository).unwrap_or_default().as_bytes()),
            Self::Settings => hasher.field(sealed::read(&repository.common_dir.join("config")).unwrap_or_default()),
            Self::Commit => hasher.field(commit(repository)),
            Self::References => {
                for (name, value) in references(name, repository) {
                    hasher.field(name.as_bytes()).field(value);
                }
                &mut hasher
            }
            Self::Tracked => hasher.field(ask(&[&["ls-files", "-z"]], b"", repository, memo)),
            Self::Staged => {
                let commands: &[&[&str]] = &[&["ls-files", "-z", "--stage"], &["rev-parse", "HEAD^{tree}"]];
                hasher.field(ask(commands, &commit(repository), repository, memo))
            }
        };
        // References kept in a reftable are not read, so any change to one counts.
        if !matches!(self, Self::Tracked | Self::Settings) {
            hasher.field(sealed::read(&repository.common_dir.join("reftable/tables.list")).unwrap_or_default());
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
        }
    }
}

/// A digest of what `commands` print, which only the index and `commit` decide.
fn ask(commands: &[&[&str]], commit: &[u8], repository: &Repository, memo: &Memo) -> Digest {
    let mut question = FieldHasher::new("what git prints");
    question.number(repository.index_stamp.0).field(commit).field(commands.concat().join(" "));
    let Ok(digest) = memo.remember(question.finish(), || {
        let printed = commands.iter().map(|command| git::query(&repository.top, command).unwrap_or_default());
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
        } else if let Ok(entries) = path.read_dir() {
            pending.extend(entries.flatten().map(|entry| name.join(entry.file_name().as_encoded_bytes())));
        }
    }
    if !found.contains_key(name) {
        let packed = sealed::read(&repository.common_dir.join("packed-refs")).unwrap_or_default();
        for line in packed.split(|&byte| byte == b'\n') {
            if let Some(space) = memchr::memchr(b' ', line)
                && line[space + 1..].starts_with(name.as_bytes())
                && let Some(packed) = RelPath::parse(&line[space + 1..]).filter(|packed| packed.starts_with(name))
            {
                found.entry(packed).or_insert_with(|| line[..space].to_vec());
            }
        }
    }
    found
}
