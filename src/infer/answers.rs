//! The questions of inferred facts, and their answers as things are now.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::mentions::Mentions;
use super::written::{self, Written, is_made_by_a_task};
use super::{ignored, mentions};
use crate::base::{Digest, FieldHasher, FileKind, FileStatus, PathExt, RelPath, normalize, sealed};
use crate::config::{Coverage, PatternSet};
use crate::git;
use crate::key::Subject;
use crate::tree::Selector;

/// A pattern that matches more files than this is stored as one digest.
const MOST_LISTED: usize = 50;
/// A script that spells out more paths than this is generated.
const MOST_PATHS: usize = 200;

/// A digest of each thing that a question finds, by its name.
pub type Answers = BTreeMap<String, Digest>;

/// One kind of thing that a task may have used.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Question {
    /// The repository's files outside `inputs` that these patterns, or the words of `cmd`, name.
    Tracked(BTreeSet<String>),
    Git(GitQuestion),
    Named(Named),
    /// The ignored files and folders that no task or tool has made.
    Ignored,
    /// What PATH gives for these names.
    Programs(BTreeSet<String>),
    /// What an incremental build believes its outputs to be.
    BuildState,
    /// All that the key would hold if the task had not been observed at all.
    HiddenInputs,
}

/// The paths apart from the repository's that a task names. The words of `cmd` are among them
/// without being stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Named {
    /// Ignored files and folders.
    entries: BTreeSet<RelPath>,
    /// Words that count whenever they lead to a file.
    files: BTreeSet<String>,
    /// The words for files outside the root that the task writes.
    written_outside: BTreeSet<String>,
}

/// What a task's source may ask git.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GitQuestion {
    Branch,
    Commit,
    Tags,
    TrackedFiles,
}

impl Question {
    /// Whether it is about the user's machine, and so does not apply under `--any-toolchain`.
    pub fn is_local(&self) -> bool {
        !matches!(self, Self::Tracked(_) | Self::Git(_))
    }

    /// `has_counted` says whether the pass rests on a name. Such a one goes on counting once a task
    /// has written to it.
    pub fn ask(&self, subject: Subject, has_counted: &dyn Fn(&str) -> bool) -> Answers {
        match self {
            Self::Tracked(patterns) => tracked(subject, patterns),
            Self::Git(question) => question.ask(subject).into_iter().collect(),
            Self::Named(named) => named.ask(subject, has_counted),
            Self::Ignored => {
                let counts = |entry: &RelPath| {
                    !ignored::is_by_product(entry.name())
                        && (has_counted(&entry.to_string())
                            || !is_made_by_a_task(subject.view, entry))
                };
                let answer = |entry: RelPath| {
                    Some((entry.to_string(), ignored::digest(subject, &entry, false)?))
                };
                ignored::entries(subject).filter(counts).filter_map(answer).collect()
            }
            Self::Programs(names) => names
                .iter()
                .filter_map(|name| Some((name.clone(), program(subject, name)?)))
                .collect(),
            Self::BuildState => {
                let answer = |file: RelPath| {
                    Some((
                        file.to_string(),
                        ignored::content(subject.view, &file.under(subject.view.workspace.root()))?,
                    ))
                };
                ignored::build_state(subject).into_iter().filter_map(answer).collect()
            }
            Self::HiddenInputs => {
                let parts = subject.hidden_inputs().into_iter();
                parts.map(|part| (part.name, Digest::of(part.value.as_bytes()))).collect()
            }
        }
    }

    /// The reason for a miss.
    pub fn describe(&self, name: &str, change: &str) -> String {
        match self {
            Self::Tracked(_) | Self::Named(_) => {
                format!("{name} {change} (named by the task, not in its inputs)")
            }
            Self::Git(_) => format!("{name} changed (the task's source asks git)"),
            Self::Ignored => format!("{name} {change} (ignored by git, but the task may read it)"),
            Self::Programs(_) => format!("the program {name} {change} (the task may start it)"),
            Self::BuildState => {
                format!("{name} {change} (the state of its build, not in its outputs)")
            }
            Self::HiddenInputs => format!("{name} {change} (the task may use it)"),
        }
    }
}

