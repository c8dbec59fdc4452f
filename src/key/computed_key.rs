//! A task's key, with all that it was made from.

use std::path::{Path, PathBuf};

use super::builder::KeyBuilder;
use super::compute::each_files;
use super::evidence::Evidence;
use super::files::{EachFile, InputFiles};
use super::{Key, Part, PartKind, View, differences};
use crate::base::{FileStatus, RelPath, normalize};
use crate::config::{PatternSet, Task};
use crate::tree::{Selector, Snapshot};

/// A task's key, with the evidence that tells later whether its inputs have changed.
pub struct ComputedKey {
    pub key: Key,
    /// Why a pass could not be trusted under this key.
    pub problem: Option<String>,
    /// The repository as the key saw it.
    pub snapshot: Snapshot,
    /// What selects the repository files that are in the key as one digest: `inputs`, then any
    /// `each`.
    pub selectors: Vec<Selector>,
    pub(super) each_selector: Option<Selector>,
    /// Whether the toolchain half is this machine's.
    pub is_local: bool,
    /// Whether the task reads git's records.
    pub asks_git: bool,
    pub(super) evidence: Evidence,
    pub(super) warnings: Vec<String>,
    /// A dependency's outputs were taken from its pass, and are not what is on disk.
    pub(super) lacks_outputs: bool,
    /// The task's own outputs, and those of its `deps`.
    pub outputs: Vec<PatternSet>,
    /// The sets whose `!` patterns are the user's word.
    pub(super) exclusions: Vec<PatternSet>,
    /// The files of which only a slice counts, whatever the task reads.
    pub(super) sliced: Vec<PatternSet>,
    /// The known tools whose config files count.
    #[cfg(target_os = "linux")]
    pub(super) tools: Vec<&'static crate::ecosystem::Tool>,
}

impl ComputedKey {
    /// What has changed between `self` and a `later` description of the same task, counting files
    /// that were written to and put back. Files in `except` count only if their content differs.
    pub fn first_change(
        &self,
        later: &Self,
        root: &Path,
        except: &[&PatternSet],
    ) -> Option<String> {
        self.change_in(&self.evidence, later, root, except, self.key == later.key)
    }

    /// As [`Self::first_change`], but leaving out the files of `each`, which have their own
    /// verdicts.
    pub fn first_change_in_context(&self, later: &Self, root: &Path) -> Option<String> {
        self.change_in(
            &self.context_evidence(),
            later,
            root,
            &[],
            self.key.context() == later.key.context(),
        )
    }

    /// Whether `later` differs in nothing but installed programs and packages, as it does when the
    /// task has installed them. Only the task's observations can tell whether it used any before
    /// they changed.
    pub fn differs_only_in_tools(&self, later: &Self, root: &Path) -> bool {
        // What the `version` command stands for need not be a file that the task opens.
        let is_fixed = |part: &&Part| {
            !matches!(part.kind, PartKind::Tool | PartKind::Packages) || part.name == "version"
        };
        let named: Vec<PathBuf> = self.followed(root).collect();
        let is_input = |path: &PathBuf| {
            named.contains(path)
                || RelPath::inside(root, path)
                    .is_some_and(|file| self.snapshot.file(&file).is_some())
        };
        let witnesses =
            self.evidence.all_witnesses().filter(|(path, _)| is_input(path)).cloned().collect();
        let evidence =
            Evidence { witnesses: vec![witnesses], selections: self.evidence.selections.clone() };
        let is_same =
            self.key.parts.iter().filter(is_fixed).eq(later.key.parts.iter().filter(is_fixed));
        self.change_in(&evidence, later, root, &[], is_same).is_none()
    }

    /// Whether the source half, and the toolchain half, holds a digest from which a password might
    /// be guessed.
    pub fn private_halves(&self) -> [bool; 2] {
        let is_ignored = |name: &str| {
            RelPath::unescape(name).is_none_or(|file| self.snapshot.file(&file).is_none())
        };
        let has = |kinds: &[PartKind]| self.key.parts.iter().any(|part| kinds.contains(&part.kind));
        [
            has(&[PartKind::Variable, PartKind::Probe, PartKind::Ignored, PartKind::Link])
                || self.names().any(is_ignored),
            has(&[PartKind::UserConfig, PartKind::LocalFiles, PartKind::LocalVariable]),
        ]
    }

    /// What every verdict of the task rests on: all but the files of `each`.
    pub(super) fn context_evidence(&self) -> Evidence {
        let each = self.each_selector.as_ref().map(Selector::id);
        let mut context = self.evidence.clone();
        // `inputs` may select the same files as `each`; it comes first, and stays.
        if let Some(position) =
            context.selections.iter().rposition(|selected| Some(selected.selector.id()) == each)
        {
            context.selections.remove(position);
        }
        context
    }

    fn change_in(
        &self,
        evidence: &Evidence,
        later: &Self,
        root: &Path,
        except: &[&PatternSet],
        same_key: bool,
    ) -> Option<String> {
        if let Some(file) = evidence.first_change(&later.evidence, &later.snapshot, root, except) {
            return Some(format!("{file} changed"));
        }
        let differs = || {
            differences(&self.key, &later.key, Vec::new())
                .first()
                .map_or("its key changed".into(), ToString::to_string)
        };
        later.problem.clone().or_else(|| (!same_key).then(differs))
    }

