//! Puts a task's key together.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::evidence::Evidence;
use super::files::{Files, Item};
use super::observer::Observer;
use super::programs::Programs;
use super::{Key, Kind, Part, View, differences, known, tool_config, toolchain};
use crate::base::{Digest, Environment, Framed, RelPath, Result, text};
use crate::config::{Command, PatternSet, Task};
use crate::tree::{Selector, Snapshot};

/// How long a probe or a `version` command may take, in a task without a `timeout`.
const ASK_LIMIT: Duration = Duration::from_secs(120);

/// What the toolchain half is made of.
#[derive(Clone, Copy)]
pub enum Halves<'a> {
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

pub struct Description {
    pub key: Key,
    /// Why a pass could not be trusted under this key.
    pub problem: Option<String>,
    /// The repository as the key saw it.
    pub snapshot: Snapshot,
    /// What selects the repository files that are in the key as one digest.
    pub selectors: Vec<Selector>,
    /// Whether the toolchain half is this machine's.
    pub is_local: bool,
    /// How to install the known tools that are missing.
    pub install_hints: Vec<String>,
    pub(super) evidence: Evidence,
    warnings: Vec<String>,
    /// A dependency's outputs were taken from its pass, and are not what is on disk.
    lacks_outputs: bool,
    pub(super) outputs: Vec<PatternSet>,
    /// The known tools whose config files count.
    #[cfg(target_os = "linux")]
    pub(super) tools: Vec<&'static known::Tool>,
}

