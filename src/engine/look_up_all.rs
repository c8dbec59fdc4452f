//! Looks up every selected task without starting any: the zero-run, `--verify-only`, `--dry-run`,
//! `why` and `attest`.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::context::Context;
use super::events::Event;
use super::explain::explain;
use super::keys::{DependencyState, Keys, OutputsIn};
use super::lookup::{Miss, Origin, PARALLEL_LOOKUPS, TaskLookup, Verdict, look_up};
use super::options::Mode;
use super::outcome::{CacheUse, Run, Status, TaskResult};
use super::queue::OnDrop;
use super::{hit, record};
use crate::base::{Result, interrupt, looks};
use crate::config::TaskIndex;
use crate::graph::Selection;
use crate::store::{LastGreen, LocalCache};

/// Fewer tasks are looked up sooner than a thread is started.
const TASKS_PER_THREAD: usize = 32;

/// The selected tasks that have a command, in order.
pub fn look_up_all<'a>(context: &Context<'a>) -> Result<Vec<TaskLookup<'a>>> {
    // A shared cache's round trips should overlap.
    let threads = if context.store.has_remote() { PARALLEL_LOOKUPS } else { threads_for(context) };
    Ok(look_up_while(context, threads, |_| true)?.unwrap_or_default())
}

fn threads_for(context: &Context) -> usize {
    match context.selection.order.len() / TASKS_PER_THREAD {
        0 | 1 => 1,
        wanted => std::thread::available_parallelism().map_or(1, usize::from).min(wanted),
    }
}

