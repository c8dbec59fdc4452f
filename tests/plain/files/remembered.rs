//! A zero-run that is repeated from memory answers as the lookup would.

use std::path::Path;

use crate::runs::checks::REJECTS_BAD;
use crate::support::{Outcome, Project, files_under};

const RECALLED: &str = "the remembered zero-run holds";

fn logged(keys: &str) -> Project {
    let mut p = Project::with_task(keys);
    p.set_env("FIRSTTRY_LOG", "debug").write(".gitignore", "/ignored\n/out\n");
    p
}

/// Runs until the answer comes from memory.
fn remember(p: &Project, words: &str) -> Outcome {
    // One may run the task, one may fill the memo, and one is recorded.
    for _ in 0..3 {
        if p.settle().run(words).green().text().contains(RECALLED) {
            break;
        }
    }
    p.run(words).zero_run().says(RECALLED)
}

#[test]
fn it_gives_the_report_the_logs_and_the_statistics_of_a_lookup() {
    let p = logged("cmd = 'mark check; echo its words'\ninputs = ['src']");
    p.settle().run("-v").miss();
    let mut looked_up = p.run("-v").zero_run().never_says(RECALLED).report();
    let mut recalled = remember(&p, "-v").says("its words").never_says("key{").report();
    (looked_up["duration_s"], recalled["duration_s"]) = (0.into(), 0.into());
    assert_eq!(looked_up, recalled);

    let hits =
        || p.firsttry("cache stats --json").output().json()["tasks"][0]["hits"].as_u64().unwrap();
    remember(&p, "");
    let before = hits();
    p.run("").says(RECALLED);
    assert_eq!(hits(), before + 1);
}

