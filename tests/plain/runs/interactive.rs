//! `interactive`: a task with stdin and the terminal.

use crate::support::{Project, await_exit};

fn interactive(cmd: &str) -> Project {
    Project::with_task(&format!("cmd = '''{cmd}'''\ninteractive = true"))
}

#[test]
fn it_reads_stdin_and_is_never_cached() {
    let p = interactive("read -r line; mark \"$line\"; echo said");
    for _ in 0..2 {
        let outcome = p.firsttry("run").stdin("typed\n").output().green().ran(&["typed"]);
        outcome.stdout_has("said").because("check", "interactive");
    }
}

#[test]
fn it_runs_alone_and_after_the_others() {
    let p = interactive("mark check");
    p.append("firsttry.toml", "[tasks.a]\ncmd = 'raise-flag a; await-flag b; mark other'\n");
    p.append("firsttry.toml", "[tasks.b]\ncmd = 'raise-flag b; await-flag a; mark other'\n");
    p.run("-j3").green().ran_in_order(&["other", "other", "check"]);
}

#[test]
fn it_prompts_on_the_terminal_and_can_handle_ctrl_c() {
    let p = interactive("prompt");
    p.tool(
        "prompt",
        "trap 'mark caught' INT; raise-flag ready; until read -r line </dev/tty; do raise-flag again; done; mark $line",
    );
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    run.await_flag("ready");
    run.type_keys("\x03");
    run.type_keys("typed\n");
    run.wait().green().ran(&["caught", "typed"]);
}

#[test]
fn ctrl_c_that_ends_it_ends_the_run() {
    let p = interactive("gate server");
    p.append("firsttry.toml", "[tasks.next]\ncmd = 'mark next'\ninteractive = true\n");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    let pid = run.await_gate("server");
    run.type_keys("\x03");
    run.wait().code(130).ran_nothing().status("check", "cancelled");
    await_exit(pid);
}

#[test]
fn the_terminal_comes_back_as_it_was() {
    let p = interactive("stty -echo");
    let script = "before=$(stty -g); firsttry run && [ \"$(stty -g)\" = \"$before\" ] && stty sane";
    p.shell(script).on_terminal(80, 24).output().code(0);
}
