//! One task's process: its command, its streams, its group and its end.

use crate::support::{Project, Signal, await_exit};

fn running(cmd: &str) -> Project {
    Project::with_task(&format!("cmd = {cmd}\ninputs = ['src']"))
}

#[test]
fn a_string_has_the_meaning_that_sh_gives_it() {
    let p = running(r#"'''mark src/*.txt "two words" '$HOME' $((2+3)) ~ && false || mark last'''"#);
    let home = p.home();
    p.run("").green().ran_in_order(&[
        "src/a.txt",
        "two words",
        "$HOME",
        "5",
        home.to_str().unwrap(),
        "last",
    ]);
}

#[test]
fn a_script_without_a_first_line_runs_as_sh_would_run_it() {
    let p = running("'./go'");
    p.write("go", "mark check\n").command("chmod").words("+x go").output().green();
    p.run("").miss();
}

#[test]
fn an_array_is_passed_as_it_is() {
    let p = running("['mark', 'src/*', 'a b', '$HOME', ';', '']");
    p.run("").green().ran_in_order(&["src/*", "a b", "$HOME", ";", ""]);
}

#[test]
fn a_missing_program_is_code_127_with_its_name() {
    for cmd in ["'no-such-tool src'", "['no-such-tool']", "'true && ./no-such-tool'"] {
        running(cmd)
            .run("")
            .red()
            .status("check", "failed")
            .reports("check", "code", 127)
            .stderr_has("no-such-tool");
    }
}

#[test]
fn a_task_that_cannot_start_fails_with_the_cause() {
    running("['./src/a.txt']").run("").red().status("check", "failed").says("src/a.txt");
    running("'true'\ncwd = 'absent'").run("").red().status("check", "failed").says("absent");
}

#[test]
fn death_by_signal_is_a_failure() {
    let p = running("'mark check; kill -9 $$'");
    p.run("").red().status("check", "failed");
    p.run("").red().ran(&["check"]);
}

#[test]
fn a_task_that_signals_its_own_group_does_not_reach_firsttry() {
    let p = running("'kill -TERM 0'");
    p.append("firsttry.toml", "[tasks.other]\ncmd = 'mark other'\n");
    // The terminal gives the run a session of its own, so a fault here cannot reach the tests.
    p.firsttry("run -j1").on_terminal(80, 24).output().red().ran(&["other"]);
}

#[test]
fn stdin_is_empty() {
    let p = running("'mark \"[$(cat)]\"'");
    p.firsttry("run").stdin("typed").output().green().ran(&["[]"]);
    p.firsttry("run --no-cache").on_terminal(80, 24).output().green().ran(&["[]"]);
}

#[test]
fn a_broken_pipe_ends_a_writer_as_it_does_in_a_shell() {
    running("'while :; do echo y; done | head -n 1'").run("").green();
}

#[test]
fn gits_hook_variables_do_not_reach_tasks() {
    let p = running(
        "'mark \"${GIT_DIR-}${GIT_INDEX_FILE-}${GIT_WORK_TREE-}${GIT_PREFIX-}\" \"$GIT_PAGER\"'",
    );
    let run =
        p.commit().firsttry("run").env("GIT_DIR", p.path(".git")).env("GIT_WORK_TREE", p.root());
    let run =
        run.env("GIT_INDEX_FILE", ".git/index").env("GIT_PREFIX", "src/").env("GIT_PAGER", "cat");
    run.output().green().ran_in_order(&["", "cat"]);
}

#[test]
fn a_child_holding_the_output_does_not_hold_the_task_and_is_ended() {
    let p = running("'gate child & await-flag child.reached'");
    p.run("").green();
    await_exit(p.flag("child.reached").unwrap().parse().unwrap());
    p.run("").zero_run();
}

#[test]
fn a_child_that_ignores_signals_does_not_hold_the_task() {
    running("'trap \"\" TERM HUP INT; gate child & await-flag child.reached'").run("").green();
}

#[test]
fn a_timeout_ends_the_whole_group_with_code_124() {
    for timeout in ["'1s'", "1"] {
        let p = running(&format!("'gate child & gate parent'\ntimeout = {timeout}"));
        p.run("").red().status("check", "timeout").reports("check", "code", 124);
        // On a loaded machine the timeout may come before a gate is reached.
        for pid in ["child.reached", "parent.reached"].iter().filter_map(|gate| p.flag(gate)) {
            await_exit(pid.parse().unwrap());
        }
    }
}

#[test]
fn a_task_within_its_timeout_passes() {
    running("'mark check'\ntimeout = '1h'").run("").miss();
}

#[test]
fn signals_reach_the_group_and_set_the_exit_code() {
    for (signal, name, code) in
        [(Signal::INT, "INT", 130), (Signal::TERM, "TERM", 143), (Signal::HUP, "HUP", 129)]
    {
        let p =
            running(&format!("'trap \"mark {name}; exit 1\" {name}; gate child & gate parent'"));
        p.append("firsttry.toml", "[tasks.later]\ncmd = 'mark later'\nafter = ['check']\n");
        let mut run = p.firsttry("run").spawn();
        let pids = [run.await_gate("child"), run.await_gate("parent")];
        run.signal(signal);
        let outcome = run.wait().code(code).ran(&[name]).status("check", "cancelled");
        assert_eq!(outcome.report()["ok"], false);
        pids.into_iter().for_each(await_exit);
    }
}

#[test]
fn a_task_that_ignores_the_signal_is_killed_after_a_grace_period() {
    let p = running("'trap \"\" INT TERM HUP; gate stubborn'");
    let mut run = p.firsttry("run").spawn();
    let pid = run.await_gate("stubborn");
    run.signal(Signal::TERM);
    run.wait().code(143);
    await_exit(pid);
}

#[test]
fn an_interrupt_ends_a_probe_or_a_version_command() {
    for keys in ["probes = ['gate slow']", "version = 'gate slow'"] {
        let p = Project::with_task(keys);
        let mut run = p.firsttry("run").spawn();
        let pid = run.await_gate("slow");
        run.signal(Signal::INT);
        run.wait().code(130).ran_nothing();
        await_exit(pid);
    }
}

#[test]
fn ctrl_c_leaves_no_process() {
    let p = running("'gate child & gate parent'");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    let pids = [run.await_gate("child"), run.await_gate("parent")];
    run.type_keys("\x03");
    run.wait().code(130);
    pids.into_iter().for_each(await_exit);
}

#[test]
fn closing_the_terminal_leaves_no_process() {
    let p = running("'gate child & gate parent'");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    let pids = [run.await_gate("child"), run.await_gate("parent")];
    run.close_terminal();
    run.wait().code(129);
    pids.into_iter().for_each(await_exit);
}

#[test]
fn a_reader_that_has_gone_does_not_change_the_verdict() {
    let p = running("'gate slow; echo words'");
    let script = "{ firsttry run -v 2>&1; mark \"exit $?\"; } | { exec <&-; raise-flag slow; }";
    p.shell(script).output().ran(&["exit 0"]);
    p.run("").zero_run();
}

#[test]
fn output_that_is_not_text_stays_bytes() {
    let p = running(r#"'printf "a\377\376\000z"; exit 1'"#);
    let bytes = b"a\xff\xfe\0z";
    let outcome = p.run("--json").red();
    let log = p.path(outcome.task("check")["log"].as_str().unwrap());
    assert_eq!(std::fs::read(log).unwrap(), bytes);
    p.run("").red().expect(|it| it.raw_stderr.windows(5).any(|part| part == bytes), "the bytes");
}

/// Far less than the output below, so holding it all at any point fails.
const LITTLE_MEMORY: &str = "ulimit -d 131072; export RAYON_NUM_THREADS=2";

#[test]
fn a_gibibyte_of_output_needs_little_memory() {
    let p = running("'mark check; dd if=/dev/zero bs=1048576 count=1024'");
    p.shell(&format!("{LITTLE_MEMORY}; firsttry run -j1 2>/dev/null"))
        .output()
        .miss()
        .status("check", "passed");
    p.run("").zero_run();
}

#[test]
fn a_huge_failure_is_printed_in_part_and_in_little_memory() {
    let p = running("'dd if=/dev/zero bs=1048576 count=160; exit 1'");
    let outcome = p.shell(&format!("{LITTLE_MEMORY}; firsttry run -j1 2>&1 | wc -c")).output();
    let printed: usize = outcome.status("check", "failed").stdout.trim().parse().unwrap();
    assert!((4 << 20..5 << 20).contains(&printed), "{printed} bytes were printed");
}

#[test]
fn failures_are_printed_whole_and_not_interleaved() {
    let p = Project::with_config("[tasks.a]\ncmd = 'talk a b'\n[tasks.b]\ncmd = 'talk b a'\n");
    p.tool(
        "talk",
        "echo $1-one; raise-flag $1; await-flag $2; echo $1-two >&2; echo $1-three; exit 1",
    );
    p.run("-j2").red().stderr_has("a-one\na-two\na-three\n").stderr_has("b-one\nb-two\nb-three\n");
}

#[test]
fn no_process_of_a_task_outlives_a_killed_firsttry() {
    let p = running("'trap \"\" INT TERM HUP; gate child & gate parent; :'");
    let mut run = p.firsttry("run").spawn();
    let pids = [run.await_gate("child"), run.await_gate("parent")];
    run.signal(Signal::KILL);
    pids.into_iter().for_each(await_exit);
}
