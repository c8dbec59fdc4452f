//! Finds the passes that may be carried over to a new key.
//!
//! If two keys differ only in repository files that a completely observed run never used, the task would do the same
//! again. `lookup` then checks the observations, which is what shows that the files were not used.

use super::keys::Keys;
use crate::base::RelPath;
use crate::base::text::counted;
use crate::config::TaskIndex;
use crate::key::{ComputedKey, Key, Part, PartKind};
use crate::observe::Coverage;
use crate::store::Pass;

/// How many of a task's most recently used keys are tried.
const CANDIDATES: usize = 8;

/// Stored passes, each with the task's present key in place of its own, and with the reason to give.
pub fn candidates<'k>(
    keys: &'k Keys,
    index: TaskIndex,
    computed: &'k ComputedKey,
) -> impl Iterator<Item = (Pass, String)> + 'k {
    let (context, task) = (keys.context, keys.context.task(index));
    let local = context
        .store
        .trusted_local()
        .filter(|_| task.each.is_none() && (task.inputs.are_inferred || !task.deps.is_empty()));
    let carries_after = local.map_or(0, |local| local.carries_after(&task.id));
    let passes = local.into_iter().flat_map(|local| local.recent(&task.id, CANDIDATES));
    let passes =
        passes.filter(move |pass| pass.observations.coverage() == Coverage::Complete && pass.ran_at_ms > carries_after);
    passes.filter_map(move |pass| {
        let key = carried_key(keys, index, &pass, &computed.key)?;
        let changes = context.file_changes(&pass, &computed.snapshot)?;
        let is_input = |path: &&RelPath| computed.selectors.iter().any(|selector| selector.matches(path));
        let mut files: Vec<&RelPath> = changes.keys().filter(is_input).collect();
        if files.iter().any(|path| task.inputs.always_count(path)) {
            return None;
        } else if files.is_empty() {
            // They are a dependency's inputs.
            files.extend(changes.keys());
        }
        let reason = match files.as_slice() {
            [] => return None,
            [only] => format!("{only} changed, but the task does not read it"),
            [first, rest @ ..] => {
                format!("{first} and {} changed, but the task does not read them", counted(rest.len(), "other file"))
            }
        };
        Some((Pass { key, ..pass }, reason))
    })
}

/// The key to store `pass` under, if `now` differs from its own only in what may be carried over.
fn carried_key(keys: &Keys, index: TaskIndex, pass: &Pass, now: &Key) -> Option<Key> {
    let (task, any_toolchain) = (keys.context.task(index), keys.context.options.any_toolchain);
    // A dependency that has a new key and the same run was itself carried over, unless it has `each`, whose
    // pass is dated by its oldest file.
    let mut same_runs = keys.dependency_runs(index);
    same_runs.retain(|dep, ran_at_ms| pass.dependency_runs.get(dep) == Some(ran_at_ms));
    for (dep, _) in keys.direct_deps(index).filter(|&(dep, _)| keys.context.task(dep).each.is_some()) {
        same_runs.remove(&keys.context.task(dep).id);
    }
    let must_match = |part: &&Part| match part.kind {
        PartKind::Inputs => !task.inputs.are_inferred,
        PartKind::Dependency => !same_runs.keys().any(|dep| dep.as_str() == part.name),
        kind => !(any_toolchain && kind.is_toolchain()),
    };
    let [old, new] =
        [&pass.key, now].map(|key| key.parts.iter().filter(must_match).map(|it| (it.kind, &it.name, &it.value)));
    if pass.key.source == now.source || !old.eq(new) {
        return None;
    }
    if !any_toolchain {
        return Some(now.clone());
    }
    let source = now.parts.iter().filter(|part| !part.kind.is_toolchain());
    let toolchain = pass.key.parts.iter().filter(|part| part.kind.is_toolchain());
    Some(Key::new(now.task.clone(), source.chain(toolchain).cloned().collect()))
}
