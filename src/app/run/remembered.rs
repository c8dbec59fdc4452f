//! The last zero-run, with all that it looked at.
//!
//! A lookup is decided by the binary, the request, the variables, the scan, the memo and its
//! [`looks`]. While all of those are the same it would end the same, so it is not done again, and
//! neither is the config read.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tracing::{debug, debug_span};

use crate::app::context::Context;
use crate::app::tasks::RunRequest;
use crate::base::looks::{self, Look};
use crate::base::text::wildcard_matches;
use crate::base::{Digest, FieldHasher, lock};
use crate::config::NotChecked;
use crate::engine::{Engine, Event, Listener, Run};
use crate::tree::{Layout, Workspace, all_in_parallel};
use crate::{exec, trace};

/// The variables that firsttry reads for itself, and not through an
/// [`Environment`](crate::base::Environment).
const READ_DIRECTLY: &[&str] = &["FIRSTTRY_*", "TMPDIR", "AWS_*", "*_PROXY", "*_proxy"];

/// The start of a record: all that it rests on, other than the looks.
#[derive(Serialize, Deserialize)]
struct Conditions {
    request: Digest,
    /// From [`Workspace::stored_state`].
    state: [u64; 2],
    /// The variables that were set, and not asked for. They may have any value, or none.
    free_variables: BTreeSet<String>,
    /// Of all the others.
    variables: Digest,
}

/// What follows the conditions and the looks: the run, what it left unchecked, and its warnings.
type Ending = (Run, Vec<(String, String)>, Vec<String>);

/// Finds the zero-run that is remembered for a request, or else records this one.
pub struct Memory {
    request: Digest,
    listener: Arc<dyn Listener>,
    warnings: Mutex<Vec<String>>,
}

impl Memory {
    /// Starts the recording, so nothing must have been looked at yet.
    pub fn new(context: &Context, request: &RunRequest, listener: Arc<dyn Listener>) -> Self {
        // Inside a task, the lookup itself has to be seen by the firsttry outside.
        if request.is_plain() && exec::nesting_depth() == 0 && !trace::is_nested() {
            looks::record();
        }
        let mut hasher = FieldHasher::new("request");
        hasher.field(context.start.as_os_str().as_bytes()).field(trace::circumstances());
        hasher.field(rustix::system::uname().nodename().to_bytes());
        hasher
            .number(rustix::process::geteuid().as_raw().into())
            .number(rustix::process::getegid().as_raw().into());
        let paths =
            request.report_files().into_iter().chain(std::env::current_dir()).map(Into::into);
        for word in std::env::args_os().skip(1).chain(paths) {
            hasher.field(word.as_bytes());
        }
        Self { request: hasher.finish(), listener, warnings: Mutex::default() }
    }

    /// A root has sixteen of these files at most.
    fn file_name(&self) -> String {
        format!("zero-run-{}", self.request.prefix(1))
    }

    /// The workspace of the root that has a record, and the run if that still holds.
    pub fn recall(
        &self,
        context: &Context,
        request: &RunRequest,
    ) -> Option<(Workspace, Option<Run>)> {
        let (_step, started) = (debug_span!("recall").entered(), Instant::now());
        let config = context
            .config
            .as_ref()
            .and_then(|file| context.start.join(file).parent()?.canonicalize().ok());
        let roots = config
            .as_deref()
            .unwrap_or(&context.start)
            .ancestors()
            .filter(|_| looks::is_recording());
        let read = |root: &Path| {
            let layout =
                Layout { hidden: request.report_files(), ..Layout::new(root, &context.start) };
            Some((layout.read_stamps(&self.file_name())?.0, layout))
        };
        let (record, layout) = roots.into_iter().find_map(read)?;
        let (conditions, rest) = postcard::take_from_bytes::<Conditions>(&record).ok()?;
        if conditions.request != self.request
            || conditions.variables != variables(&conditions.free_variables)
        {
            debug!("the arguments or the variables are not those of the remembered zero-run");
            return None;
        }
        let workspace = Engine::workspace(layout, self.listener.clone());
        let run = self.replay(&workspace, conditions.state, rest);
        Some((workspace, run.map(|run| Run { duration: started.elapsed(), ..run })))
    }

    fn replay(&self, workspace: &Workspace, state: [u64; 2], record: &[u8]) -> Option<Run> {
        workspace.scan_ahead();
        if workspace.stored_state() != Some(state) {
            debug!("the files or the memo have changed since the remembered zero-run");
            return None;
        }
        let (mut looks, rest) = postcard::take_from_bytes::<Vec<Look>>(record).ok()?;
        looks::leave_out_noted(&mut looks);
        let _step = debug_span!("looks", paths = looks.len()).entered();
        if !all_in_parallel(&looks, Look::holds) {
            return None;
        }
        let (run, not_checked, warnings): Ending = postcard::from_bytes(rest).ok()?;
        debug!("the remembered zero-run holds");
        for warning in &warnings {
            self.listener.hear(Event::Warning(warning));
        }
        let not_checked = not_checked.into_iter().map(|(name, reason)| NotChecked { name, reason });
        Some(Run { not_checked: not_checked.collect(), ..run })
    }

    /// Stores `run` if it is a zero-run of which every look is known.
    pub fn keep(&self, workspace: &Workspace, run: &Run) -> Option<()> {
        let state = workspace.stored_state().filter(|_| run.is_zero_run)?;
        let (_step, looks) = (debug_span!("remember").entered(), looks::finish(&workspace.clock)?);
        let names = std::env::vars_os().filter(|(name, _)| !looks.variables.contains(name));
        let names = names.filter_map(|(name, _)| name.into_string().ok());
        let free_variables = names
            .filter(|name| {
                !READ_DIRECTLY.iter().any(|pattern| wildcard_matches(pattern, name.as_bytes()))
            })
            .collect();
        let conditions = Conditions {
            request: self.request,
            state,
            variables: variables(&free_variables),
            free_variables,
        };
        let not_checked: Vec<_> =
            run.not_checked.iter().map(|check| (&check.name, &check.reason)).collect();
        let record = (conditions, looks.list(), (run, not_checked, &*lock(&self.warnings)));
        workspace
            .layout
            .write_stamps(&self.file_name(), postcard::to_stdvec(&record).ok()?)
            .ok()
            .map(drop)
    }
}

/// Passes events on, and keeps the warnings to give them again.
impl Listener for Memory {
    fn hear(&self, event: Event) {
        match event {
            Event::Warning(text) => lock(&self.warnings).push(text.into()),
            Event::Hashing(_) => {}
            _ => looks::give_up("it is no zero-run"),
        }
        self.listener.hear(event);
    }
}

fn variables(free: &BTreeSet<String>) -> Digest {
    let is_free = |name: &std::ffi::OsStr| name.to_str().is_some_and(|name| free.contains(name));
    let mut variables: Vec<_> = std::env::vars_os().filter(|(name, _)| !is_free(name)).collect();
    variables.sort_by(|one, other| one.0.cmp(&other.0));
    let mut hasher = FieldHasher::new("variables");
    for (name, value) in variables {
        hasher.field(name.as_bytes()).field(value.as_bytes());
    }
    hasher.finish()
}
