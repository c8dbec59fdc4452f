//! Hands a task to the execution service, or takes it back.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;

use super::context::Context;
use super::events::Event;
use super::keys::Keys;
use crate::base::{RelPath, lock};
use crate::config::TaskIndex;
use crate::exec::remote::{Fallback, Job, RemoteRun};
use crate::key::ComputedKey;

/// Whether a task whose key was made for the service can go there. If not, it is a local task from
/// now on.
pub fn may_send(context: &Context, index: TaskIndex, computed: &ComputedKey) -> bool {
    if context.executor_is_off.load(SeqCst) {
        lock(&context.taken_back).insert(index);
    } else if let Some(why) = &computed.problem {
        // Without a sound key there is no telling what its inputs are.
        take_back(context, index, Fallback::Task(why.clone()));
    } else if computed.asks_git {
        take_back(
            context,
            index,
            Fallback::Task("it asks git, and a worker has no repository".into()),
        );
    }
    context.executor_for(index).is_some()
}

/// `None` if the service could not run it, which makes it a local task from now on.
pub fn run(
    keys: &Keys,
    index: TaskIndex,
    computed: &ComputedKey,
    log: &mut dyn Write,
) -> Option<RemoteRun> {
    let (context, task) = (keys.context, keys.context.task(index));
    let (root, view) = (context.workspace.root(), context.views.latest().view);
    let mut files: BTreeSet<_> = computed.files().into_iter().collect();
    let mut followed: BTreeSet<_> = computed.followed(root).collect();
    let is_own_output = |path: &PathBuf| {
        RelPath::inside(root, path).is_some_and(|file| task.outputs.matches(&file))
    };
    for (dep, of_dep) in keys.deps_by_key(index) {
        files.extend(of_dep.files().into_iter().filter(|file| !task.outputs.matches(file)));
        // The files of `each` count by what they lead to, and a named one may be ignored.
        let each = of_dep
            .each_files(context.task(dep), &view)
            .into_iter()
            .map(|file| file.path.under(root));
        followed.extend(of_dep.followed(root).chain(each).filter(|path| !is_own_output(path)));
    }
    let job = Job {
        task,
        key: &computed.key,
        workspace: context.workspace,
        files,
        followed,
        environment: context.config.environment(task),
        cache: context.store.local.as_ref(),
        is_cancelled: &|| context.is_cancelled(),
    };
    context
        .executor_for(index)?
        .run(&job, log)
        .map_err(|refusal| take_back(context, index, refusal))
        .ok()
}

fn take_back(context: &Context, index: TaskIndex, refusal: Fallback) {
    lock(&context.taken_back).insert(index);
    let warning = match refusal {
        Fallback::Task(why) => format!("{} runs here, not remotely: {why}", context.task(index).id),
        Fallback::Service(_) if context.executor_is_off.swap(true, SeqCst) => return,
        Fallback::Service(why) => {
            format!("remote execution is off for this run, and tasks run here: {why}")
        }
    };
    context.emit(Event::Warning(&warning));
}