/// As [`look_up_all`], but it gives up with `None` at the first lookup that is not `accepted`.
fn look_up_while<'a>(
    context: &Context<'a>,
    threads: usize,
    accepted: impl Fn(&TaskLookup) -> bool + Sync,
) -> Result<Option<Vec<TaskLookup<'a>>>> {
    let (keys, order) = (Keys::new(context), with_commands(context));
    let lookups: Vec<OnceLock<Result<TaskLookup>>> =
        order.iter().map(|_| OnceLock::new()).collect();
    let (next, has_given_up) = (AtomicUsize::new(0), AtomicBool::new(false));
    let work = || {
        // Tasks are taken in order, so each dependency is done or in another thread's hands.
        while !has_given_up.load(Relaxed)
            && let position = next.fetch_add(1, Relaxed)
            && let Some(&index) = order.get(position)
        {
            // Also after an error or a panic, or dependents would wait for ever.
            let _finish = OnDrop(|| keys.finish(index, DependencyState::default()));
            for dep in Selection::commands_before(&context.config.tasks, index) {
                keys.states[dep].wait();
            }
            if lookups[position]
                .get_or_init(|| look_up_next(&keys, index))
                .as_ref()
                .is_ok_and(|found| !accepted(found))
            {
                has_given_up.store(true, Relaxed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads.min(order.len()) {
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    interrupt::check()?;
    if has_given_up.into_inner() {
        return Ok(None);
    }
    lookups.into_iter().filter_map(OnceLock::into_inner).collect::<Result<_>>().map(Some)
}

/// The last green run's report, if nothing that it rested on has changed.
pub fn zero_run(context: &Context) -> Result<Option<Run>> {
    let _step = tracing::debug_span!("zero-run").entered();
    let look_up =
        |last| look_up_while(context, threads_for(context), |lookup| is_as_in(&last, lookup));
    let Some(lookups) = last_green(context).map(look_up).transpose()?.flatten() else {
        looks::give_up("it is no zero-run");
        return Ok(None);
    };
    let run = Run { is_zero_run: true, ..report(context, lookups) };
    count_hits(context.store.local.as_ref(), &run);
    Ok(Some(run))
}

/// A finished run, if every task is a hit or is skipped. The snapshot need not be what is on disk,
/// and no output is restored. Nothing is emitted for `None`.
pub fn cached_run(context: &Context) -> Result<Option<Run>> {
    let (keys, mut lookups) =
        (Keys { outputs_in: OutputsIn::Snapshot, ..Keys::new(context) }, Vec::new());
    for index in with_commands(context) {
        if context.options.skip.contains(&index) {
            keys.finish(index, DependencyState::skipped(context.task(index), 0));
            continue;
        }
        let lookup = look_up_next(&keys, index)?;
        if !matches!(lookup.verdict, Verdict::Hit(_)) {
            return Ok(None);
        }
        lookups.push(lookup);
    }
    interrupt::check()?;
    for lookup in &lookups {
        if let Verdict::Hit(hit) = &lookup.verdict
            && matches!(hit.origin, Origin::Carried(_))
        {
            hit::keep(context, lookup.task, hit, &lookup.computed);
        }
    }
    let is_zero_run = last_green(context)
        .is_some_and(|last| lookups.iter().all(|lookup| is_as_in(&last, lookup)));
    let run = Run { is_zero_run, ..report(context, lookups) };
    if !is_zero_run {
        context.emit(Event::Scheduled(&context.selected_tasks()));
        for result in &run.tasks {
            context.emit(Event::Finished(result));
        }
    }
    count_hits(context.store.local.as_ref(), &run);
    Ok(Some(run))
}

/// The last green run, if it saw the same tree and this run may be a zero-run.
fn last_green(context: &Context) -> Option<LastGreen> {
    let options = context.options;
    if options.skip_zero_run
        || options.no_cache
        || !options.audited.is_empty()
        || !options.skip.is_empty()
        || options.shard.is_some()
    {
        return None;
    }
    let fingerprint = context.views.latest().view.snapshot.fingerprint();
    context.store.trusted_local()?.last_green().filter(|last| last.fingerprint == fingerprint)
}

fn is_as_in(last: &LastGreen, lookup: &TaskLookup) -> bool {
    matches!(&lookup.verdict, Verdict::Hit(hit) if matches!(hit.origin, Origin::Local) && hit.to_restore.is_empty())
        && last.keys.get(&lookup.task.id) == Some(&lookup.computed.key.digest())
}

/// Adds a run that started no task to the cache's statistics.
pub fn count_hits(local: Option<&LocalCache>, run: &Run) {
    if let Some(local) = local {
        // A read-only cache that answers has not failed anyone.
        let _ = local.record_usage(record::usage(&run.tasks));
    }
}

pub fn verify(context: &Context) -> Result<Run> {
    // The key holds the tools, so they must be there to be compared.
    if context.options.mode == Mode::VerifyOnly && !context.options.any_toolchain {
        for task in context.selected_tasks() {
            if let Err(error) = context.install_packages(task) {
                context.emit(Event::Warning(&format!("{}: {}", task.id, error.message)));
            }
        }
    }
    Ok(report(context, look_up_all(context)?))
}

fn with_commands(context: &Context) -> Vec<TaskIndex> {
    context
        .selection
        .order
        .iter()
        .copied()
        .filter(|&index| context.task(index).cmd.is_some())
        .collect()
}

/// Looks one task up, and leaves for its dependents what a run of it would.
fn look_up_next<'a>(keys: &Keys<'_, 'a>, index: TaskIndex) -> Result<TaskLookup<'a>> {
    let lookup = look_up(keys, index, keys.context.views.current())?;
    let id = &lookup.task.id;
    let mut state =
        DependencyState { computed: Some(lookup.computed.clone()), ..DependencyState::default() };
    match &lookup.verdict {
        Verdict::Hit(hit) => {
            let may_lack_files =
                keys.context.options.any_toolchain && !hit.pass.unwritten.is_empty();
            // The disk also holds what other tasks have put beside them.
            let are_on_disk =
                keys.outputs_in == OutputsIn::Disk && hit.to_restore.is_empty() && !may_lack_files;
            state.ran_at_ms = Some(hit.pass.ran_at_ms);
            state.stored_outputs = (!are_on_disk).then_some(hit.pass.outputs_digest);
        }
        _ if lookup.task.outputs.is_empty() => {}
        Verdict::Miss(Miss { unanswered: Some(why), .. }) => {
            state.taint = Some(format!("it needs the outputs of {id} ({why})"));
        }
        _ => state.taint = Some(format!("it needs the outputs of {id}, which has to run first")),
    }
    keys.finish(index, state);
    Ok(lookup)
}

/// `lookups` as results, with one for each task that is skipped or only groups others.
fn report(context: &Context, lookups: Vec<TaskLookup>) -> Run {
    let mut lookups = lookups.into_iter().peekable();
    let mut is_acceptable = vec![true; context.config.tasks.len()];
    let mut results = Vec::with_capacity(context.selection.order.len());
    for &index in &context.selection.order {
        let task = context.task(index);
        let result = if let Some(lookup) = lookups.next_if(|lookup| lookup.index == index) {
            TaskResult { lookup: lookup.took, ..result_of(context, &lookup) }
        } else if task.cmd.is_some() {
            TaskResult::skipped(task)
        } else if let Some(other) = task.predecessors().find(|&other| !is_acceptable[other]) {
            TaskResult::new(
                task,
                Status::Unverified,
                Some(format!("{} has no valid pass", context.task(other).id)),
            )
        } else {
            TaskResult::new(task, Status::Passed, None)
        };
        is_acceptable[index] = result.is_acceptable();
        results.push(result);
    }
    context.conclude(results)
}

fn result_of(context: &Context, lookup: &TaskLookup) -> TaskResult {
    let cache = match &lookup.verdict {
        Verdict::Hit(hit) => return hit::result(context, lookup.task, hit, &lookup.computed),
        Verdict::Miss(_) => CacheUse::Miss,
        Verdict::Off(_) => CacheUse::Off,
    };
    let reason =
        explain(context, &lookup.computed, &lookup.verdict).map(|reason| reason.to_string());
    let key = (!context.options.any_toolchain).then(|| lookup.computed.key.digest());
    TaskResult { cache, key, ..TaskResult::new(lookup.task, Status::Unverified, reason) }
}
