//! What git would tell a task that asks it. All of it is the same in every clean clone of a commit.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::builder::KeyBuilder;
use super::{Part, PartKind, View, tags};
use crate::base::{
    Digest, Environment, FieldHasher, FileKind, FileStatus, PathExt, RelPath, sealed,
};
use crate::config::{PatternSet, Task};
use crate::ecosystem::GitUse;
use crate::git::{self, Repository};
use crate::tree::Selector;

/// It must not refresh the index, which is the user's.
#[rustfmt::skip]
const STATUS: &[&str] = &[
    "--no-optional-locks", "status", "--porcelain=v2", "-z", "--untracked-files=no", "--no-renames",
    "--ignore-submodules=untracked",
];

/// One repository's share of the tracked files.
#[derive(Serialize, Deserialize)]
struct Tracked {
    part: Part,
    submodules: Vec<RelPath>,
}

/// `outputs` are the task's own and those of its dependencies.
pub fn add(task: &Task, git_use: &GitUse, outputs: &[&PatternSet], key: &mut KeyBuilder) {
    if *git_use == GitUse::Nothing {
        return;
    }
    let view = key.view;
    let Some(repository) = view.workspace.repository() else { return };
    let slices = task.inputs.slices.iter().map(|slice| &slice.files);
    let sets = [&task.inputs.patterns]
        .into_iter()
        .chain(&task.each)
        .chain(slices)
        .chain(outputs.iter().copied());
    let selectors: Vec<Selector> = sets.filter(|set| !set.is_empty()).map(Selector::new).collect();
    let mut pending = vec![repository.clone()];
    while let Some(repository) = pending.pop() {
        let Some(Tracked { part, submodules }) = tracked(&repository, &selectors, view) else {
            return key.disk.mark_uncacheable("git's index cannot be read".into());
        };
        key.parts.push(part);
        pending.extend(submodules.iter().filter_map(|folder| view.workspace.submodule(folder)));
    }
    if *git_use >= GitUse::Changes {
        match view.git_changes.get_or_init(|| remembered_changes(&repository, view)) {
            Some(part) => key.parts.push(part.clone()),
            None => key
                .disk
                .mark_uncacheable("it asks git what has changed, and `git status` fails".into()),
        }
    }
    if let GitUse::History(command) = git_use
        && task.probes.is_empty()
    {
        key.disk.mark_uncacheable(format!(
            "`{command}` reads history, which no key holds; add a probe that prints what it reads"
        ));
    }
}

/// The selected names in the index; `None` if it cannot be read. An unchanged one is not read
/// again.
fn tracked(repository: &Repository, selectors: &[Selector], view: &View) -> Option<Tracked> {
    let (root, snapshot) = (view.workspace.root(), &view.snapshot);
    let mut question = FieldHasher::new("tracked files");
    question.number(repository.index_stamp.0).field(snapshot.fingerprint());
    question.field(repository.top.as_os_str().as_encoded_bytes());
    for selector in selectors {
        question.field(selector.id());
    }
    let list = || {
        // The root is inside the outermost repository, and a submodule is inside the root.
        let [above, below] =
            [RelPath::inside(&repository.top, root), RelPath::inside(root, &repository.top)]
                .map(Option::unwrap_or_default);
        let entries = repository.tracked().ok_or(())?.iter().filter_map(RelPath::parse);
        let entries = entries.filter_map(|entry| Some(below.join(entry.below(&above)?)));
        let (submodules, mut files): (Vec<_>, Vec<_>) =
            entries.partition(|entry| snapshot.has_folder(entry));
        files.retain(|file| selectors.iter().any(|selector| selector.matches(file)));
        files.dedup();
        let mut hasher = FieldHasher::new("tracked");
        for file in &files {
            hasher.field(file.as_bytes());
        }

        // The list is long, and how it differs from the files on disk is enough to explain a miss.
        let on_disk =
            selectors.iter().flat_map(|selector| snapshot.files(selector)).map(|(file, _)| file);
        let is_ours = |file: &RelPath| {
            file.starts_with(&below) && !submodules.iter().any(|folder| file.starts_with(folder))
        };
        let untracked = on_disk.filter(|file| is_ours(file) && files.binary_search(file).is_err());
        let absent = files
            .iter()
            .filter(|file| snapshot.file(file).is_none())
            .map(|file| format!("{file}\tabsent\n"));
        let lines: Vec<String> =
            untracked.map(|file| format!("{file}\tuntracked\n")).chain(absent).collect();
        let name = if below.is_root() {
            tags::TRACKED_FILES.into()
        } else {
            format!("{}{below}", tags::SUBMODULE_FILES_OF)
        };
        let part =
            Part { detail: listed(&lines), ..Part::new(PartKind::Git, name, hasher.finish()) };
        Ok::<_, ()>(Tracked { part, submodules })
    };
    view.workspace.memo.remember(question.finish(), list).ok()
}

