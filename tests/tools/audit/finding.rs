//! Each way of using a file is seen, and the line offered for it mends it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::{finds, finds_and_mends, is_clean, project};

#[test]
fn a_task_that_keeps_to_its_inputs_is_clean() {
    let p = project(
        "cat src/a.txt /etc/passwd; ls src; test -f src/absent; git rev-parse --git-dir",
        "",
    );
    p.firsttry("audit").output().green().stdout_has("✓ check: its key covers all it used");
}

#[test]
fn a_file_that_was_read_and_the_line_that_makes_it_count() {
    let p = project("mark check; cat data/one.txt", "");
    assert_eq!(finds_and_mends(&p, &["read data/one.txt"]), r#"inputs = ["src", "data/one.txt"]"#);
    p.run("").miss();
    p.write("data/one.txt", "edited").run("").miss();
}

#[test]
fn files_that_were_checked_or_looked_for() {
    let p = project("test -f data/one.txt; test -f local.cfg; cat no/such/file; true", "");
    finds_and_mends(
        &p,
        &[
            "checked data/one.txt",
            "looked for local.cfg (absent)",
            "looked for no/such/file (absent)",
        ],
    );
}

#[test]
fn a_listed_folder_needs_more_than_its_present_files() {
    let p = project("cat data/*", "inputs = ['data/one.txt', 'data/two.txt']");
    assert_eq!(
        finds_and_mends(&p, &["listed data/"]),
        r#"inputs = ["data/one.txt", "data/two.txt", "data"]"#
    );
    finds(project("find data", "").write("data/a/b/c", ""), &["listed data/"]);
    assert_eq!(finds_and_mends(&project("ls -l", ""), &["listed ./"]), r#"inputs = ["src", "*"]"#);
}

#[test]
fn a_walk_for_files_that_a_pattern_takes_is_covered() {
    let p = project(
        "find . -size +0 -name \"*.txt\" -exec cat {} +; ls -l data",
        "inputs = ['**/*.txt']",
    );
    p.write("data/notes.md", "").write(".gitignore", "out\n").write("out/litter", "");
    is_clean(&p);
}

#[test]
fn children_and_changes_of_folder_are_followed() {
    let p = project(
        "(cd deep && sh -c \"cd .. && test -r one.txt\") & (cd ../src; ./../data/deep/prog); wait",
        "cwd = 'data'\ntools = []",
    );
    p.copy("/bin/true", "data/deep/prog.real").symlink("prog.real", "data/deep/prog");
    finds(&p, &["checked data/one.txt"]);
    let p = project("env -C data sh -c \"cd deep; exec ./\\$0\" prog", "tools = []");
    p.write("data/deep/prog", std::fs::read("/bin/true").unwrap()).chmod("data/deep/prog", 0o755);
    finds(&p, &["read data/deep/prog"]);
}

#[test]
fn paths_relative_to_a_descriptor_are_resolved() {
    let p = project("grep -rq never data; true", "inputs = ['data/*.md']");
    finds(&p, &["read data/one.txt", "read data/two.txt"]);
}

#[test]
fn ignored_files_need_naming_though_a_pattern_matches_them() {
    let p = project("cat src/secret gen/*; test -f .env; true", "inputs = ['!data']");
    p.write(".gitignore", "secret\ngen\n.env\n").write("src/secret", "").write("gen/a", "");
    let expected = [
        "read gen/a (ignored by git)",
        "read src/secret (ignored by git)",
        "looked for .env (absent)",
        "listed gen/ (ignored by git)",
    ];
    let line =
        r#"inputs = ["**", "!data", { glob = "gen/**", ignored = true }, "src/secret", ".env"]"#;
    assert_eq!(finds_and_mends(&p, &expected), line);
}

#[test]
fn any_name_is_shown_on_one_line_and_can_be_mended() {
    let p = project("xargs -0 cat <src/names", "");
    let names: [&[u8]; 5] = [b"!a", b"b\n\x1b\xff", b"c>, \") = 0", b"d[1]{*}", "é\\".as_bytes()];
    names.iter().for_each(|name| _ = p.write(OsStr::from_bytes(name), ""));
    p.write("src/names", names.join(&0));
    finds_and_mends(
        &p,
        &["read !a", r"read b\x0a\x1b\xff", "read c>, \") = 0", "read d[1]{*}", r"read é\x5c"],
    );
}

#[test]
fn a_long_list_is_cut_and_named_by_its_folder() {
    let p = project("for i in $(seq 30); do : <many/$i; done", "");
    (1..=30).for_each(|it| _ = p.write(format!("many/{it}"), ""));
    p.firsttry("audit")
        .output()
        .red()
        .stdout_has("and 10 more")
        .stdout_has(r#"inputs = ["src", "many"]"#);
}

#[test]
fn a_tracked_file_above_the_root_needs_a_probe() {
    let top = project("true", "");
    let p = top.at("app");
    p.config("[tasks.check]\ncmd = 'cat ../data/one.txt'\n");
    top.commit();
    finds(&p, &["read ../data/one.txt (outside the root)"]);
    let probe = r#"probes = ["cksum ../data/one.txt"]"#;
    p.firsttry("audit").output().stdout_has(probe);
    is_clean(p.append("firsttry.toml", probe));
}
