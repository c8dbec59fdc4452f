//! Which files a pattern selects.

use crate::support::Project;

const UNDER_SRC: [&str; 5] =
    ["src/.hidden", "src/a.py", "src/a.txt", "src/deep/b.py", "src/deep/c.md"];

fn sample() -> Project {
    let p = Project::with_config("");
    for file in UNDER_SRC.iter().chain(&["top.py", "srcs/d.py", "lib/src/e.py"]) {
        p.write(file, "x");
    }
    p
}

#[test]
fn four_spellings_of_a_folder_select_the_same() {
    let p = sample();
    for spelling in ["'src'", "'src/'", "'./src'", "'src/**'"] {
        assert_eq!(p.files_matching(spelling), UNDER_SRC, "{spelling}");
    }
}

#[test]
fn a_star_stays_within_a_folder() {
    let p = sample();
    assert_eq!(p.files_matching("'*.py'"), ["top.py"]);
    assert_eq!(p.files_matching("'src/*.py'"), ["src/a.py"]);
    assert_eq!(p.files_matching("'*/*.py'"), ["src/a.py", "srcs/d.py"]);
}

#[test]
fn two_stars_span_any_number_of_folders() {
    let p = sample();
    assert_eq!(p.files_matching("'src/**/*.py'"), ["src/a.py", "src/deep/b.py"]);
    assert_eq!(p.files_matching("'**/{top,e}.py'"), ["lib/src/e.py", "top.py"]);
}

#[test]
fn braces_give_alternatives() {
    let p = sample();
    assert_eq!(p.files_matching("'src/**/*.{md,txt}'"), ["src/a.txt", "src/deep/c.md"]);
    assert_eq!(p.files_matching("'{srcs,lib/src}/*.py'"), ["lib/src/e.py", "srcs/d.py"]);
}

#[test]
fn the_last_matching_pattern_wins() {
    let p = sample();
    assert_eq!(p.files_matching("'src', '!src/deep', '!src/a.*'"), ["src/.hidden"]);
    assert_eq!(p.files_matching("'src/deep', '!**/*.py', 'top.py'"), ["src/deep/c.md", "top.py"]);
    assert_eq!(p.files_matching("'top.py', 'srcs', '!top.py'"), ["srcs/d.py"]);
}

#[test]
fn overlapping_patterns_give_a_file_once() {
    assert_eq!(sample().files_matching("'src', 'src/a.py', 'src/**/*.py'"), UNDER_SRC);
}

#[test]
fn an_excluded_file_is_not_in_the_key() {
    let p = sample();
    p.task("inputs = ['src', '!src/deep']").warm();
    p.write("src/deep/b.py", "edit").write("srcs/d.py", "edit").still_hits();
    p.write("src/a.py", "edit").reruns_for("src/a.py");
}

#[test]
fn without_inputs_every_file_counts() {
    let p = Project::with_task("observe = false");
    p.warm().write("docs/any.md", "x").reruns_for("docs/any.md");
}

#[test]
fn a_named_file_counts_even_if_ignored_or_absent() {
    let p = Project::with_task("inputs = ['src', '.env', 'build/flags.txt']");
    p.write(".gitignore", ".env\nbuild/\n").warm();
    p.write(".env", "").reruns_for(".env");
    p.write(".env", "A=1").reruns_for(".env");
    p.write_keeping_mtime(".env", "A=2").reruns_for(".env");
    p.write("build/flags.txt", "-O2").reruns_for("build/flags.txt");
    p.remove(".env").reruns_for(".env");
}

#[test]
fn a_glob_takes_ignored_files_only_when_told() {
    let p = Project::with_task("inputs = ['src', 'gen/**']");
    p.write(".gitignore", "gen/\n").write("gen/a.c", "1").warm();
    // Without the observer, an ignored file counts apart from the key.
    p.write("gen/a.c", "2").run("--verify-only --any-toolchain").green();

    p.task("inputs = ['src', { glob = 'gen/**', ignored = true }]").reruns();
    p.write("gen/a.c", "3").reruns();
    p.write("gen/deep/b.c", "1").reruns();
    p.remove("gen/a.c").reruns();
}

#[test]
fn a_changed_ignored_file_is_named_in_the_reason() {
    let p = Project::with_task("inputs = [{ glob = 'gen/**', ignored = true }]");
    p.write(".gitignore", "gen/\n").write("gen/a.c", "1").warm();
    p.write("gen/a.c", "2").reruns_for("gen/a.c");
}

#[test]
fn an_input_counts_the_same_whether_or_not_it_is_ignored() {
    for inputs in ["'src/a.txt'", "'src', 'src/a.txt'", "{ glob = 'src/**', ignored = true }"] {
        println!("inputs = [{inputs}]");
        let p = Project::with_task(&format!("inputs = [{inputs}]"));
        p.warm().write(".gitignore", "a.txt\n").run("--verify-only --any-toolchain").green();
    }
}

#[test]
fn ignored_files_of_one_task_do_not_leak_into_another() {
    let p = Project::with_config(
        "[tasks.wide]\ncmd = 'mark wide'\ninputs = [{ glob = 'src/**', ignored = true }]
         [tasks.named]\ncmd = 'mark named'\ninputs = ['src/a.log']
         [tasks.plain]\ncmd = 'mark plain'\ninputs = ['src']",
    );
    p.write(".gitignore", "*.log\n").write("src/a.log", "1").warm();
    p.write("src/a.log", "2").run("").green().ran(&["wide", "named"]);
}

#[test]
fn git_and_firsttry_folders_are_never_inputs() {
    let p = Project::with_task("inputs = [{ glob = '**', ignored = true }]");
    p.warm().commit().still_hits();
}

#[test]
fn a_pattern_that_matches_nothing_warns_when_its_task_runs() {
    let p = Project::with_task("inputs = ['src', 'tset/*.py']");
    p.run("").miss().warns(1).stderr_has("tset/*.py");
    p.run("").hit().warns(0);
    p.run("--no-verify-fastpath").hit().warns(0);
    p.write("tset/a.py", "").reruns_for("tset/a.py");
}

#[test]
fn a_task_none_of_whose_inputs_exist_is_not_cached() {
    for inputs in ["scr", "scr/**/*.py"] {
        Project::with_task(&format!("inputs = ['{inputs}']")).never_cached().says(inputs);
    }
}

#[test]
fn a_script_does_not_stand_in_for_missing_inputs() {
    let p = Project::with_task("cmd = './go.sh'\ninputs = ['scr']");
    p.script("go.sh", "mark check").never_cached();
}

#[test]
fn empty_inputs_read_no_file_on_purpose() {
    let p = Project::with_task("inputs = []");
    p.run("").miss().warns(0);
    p.write("src/a.txt", "edit").still_hits();
}

#[test]
fn a_link_beside_a_dependencys_outputs_is_not_in_their_way() {
    let p = Project::with_config(
        "[tasks.build]\ncmd = 'mkdir -p packages/a/dist; echo 1 >packages/a/dist/a'\noutputs = ['packages/*/dist']\n\
         [tasks.check]\ncmd = 'mark check'\ndeps = ['build']",
    );
    p.write(".gitignore", "dist\nnode_modules\n").mkdir("packages/a/node_modules");
    p.symlink("../../../src", "packages/a/node_modules/lib").warm();
}
