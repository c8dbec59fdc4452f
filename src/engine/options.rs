//! What a run is asked to do.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crate::base::RelPath;
use crate::config::TaskIndex;
use crate::exec::Stdout;
use crate::exec::remote::Executor;
use crate::graph::Shard;

/// Whether a run starts tasks, or only reports which have a valid pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Mode {
    #[default]
    Run,
    VerifyOnly,
    DryRun,
}

/// The settings of one run. The default is a plain `firsttry run`.
#[derive(Default)]
pub struct Options {
    pub mode: Mode,
    pub any_toolchain: bool,
    pub skip_zero_run: bool,
    /// Look nothing up. Passes are still stored.
    pub no_cache: bool,
    /// Store, upload and revoke nothing, and give this reason on each task that ran.
    pub no_store: Option<String>,
    /// Overrides the config's.
    pub jobs: Option<usize>,
    pub fail_fast: bool,
    /// Give tasks a terminal to write to.
    pub on_terminal: bool,
    /// Where an interactive task's stdout goes.
    pub stdout: Stdout,
    pub shard: Option<Shard>,
    /// Tasks to run and observe whatever the cache or their settings say. While there are any, no
    /// pass is stored.
    pub audited: BTreeSet<TaskIndex>,
    /// Tasks to skip, which does not make the run red.
    pub skip: Vec<TaskIndex>,
    /// Set on top of each task's own variables, outside its key.
    pub unkeyed_env: Vec<(String, OsString)>,
    /// Files of the working tree that the revision being checked lacks, so that a miss does not
    /// call them removed.
    pub untracked: BTreeSet<RelPath>,
    /// Build folders that the working tree has and the private checkout was not given, as they
    /// would be there.
    pub unbuilt_folders: Vec<PathBuf>,
    /// Where tasks marked `remote` run.
    pub executor: Option<Box<dyn Executor>>,
    /// Raised from outside whenever files change, to cancel the running tasks that this outdates.
    pub changes: Option<Arc<AtomicU64>>,
}
