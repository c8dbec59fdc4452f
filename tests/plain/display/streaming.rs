//! Tasks' output as it is written.

use crate::support::Project;

/// `check` prints a line, waits for the test, and prints another. `other` comes first.
fn talking(end: &str) -> Project {
    let p =
        Project::with_task("cmd = 'talk'\nafter = ['other']\n[tasks.other]\ncmd = 'echo $((6*7))'");
    p.tool("talk", &format!("echo early; gate slow; printf late; {end}"));
    p
}

#[test]
fn a_task_that_is_named_alone_is_shown_as_it_writes_and_only_once() {
    for (on_terminal, actions) in [(false, "false"), (false, "true"), (true, "false")] {
        let p = talking("exit 1");
        let run = p.firsttry("run check").env("GITHUB_ACTIONS", actions);
        let mut run = if on_terminal { run.on_terminal(80, 24) } else { run }.spawn();
        run.await_text("early");
        p.open_gate("slow");
        let text = run.wait().red().text();
        let count = |word: &str| {
            text.lines()
                .filter(|line| line.trim_end().ends_with(word) && !line.starts_with("::"))
                .count()
        };
        assert_eq!(
            [count("early"), count("late"), count("42")],
            [1, 1, usize::from(actions == "true")],
            "{text}"
        );
    }
}

#[test]
fn under_verbose_every_line_comes_at_once_with_its_tasks_name() {
    let p = talking(":");
    let mut run = p.firsttry("run -v").spawn();
    run.await_text("check | early\n");
    p.open_gate("slow");
    run.wait()
        .green()
        .stderr_has("other | 42\n")
        .stderr_has("check | late\n")
        .never_says("\nearly");
}

#[test]
fn a_failure_among_several_tasks_is_repeated_in_one_piece() {
    talking("exit 1")
        .open_gate("slow")
        .run("-v")
        .red()
        .stderr_has("check | early\n")
        .stderr_has("\nearly\nlate\n");
}

#[test]
fn several_tasks_and_quiet_runs_show_no_output_of_a_pass() {
    for words in ["", "-q check"] {
        talking(":").open_gate("slow").run(words).green().never_says("early");
    }
}
