//! Where the configuration is found, and how it may be saved.

use crate::runs::checks::windows_encodings;
use crate::support::Project;

const CHECK: &str = "[tasks.check]\ncmd = 'mark check'\ninputs = ['src']\n";
const IN_PYPROJECT: &str =
    "[project]\nname = 'x'\n\n[tool.firsttry.tasks.check]\ncmd = 'mark check'\ninputs = ['src']\n";

#[test]
fn all_three_places_give_the_same_task() {
    let p = Project::with_config(CHECK);
    p.run("").miss();
    p.rename("firsttry.toml", ".firsttry.toml").still_hits();
    p.remove(".firsttry.toml").write("pyproject.toml", IN_PYPROJECT).still_hits();
}

#[test]
fn two_configs_in_one_folder_are_refused() {
    let p = Project::with_config(CHECK);
    p.warm().write(".firsttry.toml", CHECK);
    p.run("").refused(&["firsttry.toml", ".firsttry.toml"]);
    p.remove(".firsttry.toml").write("pyproject.toml", IN_PYPROJECT);
    p.run("").refused(&["firsttry.toml", "pyproject.toml"]);
}

#[test]
fn a_pyproject_without_the_table_is_not_a_config() {
    let p = Project::with_config(CHECK);
    p.write("pyproject.toml", "[project]\nname = 'x'\n");
    p.write("sub/pyproject.toml", "[project]\nname = 'y'\n");
    p.firsttry("run").cwd("sub").output().miss();
}

#[test]
fn a_subfolder_finds_the_config_above_and_runs_in_the_root() {
    let p = Project::with_task("cmd = 'mark check; test -f src/a.txt'\ninputs = ['src']");
    p.mkdir("src/deep");
    p.firsttry("run").cwd("src/deep").output().miss();
    assert!(!p.exists("src/deep/.firsttry"));
    p.run("").zero_run();
    p.firsttry("run").cwd("src").output().zero_run();
}

#[test]
fn the_nearest_config_makes_the_root() {
    let p = Project::with_config("[tasks.outer]\ncmd = 'mark outer'\n");
    p.write(".gitignore", "*.log\n");
    let inner = p.at("pkg");
    inner.config(CHECK).write("src/b.txt", "b").run("").miss();
    assert!(inner.exists(".firsttry/report.json"));
    p.write("src/a.txt", "outside the inner root").write("pkg/src/litter.log", "x");
    inner.still_hits().write("src/b.txt", "c").reruns_for("src/b.txt");
}

#[test]
fn the_search_stops_at_the_git_root() {
    let p = Project::with_config(CHECK);
    p.git("init -q nested");
    p.at("nested").run("").refused(&[]);
}

#[test]
fn dash_c_names_the_starting_folder() {
    let p = Project::with_config(CHECK);
    let elsewhere = p.at(p.home());
    elsewhere.firsttry("run -C").arg(p.path("src")).output().miss();
    p.run("").zero_run();
    p.run("-C nowhere").refused(&["nowhere"]);
}

#[test]
fn another_config_has_its_own_root() {
    let p = Project::with_config(CHECK);
    p.write("ci/other.toml", "[tasks.other]\ncmd = 'mark other; test -f other.toml'\n");
    p.run("--config ci/other.toml").green().ran(&["other"]);
    p.run("--config missing.toml").refused(&["missing.toml"]);
}

#[test]
fn a_green_run_does_not_answer_for_another_config_beside_it() {
    let p = Project::with_config(CHECK);
    p.write("strict.toml", CHECK.replace("mark check", "mark strict; exit 1")).warm();
    p.run("--config strict.toml").red().ran(&["strict"]);
}

#[test]
fn an_edit_to_an_ignored_config_counts() {
    let p = Project::with_config(CHECK);
    p.write(".gitignore", "firsttry.toml\n").warm();
    p.write_keeping_mtime("firsttry.toml", CHECK.replace("mark check", "mark other"));
    p.run("").green().ran(&["other"]);
}

#[test]
fn a_config_saved_on_windows_reads_like_a_clean_one() {
    let text = "# café\n[tasks.check]\ncmd = '''\nmark check\ntrue é\n'''\ninputs = ['src']\n";
    let p = Project::with_config(text);
    let key = p.run("").miss().key("check");
    for bytes in windows_encodings(text) {
        p.write("firsttry.toml", bytes).run("").hit().reports("check", "key", key.as_str());
    }
    p.remove("firsttry.toml");
    for bytes in windows_encodings(IN_PYPROJECT) {
        p.write("pyproject.toml", bytes).run("--no-cache").miss();
    }
}

#[test]
fn another_encoding_is_named_as_the_problem() {
    let p = Project::over_src();
    let latin1 = [b"# caf\xe9\n", CHECK.as_bytes()].concat();
    let utf32 = format!("\u{feff}{CHECK}").chars().flat_map(|c| (c as u32).to_le_bytes()).collect();
    for bytes in [latin1, utf32] {
        p.write("firsttry.toml", bytes).run("").refused(&["firsttry.toml", "UTF-8"]);
    }
}

#[test]
fn ids_take_letters_digits_and_four_marks() {
    let ids = ["a:b", "a.b", "a-b", "a_b", "A_B", "9", "..", "prüfen"];
    let task = |id| format!("[tasks.'{id}']\ncmd = 'mark {id}; echo from-{id}'\n");
    let p = Project::with_config(&ids.map(task).concat());
    let outcome = p.run("").green().ran(&ids);
    for id in ids {
        assert_eq!(p.read(outcome.task(id)["log"].as_str().unwrap()), format!("from-{id}\n"));
    }
    p.run("--no-verify-fastpath").hit();
    p.run("--no-cache a:b").green().ran(&["a:b"]);
}

#[test]
fn the_example_config_loads() {
    let p = Project::with_config(include_str!(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/.firsttry.example.toml"
    )));
    p.write("tests/test_a.py", "").write("pyproject.toml", "");
    p.run("--dry-run").green().says("ruff").says("mypy").says("pytest");
}