#[test]
fn every_kind_of_change_to_what_the_key_holds_is_noticed() {
    let p = logged(
        "cmd = 'mark check; helper'\ninputs = ['src', 'ignored/named']\nkey_env = ['MODE', 'SHLVL']",
    );
    p.tool("helper", "true").write("ignored/named", "1");
    let changes: [&dyn Fn() -> _; 7] = [
        &|| p.write_keeping_mtime("src/a.txt", "ALPHA\n"),
        &|| p.write("src/new.txt", ""),
        &|| p.write_keeping_mtime("ignored/named", "2"),
        &|| p.remove("ignored"),
        &|| p.tool("helper", "true again"),
        &|| p.write(".git/info/exclude", ".venv\n").script(".venv/bin/helper", "true here"),
        &|| p.replace("firsttry.toml", "; helper", "; helper now"),
    ];
    for change in changes {
        remember(&p, "");
        change().run("").miss();
    }
    for (name, value) in [("MODE", "fast"), ("SHLVL", "7")] {
        remember(&p, "");
        p.firsttry("run").env(name, value).output().miss();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn every_kind_of_change_to_what_the_task_used_is_noticed() {
    let reads = "cat ignored/file ../outside/file ignored/link ignored/far/away; ls ignored/listed/*.txt; cat .git/HEAD";
    let p = logged("cmd = 'mark check; sh src/reads.sh; true'\ninputs = ['src']");
    p.write("src/reads.sh", reads).write("ignored/file", "1").write(p.outside("file"), "1");
    p.write("ignored/one", "1").write("ignored/two", "2").symlink("one", "ignored/link");
    p.write("ignored/listed/a.txt", "").commit();
    let changes: [&dyn Fn() -> _; 6] = [
        &|| p.write_keeping_mtime("ignored/file", "2"),
        &|| p.write_keeping_mtime(p.outside("file"), "2"),
        &|| p.symlink("two", "ignored/link"),
        &|| p.write("ignored/far/away", ""),
        &|| p.write("ignored/listed/b.txt", ""),
        &|| p.write(".git/HEAD", "ref: refs/heads/other\n"),
    ];
    for change in changes {
        remember(&p, "");
        change().run("").miss();
    }
}

#[test]
fn a_variable_may_differ_unless_the_task_counts_it() {
    let mut p = logged("inputs = ['src']");
    remember(p.set_env("OLDPWD", "/one").set_env("SHLVL", "1"), "");
    p.firsttry("run").env_remove("OLDPWD").env("SHLVL", "2").output().zero_run().says(RECALLED);
    remember(p.task("inputs = ['src']\nkey_env = ['SHL*']"), "");
    p.firsttry("run").env("SHLVL", "2").output().miss();
}

#[test]
fn a_link_on_the_way_to_an_input_is_noticed() {
    let p = logged("inputs = ['src']\nobserve = false");
    p.write("ignored/one/file", "1").write("ignored/two/file", "2").symlink("one", "ignored/way");
    remember(p.symlink("../ignored/way/file", "src/link"), "");
    p.symlink("two", "ignored/way").run("").miss();
}

#[test]
fn outputs_that_are_gone_or_changed_are_noticed() {
    let p = logged(
        "cmd = 'mark check; mkdir -p out/deep; cp src/a.txt out/deep'\ninputs = ['src']\noutputs = ['out']",
    );
    for gone in ["out", "out/deep/a.txt"] {
        remember(&p, "");
        p.remove(gone).run("").hit().not_zero_run();
        assert_eq!(p.read("out/deep/a.txt"), p.read("src/a.txt"));
    }
    remember(&p, "");
    p.write_keeping_mtime("out/deep/a.txt", "ALPHA\n").run("").miss();
}

#[test]
fn a_pass_that_was_removed_cleared_or_revoked_is_not_recalled() {
    let p = logged(&format!("{REJECTS_BAD}\nobserve = false"));
    remember(&p, "");
    p.remove(".firsttry/cache/tasks").run("").miss();
    remember(&p, "");
    p.firsttry("cache clear").output().green();
    p.run("").miss();

    remember(
        p.task("cmd = 'mark check; test ! -e ../outside/bad'\ninputs = ['src']\nobserve = false"),
        "",
    );
    p.write(p.outside("bad"), "").run("--no-cache").red();
    p.run("").red();
}

#[test]
fn another_config_or_selection_is_looked_up() {
    let p = logged("inputs = ['src']");
    p.append("firsttry.toml", "\n[tasks.red]\ncmd = 'false'\ninputs = ['src']\n");
    remember(&p, "check");
    p.run("red").red();
    p.run("").red();

    let from_below = || p.firsttry("run check").cwd("ignored").output();
    for _ in 0..2 {
        p.mkdir("ignored").settle();
        from_below().green();
    }
    from_below().zero_run().says(RECALLED);
    p.write("ignored/firsttry.toml", "[tasks.check]\ncmd = 'false'\n");
    from_below().red();
}

#[test]
fn what_rests_on_the_time_or_a_process_is_never_remembered() {
    for (key, why) in
        [("max_age = '1h'", "it asked for the time"), ("probes = ['true']", "it ran a probe")]
    {
        let p = logged(&format!("inputs = ['src']\n{key}"));
        p.warm().settle().run("").zero_run().says(why);
        p.settle().run("").zero_run().never_says(RECALLED);
    }
}

#[test]
fn a_stamp_that_has_not_settled_is_never_remembered() {
    let p = logged("inputs = ['src', 'ignored/named']");
    p.write("ignored/named", "").set_mtime(
        "ignored/named",
        std::time::SystemTime::now() + std::time::Duration::from_hours(1),
    );
    p.warm().settle().run("").zero_run().says("too young");
    p.run("").zero_run().never_says(RECALLED);
}

#[test]
fn its_warnings_are_given_again() {
    let mut p = logged("inputs = ['src']");
    remember(p.set_env("FIRSTTRY_SKIP", "nonesuch"), "").warns(1).says("FIRSTTRY_SKIP");
}

#[test]
fn a_damaged_record_costs_only_the_lookup() {
    let p = logged("inputs = ['src']");
    remember(&p, "");
    let is_record = |file: &&std::path::PathBuf| file.to_string_lossy().contains("/zero-run-");
    let files = files_under(p.path(".firsttry/cache/stamps"));
    p.write(files.iter().find(is_record).unwrap(), "torn")
        .run("")
        .zero_run()
        .never_says(RECALLED)
        .warns(0);
}

/// Ways to look outside the process that leave no note in `base::looks`.
#[rustfmt::skip]
const UNNOTED: &[&str] = &[
    ".exists()", "::exists", ".try_exists()", ".is_file()", "::is_file", ".is_dir()", "::is_dir", ".is_symlink()", "canonicalize",
    "read_dir", "read_link", "metadata(", "fs::read", "File::open", "rustix::fs::stat", "rustix::fs::lstat", "rustix::fs::open",
    "rustix::fs::access", "read_unnoted", "WalkBuilder", "Command::new", "duct::", "SystemTime", "env::var",
];
/// The folders that a zero-run can reach. `base` and the scan in `tree` make the notes.
const LOOKUP: &[&str] = &[
    "shell",
    "git",
    "config",
    "graph",
    "ecosystem",
    "detect",
    "key",
    "infer",
    "trace/record",
    "fact",
    "store",
    "engine",
];
/// The parts of those that serve only to run a task, to change the cache or to make a private
/// checkout, and those that note their own looks, end the recording, or read one of firsttry's own
/// variables, which always count.
#[rustfmt::skip]
const EXEMPT: &[&str] = &[
    "checkout", "tests.rs", "git/command.rs", "git/repository.rs", "ecosystem/inspector.rs", "python/pip.rs", "store/evict.rs",
    "store/remote", "store/secret.rs", "engine/audit", "engine/mtimes.rs", "trace/record/recorder.rs",
];
/// Likewise, functions.
const EXEMPT_FUNCTIONS: &[&str] = &[
    "capture",
    "folders_in",
    "mark_used",
    "record_usage",
    "remove_stored_files",
    "restore_one",
    "save_entry",
];

#[test]
fn the_code_of_a_lookup_takes_no_look_without_a_note() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut faults = Vec::new();
    for file in LOOKUP.iter().flat_map(|folder| files_under(source.join(folder))) {
        let name = file.strip_prefix(&source).unwrap().to_str().unwrap();
        let text = std::fs::read_to_string(&file).unwrap();
        let mut function = "";
        for line in text
            .lines()
            .take_while(|line| !matches!(*line, "mod tests {" | "#[test]"))
            .map(str::trim)
        {
            function = line
                .split_once("fn ")
                .and_then(|(_, rest)| rest.split(['(', '<']).next())
                .unwrap_or(function);
            let is_exempt = EXEMPT.iter().any(|part| name.contains(part))
                || EXEMPT_FUNCTIONS.contains(&function);
            let outside_strings: String = line.split('"').step_by(2).collect();
            if !is_exempt
                && !line.starts_with("//")
                && UNNOTED.iter().any(|call| outside_strings.contains(call))
            {
                faults.push(format!("{name}: {line}"));
            }
        }
    }
    assert!(
        faults.is_empty(),
        "use base::PathExt, FileStatus or sealed::read:\n{}",
        faults.join("\n")
    );
}
