//! Revokes the passes that a task's failure contradicts.

use super::{Hit, Reach, TaskLookup, Verdict, key_to_share, search};
use crate::config::TaskIndex;
use crate::engine::keys::Keys;
use crate::engine::miss_reason::MissReason;
use crate::engine::views::{Epoch, Moment};
use crate::graph::MAX_SHARDS;
use crate::key::{ComputedKey, Key};
use crate::store::Query;

const FALSE_GREEN: &str = "the cache was wrong: a stored pass would have hit here. It is revoked, with all that were \
    carried over from it. The task is flaky, or uses something that firsttry does not see";
const STAYS_SHARED: &str =
    "this machine does not write to the shared cache, so any copy of that pass stays there";

/// The stored passes that a failure of a task would contradict.
pub struct AtStake<'a> {
    keys: AffectedKeys,
    /// The pass that would have answered, had the cache been asked.
    valid: Option<Box<Hit<'a>>>,
    /// The moment before the task ran, if other machines may have such a pass.
    unasked_at: Option<Moment<'a>>,
}

/// The keys whose passes are in doubt after a failure.
#[derive(PartialEq)]
enum AffectedKeys {
    /// The passes under its key were made with something else than it now uses, such as another
    /// `.env`.
    None,
    Own,
    /// Also those whose passes could be carried over to its own.
    OthersToo,
}

impl<'a> AtStake<'a> {
    /// Call it before the task runs, which may change what a pass rests on.
    pub fn new(keys: &Keys<'_, 'a>, lookup: &TaskLookup<'a>) -> Self {
        let TaskLookup { index, task, computed, verdict, moment, .. } = lookup;
        let affected = match verdict {
            _ if keys.context.options.no_store.is_some() => AffectedKeys::None,
            Verdict::Miss(miss) if miss.outdated.is_some() && !miss.has_doubtful_pass => {
                AffectedKeys::None
            }
            Verdict::Miss(miss) if !miss.has_doubtful_pass => AffectedKeys::Own,
            _ => AffectedKeys::OthersToo,
        };
        let mut at_stake = Self { keys: affected, valid: None, unasked_at: None };
        let is_bypassed =
            matches!(verdict, Verdict::Off(MissReason::NoCacheFlag | MissReason::Audited));
        if is_bypassed
            && at_stake.keys != AffectedKeys::None
            && task.cache
            && computed.problem.is_none()
        {
            match search(keys, *index, computed, &moment.view, Reach::ThisMachine) {
                Verdict::Hit(hit) => at_stake.valid = Some(hit),
                _ => at_stake.unasked_at = keys.context.store.has_remote().then(|| moment.clone()),
            }
        }
        at_stake
    }

    /// The task has failed under `computed`, and ended at `epoch`. Returns what the user must be
    /// told.
    pub fn revoke(
        mut self,
        keys: &Keys<'_, 'a>,
        index: TaskIndex,
        computed: &ComputedKey,
        epoch: Epoch,
    ) -> Vec<String> {
        let (context, task, store) = (keys.context, keys.context.task(index), keys.context.store);
        if let Some(moment) = self.unasked_at
            && let Verdict::Hit(hit) =
                search(keys, index, computed, &moment.view, Reach::Everywhere)
        {
            self.valid = Some(hit);
        }
        if self.keys != AffectedKeys::None {
            revoke_key(keys, index, &key_to_share(keys, index, computed));
        }
        if self.keys == AffectedKeys::OthersToo && task.cache {
            store.write(|local| local.stop_carrying(&task.id));
        }
        let Some(hit) = self.valid else { return Vec::new() };
        // The failure may be that of an edit which was made while the task ran.
        if !matches!(
            keys.changed_since(index, computed, &context.views.since(epoch).view),
            Ok(None)
        ) {
            return Vec::new();
        }
        store.revoke_run(&hit.pass);
        let stays_shared =
            store.sources().any(|(source, _)| source.is_remote() && !source.takes_passes());
        [FALSE_GREEN]
            .into_iter()
            .chain(stays_shared.then_some(STAYS_SHARED))
            .map(String::from)
            .collect()
    }
}

/// Revokes the pass under `key`, and those of the shards whose files the failed task had.
/// Another machine would otherwise put a whole pass together from them.
fn revoke_key(keys: &Keys, index: TaskIndex, key: &Key) {
    let (store, task) = (keys.context.store, keys.context.task(index));
    store.revoke(key, task.each.is_some());
    let shards = match keys.context.shard_of(task) {
        Some(shard) => shard.number..=shard.number,
        None if task.each.is_none() => return,
        None => {
            let query = Query { key: &key.for_shard(1), any_toolchain: false };
            let firsts =
                store.sources().flat_map(|(source, _)| source.find(query).unwrap_or_default());
            1..=firsts.filter_map(|pass| pass.shard_count).max().unwrap_or(0).min(MAX_SHARDS)
        }
    };
    for number in shards {
        store.revoke(&key.for_shard(number), true);
    }
}
