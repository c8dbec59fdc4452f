//! Puts a task's key together.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use super::builder::KeyBuilder;
use super::files::{EachFile, InputFiles};
use super::{
    ComputedKey, Key, Part, PartKind, View, git_state, hidden_inputs, tags, tool_config, toolchain,
};
use crate::base::{Digest, Environment, FieldHasher, RelPath, Result, text};
use crate::config::{Command, PatternSet, Task};
use crate::ecosystem::{GitUse, Programs, find_programs};
use crate::tree::Selector;

/// How long a probe or a `version` command may take, in a task without a `timeout`.
const ASK_LIMIT: Duration = Duration::from_mins(2);

/// What the toolchain half is made of.
#[derive(Clone, Copy)]
pub enum ToolchainSource<'a> {
    /// This machine's platform and programs.
    Local,
    /// The same, with the common hidden inputs, for a task that will not be observed.
    Unobserved,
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
    let mut key = KeyBuilder::new(view);
    let mut outputs = vec![&task.outputs];
    let mut lacks_outputs = false;
    for dep in deps {
        if let Dependency::Outputs(dep, _) = dep {
            outputs.push(&dep.outputs);
        }
        lacks_outputs |= !add_dependency(dep, &mut key);
    }
    add_table(task, &mut key.parts);
    let programs = find_programs(task, environment, &outputs, &mut key.disk);

    let mut files = InputFiles::new(&mut key, &outputs);
    let inputs_selector = files.add_inputs(&task.inputs)?;
    let reads_files =
        !task.inputs.patterns.is_empty() || !task.inputs.slices.is_empty() || task.each.is_some();
    let found_inputs = files.found_any;
    programs.files.iter().for_each(|file| files.add_file(file));
    let mut warnings = files.warnings;
    // What a dependency makes is checked like any other file.
    let mut each = InputFiles::new(&mut key, &outputs[..1]);
    let each_selector = task.each.as_ref().map(|patterns| each.add_each(patterns));
    warnings.append(&mut each.warnings);
    if reads_files && !found_inputs && !each.found_any && outputs.len() == 1 {
        key.disk.mark_uncacheable("none of its inputs exist".into());
    }
    if let Some(word) =
        programs.unresolved.as_ref().filter(|_| task.tools.is_none() && task.version.is_none())
    {
        key.disk.mark_uncacheable(format!(
            "the program `{word}` is known only at run time; name what it runs in `tools`"
        ));
    }
    // Generated scripts such as `configure` reach this limit. An observer sees what they start all
    // the same.
    if programs.has_dropped_values
        && !matches!(toolchain, ToolchainSource::Local | ToolchainSource::Given([]))
    {
        let limit = "a shell variable has too many or too long values, which is over firsttry's limit for finding what it runs";
        key.disk.mark_uncacheable(limit.into());
    }
    let sliced_by_tools = tool_config::add_config_files(task, &programs, &outputs, &mut key);
    let declared = hidden_inputs::Declared { task, inputs: &inputs_selector, outputs: &outputs };
    add_lock_files(&declared, &programs, &mut key);
    let known_variables = programs.known().flat_map(|(tool, _)| tool.all_variables());
    add_variables(known_variables, environment, &mut key);
    add_variables(task.key_env.iter().map(String::as_str), environment, &mut key);
    git_state::add(task, &programs.git_use, &outputs, &mut key);

    let limit = task.timeout.unwrap_or(ASK_LIMIT);
    for probe in &task.probes {
        match view.answer(probe, environment, limit) {
            Ok(answer) => key.add(PartKind::Probe, probe, answer.digest),
            Err(how) => key.disk.mark_uncacheable(format!("probe `{probe}` {how}")),
        }
    }
    match toolchain {
        ToolchainSource::Local | ToolchainSource::Unobserved => {
            toolchain::add(task, environment, &programs, limit, &mut key);
        }
        ToolchainSource::Given(parts) => key.parts.extend_from_slice(parts),
    }
    if matches!(toolchain, ToolchainSource::Unobserved) {
        hidden_inputs::add(&declared, environment, &programs, &mut key);
    }

    let (parts, evidence, problem) = key.finish();
    Ok(ComputedKey {
        key: Key::new(task.id.clone(), parts),
        problem,
        is_local: !matches!(toolchain, ToolchainSource::Given(_)),
        asks_git: programs.git_use != GitUse::Nothing,
        snapshot: view.snapshot.clone(),
        selectors: [inputs_selector].into_iter().chain(each_selector.clone()).collect(),
        each_selector,
        evidence,
        warnings,
        lacks_outputs,
        exclusions: [&task.inputs.patterns].into_iter().chain(&task.each).cloned().collect(),
        sliced: task
            .inputs
            .slices
            .iter()
            .map(|slice| slice.files.clone())
            .chain([sliced_by_tools])
            .collect(),
        outputs: outputs.into_iter().filter(|set| !set.is_empty()).cloned().collect(),
        #[cfg(target_os = "linux")]
        tools: programs.known().map(|(tool, _)| tool).collect(),
    })
}

/// Whether the task's key would hold something that git says.
pub fn asks_git(task: &Task, environment: &Environment, view: &View) -> bool {
    find_programs(task, environment, &[&task.outputs], &mut KeyBuilder::new(view).disk).git_use
        != GitUse::Nothing
}