/// [`changes`], without starting git if nothing that it would look at has changed since it last
/// answered.
fn remembered_changes(repository: &Repository, view: &View) -> Option<Part> {
    let workspace = view.workspace;
    let Some(before) = status_question(repository, view) else { return changes(repository, view) };
    workspace.memo.get(before).or_else(|| {
        let part = changes(repository, view)?;
        // git looked later than the scan did.
        if workspace.scan().is_same(&view.snapshot)
            && status_question(repository, view) == Some(before)
        {
            workspace.memo.set(before, &part);
        }
        Some(part)
    })
}

/// Covers all that decides what `git status` says. `None` where the scan does not see all of that.
fn status_question(repository: &Repository, view: &View) -> Option<Digest> {
    let Repository { top, git_dir, common_dir, .. } = repository;
    let has_submodules = view.snapshot.file(&RelPath::parse(".gitmodules")?).is_some();
    if top != view.workspace.root()
        || has_submodules
        || view.workspace.files_behind_assumed().is_some()
    {
        return None;
    }
    let head = String::from_utf8(sealed::read(&git_dir.join("HEAD")).ok()?).ok()?;
    let branch = head.trim().strip_prefix("ref: ").map(|name| common_dir.join(name));
    let own = ["index", "MERGE_HEAD", "config.worktree", "reftable/tables.list"]
        .map(|name| git_dir.join(name));
    let shared = ["packed-refs", "config", "info/attributes", "reftable/tables.list"]
        .map(|name| common_dir.join(name));
    let environment = Environment::new(top);
    let global = environment
        .path("GIT_CONFIG_GLOBAL")
        .or_else(|| Some(environment.path("HOME")?.join(".gitconfig")));
    let of_user = [global, environment.config_home().map(|home| home.join("git/config"))]
        .into_iter()
        .flatten();
    let mut question = FieldHasher::new("git status");
    question.field(view.snapshot.fingerprint()).field(&head);
    for path in own.into_iter().chain(shared).chain(branch).chain(of_user) {
        question.number(
            FileStatus::of(&path).map_or(0, |status| view.workspace.trusted_stamp(&status).0),
        );
    }
    Some(question.finish())
}

/// Each changed file of the whole work tree, by its content in `HEAD`, in the index and on disk.
/// `None` if git fails.
fn changes(repository: &Repository, view: &View) -> Option<Part> {
    let root = RelPath::inside(&repository.top, view.workspace.root()).unwrap_or_default();
    let content = |file: &Path| {
        let status =
            FileStatus::of_link(file).ok().filter(|status| status.kind == FileKind::File)?;
        view.workspace.digest_of(file, &status)
    };
    let line = |entry: &[u8]| {
        let fields = match entry.first()? {
            b'1' => 9,
            b'u' => 11,
            _ => return None,
        };
        let file = RelPath::default().join(entry.splitn(fields, |&byte| byte == b' ').last()?);
        let state = String::from_utf8_lossy(&entry[..entry.len() - file.as_bytes().len()]);
        let name = RelPath::default().join(file.seen_from(&root).as_os_str().as_encoded_bytes());
        Some(format!(
            "{name}\t{state}{}\n",
            content(&file.under(&repository.top)).unwrap_or_default()
        ))
    };
    let listing = git::query(&repository.top, STATUS)?;
    let mut lines: Vec<String> = listing.split(|&byte| byte == 0).filter_map(line).collect();
    // Some checks, such as that for conflict markers, look only during a merge.
    lines.extend(
        repository.git_dir.join("MERGE_HEAD").is_present().then(|| tags::MERGE_UNDER_WAY.into()),
    );
    let digest = Digest::of(lines.concat().as_bytes());
    Some(Part { detail: listed(&lines), ..Part::new(PartKind::Git, tags::CHANGED_FILES, digest) })
}

fn listed(lines: &[String]) -> Option<Arc<str>> {
    (lines.len() as u64 <= Part::MOST_LISTED).then(|| lines.concat().into())
}
