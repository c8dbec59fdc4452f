//! Finds the passes that may be carried over to a new key.
//!
//! If two keys differ only in repository files that a completely observed run never used, the task
//! would do the same again. `lookup` then checks the observations, which is what shows that the
//! files were not used.

use crate::engine::keys::Keys;
use std::fmt;

use crate::base::RelPath;
use crate::base::text::counted;
use crate::config::{Task, TaskIndex};
use crate::graph::Selection;
use crate::key::{ComputedKey, Key, Part, PartKind};
use crate::store::Pass;

/// How many of a task's most recently used keys are tried.
const CANDIDATES: usize = 8;

/// The changed files that a pass was carried past.
pub struct Unread {
    first: RelPath,
    others: usize,
}

impl fmt::Display for Unread {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { first, others } = self;
        match others {
            0 => write!(out, "{first} changed, but the task does not read it"),
            _ => write!(
                out,
                "{first} and {} changed, but the task does not read them",
                counted(*others, "other file")
            ),
        }
    }
}

/// Stored passes, each with `key`, the task's present one, in place of its own, and the files that
/// differ.
pub fn candidates<'k>(
    keys: &'k Keys,
    index: TaskIndex,
    computed: &'k ComputedKey,
    key: &'k Key,
) -> impl Iterator<Item = (Pass, Unread)> + 'k {
    let (context, task) = (keys.context, keys.context.task(index));
    // `--any-toolchain` does not check ignored files, which may be all that leads from a source to
    // the task.
    let may_carry = task.each.is_none()
        && (task.inputs.are_inferred || !task.deps.is_empty())
        && !context.options.any_toolchain;
    // A task before this one may have made other files of the changed ones, and they need not be on
    // disk.
    let lineage = may_carry.then(|| keys.lineage(index)).flatten();
    let local = context.store.trusted_local().filter(|_| lineage.is_some());
    let carries_after = local.map_or(0, |local| local.carries_after(&task.id));
    let passes = local.into_iter().flat_map(|local| local.recent(&task.id, CANDIDATES));
    let passes = passes.filter(move |pass| {
        pass.observations.may_carry_over()
            && pass.ran_at_ms > carries_after
            && pass.lineage.unwrap_or_default() == lineage.unwrap_or_default()
            && differs_only_in_files(&context.config.tasks, index, &pass.key, &computed.key)
    });
    passes.filter_map(move |pass| {
        let changes = context.file_changes(&pass, &computed.snapshot)?;
        let is_input =
            |path: &&RelPath| computed.selectors.iter().any(|selector| selector.matches(path));
        let mut files: Vec<&RelPath> = changes.keys().filter(is_input).collect();
        if files.iter().any(|path| task.inputs.always_count(path)) {
            return None;
        } else if files.is_empty() {
            // They are a dependency's inputs.
            files.extend(changes.keys());
        }
        let unread = Unread { first: (*files.first()?).clone(), others: files.len() - 1 };
        let carried_from = pass.carried_from.or(Some(pass.key.halves()));
        Some((Pass { key: key.clone(), carried_from, ..pass }, unread))
    })
}

/// Whether `old` and `new` differ, and only in what may be carried over.
fn differs_only_in_files(tasks: &[Task], index: TaskIndex, old: &Key, new: &Key) -> bool {
    // With the same lineage, a dependency that has a new key was itself carried over.
    let deps = Selection::keyed_deps(tasks, index);
    let is_by_key = |id: &str| {
        deps.iter().any(|&dep| tasks[dep].id.as_str() == id && tasks[dep].outputs.is_empty())
    };
    let must_match = |part: &&Part| match part.kind {
        PartKind::Inputs | PartKind::Link => !tasks[index].inputs.are_inferred,
        PartKind::Dependency => !is_by_key(&part.name),
        _ => true,
    };
    let [before, now] = [old, new].map(|key| {
        key.parts.iter().filter(must_match).map(|part| (part.kind, &part.name, &part.value))
    });
    old.source != new.source && before.eq(now)
}
