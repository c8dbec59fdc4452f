//! Scheduling, processes, outputs and the ways to run.

pub mod carry;
pub mod checks;
pub mod concurrency;
pub mod each;
pub mod fix;
pub mod flags;
pub mod healing;
pub mod history_flags;
pub mod installing;
pub mod interactive;
pub mod long_logs;
pub mod mtimes;
pub mod observed;
pub mod output_layout;
pub mod outputs;
pub mod processes;
pub mod retries;
pub mod scheduling;
pub mod shards;
pub mod storing;
pub mod verify_only;
pub mod watch;
pub mod without_remote_execution;
pub mod zero_run;
