//! Programs that no reading of the command would find.

use super::{passes, project, runs_again};
use crate::support::Project;

/// The task starts `checker` in a way that hides it from the key.
fn hidden_checker() -> Project {
    project("echo checker | sh")
}

#[test]
fn a_program_counts_by_what_path_gives() {
    let p = hidden_checker();
    passes(p.script(p.bin().join("checker"), "true"));
    runs_again(p.script(p.bin().join("checker"), "true # rebuilt"), "the program checker changed");
    p.tool("checker", "false").run("").red().because("check", "the program checker changed");
}

#[test]
fn another_path_that_gives_the_same_programs_hits() {
    let p = hidden_checker();
    passes(p.tool("checker", "true"));
    let with_first = |folder: &str| {
        p.firsttry("run")
            .env("PATH", format!("{}:{}", p.outside(folder).display(), p.search_path()))
            .output()
    };
    p.script(p.outside("same/checker"), "true").script(p.outside("other/checker"), "false");
    with_first("nothing").zero_run();
    with_first("same").zero_run();
    with_first("other").red();
}

#[test]
fn a_program_that_was_not_found_counts() {
    let p = project("echo '! command -v checker' | sh");
    passes(&p)
        .tool("checker", "true")
        .run("")
        .red()
        .because("check", "the program checker appeared");
}

#[test]
fn a_scripts_interpreter_counts() {
    let p = hidden_checker();
    let interpreter = p.outside("interpreter");
    p.copy("/bin/true", &interpreter).tool("checker", "");
    passes(p.write(p.tools().join("checker"), format!("#!{}\n", interpreter.display())));
    p.remove(&interpreter)
        .copy("/bin/false", &interpreter)
        .run("")
        .red()
        .because("check", "interpreter changed");
}
