//! The checks that a project without a config already has.
//!
//! They are written as the text that `init` saves and then read like any config, so both give the
//! same keys. This may happen before a zero-run: it reads a few small files and starts no process.
//! What is installed plays no part, so that a clone with no tools detects the same commands.

mod check;
mod ci;
mod commands;
mod coverage;
mod folder;
mod ignore_rules;
mod invocation;
mod invocations;
mod language;
mod members;
mod path_regex;
mod pre_commit;
mod render;
mod root;
mod search;
mod usage;
mod yaml;

mod cmake;
mod go;
mod make;
mod node;
mod python;
mod ruby;
mod rust;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::members::read as read_members;
pub use self::python::notices::notices;

use self::check::{Check, Claims, Findings, Reads, WhenSelected, joined, quoted, with_path};
use self::commands::{is_check_name, is_formatter_name};
use self::folder::{Folder, below};
use self::invocation::{Invocation, Trigger, UNKNOWN};
use self::invocations::{Expansion, Node, ProjectInvocations};
use self::language::{LANGUAGES, Language};
use self::node::NODE;
use self::pre_commit::{HOOK_PREFIX, Hook};
use self::render::{DetectedTask, Prefixes};
use self::search::ProjectSearch;
use self::usage::{Flags, ToolArguments, Usage};
use self::yaml::Yaml;
use crate::base::{Error, RelPath, Result};
use crate::config::{Config, Members, NotChecked, Sources, locate};

/// Loads `explicit`, or else the nearest config from the canonical folder `start` upward, or else
/// the checks that can be detected there.
pub fn load(start: &Path, explicit: Option<&Path>) -> Result<Config> {
    if let Some(path) = explicit {
        return locate::explicit(&start.join(path), &members::read);
    }
    let config = match locate::nearest(start, &members::read)? {
        Some(config) => config,
        None => Detected::around(start)?.config()?,
    };
    locate::add_candidates(start, &config.root, &config.sources);
    Ok(config)
}

/// The checks that were found for a folder, as the text of a config.
pub struct Detected {
    pub root: PathBuf,
    /// A commented `firsttry.toml`; a starter file if nothing was found.
    pub text: String,
    pub not_checked: Vec<NotChecked>,
    pub is_empty: bool,
    start: PathBuf,
    sources: Sources,
    /// Kept so that reading the text does not read the workspace again.
    members: Option<Arc<Members>>,
}

impl Detected {
    /// The checks for someone who works in the canonical folder `start`.
    pub fn around(start: &Path) -> Result<Self> {
        let sources = Sources::default();
        Self::find(&root::of(start, &sources), start, sources)
    }

    /// As [`Self::around`], with the root given: `start` or a folder above it.
    pub fn within(root: &Path, start: &Path) -> Result<Self> {
        Self::find(root, start, Sources::default())
    }

    fn find(root: &Path, start: &Path, sources: Sources) -> Result<Self> {
        let top = Folder::root(root, &sources);
        let search = ProjectSearch::run(&top, start)?;
        let members = search.projects.iter().find_map(|project| project.findings.members.clone());
        let mut prefixes = Prefixes::default();
        for member in members
            .iter()
            .flat_map(|members| &members.all)
            .filter(|member| member.language == NODE.name)
        {
            prefixes.reserve(&member.name, member.folder.to_string());
        }
        let (mut tasks, mut not_checked) = select(&search, &mut prefixes);
        let here = start.strip_prefix(root).unwrap_or(root);
        let aliases =
            folder_aliases(&tasks, &members.clone().unwrap_or_default(), here, &mut prefixes);
        let alias =
            |check| DetectedTask { check, folder: &top, prefix: String::new(), is_default: false };
        tasks.extend(aliases.iter().map(alias));

        let findings = || search.projects.iter().map(|project| &project.findings);
        let checks: Vec<&Check> = tasks.iter().map(|task| task.check).collect();
        let explained: Vec<usize> =
            findings().flat_map(|findings| findings.explained.clone()).collect();
        not_checked.extend(
            findings()
                .flat_map(|findings| &findings.not_checked)
                .chain(&search.not_checked)
                .cloned(),
        );
        not_checked.extend(coverage::unclaimed(&search.invocations, &checks, &explained));

        let with_checks =
            search.projects.iter().filter(|project| !project.findings.checks.is_empty());
        let projects: Vec<_> =
            with_checks.map(|project| (&project.folder, &project.findings)).collect();
        let is_empty = !tasks.iter().any(|task| task.is_default);
        let text = if is_empty {
            render::STARTER.to_owned() + &render::comments(&not_checked)
        } else {
            render::config(&tasks, &projects, &not_checked)
        };
        Ok(Self {
            root: root.to_owned(),
            text,
            not_checked,
            is_empty,
            start: start.to_owned(),
            sources,
            members,
        })
    }