    /// Whether a process has become pointless by `later`. `given` are its files, if the task has
    /// `each`.
    pub fn is_outdated_by(&self, later: &Self, given: &[EachFile]) -> bool {
        if given.is_empty() {
            return self.key.source != later.key.source;
        }
        let content = |description: &Self, item: &EachFile| {
            description.snapshot.file(&item.path).map(|entry| entry.digest)
        };
        self.key.context() != later.key.context()
            || given.iter().any(|file| content(self, file) != content(later, file))
    }

    /// Whether the key would come out the same in any view that has `snapshot`.
    pub fn rests_only_on(&self, snapshot: &Snapshot) -> bool {
        let is_fixed = |part: &Part| {
            !matches!(part.kind, PartKind::Probe | PartKind::Tool | PartKind::LocalFiles)
        };
        self.snapshot.is_same(snapshot)
            && !self.asks_git
            && self.evidence.witnesses.is_empty()
            && self.evidence.selections.iter().all(|selected| !selected.has_ignored)
            && self.key.parts.iter().all(is_fixed)
    }

    /// The files of `each`; none while a dependency's outputs, which may be among them, are
    /// missing.
    pub fn each_files(&self, task: &Task, view: &View) -> Vec<EachFile> {
        if self.lacks_outputs { Vec::new() } else { each_files(task, &self.outputs, view) }
    }

    /// What the user should hear when the task runs.
    pub fn warnings(&self, task: &Task, view: &View) -> Vec<String> {
        let sets = [&task.inputs.patterns]
            .into_iter()
            .chain(task.inputs.slices.iter().map(|slice| &slice.files))
            .chain(&task.each);
        let unmatched: Vec<String> =
            self.with_files(view, |files| sets.flat_map(|set| files.unmatched(set)).collect());
        let unmatched =
            unmatched.into_iter().map(|pattern| format!("the pattern `{pattern}` matches no file"));
        unmatched.chain(self.warnings.iter().cloned()).collect()
    }

    fn with_files<T>(&self, view: &View, work: impl FnOnce(&mut InputFiles) -> T) -> T {
        let outputs: Vec<&PatternSet> = self.outputs.iter().collect();
        work(&mut InputFiles::new(&mut KeyBuilder::new(view), &outputs))
    }

    /// Whether a change to `file` is left to the key, even though the task reads it: it is excluded
    /// or sliced.
    pub fn is_excused(&self, file: &RelPath) -> bool {
        self.exclusions.iter().any(|set| set.excludes(file))
            || self.sliced.iter().any(|set| set.matches(file))
    }

    /// Whether the key depends on what is, or is not, at `file`.
    pub fn covers(&self, file: &RelPath, root: &Path) -> bool {
        let path = file.under(root);
        self.evidence.selections.iter().any(|selected| selected.selector.matches(file))
            || self.evidence.all_witnesses().any(|(witness, _)| *witness == path)
    }

    /// Whether computing the key looked at the absolute `path` on disk, or at a place below it, and
    /// not only at the snapshot.
    pub fn looked_on_disk(&self, path: &Path, root: &Path) -> bool {
        let mut apart = self.evidence.selections.iter().filter(|selected| selected.has_ignored);
        // A link elsewhere may have led to it.
        let stamp = FileStatus::of(path).ok().map(|status| status.stamp());
        self.evidence
            .all_witnesses()
            .any(|(witness, seen)| Some(*seen) == stamp || normalize(witness).starts_with(path))
            || RelPath::inside(root, path)
                .is_some_and(|file| apart.any(|selected| selected.selector.matches(&file)))
    }

    /// The folders below `root` that hold ignored files of the key.
    pub fn folders_outside_snapshot(&self, root: &Path) -> Vec<RelPath> {
        let apart = self
            .evidence
            .selections
            .iter()
            .filter(|selected| selected.has_ignored)
            .flat_map(|selected| selected.snapshot.folders());
        let own_witnesses =
            self.evidence.witnesses.last().into_iter().flat_map(|group| group.iter());
        apart
            .chain(own_witnesses.filter_map(|(path, _)| RelPath::inside(root, path)?.parent()))
            .collect()
    }

    /// Every file below the root that the key holds, sorted.
    pub fn files(&self) -> Vec<RelPath> {
        let selected = self
            .evidence
            .selections
            .iter()
            .flat_map(|selected| selected.snapshot.files(&selected.selector))
            .map(|(path, _)| path);
        let named = self.names().filter_map(RelPath::unescape);
        selected.chain(named).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// The paths that the key holds by what they lead to. A tool's config file may lie above the
    /// root.
    pub fn followed(&self, root: &Path) -> impl Iterator<Item = PathBuf> {
        self.names().filter_map(move |name| {
            let below = name.trim_start_matches("../");
            Some(
                RelPath::unescape(below)?
                    .under(root.ancestors().nth((name.len() - below.len()) / "../".len())?),
            )
        })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.key.parts.iter().filter_map(|part| match part.kind {
            PartKind::File | PartKind::Link => Some(part.name.as_str()),
            PartKind::Slice => Some(part.name.rsplit_once(" [")?.0),
            _ => None,
        })
    }
}
