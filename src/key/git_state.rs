//! What git would tell a task that asks it, in so far as that differs from what it says in a clean clone.
//! Where nothing does there is no part, so a pass made just after a commit holds in CI.

use std::sync::Arc;

use super::git_use::GitUse;
use super::observer::Observer;
use super::{Kind, Part, View};
use crate::base::{Digest, Framed, RelPath};
use crate::config::Task;
use crate::tree::Selector;
use crate::tree::git::{self, Repository};

/// Of more files than this, a miss does not name one.
const MOST_LISTED: usize = 2000;

/// It must not refresh the index, which is the user's.
const STATUS: &[&str] = &[
    "--no-optional-locks",
    "status",
    "--porcelain=v2",
    "-z",
    "--untracked-files=no",
    "--no-renames",
    "--ignore-submodules=dirty",
];

pub fn add(task: &Task, git_use: &GitUse, observer: &mut Observer) {
    if *git_use == GitUse::Nothing {
        return;
    }
    let view = observer.view;
    let Some(repository) = view.workspace.repository() else {
        return observer.parts.push(Part::new(Kind::Git, "the repository", "absent"));
    };
    let root = RelPath::inside(&repository.top, observer.root()).unwrap_or_default();
    let slices = task.inputs.slices.iter().map(|slice| &slice.files);
    for patterns in [&task.inputs.patterns].into_iter().chain(&task.each).chain(slices) {
        match untracked(&repository, &root, &Selector::new(patterns).without([&task.outputs]), view) {
            Some(part) => observer.parts.extend(part),
            None => observer.object("git's index cannot be read".into()),
        }
    }
    if *git_use >= GitUse::Changes {
        match view.git_changes.get_or_init(|| changes(&repository, &root)) {
            Some(part) => observer.parts.extend(part.clone()),
            None => observer.object("it asks git what has changed, and `git status` fails".into()),
        }
    }
    if let GitUse::History(subcommand) = git_use
        && task.probes.is_empty()
    {
        observer.object(format!(
            "`git {subcommand}` reads history, which no key holds; add a probe for it, such as `git rev-parse HEAD`"
        ));
    }
}

/// The selected files that git does not track; `None` if that cannot be told. `root` is below the top.
fn untracked(repository: &Repository, root: &RelPath, selector: &Selector, view: &View) -> Option<Option<Part>> {
    let mut question = Framed::new("untracked files");
    question.number(repository.index_stamp.0).field(view.snapshot.fingerprint()).field(selector.id());
    let list = || {
        repository.tracked().ok_or(())?;
        let files = view.snapshot.files(selector).into_iter().map(|(file, _)| file);
        let untracked = files.filter(|file| !repository.has_entry_for(&root.join(file.as_bytes())));
        let lines = untracked.map(|file| format!("{file}\tuntracked\n"));
        Ok::<_, ()>(part("the untracked files", lines.collect()))
    };
    view.workspace.memo.remember(question.finish(), list).ok()
}

/// Each changed file, with the ids of its blobs in `HEAD` and in the index; `None` if git fails.
fn changes(repository: &Repository, root: &RelPath) -> Option<Option<Part>> {
    let listing = git::query(&repository.top, STATUS)?;
    let line = |entry: &[u8]| {
        let fields = match entry.first()? {
            b'1' => 9,
            b'u' => 11,
            _ => return None,
        };
        let path = entry.splitn(fields, |&byte| byte == b' ').last()?;
        let state = String::from_utf8_lossy(&entry[..entry.len() - path.len()]);
        let from_root = RelPath::default().join(path).seen_from(root);
        Some(format!("{}\t{state}\n", RelPath::default().join(from_root.as_os_str().as_encoded_bytes())))
    };
    Some(part("the changed files", listing.split(|&byte| byte == 0).filter_map(line).collect()))
}

fn part(name: &str, lines: Vec<String>) -> Option<Part> {
    let text = Some(lines.concat()).filter(|text| !text.is_empty())?;
    let part = Part::new(Kind::Git, name, Digest::of(text.as_bytes()));
    Some(Part { detail: (lines.len() <= MOST_LISTED).then(|| Arc::from(text)), ..part })
}
