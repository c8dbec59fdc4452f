//! Groups, annotations and the step summary under GitHub Actions.

use crate::display::runner::Step;
use crate::support::Project;

fn hosted(config: &str) -> Project {
    let mut p = Project::with_config(config);
    let file = p.outside("summary.md");
    p.set_env("GITHUB_ACTIONS", "true").set_env("GITHUB_STEP_SUMMARY", file);
    p
}

fn summary(p: &Project) -> String {
    p.read(p.outside("summary.md"))
}

#[test]
fn output_is_grouped_and_a_failure_is_annotated() {
    let p = hosted(
        "[tasks.good]\ncmd = 'echo fine'\n[tasks.'a:b']\ncmd = 'echo 100%0A; echo two; exit 2'\nafter = ['good']",
    );
    let outcome = p
        .run("")
        .red()
        .stdout_has("[cli] ✗ 1 failed, 1 passed")
        .stderr_has("title=a%3Ab (exit code 2)::");
    let step = Step::read(&outcome.stderr);
    assert_eq!(step.names(), ["group", "endgroup", "group", "endgroup", "error"]);
    assert_eq!(step.commands[0].message, "✓ good: echo fine");
    assert_eq!(step.commands[4].message, "100%0A\ntwo\nTo repeat a:b: firsttry run a:b");
    assert!(
        step.text.contains("\nfine\n")
            && step.text.contains("[executor] Running good: echo fine\n")
    );
    assert!(step.tokens[0] != step.tokens[1] && step.tokens[0].len() == 32);
}

#[test]
fn nothing_that_a_task_prints_is_a_command() {
    let p = hosted("[tasks.check]\ncmd = './shout'");
    let lines = r"::endgroup::\n  ::error::x\nx\r::add-mask::y\n::stop-commands::z\na ##[error]b\n#\033[0m#[group]c\n::warning::end";
    p.script("shout", &format!("printf '{lines}'; exit 1"));
    let outcome = p.run("").red().never_says("##[");
    let step = Step::read(&outcome.stderr);
    assert_eq!(step.names(), ["group", "endgroup", "error"]);
    assert!(
        step.text.contains("::stop-commands::z\na ## [error]b\n## [group]c\n::warning::end\n"),
        "{}",
        step.text
    );
}

#[test]
fn no_id_command_file_name_or_mistake_is_a_command() {
    let p = hosted(r#"tasks."::error::".cmd = "true '##[error]x\n::error::y'""#);
    p.run("").green();
    p.write("##[error]z\n::error::w", "");
    for words in ["--dry-run", "--json", "-v", "--verify-only -v"] {
        let outcome = p.run(words).green();
        assert_eq!(Step::read(&outcome.text()).names(), [""; 0], "{outcome}");
    }
    assert_eq!(p.run("--json").json()["tasks"][0]["cmd"], "true '##[error]x\n::error::y'");
    p.config(r#"tasks.a."x\n::error::y ##[error]z" = 1"#);
    assert_eq!(Step::read(&p.run("").code(2).says("unknown").text()).names(), [""; 0]);
}

#[test]
fn nothing_that_a_fix_prints_is_a_command() {
    let p = hosted("[tasks.check]\ncmd = 'true'\nfix = 'echo ::error::x; echo \"##[error]y\"'");
    assert_eq!(
        Step::read(&p.firsttry("fix").output().green().says("\n::error::x\n").text()).names(),
        [""; 0]
    );
}

#[test]
fn stdout_holds_the_report_alone() {
    let outcome = hosted("[tasks.check]\ncmd = 'echo words; false'")
        .run("--json")
        .red()
        .stderr_has("::error ");
    assert_eq!(outcome.json()["ok"], false);
}

#[test]
fn an_allowed_failure_warns_and_an_unverified_task_is_an_error() {
    let p = hosted("[tasks.flaky]\ncmd = 'false'\nallow_fail = true\n[tasks.check]\ncmd = 'true'");
    let step = Step::read(&p.run("--verify-only check").red().stderr);
    assert_eq!(
        (step.names(), step.commands[0].title.as_str()),
        (vec!["error"], "check (unverified)")
    );
    let step = Step::read(&p.run("").green().stderr);
    assert_eq!(
        (step.names(), step.commands[0].title.as_str()),
        (vec!["warning"], "flaky (exit code 1, allowed to fail)")
    );
}

#[test]
fn many_loud_failures_stay_within_githubs_limits() {
    let p = hosted(
        &(0..24)
            .map(|it| format!("[tasks.t{it}]\ncmd = 'cat loud; false'\n"))
            .collect::<Vec<_>>()
            .concat(),
    );
    p.write("loud", "&&&&&&&&&\n".repeat(1000));
    let mut step = Step::read(&p.run("").red().stderr);
    step.commands.retain(|command| command.name == "error");
    assert_eq!(step.commands.len(), 10);
    assert!(step.commands.iter().all(|command| command.message.len() < 4096));
    assert!(step.commands[9].message.starts_with("15 more did not pass"));
    let summary = summary(&p);
    assert!(summary.len() <= 512 << 10 && summary.contains("The log has the output of "));
    assert_eq!(summary.matches("| ✗ |").count(), 24);
}

#[test]
fn the_summary_is_appended_and_holds_markup_as_text() {
    let p = hosted(
        "[tasks.good]\ncmd = 'true'\n[tasks._bad_]\ncmd = 'cat src/a.txt; test ! -f \"|\"*'",
    );
    p.write("src/a.txt", "\x1b[31m</pre>\n\n```\n# <img src=x>&amp;\n")
        .write(p.outside("summary.md"), "earlier");
    p.run("").green();
    p.write("|`[a](b)*<i>", "").run("").red();
    let summary = summary(&p);
    assert!(summary.starts_with("earlier\n### firsttry: ✓ 2 passed in "), "{summary}");
    let failed = summary.split("### firsttry: ✗ 1 failed, 1 passed").nth(1).unwrap();
    let row = failed.lines().nth(4).unwrap();
    assert!(row.starts_with("| ✗ | <code>&#95;bad&#95;</code> | exit code 1 | "), "{row}");
    assert!(row.contains("<code>&#124;&#96;&#91;a&#93;&#40;b&#41;&#42;&#60;i&#62; "), "{row}");
    assert!(
        failed.contains("\n\n<pre>&lt;/pre&gt;\n\n```\n# &lt;img src=x&gt;&amp;amp;\n</pre>\n"),
        "{failed}"
    );
}

#[test]
fn a_summary_that_cannot_be_written_is_one_warning() {
    let p = hosted("[tasks.check]\ncmd = 'true'");
    p.firsttry("run").env("GITHUB_STEP_SUMMARY", p.outside("no/folder")).output().green().warns(1);
    p.write(p.outside("summary.md"), "x".repeat((1 << 20) - 10))
        .run("")
        .green()
        .warns(1)
        .says("1 MiB");
    assert_eq!(summary(&p).len(), (1 << 20) - 10);
}

#[test]
fn a_dry_run_and_a_nested_run_write_no_summary() {
    let p = hosted("[tasks.outer]\ncmd = 'firsttry run inner'\n[tasks.inner]\ncmd = 'echo words'");
    p.run("--dry-run").green().never_says("::");
    assert_eq!(Step::read(&p.run("outer").green().stderr).names(), ["group", "endgroup"]);
    assert_eq!(summary(&p).matches("### firsttry").count(), 1);
}
