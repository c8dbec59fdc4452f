//! When colour is used, and what becomes of a task's own.

use crate::support::Project;

const PURPLE: &str = "\x1b[35m";

/// A task that is purple on a terminal only.
fn project() -> Project {
    let p = Project::with_task("cmd = './paint'");
    p.script("paint", r"test -t 1 && printf '\033[35m'; echo words");
    p
}

fn has_color(text: &str) -> bool {
    text.contains("\x1b[0m")
}

#[test]
fn a_pipe_gets_the_documented_lines_and_no_colour() {
    let p =
        Project::with_config("[tasks.a]\ncmd = 'echo a'\n[tasks.b]\ncmd = 'echo b'\nafter = ['a']");
    p.run("a").green();
    let start = "[executor] Cache hit a: echo a\n[cache] Miss b: no pass is stored\n[executor] Running b: echo b\n";
    p.run("")
        .green()
        .stderr_has(start)
        .stdout_has("[cli] ✓ 2 passed (1 cached) in ")
        .never_says("\x1b");
    let again = p.run("").zero_run();
    let fingerprint = again.report()["fingerprint"].as_str().unwrap()[..8].to_owned();
    assert_eq!(
        again.text(),
        format!("[cli] ✓ Zero-run cache hit (fingerprint={fingerprint}...)\n")
    );
}

#[test]
fn always_colours_the_plain_lines_even_under_no_color() {
    let outcome = project().firsttry("run --color always").env("NO_COLOR", "1").output().green();
    outcome.stderr_has("\x1b[32mPassed check").stdout_has("\x1b[32m✓ 1 passed");
}

#[test]
fn only_always_colours_a_pipe_beside_a_terminal() {
    let p = project();
    for (flag, is_colored) in [("auto", false), ("always", true)] {
        let file = p.outside("verdict");
        p.shell(&format!("firsttry run --color {flag} >{}", file.display()))
            .on_terminal(80, 24)
            .output()
            .green();
        assert_eq!(has_color(&p.read(&file)), is_colored, "{flag}");
    }
}

#[test]
fn no_color_and_never_turn_off_ours_and_the_tasks() {
    let p = project();
    for (words, no_color, is_colored) in
        [("", "", true), ("", "1", false), ("--color never", "", false)]
    {
        let run = p.firsttry("run -v --no-cache").words(words).env("NO_COLOR", no_color);
        let text = run.on_terminal(80, 24).output().green().says("words").text();
        assert_eq!(
            (has_color(&text), text.contains(PURPLE)),
            (is_colored, is_colored),
            "{words} {no_color}"
        );
    }
}

#[test]
fn a_log_stored_in_colour_is_replayed_in_colour_only_where_that_is_on() {
    let p = project();
    p.firsttry("run").on_terminal(80, 24).output().green();
    p.run("-v").zero_run().stderr_has("\nwords\n").never_says("\x1b");
    assert_eq!(p.firsttry("log check").output().stdout, "words\n");
    p.firsttry("log check --color always").output().stdout_has(PURPLE);
    p.run("-v --color always").zero_run().stderr_has(&format!("{PURPLE}words"));
    p.firsttry("run -v")
        .env("NO_COLOR", "1")
        .on_terminal(80, 24)
        .output()
        .says("words")
        .never_says(PURPLE);
}

#[test]
fn a_file_name_or_a_command_cannot_colour_a_line() {
    let p = Project::with_task(r#"cmd = "true \u001b[31m""#);
    p.run("").green().never_says("\x1b");
    p.write("src/\x1b[31m\u{9b}", "").run("").green().never_says("\x1b").never_says("\u{9b}");
}

/// Under this limit on its data, a copy of the output cannot be in memory.
#[cfg(target_os = "linux")]
#[test]
fn one_endless_line_takes_flat_memory_in_every_display() {
    let p = Project::with_task(
        r#"cmd = "printf '\\033]0;'; head -c 150000000 /dev/zero; echo end; false""#,
    );
    let script = "ulimit -d 100000; firsttry run --junit ../outside/junit.xml 2>&1 | tail -c 5000 | tr -d '\\0'";
    for is_hosted in ["true", "false"] {
        let run = p
            .shell(script)
            .env("GITHUB_ACTIONS", is_hosted)
            .env("GITHUB_STEP_SUMMARY", p.outside("summary"));
        run.output().says("end\n").says("[cli] ✗ 1 failed");
    }
    assert!(p.read(p.outside("junit.xml")).len() + p.read(p.outside("summary")).len() < 100_000);
}
