//! What a key covers besides plain `inputs`, and what only seems covered.

use super::{audit, finds, finds_and_mends, is_clean, project};

#[test]
fn a_link_covers_what_it_leads_to() {
    let p = project("cat src/file src/folder/two.txt; ls src/folder/", "");
    is_clean(p.symlink("../data/one.txt", "src/file").symlink("../data", "src/folder"));
}

#[test]
fn a_file_named_through_an_ignored_link_is_covered_and_its_neighbour_is_not() {
    let p = project("cat alias/one.txt; cat data/two.txt", "inputs = ['alias/one.txt']");
    finds(p.write(".gitignore", "alias").symlink("data", "alias"), &["read data/two.txt"]);
}

#[test]
fn a_link_on_the_way_to_an_input_must_count_too() {
    let p = project("cat current/a.txt", "");
    finds_and_mends(p.symlink("src", "current"), &["read current"]);
}

#[test]
fn a_link_from_outside_leads_back_in() {
    let p = project("test -f ../outside/way/one.txt; cat /proc/self/cwd/data/two.txt", "");
    finds(
        p.symlink(p.path("data"), p.outside("way")),
        &["read data/two.txt", "checked data/one.txt"],
    );
}

#[test]
fn slices_scripts_and_tool_configs_are_covered() {
    let p = project("sh ci/go.sh", "inputs = [{ file = 'a.json', keys = ['x'] }]");
    p.write("a.json", r#"{"x": 1}"#)
        .write("ci/go.sh", "cat a.json; ruff check")
        .write("ruff.toml", "");
    is_clean(
        p.tool("ruff", "cat ruff.toml; test -f .ruff.toml; echo 1")
            .append("firsttry.toml", "tools = ['ruff']"),
    );
}

#[test]
fn the_tasks_own_files_are_not_inputs() {
    let cmd = "test -f new; echo x >new; cat new; mkdir -p tmp/a; cp new tmp/a/b; mv tmp/a/b tmp/c; cat tmp/c; ls tmp; \
        rm -rf tmp new; : <>lock; cat out/old; echo z >data/one.txt; cat data/one.txt";
    let p = project(cmd, "outputs = ['out']");
    is_clean(p.write(".gitignore", "lock\n").write("out/old", ""));
}

#[test]
fn a_file_that_is_read_before_it_is_rewritten_or_moved_is_an_input() {
    let p =
        project("cat data/one.txt; echo x >data/one.txt; mv data/two.txt moved; : <>app.db", "");
    p.write(".gitignore", "app.db\n").write("app.db", "rows").settle();
    finds(&p, &["read app.db (ignored by git)", "read data/one.txt", "read data/two.txt"]);
}

#[test]
fn caches_and_environments_are_not_inputs() {
    let p =
        project("cat build/x env/lib/y node_modules/z/index.js; test -f .gitattributes; true", "");
    p.write(".gitignore", "build\nenv\nnode_modules\n").write("node_modules/z/index.js", "");
    is_clean(
        p.write("build/CACHEDIR.TAG", "")
            .write("build/x", "")
            .write("env/pyvenv.cfg", "")
            .write("env/lib/y", ""),
    );
    p.git("add -f node_modules");
    finds(&p, &["read node_modules/z/index.js"]);
}

#[test]
fn deps_cover_their_outputs_or_else_their_inputs() {
    let others =
        "[tasks.gen]\ncmd = 'cp data/two.txt made'\ninputs = ['data/two.txt']\noutputs = ['made']
        [tasks.lint]\ncmd = 'true'\ninputs = ['data/one.txt']";
    let cmd = "cat made data/one.txt data/two.txt";
    finds(
        &project(cmd, &format!("inputs = []\ndeps = ['gen', 'lint']\n{others}")),
        &["read data/two.txt"],
    );
    let p = project(cmd, &format!("inputs = []\nafter = ['gen', 'lint']\n{others}"));
    finds(&p, &["read data/one.txt", "read data/two.txt", "read made (an output of gen)"]);
    audit(&p).stdout_has("Add \"gen\" to its `deps`.");
}

#[test]
fn a_file_of_each_covers_its_own_verdict_only() {
    for placeholder in ["{file}", "{files}"] {
        is_clean(&project(&format!("cat {placeholder}"), "each = ['data']"));
        let p = project(&format!("cat data/one.txt {placeholder}"), "each = ['data']");
        assert_eq!(finds_and_mends(&p, &["read data/one.txt"]), r#"inputs = ["data/one.txt"]"#);
    }
}