/// Refuses a sliced file that is over a limit, which is best done before any task has run.
pub fn check_slices(task: &Task, view: &View) -> Result<()> {
    let (mut key, outputs) = (KeyBuilder::new(view), [&task.outputs]);
    let mut files = InputFiles::new(&mut key, &outputs);
    task.inputs.slices.iter().try_for_each(|slice| files.add_slice(slice))
}

/// The files of `task`'s `each`, less its own outputs.
pub fn each_files(task: &Task, outputs_of_deps: &[PatternSet], view: &View) -> Vec<EachFile> {
    let items = |each| {
        InputFiles::new(&mut KeyBuilder::new(view), &[&task.outputs]).items(each, outputs_of_deps)
    };
    task.each.as_ref().map(items).unwrap_or_default()
}

fn add_table(task: &Task, parts: &mut Vec<Part>) {
    parts.extend(task.cmd.as_ref().map(|cmd| match cmd {
        Command::Shell(text) => Part::new(PartKind::Command, "", format!("sh {text}")),
        Command::Argv(words) => Part::new(
            PartKind::Command,
            "",
            format!("argv {}", serde_json::Value::from(words.clone())),
        ),
    }));
    if !task.pip.is_empty() {
        parts.push(Part::new(
            PartKind::Command,
            tags::PIP,
            serde_json::Value::from(task.pip.clone()),
        ));
    }
    parts.push(Part::new(PartKind::Cwd, "", &task.cwd));
    parts.extend(
        task.env
            .iter()
            .map(|(name, value)| Part::new(PartKind::Env, name, Digest::of(value.as_bytes()))),
    );
    if !task.outputs.is_empty() {
        parts.push(Part::new(
            PartKind::Outputs,
            "",
            serde_json::Value::from(task.outputs.canonical()),
        ));
    }
}

/// The repository's lock files, for the runtimes that the task's tools load packages from. They
/// stand for those packages where none is installed, as under `--any-toolchain`.
fn add_lock_files(declared: &hidden_inputs::Declared, programs: &Programs, key: &mut KeyBuilder) {
    let (view, mut seen) = (key.view, BTreeSet::new());
    for (facts, environment) in
        programs.known().filter_map(|(tool, at)| Some((tool.runtime?.facts(), at)))
    {
        if facts.lock_files.is_empty() || !seen.insert((facts.name, &environment.cwd)) {
            continue;
        }
        let cwd = RelPath::inside(key.root(), &environment.cwd).unwrap_or_default();
        let files = view
            .lock_files
            .get(facts.name, || view.snapshot.named(facts.lock_files, &view.workspace.memo).into());
        for file in files.iter().filter(|file| cwd.starts_with(&file.parent().unwrap_or_default()))
        {
            if !declared.settles(file, key)
                && let Some(content) = key.disk.content(&file.under(key.root()))
            {
                key.add(PartKind::File, file, content);
            }
        }
    }
}

/// Returns whether the disk holds what the key says of `dep`.
fn add_dependency(dep: &Dependency, key: &mut KeyBuilder) -> bool {
    match *dep {
        Dependency::Key(of_dep) => {
            key.add(PartKind::Dependency, &of_dep.task, of_dep.source);
            key.add(PartKind::DependencyTools, &of_dep.task, of_dep.toolchain);
            true
        }
        Dependency::Outputs(task, stored) => {
            let selector = Selector::new(&task.outputs);
            let snapshot =
                if stored.is_some() { key.with_ignored(&selector) } else { key.outputs_of(task) };
            InputFiles::new(key, &[&task.outputs]).add_targets_of_links(&task.outputs, &snapshot);
            let oddities = snapshot.irregular_entries(&selector);
            if let Some(odd) = oddities
                .iter()
                .find(|entry| stored.is_none() && (!entry.is_link || !entry.is_selected))
            {
                key.disk.mark_uncacheable(format!(
                    "the output {} of {} cannot be read",
                    odd.path, task.id
                ));
            }
            let (on_disk, _) = snapshot.digest(&selector, &key.view.workspace.memo);
            let digest = stored.unwrap_or(on_disk);
            key.add(PartKind::Dependency, &task.id, format!("outputs {digest}"));
            digest == on_disk
        }
    }
}

/// An unset variable has no part, which is how it differs from an empty one.
fn add_variables<'a>(
    patterns: impl Iterator<Item = &'a str>,
    environment: &Environment,
    key: &mut KeyBuilder,
) {
    let root = key.root();
    let mut add = |name: &OsStr, value: &OsStr| {
        let name = RelPath::default().join(name.as_bytes());
        key.add(PartKind::Variable, name, digest_without_root(value.as_bytes(), root));
    };
    for pattern in patterns {
        if pattern.contains('*') {
            let matching =
                environment.variables_named(|name| text::wildcard_matches(pattern, name));
            matching.for_each(|(name, value)| add(name, value));
        } else if let Some(value) = environment.get(pattern) {
            add(pattern.as_ref(), value);
        }
    }
}

/// A value such as `$PWD/src` means the same in every clone.
pub(super) fn digest_without_root(value: &[u8], root: &Path) -> Digest {
    let mut hasher = FieldHasher::new("variable");
    for piece in text::split_at_folder(value, root) {
        hasher.field(piece);
    }
    hasher.finish()
}
