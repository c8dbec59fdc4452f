//! The view on a terminal.

use crate::display::screen::{await_gist, gist, lines};
use crate::support::{Outcome, Project, Signal, await_exit};

fn on_terminal(p: &Project, words: &str) -> Outcome {
    p.firsttry(words).on_terminal(80, 24).output()
}

fn shown(outcome: &Outcome) -> Vec<String> {
    gist(outcome, 80, 24)
}

fn numbered_tasks(count: usize, cmd: &str) -> Project {
    Project::with_config(
        &(0..count)
            .map(|it| format!("[tasks.t{it}]\ncmd = '{cmd}'\n"))
            .collect::<Vec<_>>()
            .concat(),
    )
}

#[test]
fn a_running_task_shows_its_reason_and_its_usual_time() {
    let p = Project::with_config(
        "[tasks.lint]\ncmd = 'sleep 0.01'\ninputs = []\n[tasks.test]\ncmd = 'sleep 0.01; gate g'\ninputs = ['src']\nafter = ['lint']",
    );
    p.open_gate("g").run("").green();
    p.close_gate("g").write("src/a.txt", "edited");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    let lint = "✓ lint cached saved T";
    await_gist(
        &mut run,
        80,
        24,
        &[lint, "* test T / T -- src/a.txt changed", "1 of 2 done, 1 cached, T"],
    );
    p.open_gate("g");
    let end = [lint, "✓ test T src/a.txt changed", "", "✓ 2 passed (1 cached) in T, saved T"];
    assert_eq!(shown(&run.wait().green()), end);
}

#[test]
fn a_zero_run_draws_one_line_at_any_width() {
    let p = Project::with_task("cmd = 'sleep 0.01'");
    p.run("").green();
    for (columns, line) in
        [(80, "✓ Zero-run cache hit: 1 task in T, saved T"), (40, "✓ Zero-run cache hit, saved T")]
    {
        let outcome =
            p.firsttry("run").env("NO_COLOR", "1").on_terminal(columns, 24).output().zero_run();
        assert_eq!(gist(&outcome, columns.into(), 24), [line]);
        outcome.never_says("\x1b");
    }
}

#[test]
fn a_failure_ends_with_its_output_and_the_command_that_repeats_it() {
    let p = Project::with_config(
        "[tasks.bad]\ncmd = 'seq 7; exit 3'\n[tasks.slow]\ncmd = 'gate g'\n[tasks.later]\ncmd = 'true'\nafter = ['bad']",
    );
    let mut run = p.firsttry("run -j2").on_terminal(80, 24).spawn();
    let rows = ["✗ bad T exit code 3 no pass is stored", "- later skipped bad did not pass"];
    let rule = "-- bad: seq 7; exit 3 --";
    let live = [
        "* slow T no pass is stored",
        "2 of 3 done, 1 failed, T",
        "",
        rule,
        "3",
        "4",
        "5",
        "6",
        "7",
    ];
    await_gist(&mut run, 80, 24, &[&rows[..], &live].concat());
    p.open_gate("g");
    let output = ["✓ slow T no pass is stored", "", rule, "1", "2", "3", "4", "5", "6", "7", ""];
    let end = ["✗ 1 failed, 1 passed, 1 skipped in T", "To repeat: firsttry run bad"];
    assert_eq!(shown(&run.wait().red()), [&rows[..], &output, &end].concat());
}

#[test]
fn a_task_keeps_its_colours_and_cannot_move_the_cursor() {
    let p = Project::with_task("cmd = './noisy'");
    p.script(
        "noisy",
        r"test -t 1 && printf '\033[2J\033[9A\033[?1049h\033]0;t\007\016 5%%\r\033[K\033[35mpurple'; exit 1",
    );
    let outcome = on_terminal(&p, "run").red().says("\x1b[35mpurple\x1b[0m");
    assert_eq!(shown(&outcome)[..2], ["purple", "✗ check T exit code 1 no pass is stored"]);
}

#[test]
fn many_running_tasks_fit_a_small_window_and_leave_nothing_behind() {
    let p = numbered_tasks(8, "await-flag g");
    let mut run = p.firsttry("run -j8").on_terminal(40, 5).spawn();
    run.await_that("all were running", |so_far| {
        gist(so_far, 40, 5).get(2..)
            == Some(&["* 6 more tasks running".into(), "0 of 8 done, T".into()])
    });
    p.open_gate("g");
    let mut end = gist(&run.wait().green(), 40, 5);
    assert_eq!(end.split_off(8), ["", "✓ 8 passed in T"]);
    end.sort();
    assert_eq!(end, (0..8).map(|it| format!("✓ t{it} T no pass is stored")).collect::<Vec<_>>());
}

#[test]
fn among_many_tasks_the_hits_are_only_counted() {
    let p = numbered_tasks(30, "true");
    p.append("firsttry.toml", "[tasks.last]\ncmd = 'true'\ncache = false").run("").green();
    let end = shown(&on_terminal(&p, "run").green());
    assert_eq!(end[..2], ["✓ last T it has `cache = false`", ""]);
    assert!(end[2].starts_with("✓ 31 passed (30 cached) in T") && end.len() == 3, "{end:#?}");
}

