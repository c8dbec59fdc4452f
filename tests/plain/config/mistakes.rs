//! A mistake is exit 2 before anything runs, with file, line and the likely mend.

use crate::support::{Outcome, Project};

/// Runs a sound task followed by `text`, in which `# <-` marks the line to be named.
#[track_caller]
fn mistake(text: &str, words: &[&str]) -> Outcome {
    let config = format!("[tasks.sound]\ncmd = 'mark sound'\n{}{text}\n", "\n".repeat(70));
    let line = config.lines().position(|line| line.contains("# <-")).unwrap() + 1;
    let outcome = Project::with_config(&config).run("").refused(&["firsttry.toml"]);
    names_number(outcome.refused(words), line)
}

#[track_caller]
fn task_mistake(line: &str, words: &[&str]) -> Outcome {
    mistake(&format!("[tasks.check]\ncmd = 'true'\n{line} # <-"), words)
}

#[track_caller]
fn names_number(outcome: Outcome, number: usize) -> Outcome {
    let named = |it: &Outcome| {
        let text = it.stderr.replace(",0", "0");
        text.split(|c: char| !c.is_alphanumeric()).any(|word| word == number.to_string())
    };
    outcome.expect(named, format_args!("the number {number} on stderr"))
}

#[test]
fn an_unknown_key_gets_the_nearest_name() {
    task_mistake("inptus = ['src']", &["inptus", "inputs"]);
    task_mistake("allow-fail = true", &["allow-fail", "allow_fail"]);
    task_mistake("inputs = [{ glob = 'a', ignroed = true }]", &["ignroed", "ignored"]);
    mistake("[settings]\njosb = 2 # <-", &["josb", "jobs"]);
    mistake("[cache]\nmax_sise = '1GiB' # <-", &["max_sise", "max_size"]);
    mistake("[setings] # <-\njobs = 2", &["setings", "settings"]);
}

#[test]
fn another_runners_word_gets_ours() {
    task_mistake("persistent = true", &["`interactive`"]);
    task_mistake("dependsOn = ['sound']", &["`deps`"]);
    task_mistake("continue-on-error = true", &["`allow_fail`"]);
    task_mistake("passThroughEnv = ['A']", &["inherits every variable"]);
    task_mistake("env = ['A']", &["`key_env`"]);
    task_mistake("globalEnv = ['A']", &["`key_env`, in [settings]"]);
    mistake("[settings]\nglobalDependencies = ['a'] # <-", &["`inputs`"]);
    mistake("[pipeline.build] # <-", &["`tasks`"]);
}

#[test]
fn keys_that_cannot_work_are_refused() {
    task_mistake("retries = -1", &["from 0 to 100"]);
    task_mistake("pip = ['--index-url=x']", &["names no package"]);
    task_mistake("remote = true\npip = ['ruff']", &["`pip` and `remote`"]);
    task_mistake("remote = true\ninteractive = true", &["`interactive` and `remote`"]);
}

#[test]
fn an_unknown_task_gets_the_nearest_name() {
    task_mistake("deps = ['suond']", &["suond", "sound"]);
    task_mistake("after = ['suond']", &["suond", "sound"]);
    mistake("[settings]\ndefault = ['suond'] # <-", &["suond", "sound"]);
    Project::over_src().run("chekc").refused(&["chekc", "check"]);
}

#[test]
fn a_wrong_type_names_its_key() {
    for line in [
        "inputs = 3",
        "inputs = [3]",
        "deps = { a = 1 }",
        "env = ['A']",
        "cache = 'no'",
        "allow_fail = 1",
        "cwd = ['a']",
        "timeout = true",
    ] {
        task_mistake(line, &[line.split(' ').next().unwrap()]);
    }
    mistake("[tasks.check]\ncmd = 3 # <-", &["cmd"]);
    mistake("[settings]\njobs = 'many' # <-", &["jobs"]);
}

#[test]
fn a_value_that_means_nothing_is_refused() {
    task_mistake("timeout = 'soon'", &["timeout"]);
    task_mistake("timeout = -1", &["timeout"]);
    task_mistake("timeout = nan", &["timeout"]);
    task_mistake("max_age = '99999999999999999999999d'", &["max_age"]);
    task_mistake("env = { 'A=B' = 'c' }", &["A=B"]);
    task_mistake("inputs = [{ keys = ['a'] }]", &["file"]);
    mistake("[tasks.check]\ncmd = [] # <-", &["cmd"]);
    mistake("[settings]\njobs = 0 # <-", &["jobs"]);
    mistake("[cache]\nmax_size = 'big' # <-", &["max_size"]);
    mistake("[tasks.'two words'] # <-\ncmd = 'true'", &["two words"]);
    mistake("[tasks.'a/b'] # <-\ncmd = 'true'", &["a/b"]);
}