/// A name as a pass holds it. Passes are shared, and the name of an ignored file that no source
/// mentions is private.
pub fn stored_name(question: &Question, name: &str) -> String {
    if *question == Question::Ignored {
        Digest::of(name.as_bytes()).prefix(16)
    } else {
        name.to_owned()
    }
}

/// The repository's files that `pattern` names, and that no selector of the key takes.
pub fn files_outside_inputs(subject: Subject, pattern: &str) -> Vec<RelPath> {
    let (key, snapshot) = (subject.key, &subject.view.snapshot);
    let Some(path) = RelPath::parse(pattern) else { return Vec::new() };
    // `inputs` that take part of a folder say which part the task needs.
    let is_chosen_from =
        || key.selectors.iter().any(|selector| selector.coverage(&path) != Coverage::Nothing);
    let mut patterns = PatternSet::default();
    if !pattern.contains(['*', '?']) && snapshot.file(&path).is_none() {
        if !snapshot.has_folder(&path) || subject.task.cwd.starts_with(&path) || is_chosen_from() {
            return Vec::new();
        }
        patterns.add_path(path, false);
    } else if snapshot.file(&path).is_some()
        || patterns.add_in(&RelPath::default(), pattern, false).is_err()
    {
        patterns.add_path(path, false);
    }
    let files = snapshot
        .files(&Selector::new(&patterns).without(&key.outputs))
        .into_iter()
        .map(|(file, _)| file);
    files.filter(|file| !key.selectors.iter().any(|selector| selector.matches(file))).collect()
}

fn tracked(subject: Subject, patterns: &BTreeSet<String>) -> Answers {
    let mut answers = Answers::new();
    let of_command = mentions::command_words(subject).filter_map(|word| subject.in_root(word));
    for pattern in of_command.map(|path| path.to_string()).chain(patterns.iter().cloned()) {
        let answer = |file: RelPath| {
            let entry =
                subject.view.snapshot.file(&file).filter(|_| !subject.key.is_excused(&file))?;
            Some((
                file.to_string(),
                FieldHasher::new("file").field(entry.digest).number(entry.kind as u64).finish(),
            ))
        };
        let files: Answers =
            files_outside_inputs(subject, &pattern).into_iter().filter_map(answer).collect();
        if files.len() > MOST_LISTED {
            let mut hasher = FieldHasher::new("files");
            for (name, digest) in files {
                hasher.field(name).field(digest);
            }
            answers.insert(format!("a file of {pattern}"), hasher.finish());
        } else {
            answers.extend(files);
        }
    }
    answers
}

impl Named {
    pub fn new(
        subject: Subject,
        mentions: &Mentions,
        written: &Written,
        started_at_ms: u64,
    ) -> Self {
        let is_written = |word: &&str| {
            outside_root(subject, word)
                .is_some_and(|path| written::changed_after(subject.view, &path, started_at_ms))
        };
        let words =
            mentions::command_words(subject).chain(mentions.paths.iter().map(String::as_str));
        let written_outside = words.filter(is_written).map(String::from).collect();
        let may_count = |word: &&String| match subject.in_root(word) {
            Some(path) => {
                !mentions.runs_build_tool
                    && ignored::is_ignored(subject.view, &path)
                    && !path
                        .names()
                        .any(|name| ignored::is_report(name) || name == b"bin" || name == b".bin")
                    && !is_made_by_a_task(subject.view, &path)
            }
            // Most such strings are imports, which start from their own file's folder.
            None => {
                !word.starts_with("../")
                    || outside_root(subject, word).is_some_and(|path| path.leads_to_file())
            }
        };
        let files = mentions.paths.iter().filter(may_count).take(MOST_PATHS).cloned().collect();
        Self { entries: ignored::named(subject, mentions, written), files, written_outside }
    }