#[test]
fn wide_ids_and_long_reasons_stay_within_a_narrow_window() {
    let mut p = Project::with_config("[tasks.'検査検査検査検査検査検査:test']\ncmd = 'gate g'\n");
    p.set_env("FIRSTTRY_OBSERVE", "0");
    p.open_gate("g").run("").green();
    p.close_gate("g").write("src/とても長い名前のファイル.txt", "");
    let mut run = p.firsttry("run").on_terminal(40, 24).spawn();
    run.await_that("one cut line was drawn", |so_far| {
        matches!(&gist(so_far, 40, 24)[..], [line] if line.starts_with("* 検査検…査:test T") && line.ends_with('…'))
    });
    p.open_gate("g");
    let end = gist(&run.wait().green(), 40, 24);
    assert_eq!(end[..2], ["✓ 検査検査検査検査検査検査:test T", "src/とても長い名前のファイル.txt"]);
}

#[test]
fn ctrl_c_leaves_a_clean_screen() {
    let p =
        Project::with_config("[tasks.a]\ncmd = 'gate g'\n[tasks.b]\ncmd = 'true'\nafter = ['a']");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    await_gist(&mut run, 80, 24, &["* a T no pass is stored", "0 of 2 done, T"]);
    run.type_keys("\x03");
    assert_eq!(
        shown(&run.wait().code(130)),
        ["- a cancelled", "- b cancelled", "", "✗ 2 cancelled in T"]
    );
}

#[test]
fn ctrl_c_stops_a_flood_of_output() {
    let p = Project::with_task("cmd = 'yes flood | head -c 50000000; false'");
    let mut run = p.firsttry("run -q").on_terminal(80, 24).spawn();
    run.await_text("flood\r\nflood\r\n");
    run.signal(Signal::INT);
    run.wait().code(130).says("the rest of the output is left out");
}

#[test]
fn a_closed_terminal_ends_the_run() {
    let p = Project::with_task("cmd = 'gate g'");
    let mut run = p.firsttry("run").on_terminal(80, 24).spawn();
    let task = run.await_gate("g");
    run.close_terminal();
    run.wait().code(129);
    await_exit(task);
}

#[test]
fn a_task_that_another_run_is_doing_says_so() {
    let p = Project::with_task("cmd = 'gate g'");
    let mut first = p.firsttry("run").spawn();
    first.await_gate("g");
    let mut second = p.firsttry("run").on_terminal(80, 24).spawn();
    await_gist(&mut second, 80, 24, &["* check waiting for another run"]);
    p.open_gate("g");
    assert_eq!(shown(&second.wait().green())[0], "✓ check cached saved T");
}

#[test]
fn long_hashing_shows_progress_and_an_interrupted_command_clears_it() {
    let p = Project::with_task("");
    std::fs::File::create(p.path("huge")).unwrap().set_len(1 << 40).unwrap();
    let mut run = p.firsttry("why").on_terminal(80, 24).spawn();
    run.await_that("it showed progress", |so_far| {
        gist(so_far, 80, 24).iter().any(|it| it.starts_with("* Hashing "))
    });
    run.type_keys("\x03");
    assert_eq!(lines(&run.wait().code(130), 80, 24), [""; 0]);
}

#[test]
fn quiet_shows_failures_only_and_verbose_replays_logs() {
    let p = Project::with_config(
        "[tasks.good]\ncmd = 'echo fine'\n[tasks.bad]\ncmd = 'echo broken; false'",
    );
    assert_eq!(on_terminal(&p, "run -q good").green().stdout, "");
    on_terminal(&p, "run -q").red().says("broken\r\n").never_says("good");
    let replayed = shown(&on_terminal(&p, "run -v good").green());
    // The line about the key may wrap.
    assert!(
        replayed[1].starts_with("hit for key ") && replayed[replayed.len() - 3] == "fine",
        "{replayed:#?}"
    );
}

#[test]
fn a_survey_lists_each_task() {
    let p = Project::with_config("[tasks.old]\ncmd = 'true'\n[tasks.new]\ncmd = 'true'");
    p.run("old").green();
    let old = "✓ old cached saved T";
    let planned = [old, "○ new would run no pass is stored", "", "1 of 2 tasks would run"];
    assert_eq!(shown(&on_terminal(&p, "run --dry-run").green()), planned);
    assert_eq!(
        shown(&on_terminal(&p, "run --verify-only").red())[..2],
        [old, "✗ new unverified no pass is stored"]
    );
}

#[test]
fn a_redirected_stdout_gets_the_plain_verdict_or_the_report_alone() {
    let p = Project::with_task("");
    let (verdict, report) = (p.outside("verdict"), p.outside("report"));
    let script =
        format!("firsttry run >{}; firsttry run --json >{}", verdict.display(), report.display());
    p.shell(&script).on_terminal(80, 24).output().green().says("Zero-run cache hit");
    assert!(p.read(&verdict).starts_with("[cli] ✓ 1 passed in "));
    assert_eq!(serde_json::from_str::<serde_json::Value>(&p.read(&report)).unwrap()["ok"], true);
}

#[test]
fn a_dumb_terminal_and_a_nested_run_get_plain_lines() {
    let p = Project::with_config(
        "[tasks.outer]\ncmd = 'firsttry run inner; false'\n[tasks.inner]\ncmd = 'true'",
    );
    let dumb = p.firsttry("run inner").on_terminal(80, 24).env("TERM", "dumb").output();
    dumb.green().says("[executor] Running inner: true").never_says("\x1b");
    let nested = shown(&on_terminal(&p, "run outer").red());
    assert!(
        nested.iter().any(|line| line.starts_with("[cli] ✓ Zero-run cache hit")),
        "{nested:#?}"
    );
}
