//! Hands a task to the execution service, or takes it back.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;

use super::Event;
use super::scheduler::Scheduler;
use crate::base::RelPath;
use crate::config::TaskIndex;
use crate::exec::remote::{Job, Ran, Refusal};
use crate::key::Description;

impl Scheduler<'_, '_> {
    /// Whether a task that was described for the service can go there. If not, it is a local task from now on.
    pub fn may_send(&self, index: TaskIndex, description: &Description) -> bool {
        match &description.problem {
            _ if self.session.executor_is_off.load(SeqCst) => self.session.runs_here[index].store(true, SeqCst),
            // Without a sound key there is no telling what its inputs are.
            Some(problem) => self.take_back(index, Refusal::Task(problem.clone())),
            None if description.asks_git => {
                self.take_back(index, Refusal::Task("it asks git, and a worker has no repository".into()))
            }
            None => return true,
        }
        false
    }

    /// `None` if the service could not run it, which makes it a local task from now on.
    pub fn run_remotely(&self, index: TaskIndex, description: &Description, log: &mut dyn Write) -> Option<Ran> {
        let (session, task) = (self.session, self.session.task(index));
        let workspace = &session.engine.workspace;
        let mut files: BTreeSet<_> = description.files().into_iter().collect();
        let mut followed: BTreeSet<_> = description.followed(workspace.root()).collect();
        let (root, view) = (workspace.root(), session.views.latest().view);
        let is_own_output = |path: &PathBuf| RelPath::inside(root, path).is_some_and(|it| task.outputs.matches(&it));
        for (dep, described) in session.deps_by_key(index, &self.traces) {
            files.extend(described.files().into_iter().filter(|file| !task.outputs.matches(file)));
            // The files of `each` count by what they lead to, and a named one may be ignored.
            let items = described.items(session.task(dep), &view).into_iter().map(|item| item.path.under(root));
            followed.extend(described.followed(root).chain(items).filter(|path| !is_own_output(path)));
        }
        let job = Job {
            task,
            key: &description.key,
            workspace,
            files,
            followed,
            environment: session.engine.config.environment(task),
            cache: session.engine.store.local.as_ref(),
            is_cancelled: &|| session.is_cancelled(),
        };
        session.executor_for(index)?.run(&job, log).map_err(|refusal| self.take_back(index, refusal)).ok()
    }

    fn take_back(&self, index: TaskIndex, refusal: Refusal) {
        let session = self.session;
        session.runs_here[index].store(true, SeqCst);
        let warning = match refusal {
            Refusal::Task(why) => format!("{} runs here, not remotely: {why}", session.task(index).id),
            Refusal::Service(_) if session.executor_is_off.swap(true, SeqCst) => return,
            Refusal::Service(why) => format!("remote execution is off for this run, and tasks run here: {why}"),
        };
        session.emit(Event::Warning(&warning));
    }
}
