//! What a task was seen to use takes its hit away when it changes, and nothing else does.
#![cfg(target_os = "linux")]

mod elsewhere;
mod files;
mod git_state;
mod harmless;
mod nested;
mod other_tasks;
mod own_files;
mod programs;
mod variables;

use crate::support::Project;

/// A project whose task `check` runs `script`, with `src` as its inputs. It is observed whatever
/// the suite's setting.
pub fn project(script: &str) -> Project {
    project_with(script, "inputs = ['src']")
}

pub fn project_with(script: &str, keys: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '''mark check; {script}'''\n{keys}"));
    p.set_env("FIRSTTRY_OBSERVE", "1");
    p
}

/// Runs the task, sees that all of it was observed, and that its pass is used.
#[track_caller]
pub fn passes(p: &Project) -> &Project {
    p.run("").miss().reports("check", "observed", "complete");
    p.run("").zero_run();
    p
}

/// The task runs again, for a reason that holds `reason`.
#[track_caller]
pub fn runs_again(p: &Project, reason: &str) {
    p.run("").ran(&["check"]).because("check", reason);
}
