//! Puts a task's key together.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use super::files::{EachFile, Files};
use super::git_use::GitUse;
use super::observer::Observer;
use super::programs::Programs;
use super::{ComputedKey, Key, Part, PartKind, View, git_state, known, tool_config, toolchain};
use crate::base::{Digest, Environment, Framed, RelPath, Result, text};
use crate::config::{Command, PatternSet, Task};
use crate::tree::Selector;

/// How long a probe or a `version` command may take, in a task without a `timeout`.
const ASK_LIMIT: Duration = Duration::from_secs(120);

/// What the toolchain half is made of.
#[derive(Clone, Copy)]
pub enum ToolchainSource<'a> {
    /// This machine's platform and programs.
    Local,
    /// These parts, and no look at any program.
    Given(&'a [Part]),
}

/// How a task in `deps` enters the key.
#[derive(Clone, Copy)]
pub enum Dependency<'a> {
    /// By what its `outputs` hold: this digest, or with `None`, what is on disk.
    Outputs(&'a Task, Option<Digest>),
    Key(&'a Key),
}

pub fn compute_key(
    task: &Task,
    environment: &Environment,
    deps: &[Dependency],
    toolchain: ToolchainSource,
    view: &View,
) -> Result<ComputedKey> {
    let mut observer = Observer::new(view);
    let mut outputs = vec![&task.outputs];
    let mut lacks_outputs = false;
    for dep in deps {
        if let Dependency::Outputs(dep, _) = dep {
            outputs.push(&dep.outputs);
        }
        lacks_outputs |= !add_dependency(dep, &mut observer);
    }
    add_table(task, &mut observer.parts);
    let programs = Programs::find(task, environment, &outputs, &mut observer);

    let mut files = Files::new(&mut observer, &outputs);
    let mut selectors = vec![files.add_inputs(&task.inputs)?];
    let reads_files = !task.inputs.patterns.is_empty() || !task.inputs.slices.is_empty() || task.each.is_some();
    let found_inputs = files.found_any;
    programs.files.iter().for_each(|file| files.add_file(file));
    let mut warnings = files.warnings;
    // What a dependency makes is checked like any other file.
    let mut each = Files::new(&mut observer, &outputs[..1]);
    selectors.extend(task.each.iter().map(|patterns| each.add_each(patterns)));
    warnings.append(&mut each.warnings);
    if reads_files && !found_inputs && !each.found_any && outputs.len() == 1 {
        observer.object("none of its inputs exist".into());
    }
    if let Some(word) = programs.unresolved.as_ref().filter(|_| task.tools.is_none() && task.version.is_none()) {
        observer.object(format!("the program `{word}` is known only at run time; name what it runs in `tools`"));
    }
    tool_config::add_config_files(task, &programs, &outputs, &mut observer);
    let known_variables = programs
        .known()
        .flat_map(|(tool, _)| tool.variables.iter().chain(known::runtime_variables(tool.runtime)).copied());
    add_variables(task.key_env.iter().map(String::as_str).chain(known_variables), environment, &mut observer);
    git_state::add(task, &programs.git_use, &outputs, &mut observer);

    let limit = task.timeout.unwrap_or(ASK_LIMIT);
    for probe in &task.probes {
        match view.answer(probe, environment, limit) {
            Ok(answer) => observer.parts.push(Part::new(PartKind::Probe, probe, answer.digest)),
            Err(how) => observer.object(format!("probe `{probe}` {how}")),
        }
    }
    match toolchain {
        ToolchainSource::Local => toolchain::add(task, environment, &programs, limit, &mut observer),
        ToolchainSource::Given(parts) => observer.parts.extend_from_slice(parts),
    }

    let (parts, evidence, problem) = observer.finish();
    Ok(ComputedKey {
        install_hints: toolchain::install_hints(&parts),
        key: Key::new(task.id.clone(), parts),
        problem,
        is_local: matches!(toolchain, ToolchainSource::Local),
        asks_git: programs.git_use != GitUse::Nothing,
        snapshot: view.snapshot.clone(),
        selectors,
        evidence,
        warnings,
        lacks_outputs,
        outputs: outputs.into_iter().filter(|set| !set.is_empty()).cloned().collect(),
        #[cfg(target_os = "linux")]
        tools: programs.known().map(|(tool, _)| tool).collect(),
    })
}

/// Whether the task's key would hold something that git says.
pub fn asks_git(task: &Task, environment: &Environment, view: &View) -> bool {
    Programs::find(task, environment, &[&task.outputs], &mut Observer::new(view)).git_use != GitUse::Nothing
}

/// Refuses a sliced file that is over a limit, which is best done before any task has run.
pub fn check_slices(task: &Task, view: &View) -> Result<()> {
    let (mut observer, outputs) = (Observer::new(view), [&task.outputs]);
    let mut files = Files::new(&mut observer, &outputs);
    task.inputs.slices.iter().try_for_each(|slice| files.add_slice(slice))
}

/// The files of `task`'s `each`, less its own outputs.
pub fn each_files(task: &Task, outputs_of_deps: &[PatternSet], view: &View) -> Vec<EachFile> {
    let items = |each| Files::new(&mut Observer::new(view), &[&task.outputs]).items(each, outputs_of_deps);
    task.each.as_ref().map(items).unwrap_or_default()
}

fn add_table(task: &Task, parts: &mut Vec<Part>) {
    parts.extend(task.cmd.as_ref().map(|cmd| match cmd {
        Command::Shell(text) => Part::new(PartKind::Command, "", format!("sh {text}")),
        Command::Argv(words) => {
            Part::new(PartKind::Command, "", format!("argv {}", serde_json::Value::from(words.clone())))
        }
    }));
    parts.push(Part::new(PartKind::Cwd, "", &task.cwd));
    parts.extend(task.env.iter().map(|(name, value)| Part::new(PartKind::Env, name, Digest::of(value.as_bytes()))));
    if !task.outputs.is_empty() {
        parts.push(Part::new(PartKind::Outputs, "", serde_json::Value::from(task.outputs.canonical())));
    }
}

/// Returns whether the disk holds what the key says of `dep`.
fn add_dependency(dep: &Dependency, observer: &mut Observer) -> bool {
    match *dep {
        Dependency::Key(key) => {
            observer.parts.push(Part::new(PartKind::Dependency, &key.task, key.source));
            observer.parts.push(Part::new(PartKind::DependencyTools, &key.task, key.toolchain));
            true
        }
        Dependency::Outputs(task, stored) => {
            let selector = Selector::new(&task.outputs);
            let snapshot = observer.with_ignored(&selector);
            Files::new(observer, &[&task.outputs]).add_targets_of_links(&task.outputs, &snapshot);
            let oddities = snapshot.oddities(&selector);
            if let Some(odd) = oddities.iter().find(|it| stored.is_none() && (!it.is_link || !it.is_selected)) {
                observer.object(format!("the output {} of {} cannot be read", odd.path, task.id));
            }
            let (on_disk, _) = snapshot.digest(&selector, &observer.view.workspace.memo);
            let digest = stored.unwrap_or(on_disk);
            observer.parts.push(Part::new(PartKind::Dependency, &task.id, format!("outputs {digest}")));
            digest == on_disk
        }
    }
}

/// An unset variable has no part, which is how it differs from an empty one.
fn add_variables<'a>(patterns: impl Iterator<Item = &'a str>, environment: &Environment, observer: &mut Observer) {
    let root = observer.root();
    let mut add = |name: &OsStr, value: &OsStr| {
        let name = RelPath::default().join(name.as_bytes());
        observer.parts.push(Part::new(PartKind::Variable, name, digest_without_root(value.as_bytes(), root)));
    };
    for pattern in patterns {
        if pattern.contains('*') {
            let matching = environment.variables().filter(|(name, _)| text::wildcard_matches(pattern, name.as_bytes()));
            matching.for_each(|(name, value)| add(name, value));
        } else if let Some(value) = environment.get(pattern) {
            add(pattern.as_ref(), value);
        }
    }
}

/// `PYTHONPATH=$PWD/src` means the same in every clone.
fn digest_without_root(value: &[u8], root: &Path) -> Digest {
    let mut hasher = Framed::new("variable");
    text::split_at_folder(value, root).into_iter().for_each(|piece| _ = hasher.field(piece));
    hasher.finish()
}
