//! Keeps the result of a long search for programs, so that makefiles and scripts are not read on
//! every run.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{GitUse, Program, ProgramFinder, Programs, Role};
use crate::base::{Digest, Environment, FieldHasher, RelPath};
use crate::config::{Command, PatternSet, Task};
use crate::ecosystem::{Content, Inspector};
use crate::shell::{ShellState, variables};
use crate::tree::{EntryKind, Selector};

/// A search through fewer commands is done again sooner than it is looked up.
const WORTH_REMEMBERING: usize = 30;
/// A shorter word of a variable's value is no secret, and would be found by chance.
const SHORTEST_SECRET: usize = 6;

/// A finished search, and all that it depended on besides the task.
#[derive(Serialize, Deserialize)]
struct Search {
    /// The digest of the repository's names.
    names: Digest,
    files_read: Vec<(PathBuf, Option<Content>)>,
    variables_read: BTreeSet<String>,
    /// The digest of those variables' values.
    values: Digest,
    /// Each working folder, with the variables that are set on top of the inherited ones.
    environments: Vec<(PathBuf, Vec<(String, String)>)>,
    /// The fields of each [`Program`], with its environment by position.
    installed: Vec<(String, Role, usize, Option<String>, bool)>,
    files: BTreeSet<RelPath>,
    unresolved: Option<String>,
    has_dropped_values: bool,
    git_use: GitUse,
}

/// The programs that `task` starts. `outputs` are its own and its dependencies'.
pub fn find_programs(
    task: &Task,
    environment: &Environment,
    outputs: &[&PatternSet],
    disk: &mut Inspector,
) -> Programs {
    let question = question(task, environment, outputs);
    let kept = disk
        .workspace
        .memo
        .get::<Search>(question)
        .filter(|search| search.holds(environment, disk));
    if let Some(programs) = kept.and_then(Search::into_programs) {
        return programs;
    }
    let (state, first_witness) = (ShellState::new(environment.clone()), disk.witnesses.len());
    let (programs, commands_read) = ProgramFinder::find(task, &state, outputs, disk);
    if commands_read >= WORTH_REMEMBERING
        && disk.problem.is_none()
        && let Some(search) = Search::new(&programs, &state, first_witness, disk)
    {
        disk.workspace.memo.set(question, &search);
    }
    programs
}

fn question(task: &Task, environment: &Environment, outputs: &[&PatternSet]) -> Digest {
    let mut question = FieldHasher::new("programs");
    question.field(task.id.as_str()).field([u8::from(matches!(task.cmd, Some(Command::Argv(_))))]);
    question.field(task.cmd.as_ref().map_or(&[][..], Command::texts).join("\0"));
    question
        .field(task.tools.as_deref().unwrap_or_default().join("\0"))
        .field(environment.cwd.as_os_str().as_bytes());
    for (name, value) in environment.overrides() {
        question.field(name.as_bytes()).field(value.as_bytes());
    }
    for patterns in outputs {
        patterns.feed(&mut question);
    }
    question.finish()
}

impl Search {
    /// `None` if it cannot be kept: it is not UTF-8, or it holds the value of an inherited
    /// variable.
    fn new(
        programs: &Programs,
        start: &ShellState,
        first_witness: usize,
        disk: &mut Inspector,
    ) -> Option<Self> {
        let mut variables_read = start.names_read.take();
        variables_read.insert("PATH".into());
        let paths: BTreeSet<PathBuf> =
            disk.witnesses[first_witness..].iter().map(|(path, _)| path.clone()).collect();
        let (mut known, mut installed): (Vec<&Environment>, _) = (Vec::new(), Vec::new());
        for Program { word, role, environment, asked_launcher, is_declared } in &programs.installed
        {
            let position =
                known.iter().position(|other| *other == environment).unwrap_or(known.len());
            known.extend((position == known.len()).then_some(environment));
            installed.push((word.clone(), *role, position, asked_launcher.clone(), *is_declared));
        }
        let as_text = |environment: &Environment| {
            let variables = environment
                .overrides()
                .map(|(name, value)| Some((name.to_str()?.into(), value.to_str()?.into())));
            Some((environment.cwd.clone(), variables.collect::<Option<_>>()?))
        };
        let search = Self {
            names: names_digest(disk),
            files_read: paths.into_iter().map(|path| (path.clone(), disk.content(&path))).collect(),
            values: values_digest(&variables_read, &start.environment),
            variables_read,
            environments: known.into_iter().map(as_text).collect::<Option<_>>()?,
            installed,
            files: programs.files.clone(),
            unresolved: programs.unresolved.clone(),
            has_dropped_values: programs.has_dropped_values,
            git_use: programs.git_use.clone(),
        };
        (!search.holds_inherited_value()).then_some(search)
    }

    /// Such a value may be a secret, and is never stored.
    fn holds_inherited_value(&self) -> bool {
        let set =
            self.environments.iter().flat_map(|(_, variables)| variables).map(|(_, value)| value);
        let texts: Vec<&String> = set
            .chain(self.installed.iter().map(|(word, ..)| word))
            .chain(&self.unresolved)
            .collect();
        let inherited = Environment::new("");
        let values = self
            .variables_read
            .iter()
            .filter(|name| !variables::is_ambient(name))
            .filter_map(|name| inherited.get(name));
        values.map(|value| value.to_string_lossy()).any(|value| {
            value.split_whitespace().any(|word| {
                word.len() >= SHORTEST_SECRET && texts.iter().any(|text| text.contains(word))
            })
        })
    }

    fn holds(&self, environment: &Environment, disk: &mut Inspector) -> bool {
        self.values == values_digest(&self.variables_read, environment)
            && self.files_read.iter().all(|(path, content)| disk.content(path) == *content)
            && self.names == names_digest(disk)
    }

    fn into_programs(self) -> Option<Programs> {
        let environment = |(cwd, variables): (PathBuf, Vec<(String, String)>)| {
            let mut environment = Environment::new(cwd);
            for (name, value) in variables {
                environment.set(name, value);
            }
            environment
        };
        let environments: Vec<Environment> =
            self.environments.into_iter().map(environment).collect();
        let program = |(word, role, position, asked_launcher, is_declared): (_, _, usize, _, _)| {
            Some(Program {
                word,
                role,
                environment: environments.get(position)?.clone(),
                asked_launcher,
                is_declared,
            })
        };
        let installed = self.installed.into_iter().map(program).collect::<Option<_>>()?;
        Some(Programs {
            installed,
            files: self.files,
            unresolved: self.unresolved,
            has_dropped_values: self.has_dropped_values,
            git_use: self.git_use,
        })
    }
}

fn values_digest(names: &BTreeSet<String>, environment: &Environment) -> Digest {
    let mut hasher = FieldHasher::new("values");
    for (name, value) in names.iter().filter_map(|name| Some((name, environment.get(name)?))) {
        hasher.field(name).field(value.as_bytes());
    }
    hasher.finish()
}

/// Covers which files the repository has, their kinds and where its links lead, but not what the
/// files hold.
fn names_digest(disk: &Inspector) -> Digest {
    let work = || {
        let mut hasher = FieldHasher::new("names");
        for (path, entry) in disk.snapshot.files(&Selector::new(&PatternSet::everything())) {
            hasher.field(path.as_bytes()).field([entry.kind as u8]);
            if entry.kind == EntryKind::Link {
                hasher.field(entry.digest);
            }
        }
        Ok::<_, Infallible>(hasher.finish())
    };
    let question =
        FieldHasher::new("the repository's names").field(disk.snapshot.fingerprint()).finish();
    let Ok(digest) = disk.workspace.memo.remember(question, work);
    digest
}
