//! Finds the reason for a miss, by comparing its key with the nearest stored pass.

use std::collections::HashSet;

use super::context::Context;
use super::lookup::{FileProgress, Miss, Verdict};
use super::miss_reason::MissReason;
use crate::base::RelPath;
use crate::key::{ComputedKey, Difference, PartKind, differences};
use crate::store::Pass;
use crate::tree::manifest::Change;

/// How many of a task's most recently used passes are compared.
const CANDIDATES: usize = 6;

/// `None` for a hit.
pub fn explain(context: &Context, computed: &ComputedKey, verdict: &Verdict) -> Option<MissReason> {
    let miss = match verdict {
        Verdict::Hit(_) => return None,
        Verdict::Off(why) => return Some(why.clone()),
        Verdict::Miss(miss) => miss,
    };
    let known = known_reason(context, computed, miss);
    Some(match miss.unanswered.clone() {
        Some(why) => MissReason::Unanswered { why, known: Box::new(known) },
        None => known,
    })
}

fn known_reason(context: &Context, computed: &ComputedKey, miss: &Miss) -> MissReason {
    if let Some(reason) = &miss.rejected {
        return reason.clone();
    }
    let Some(local) = context.store.trusted_local() else { return MissReason::NoTrustedPass };
    if local.had_false_green(&computed.key) {
        return MissReason::Revoked;
    }
    let (mut nearest, mut was_carried) = (Vec::new(), false);
    for pass in
        local.recent(&computed.key.task, CANDIDATES).filter(|pass| pass.shard_count.is_none())
    {
        let found = differences_from(context, &pass, computed);
        if !found.is_empty() && (nearest.is_empty() || found.len() < nearest.len()) {
            (nearest, was_carried) = (found, pass.carried_from.is_some());
        }
        if nearest.len() == 1 {
            break;
        }
    }
    if nearest.is_empty() {
        return miss
            .progress
            .as_deref()
            .and_then(FileProgress::reason)
            .unwrap_or(MissReason::NoPass);
    }
    let untracked: HashSet<String> =
        context.options.untracked.iter().map(ToString::to_string).collect();
    let is_untracked =
        |file: &&Difference| file.change == Change::Removed && untracked.contains(&file.name);
    let untracked: HashSet<String> =
        nearest.iter().filter(is_untracked).map(|file| file.name.clone()).collect();
    // A carried pass holds files that its task never read, and of many differences only the first
    // is named.
    let cause =
        miss.used_change().filter(|_| (was_carried || nearest.len() > 2) && untracked.is_empty());
    let is_input = |difference: &Difference| {
        let path =
            RelPath::unescape(&difference.name).filter(|_| difference.kind == PartKind::File);
        path.is_some_and(|path| computed.selectors.iter().any(|selector| selector.matches(&path)))
    };
    if was_carried && !nearest.iter().all(is_input) {
        nearest.retain(|difference| !is_input(difference));
    }
    MissReason::Changed { differences: nearest, untracked, cause }
}

fn differences_from(context: &Context, pass: &Pass, computed: &ComputedKey) -> Vec<Difference> {
    let changes = context.file_changes(pass, &computed.snapshot).unwrap_or_default();
    let selected = changes
        .iter()
        .filter(|(path, _)| computed.selectors.iter().any(|selector| selector.matches(path)));
    let files = selected.map(|(path, change)| Difference::of_file(path, *change)).collect();
    let mut found = differences(&pass.key, &computed.key, files);
    found.retain(|difference| !context.options.any_toolchain || !difference.kind.is_toolchain());
    found
}
