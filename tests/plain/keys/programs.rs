//! The programs of a command are found without being declared.

use crate::support::Project;

fn running(cmd: &str) -> Project {
    Project::with_task(&format!("cmd = {cmd}\ninputs = ['src']"))
}

/// Every command calls `lint`, and must run again when `lint` is upgraded in place.
#[track_caller]
pub fn sees_lint_in(p: &Project, commands: &[&str]) {
    for (round, cmd) in commands.iter().enumerate() {
        println!("cmd = {cmd}");
        p.task(&format!("cmd = '''{cmd}'''\ninputs = ['src']"));
        p.tool("lint", &format!("mark check # old {round}")).warm();
        p.tool("lint", &format!("mark check # new {round}"));
        p.run("").miss().because("check", "lint");
    }
}

#[test]
fn the_first_word_of_each_simple_command_is_a_program() {
    sees_lint_in(
        &Project::over_src(),
        &[
            "lint src",
            "true && lint",
            "false || lint",
            "true;lint",
            "true\nlint",
            "echo x | lint",
            "lint & wait",
            "MODE=1 lint >/dev/null 2>&1",
            ">/dev/null \"li\"nt",
            "\\lint # a comment",
        ],
    );
}

#[test]
fn programs_are_found_inside_compound_commands() {
    sees_lint_in(
        &Project::over_src(),
        &[
            "(cd src && lint)",
            "{ lint; }",
            "if lint; then :; fi",
            "if false; then :; else lint; fi",
            "for f in src/*; do lint \"$f\"; done",
            "while ! lint; do :; done",
            "case x in y) ;; x) lint ;; esac",
            "echo \"$(lint)\"",
            "out=`lint`",
            "go() { lint; }; go",
        ],
    );
}

#[test]
fn programs_are_found_inside_a_here_document() {
    sees_lint_in(&Project::over_src(), &["cat <<END\n$(lint)\nEND"]);
}

#[test]
fn launchers_are_seen_through() {
    sees_lint_in(
        &Project::over_src(),
        &[
            "env lint",
            "env -u A B=1 lint",
            "exec lint",
            "command lint",
            "sh -c 'lint src'",
            "echo a | xargs lint",
        ],
    );
}

#[test]
fn a_rewrite_of_a_tool_at_the_same_size_and_mtime_reruns() {
    let p = running("['lint', 'src']");
    p.tool("lint", "mark check # 1").warm();
    p.write_keeping_mtime(p.tools().join("lint"), "#!/bin/sh\nmark check # 2\n").reruns_for("lint");
    p.touch(p.tools().join("lint")).still_hits();
}

#[test]
fn another_copy_earlier_on_path_reruns() {
    let p = running("'lint'");
    p.script(p.bin().join("lint"), "mark check # late").warm();
    p.tool("lint", "mark check # early").reruns_for("lint");
    p.remove(p.tools().join("lint")).still_hits();
}

#[test]
fn a_copy_that_becomes_executable_reruns() {
    let p = running("'lint'");
    let early = p.tools().join("lint");
    p.script(p.bin().join("lint"), "mark check # late").script(&early, "mark check # early");
    p.chmod(&early, 0o644).warm().chmod(&early, 0o755).reruns_for("lint");
}

#[test]
fn path_matters_only_by_what_it_finds() {
    let mut p = running("'lint'");
    let (path, other) = (p.search_path(), p.outside("other").display().to_string());
    p.tool("lint", "mark check").script(format!("{other}/lint"), "mark check # other").warm();
    p.set_env("PATH", format!("/no/such/folder:{}:{path}:{other}", p.bin().display())).still_hits();
    p.set_env("PATH", format!("{other}:{path}")).reruns_for("lint");
}

#[test]
fn a_linked_tool_counts_by_where_the_link_leads() {
    let p = running("'lint'");
    p.script(p.outside("v1/lint"), "mark check # 1").script(p.outside("v2/lint"), "mark check # 2");
    p.symlink("v1", p.outside("current"))
        .symlink(p.outside("current/lint"), p.tools().join("lint"));
    p.warm().symlink("v2", p.outside("current")).reruns_for("lint");
}

#[test]
fn a_removed_tool_is_not_green() {
    let p = running("'lint'");
    p.tool("lint", "mark check").warm().remove(p.tools().join("lint"));
    p.run("").red().reports("check", "code", 127).says("lint");
}

#[test]
fn a_tool_is_looked_up_on_the_tasks_own_path() {
    for keys in [
        "cmd = 'lint'\nenv = { PATH = 'OTHER' }",
        "cmd = 'PATH=OTHER lint'",
        "cmd = 'env PATH=OTHER lint'",
    ] {
        let p = Project::over_src();
        let path = format!("{}:{}", p.outside("other").display(), p.search_path());
        p.task(&format!("inputs = ['src']\n{}", keys.replace("OTHER", &path)));
        p.tool("lint", "exit 1").script(p.outside("other/lint"), "mark check").run("").miss();
        p.script(p.outside("other/lint"), "mark check # 2").run("").miss();
    }
}