pub fn describe(
    task: &Task,
    environment: &Environment,
    deps: &[Dependency],
    halves: Halves,
    view: &View,
) -> Result<Description> {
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
    let mut each_files = Files::new(&mut observer, &outputs[..1]);
    selectors.extend(task.each.iter().map(|each| each_files.add_each(each)));
    warnings.append(&mut each_files.warnings);
    if reads_files && !found_inputs && !each_files.found_any && outputs.len() == 1 {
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

    let limit = task.timeout.unwrap_or(ASK_LIMIT);
    for probe in &task.probes {
        match view.answer(probe, environment, limit) {
            Ok(answer) => observer.parts.push(Part::new(Kind::Probe, probe, answer.digest)),
            Err(how) => observer.object(format!("probe `{probe}` {how}")),
        }
    }
    match halves {
        Halves::Local => toolchain::add(task, environment, &programs, limit, &mut observer),
        Halves::Given(parts) => observer.parts.extend_from_slice(parts),
    }

    let (parts, evidence, problem) = observer.finish();
    Ok(Description {
        install_hints: toolchain::install_hints(&parts),
        key: Key::new(task.id.clone(), parts),
        problem,
        is_local: matches!(halves, Halves::Local),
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

/// Refuses a sliced file that is over a limit, which is best done before any task has run.
pub fn check_slices(task: &Task, view: &View) -> Result<()> {
    let (mut observer, outputs) = (Observer::new(view), [&task.outputs]);
    let mut files = Files::new(&mut observer, &outputs);
    task.inputs.slices.iter().try_for_each(|slice| files.add_slice(slice))
}

/// The files of `task`'s `each`, less its own outputs.
pub fn each_items(task: &Task, outputs_of_deps: &[PatternSet], view: &View) -> Vec<Item> {
    let items = |each| Files::new(&mut Observer::new(view), &[&task.outputs]).items(each, outputs_of_deps);
    task.each.as_ref().map(items).unwrap_or_default()
}

fn add_table(task: &Task, parts: &mut Vec<Part>) {
    parts.extend(task.cmd.as_ref().map(|cmd| match cmd {
        Command::Shell(text) => Part::new(Kind::Command, "", format!("sh {text}")),
        Command::Argv(words) => {
            Part::new(Kind::Command, "", format!("argv {}", serde_json::Value::from(words.clone())))
        }
    }));
    parts.push(Part::new(Kind::Cwd, "", &task.cwd));
    parts.extend(task.env.iter().map(|(name, value)| Part::new(Kind::Env, name, Digest::of(value.as_bytes()))));
    if !task.outputs.is_empty() {
        parts.push(Part::new(Kind::Outputs, "", serde_json::Value::from(task.outputs.canonical())));
    }
}

/// Returns whether the disk holds what the key says of `dep`.
fn add_dependency(dep: &Dependency, observer: &mut Observer) -> bool {
    match *dep {
        Dependency::Key(key) => {
            observer.parts.push(Part::new(Kind::Dependency, &key.task, key.source));
            observer.parts.push(Part::new(Kind::DependencyTools, &key.task, key.toolchain));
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
            observer.parts.push(Part::new(Kind::Dependency, &task.id, format!("outputs {digest}")));
            digest == on_disk
        }
    }
}

/// An unset variable has no part, which is how it differs from an empty one.
fn add_variables<'a>(patterns: impl Iterator<Item = &'a str>, environment: &Environment, observer: &mut Observer) {
    let root = observer.root();
    let mut add = |name: &OsStr, value: &OsStr| {
        let name = RelPath::default().join(name.as_bytes());
        observer.parts.push(Part::new(Kind::Variable, name, digest_without_root(value.as_bytes(), root)));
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

impl Description {
    /// What has changed between `self` and a `later` description of the same task, counting files
    /// that were written to and put back. Files in `except` count only if their content differs.
    pub fn first_moved(&self, later: &Self, root: &Path, except: &[&PatternSet]) -> Option<String> {
        self.moved(&self.evidence, later, root, except, self.key == later.key)
    }

    /// As [`Self::first_moved`], but leaving out the files of `each`, which have their own verdicts.
    pub fn first_moved_in_context(&self, later: &Self, root: &Path) -> Option<String> {
        let each = self.selectors.get(1).map(Selector::id);
        let mut context = self.evidence.clone();
        // `inputs` may select the same files as `each`; it comes first, and stays.
        if let Some(position) = context.selections.iter().rposition(|it| Some(it.selector.id()) == each) {
            context.selections.remove(position);
        }
        self.moved(&context, later, root, &[], self.key.context() == later.key.context())
    }

    fn moved(
        &self,
        evidence: &Evidence,
        later: &Self,
        root: &Path,
        except: &[&PatternSet],
        same_key: bool,
    ) -> Option<String> {
        if let Some(file) = evidence.first_moved(&later.evidence, &later.snapshot, root, except) {
            return Some(format!("{file} changed"));
        }
        let differs = || {
            differences(&self.key, &later.key, Vec::new()).first().map_or("its key changed".into(), ToString::to_string)
        };
        later.problem.clone().or_else(|| (!same_key).then(differs))
    }

    /// Whether the key would come out the same in any view that has `snapshot`.
    pub fn rests_only_on(&self, snapshot: &Snapshot) -> bool {
        let is_fixed = |part: &Part| !matches!(part.kind, Kind::Probe | Kind::Tool);
        self.snapshot.is_same(snapshot)
            && self.evidence.witnesses.is_empty()
            && self.evidence.selections.iter().all(|selected| !selected.is_apart)
            && self.key.parts.iter().all(is_fixed)
    }

    /// The files of `each`; none while a dependency's outputs, which may be among them, are missing.
    pub fn items(&self, task: &Task, view: &View) -> Vec<Item> {
        if self.lacks_outputs { Vec::new() } else { each_items(task, &self.outputs, view) }
    }

    /// What the user should hear when the task runs.
    pub fn warnings(&self, task: &Task, view: &View) -> Vec<String> {
        let sets =
            [&task.inputs.patterns].into_iter().chain(task.inputs.slices.iter().map(|it| &it.files)).chain(&task.each);
        let unmatched: Vec<String> = self.with_files(view, |files| sets.flat_map(|set| files.unmatched(set)).collect());
        let unmatched = unmatched.into_iter().map(|pattern| format!("the pattern `{pattern}` matches no file"));
        unmatched.chain(self.warnings.iter().cloned()).collect()
    }

    fn with_files<T>(&self, view: &View, work: impl FnOnce(&mut Files) -> T) -> T {
        let outputs: Vec<&PatternSet> = self.outputs.iter().collect();
        work(&mut Files::new(&mut Observer::new(view), &outputs))
    }

    /// Whether the key depends on what is, or is not, at `file`.
    pub fn covers(&self, file: &RelPath, root: &Path) -> bool {
        let path = file.under(root);
        self.evidence.selections.iter().any(|selected| selected.selector.matches(file))
            || self.evidence.all_witnesses().any(|(witness, _)| *witness == path)
    }

    /// The folders below `root` that hold ignored files of the key.
    pub fn folders_outside_snapshot(&self, root: &Path) -> Vec<RelPath> {
        let apart = self.evidence.selections.iter().filter(|it| it.is_apart).flat_map(|it| it.snapshot.folders());
        let own_witnesses = self.evidence.witnesses.last().into_iter().flat_map(|group| group.iter());
        apart.chain(own_witnesses.filter_map(|(path, _)| RelPath::inside(root, path)?.parent())).collect()
    }

    /// Every file below the root that the key holds, sorted.
    pub fn files(&self) -> Vec<RelPath> {
        let selected =
            self.evidence.selections.iter().flat_map(|it| it.snapshot.files(&it.selector)).map(|(path, _)| path);
        let named = self.names().filter_map(RelPath::unescape);
        selected.chain(named).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// The paths that the key holds by what they lead to. A tool's config file may lie above the root.
    pub fn followed(&self, root: &Path) -> impl Iterator<Item = PathBuf> {
        self.names().filter_map(move |name| {
            let below = name.trim_start_matches("../");
            Some(RelPath::unescape(below)?.under(root.ancestors().nth((name.len() - below.len()) / "../".len())?))
        })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.key.parts.iter().filter_map(|part| match part.kind {
            Kind::File | Kind::Link => Some(part.name.as_str()),
            Kind::Slice => Some(part.name.rsplit_once(" [")?.0),
            _ => None,
        })
    }
}