    /// Finding nothing is an error.
    pub fn config(&self) -> Result<Config> {
        if self.is_empty {
            return Err(self.nothing_found());
        }
        let read_members = |root: &Path, sources: &Sources, others: &[RelPath]| match &self.members
        {
            Some(members) if others.is_empty() => Ok(members.clone()),
            _ => members::read(root, sources, others),
        };
        let config = Config::from_text(
            "the detected checks",
            &self.text,
            &self.root,
            &self.sources,
            &read_members,
        )
        .map_err(|error| {
            error.hint("`firsttry init` saves them as a file in which you can fix this")
        })?;
        Ok(Config { not_checked: self.not_checked.clone(), ..config })
    }

    fn nothing_found(&self) -> Error {
        let mut error = Error::config(format!(
            "no firsttry.toml for {}, and no checks to detect there",
            self.start.display()
        ));
        error.hints = self
            .not_checked
            .iter()
            .map(|gap| format!("not checked: {}: {}", gap.name, gap.reason))
            .collect();
        let titles: Vec<&str> = LANGUAGES.iter().map(|language| language.name).collect();
        error
            .hint(format!("detection knows these projects: {}", titles.join(", ")))
            .hint("for any other check, `firsttry init` writes a firsttry.toml to fill in: a line [tasks.test], then a line cmd = \"...\"")
    }
}

/// Every check as a task, and those that a bare run leaves out.
fn select<'a>(
    search: &'a ProjectSearch,
    prefixes: &mut Prefixes,
) -> (Vec<DetectedTask<'a>>, Vec<NotChecked>) {
    let (mut tasks, mut reasons) = (Vec::new(), Vec::new());
    let is_ci_understood = search.invocations.is_ci_understood();
    for project in &search.projects {
        for check in &project.findings.checks {
            let reason = coverage::why_not_selected(check, &search.invocations, is_ci_understood);
            let is_default = reason.is_none() && check.selection != WhenSelected::Implied;
            let prefix = prefixes.of(&project.folder.relative);
            tasks.push(DetectedTask { check, folder: &project.folder, prefix, is_default });
            reasons.push(reason);
        }
    }
    // A bare run has to check something.
    if !tasks.iter().any(|task| task.is_default) {
        for (task, reason) in tasks.iter_mut().zip(&mut reasons) {
            task.is_default = reason.take().is_some();
        }
    }
    let is_needed = |task: &DetectedTask| {
        let needs = |other: &DetectedTask| {
            other.prefix == task.prefix && other.check.deps.contains(&task.check.name)
        };
        tasks.iter().any(|other| other.is_default && needs(other))
    };
    let left_out = tasks.iter().zip(reasons).filter(|(task, _)| !is_needed(task)).filter_map(
        |(task, reason)| {
            Some(NotChecked {
                name: task.id(),
                reason: format!("{}; `firsttry run {}` runs it", reason?, task.id()),
            })
        },
    );
    let not_checked = left_out.collect();
    (tasks, not_checked)
}

/// A member that is directly below the root, or that holds `start`, also answers to the ids that
/// its folder would have outside a workspace: `apps-web:test` selects `web:test`.
fn folder_aliases(
    tasks: &[DetectedTask],
    members: &Members,
    start: &Path,
    prefixes: &mut Prefixes,
) -> Vec<Check> {
    let is_near = |folder: &RelPath| {
        start.starts_with(folder.as_path()) || folder.as_path().parent() == Some(start)
    };
    let mut aliases = Vec::new();
    for member in
        members.all.iter().filter(|member| member.language == NODE.name && is_near(&member.folder))
    {
        let folder = member.folder.to_string();
        let prefix = prefixes.of(&folder);
        for task in tasks.iter().filter(|_| prefix != format!("{}:", member.name)) {
            if matches!(&task.check.reads, Reads::Members(folders) if folders.is_empty() || folders.contains(&folder))
            {
                let (name, deps) = (
                    format!("{prefix}{}", task.id()),
                    vec![format!("{}:{}", member.name, task.id())],
                );
                aliases.push(Check { name, deps, ..Check::default() });
            }
        }
    }
    aliases
}

/// Whether `start` has no checks at all, as opposed to some that cannot be read.
pub fn finds_nothing(start: &Path) -> bool {
    Detected::around(start).is_ok_and(|detected| detected.is_empty)
}

/// How to get the missing `program` in a task that also runs `others` in `folder`, if that beats
/// the tool's own advice.
pub fn install_hint(program: &str, others: &[&str], folder: &Path) -> Option<String> {
    python::install_hint(program, folder).or_else(|| node::install_hint(program, others))
}
