//! What a pass rests on when its task was not observed, or not completely.

mod ignored;
mod named;
mod sharing;

use crate::support::Project;

/// An unobserved task over `src`, which runs `then` after its mark. Names that start with `local`
/// are ignored.
fn unobserved(then: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '''mark check; {then}'''\ninputs = ['src']"));
    p.set_env("FIRSTTRY_OBSERVE", "0")
        .write(".gitignore", "local*\n*.log\nbuild\ncoverage\n__pycache__\n.env\n");
    p
}

/// Makes `change`, which must end the pass for this `reason`. The new pass must then hold.
#[track_caller]
fn reruns(p: &Project, change: &str, reason: &str) {
    p.shell(change).output().green();
    p.settle().run("").miss().because("check", reason);
    p.run("").zero_run();
}

#[track_caller]
fn hits(p: &Project, change: &str) {
    p.shell(change).output().green();
    p.run("").hit();
}
