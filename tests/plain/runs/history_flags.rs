//! A task whose tool picks what to check from its own records is never cached.

use crate::support::Project;

fn running(cmd: &str) -> Project {
    let p = Project::with_task(&format!("cmd = '{cmd}'"));
    p.tool(cmd.split(' ').next().unwrap(), "[ \"$1\" = --version ] || mark check");
    p
}

#[test]
fn such_a_flag_turns_the_cache_off() {
    for (cmd, flag) in [
        ("pytest -q --testmon", "--testmon"),
        ("tox -e py -- --testmon-forceselect", "--testmon-forceselect"),
        ("jest -f", "-f"),
        ("rspec --only-failures", "--only-failures"),
        ("playwright test --last-failed", "--last-failed"),
        ("ctest --rerun-failed", "--rerun-failed"),
        ("mix test --stale", "--stale"),
        ("prove --state=failed", "--state"),
    ] {
        let p = running(cmd);
        p.run("").miss();
        p.run("").miss().reports("check", "cache", "off").because("check", &format!("`{flag}`"));
    }
}

#[test]
fn it_counts_in_pytests_settings_too() {
    let p = running("pytest");
    p.write("pytest.ini", "[pytest]\naddopts = --testmon\n")
        .run("")
        .miss()
        .reports("check", "cache", "off");
}

#[test]
fn a_flag_that_only_looks_like_one_does_not() {
    for cmd in ["pytest --testmon-noselect --ff", "lint -f --failed"] {
        running(cmd).warm().still_hits();
    }
}