#[test]
fn broken_toml_names_its_line() {
    task_mistake("inputs = src", &[]);
    task_mistake("cmd = 'twice'", &["cmd"]);
}

#[test]
fn a_mistake_in_pyproject_names_that_file_and_its_line() {
    let p = Project::new();
    let padding = "\n".repeat(70);
    p.write(
        "pyproject.toml",
        format!("{padding}[tool.firsttry.tasks.a]\ncmd = 'true'\ninptus = []\n"),
    );
    names_number(p.run("").refused(&["pyproject.toml", "inputs"]), 73);
}

#[test]
fn a_cycle_is_printed_as_a_path() {
    let p = Project::with_config(
        "[tasks.sound]\ncmd = 'mark sound'
         [tasks.ant]\ndeps = ['bee']
         [tasks.bee]\nafter = ['cow']
         [tasks.cow]\ndeps = ['ant']",
    );
    let shows_path = |line: &str| {
        let names = line.split(|c: char| !c.is_alphabetic());
        let path: Vec<_> = names.filter(|word| ["ant", "bee", "cow"].contains(word)).collect();
        path.windows(4).any(|path| path[0] == path[3] && path[0] != path[1] && path[1] != path[2])
    };
    p.run("sound")
        .refused(&["firsttry.toml"])
        .expect(|it| it.stderr.lines().any(shows_path), "the cycle as a path");
    p.task("deps = ['check']").run("").refused(&["firsttry.toml", "check"]);
}

#[test]
fn a_bad_glob_is_refused() {
    task_mistake("inputs = ['src/{a,b']", &["src/{a,b"]);
    task_mistake("outputs = ['out/[a']", &["out/[a"]);
    mistake(
        "[tasks.check]\ncmd = 'true'\ninputs = [\n  'src',\n  'src/[z-a]', # <-\n]",
        &["[z-a]"],
    );
}

#[test]
fn windows_separators_get_their_mend() {
    task_mistake(r"inputs = ['src\lib\*.py']", &["src/lib/*.py"]);
}

#[test]
fn a_path_that_leaves_the_root_is_refused() {
    task_mistake("inputs = ['../other']", &["../other"]);
    task_mistake("inputs = ['src/../../other']", &["other"]);
    task_mistake("inputs = ['/no/such/file']", &["/no/such/file"]);
    task_mistake("inputs = [{ file = '../a.toml', keys = ['a'] }]", &["../a.toml"]);
    task_mistake("outputs = ['../out']", &["../out"]);
    task_mistake("cwd = '../elsewhere'", &["../elsewhere"]);
    mistake("[tasks.check]\ncmd = 'mark {files}'\neach = ['../*.py'] # <-", &["../*.py"]);
}

#[test]
fn each_needs_a_place_for_its_files() {
    let p = Project::with_task("each = ['src/*']");
    p.run("").refused(&["firsttry.toml", "{files}"]);
}

#[test]
fn a_config_with_no_tasks_is_refused() {
    for config in ["", "[settings]\njobs = 1\n", "[tasks]\n"] {
        Project::with_config(config).run("").refused(&["firsttry.toml", "task"]);
    }
}

#[test]
fn a_mistake_is_found_after_a_green_run() {
    let p = Project::over_src();
    p.warm().append("firsttry.toml", "[tasks.unselected]\ncmd = 'true'\ninptus = []\n");
    p.run("check").refused(&["inptus"]);
}

#[test]
fn a_config_over_4_mib_is_refused() {
    let p = Project::over_src();
    p.append("firsttry.toml", format!("#{}\n", " ".repeat(4 << 20)));
    p.run("").refused(&["firsttry.toml", "4 MiB"]);
}

#[test]
fn more_than_20000_tasks_are_refused() {
    let tasks: String =
        (0..20_001).map(|n| format!("[tasks.t{n}]\ncmd = ':'\n")).collect::<Vec<_>>().concat();
    names_number(Project::with_config(&tasks).run("t0").refused(&["firsttry.toml"]), 20_000);
}

#[test]
fn nesting_over_128_is_refused() {
    for (open, close, depth) in [("[", "]", 129), ("[", "]", 100_000), ("{a=", "}", 100_000)] {
        let p =
            Project::with_task(&format!("inputs = {}1{}", open.repeat(depth), close.repeat(depth)));
        names_number(p.run("").refused(&["firsttry.toml"]), 128);
    }
}

#[test]
fn a_config_that_is_no_file_is_not_waited_for() {
    let p = Project::new();
    p.fifo("firsttry.toml").run("").refused(&["firsttry.toml"]);
}

#[test]
fn a_usage_mistake_is_exit_2() {
    let p = Project::over_src();
    p.run("--no-such-flag").refused(&["--no-such-flag"]);
    p.run("--jobs many").refused(&["many"]);
    p.run("--jobs 0").refused(&["jobs"]);
    p.run("--any-toolchain").refused(&["--verify-only"]);
}