#[test]
fn project_environments_come_before_path() {
    let p = running("'lint'\ncwd = 'src'");
    p.write(".gitignore", ".venv\nnode_modules\nmine\n").tool("lint", "mark global").warm();
    p.script("node_modules/.bin/lint", "mark node").run("").green().ran(&["node"]);
    p.script(".venv/bin/lint", "mark venv").run("").green().ran(&["venv"]);
    p.script(".venv/bin/lint", "mark newer").run("").green().ran(&["newer"]);
    p.script("mine/lint", "mark mine").append("firsttry.toml", "[settings]\npath = ['mine']\n");
    p.run("").green().ran(&["mine"]);
}

#[test]
fn an_unknown_program_is_never_run_with_guessed_flags() {
    let p = running("'deploy now'\ntools = ['wipe']");
    p.tool("deploy", "mark \"deploy $*\"").tool("wipe", "mark wipe");
    p.run("").green().ran(&["deploy now"]);
}

#[test]
fn builtins_and_arguments_are_not_tools() {
    let p = running("'cd src; echo lint; mark check'");
    p.tool("lint", "# 1").tool("echo", "# 1").warm();
    p.tool("lint", "# 2").tool("echo", "# 2").still_hits();
}

#[test]
fn the_script_that_the_command_runs_is_an_input() {
    for cmd in [
        "'./ci/go.sh'",
        "['ci/go.sh']",
        "'sh ci/go.sh'",
        "['sh', '-e', 'ci/go.sh']",
        "'. ci/go.sh'",
        "'cd ci && ./go.sh'",
        "'./go.sh'\ncwd = 'ci'",
        "'sh ../ci/go.sh'\ncwd = 'src'",
    ] {
        println!("cmd = {cmd}");
        let p = running(cmd);
        p.script("ci/go.sh", "mark check").warm();
        p.append("ci/go.sh", "true\n").reruns_for("go.sh");
    }
}

#[test]
fn an_ignored_script_or_one_outside_the_root_counts_too() {
    for (cmd, script) in
        [("./go.sh", "go.sh"), ("sh go.sh", "go.sh"), ("sh ../outside/go.sh", "../outside/go.sh")]
    {
        let p = running(&format!("'{cmd}'"));
        p.write(".gitignore", "go.sh\n").script(script, "mark check").warm();
        p.append(script, "true\n").reruns_for("go.sh");
    }
}

#[test]
fn a_script_given_to_an_interpreter_on_stdin_is_not_overlooked() {
    let p = running("'sh <ci/go.sh'");
    p.script("ci/go.sh", "mark check").run("").miss();
    p.append("ci/go.sh", "exit 1\n").run("").red();
}

#[test]
fn programs_called_from_repository_scripts_are_followed() {
    let p = Project::over_src();
    p.script("ci/outer.sh", "set -eu\n[ -n \"${AGAIN-}\" ] && ./ci/outer.sh\nsh ci/inner.sh");
    p.script("ci/inner.sh", "lint src");
    sees_lint_in(&p, &["./ci/outer.sh"]);
    p.append("ci/inner.sh", "true\n").reruns_for("ci/inner.sh");
}

#[test]
fn a_scripts_interpreter_is_a_tool() {
    let p = running("'./ci/go'");
    p.write("ci/go", "#!/usr/bin/env interpret\n").chmod("ci/go", 0o755);
    p.tool("interpret", "mark check")
        .warm()
        .tool("interpret", "mark check # 2")
        .reruns_for("interpret");
}

#[test]
fn a_program_named_by_a_variable_needs_tools_or_version() {
    let cmd = "'for f in lint; do \"$f\"; done'";
    running(cmd).tool("lint", "mark check").never_cached();
    running(&format!("{cmd}\nversion = 'echo 1'")).tool("lint", "mark check").warm();

    let p = running(&format!("{cmd}\ntools = ['lint']"));
    p.tool("lint", "mark check").warm().tool("lint", "mark check # 2").reruns_for("lint");
}

#[test]
fn a_declared_tool_that_appears_reruns() {
    let p = Project::with_task("inputs = ['src']\ntools = ['optional']");
    p.run("").miss();
    p.tool("optional", "true").reruns_for("optional");
}

#[test]
fn version_replaces_the_identity_of_the_commands_programs() {
    let p =
        running("'lint'\nversion = 'cat ../outside/release'\ntools = ['helper']\nobserve = false");
    p.tool("lint", "mark check").tool("helper", "# 1").write(p.outside("release"), "1").warm();
    p.tool("lint", "mark check # rebuilt").still_hits();
    p.write(p.outside("release"), "2").reruns();
    p.tool("helper", "# 2").reruns_for("helper");
}

#[test]
fn version_leaves_a_repository_script_an_input() {
    let p = running("'./go.sh'\nversion = 'echo 1'");
    p.script("go.sh", "mark check").warm().append("go.sh", "true\n").reruns_for("go.sh");
}

#[test]
fn a_failing_version_command_caches_nothing() {
    Project::with_task("inputs = ['src']\nversion = 'echo 1; exit 1'").never_cached();
}