    fn ask(&self, subject: Subject, has_counted: &dyn Fn(&str) -> bool) -> Answers {
        let view = subject.view;
        let own = std::cell::LazyCell::new(|| Written::load(view.workspace, subject.task).files);
        let (mut answers, mut paths) = (Answers::new(), self.entries.clone());
        let of_command = mentions::command_words(subject).map(|word| (word, true));
        for (word, is_of_command) in
            of_command.chain(self.files.iter().map(|word| (word.as_str(), false)))
        {
            if let Some(path) = subject.in_root(word).filter(|path| ignored::is_ignored(view, path))
            {
                // A word such as `build` or `coverage` is more often a subcommand than the folder
                // that the task makes.
                let is_made =
                    || ignored::is_by_product(path.name()) || ignored::is_set_apart(view, &path);
                let is_data = |kind| kind != FileKind::Folder || (is_of_command && !is_made());
                let is_written = || {
                    if is_of_command { own.contains(&path) } else { is_made_by_a_task(view, &path) }
                };
                let counts = path.under(view.workspace.root()).link_kind().is_some_and(is_data)
                    && (has_counted(&path.to_string()) || !is_written());
                paths.extend(counts.then_some(path));
            } else if let Some(path) =
                outside_root(subject, word).filter(|_| !self.written_outside.contains(word))
                && view.statuses.of(&path).is_ok_and(|status| !status.is_executable())
            {
                answers
                    .extend(ignored::content(view, &path).map(|digest| (word.to_owned(), digest)));
            }
        }
        answers.extend(
            paths
                .iter()
                .filter_map(|path| Some((path.to_string(), ignored::digest(subject, path, true)?))),
        );
        answers
    }
}

/// Where `word` leads, if that is outside the root and no file that the kernel makes up.
fn outside_root(subject: Subject, word: &str) -> Option<PathBuf> {
    let path = match ["~/", "$HOME/"].iter().find_map(|home| word.strip_prefix(home)) {
        Some(below) => subject.environment.path("HOME")?.join(below),
        None => normalize(&subject.environment.cwd.join(word)),
    };
    let mut left_out =
        [Path::new("/proc"), Path::new("/sys"), Path::new("/dev"), subject.view.workspace.root()]
            .into_iter();
    (!left_out.any(|folder| path.starts_with(folder))).then_some(path)
}

fn program(Subject { view, environment, .. }: Subject, name: &str) -> Option<Digest> {
    let path = environment
        .search_path()
        .map(|folder| folder.join(name))
        .find(|path| view.statuses.is_program(path))?;
    // Its package is in the key, and the script that starts it holds the environment's path.
    let is_installed = path.parent()?.ends_with("node_modules/.bin")
        || path.ancestors().nth(2).is_some_and(|folder| folder.join("pyvenv.cfg").is_present());
    if is_installed { Some(Digest::default()) } else { ignored::content(view, &path) }
}

impl GitQuestion {
    /// git is started only if one of the files that decide its answer has changed.
    fn ask(self, subject: Subject) -> Option<(String, Digest)> {
        let workspace = subject.view.workspace;
        let (name, arguments): (_, &[_]) = match self {
            Self::Branch => ("the branch", &["symbolic-ref", "--quiet", "HEAD"]),
            Self::Commit => ("the commit", &["rev-parse", "--verify", "--quiet", "HEAD"]),
            Self::Tags => ("a tag", &["show-ref", "--tags"]),
            Self::TrackedFiles => ("the list of tracked files", &["ls-files", "-z"]),
        };
        // A revision that is not checked out has no `HEAD` to ask.
        let repository =
            workspace.repository().filter(|_| workspace.files_behind_assumed().is_none())?;
        let head = String::from_utf8_lossy(&sealed::read(&repository.git_dir.join("HEAD")).ok()?)
            .into_owned();
        let mut question = FieldHasher::new("inferred git");
        question.field(name).field(&head).number(repository.index_stamp.0);
        let mut pending: Vec<_> =
            [head.trim().trim_start_matches("ref: "), "packed-refs", "reftable/tables.list"]
                .iter()
                .chain((self == Self::Tags).then_some(&"refs/tags"))
                .map(|name| repository.common_dir.join(name))
                .chain([repository.git_dir.join("reftable/tables.list")])
                .collect();
        while let Some(path) = pending.pop() {
            question.number(
                FileStatus::of(&path).map_or(0, |status| workspace.trusted_stamp(&status).0),
            );
            let folders =
                path.listing().into_iter().flatten().filter(|(_, kind)| *kind == FileKind::Folder);
            pending.extend(folders.map(|(name, _)| path.join(name)));
        }
        let ask = || {
            Ok::<_, Infallible>(Digest::of(
                &git::query(&repository.top, arguments).unwrap_or_default(),
            ))
        };
        let Ok(digest) = workspace.memo.remember(question.finish(), ask);
        Some((name.into(), digest))
    }
}
