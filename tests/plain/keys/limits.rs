//! No internal limit ends the search for a task's programs in silence.

use std::fmt::Write;

use crate::keys::programs::sees_lint_in;
use crate::support::Project;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut text, number| {
        writeln!(text, "{}", line(number)).unwrap();
        text
    })
}

/// A project whose task reads `text`, as the script `go.sh` or as a makefile, without running it.
fn reading(file: &str, text: &str) -> (Project, &'static str) {
    let p = Project::over_src();
    p.write(file, text).tool("make", "true");
    (p, if file == "Makefile" { "mark check || make" } else { "mark check || sh go.sh" })
}

#[test]
fn a_program_is_found_in_large_and_deep_text() {
    let padding = lines(9000, |number| format!("# line {number} of a long generated file"));
    let names = lines(100, |number| format!("p{number} \\"));
    for (file, text) in [
        ("go.sh", format!("{padding}lint")),
        ("go.sh", format!("#!/bin/sh\n{padding}lint")),
        ("go.sh", format!("{}lint{}", "( ".repeat(40), " )".repeat(40))),
        ("go.sh", format!("{}lint", "env ".repeat(40))),
        ("go.sh", format!("for tool in {names} lint; do $tool; done")),
        ("go.sh", format!("{}t=lint\nt=last\n$t", lines(100, |number| format!("t=p{number}")))),
        ("go.sh", "retry() { shift 4; \"$@\"; }; retry 3 5 slow label lint".into()),
        ("Makefile", format!("{padding}all:\n\tlint\n")),
        (
            "Makefile",
            format!(
                "{}V30 = lint\nall:\n\t$(V0)\n",
                lines(30, |n| format!("V{n} = $(V{})", n + 1))
            ),
        ),
        ("Makefile", format!("A = a\nT = lint\nall:\n\techo {}; $(T)\n", "$(A)".repeat(300))),
        ("Makefile", format!("X := {}$(shell lint)\n", "$(shell true)".repeat(40))),
    ] {
        println!("{file} ends with: {}", &text[text.len().saturating_sub(60)..]);
        let (p, cmd) = reading(file, &text);
        sees_lint_in(&p, &[cmd]);
    }
}

#[test]
fn text_over_a_limit_makes_the_task_uncacheable_and_says_so() {
    let doubling = lines(20, |n| format!("V{n} = $(V{0}) $(V{0})", n + 1));
    for (file, text, cause) in [
        ("go.sh", "#".repeat(17 << 20), "larger than 16 MiB"),
        ("go.sh", format!("{}lint", "( ".repeat(100)), "nests more than"),
        ("go.sh", format!("{}lint", "env ".repeat(100)), "nest more than"),
        ("go.sh", "cd down\n".repeat(600), "folders"),
        (
            "go.sh",
            format!("{}$t", lines(600, |number| format!("t=p{number}"))),
            "too many or too long values",
        ),
        ("go.sh", format!("t={}\n$t", "a".repeat(200_000)), "too many or too long values"),
        ("Makefile", "#".repeat(17 << 20), "larger than 16 MiB"),
        ("Makefile", format!("{doubling}all:\n\t$(V0)\n"), "expands too far"),
    ] {
        let (p, cmd) = reading(file, &text);
        p.task(&format!("cmd = '{cmd}'\ninputs = ['src']\ntools = []\nobserve = false"));
        p.never_cached().because("check", cause).because("check", "limit");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_observed_task_is_cached_whatever_values_its_variables_have() {
    let (mut p, _) =
        reading("go.sh", &format!("{}t=lint\n$t", lines(600, |number| format!("t=p{number}"))));
    p.set_env("FIRSTTRY_OBSERVE", "1");
    sees_lint_in(&p, &["sh go.sh"]);
}

#[test]
fn text_that_only_looks_endless_is_still_cached() {
    let flags = lines(12, |number| format!("test -f {number} && FLAGS=\"$FLAGS -{number}\""));
    for (file, text) in [
        ("go.sh", format!("{flags}lint $FLAGS")),
        ("go.sh", "PATH=/opt/bin:$PATH; lint; sh go.sh".into()),
        ("Makefile", "FLAGS := $(FLAGS) $(FLAGS) -x\nall:\n\tlint $(FLAGS)\n".into()),
    ] {
        let (p, cmd) = reading(file, &text);
        sees_lint_in(&p, &[cmd]);
    }
}

#[test]
fn an_interpreter_that_names_itself_makes_the_task_uncacheable() {
    let p = Project::with_task("cmd = 'mark check || lint'\ninputs = ['src']");
    p.write(p.tools().join("lint"), "#!/usr/bin/env lint\n").chmod(p.tools().join("lint"), 0o755);
    p.never_cached().because("check", "nested interpreters");
}
