//! `keys` and `drop`: only part of a file counts, as parsed values.

use std::collections::HashMap;

use crate::runs::checks::windows_encodings;
use crate::support::Project;

fn sliced(file: &str, slice: &str) -> Project {
    Project::with_task(&format!("inputs = [{{ file = '{file}', {slice} }}]"))
}

const FORMATS: [(&str, &str, &str); 4] = [
    (
        "a.toml",
        "[tool.lint]\nwidth = 80\nname = 'é'\n[other]\nn = 11\n",
        "# Reflowed.\nother.n = 11\ntool = { lint = { name = \"\\u00e9\", width = 80 } }\n",
    ),
    (
        "a.json",
        "{\"tool\":{\"lint\":{\"width\":80,\"name\":\"é\"}},\n\"other\":{\"n\":11}}\n",
        "{ \"other\": {\"n\": 11},\n  \"tool\": {\"lint\": {\"name\": \"\\u00e9\", \"width\": 80}} }",
    ),
    (
        "a.yaml",
        "tool:\n  lint:\n    width: 80\n    name: é\nother:\n  n: 11\n",
        "# Reflowed.\nother: {n: 11}\ntool: {lint: {name: é, width: 80}}\n",
    ),
    (
        "a.yml",
        "tool:\n  lint: {width: 80}\nother: 11\n",
        "---\nother: 11\ntool:\n    lint:\n        width: 80\n",
    ),
];

#[test]
fn only_the_chosen_part_counts_in_every_format() {
    for slice in ["keys = ['tool.lint']", "drop = ['other']"] {
        for (file, text, reflowed) in FORMATS {
            println!("{file} with {slice}");
            let p = sliced(file, slice);
            p.write(file, text).warm().write(file, reflowed).still_hits();
            p.replace(file, "11", "12").still_hits();
            p.replace(file, "80", "90").reruns_for(file);
        }
    }
}

#[test]
fn a_file_saved_on_windows_gives_the_same_slice() {
    for (file, text, _) in FORMATS {
        let p = sliced(file, "keys = ['tool.lint']");
        p.write(file, text).warm();
        for bytes in windows_encodings(text) {
            p.write(file, bytes).run("").hit();
        }
    }
}

#[test]
fn panning_a_workflow_is_no_change_and_editing_a_node_is() {
    let p = Project::with_task(
        "inputs = [{ glob = 'flows/*.json', drop = ['revision', 'extra.ds', 'nodes.*.pos'] }]",
    );
    let flow = |view: u32, seed: u32| {
        format!(
            r#"{{"revision":{view},"extra":{{"ds":[{view}],"kept":1}},"nodes":[{{"pos":[{view},0],"seed":{seed}}}]}}"#
        )
    };
    p.write("flows/a.json", flow(1, 7)).warm().write("flows/a.json", flow(2, 7)).still_hits();
    p.write("flows/a.json", r#"{"nodes":[{"seed":7}],"extra":{"kept":1}}"#).still_hits();
    p.write("flows/a.json", flow(2, 8)).reruns_for("flows/a.json");
    p.replace("flows/a.json", "\"kept\":1", "\"kept\":2").reruns_for("flows/a.json");
    p.write("flows/b.json", flow(1, 7)).reruns_for("flows/b.json");
}

#[test]
fn a_star_in_keys_keeps_the_names_it_stands_for() {
    let p = Project::with_task("inputs = [{ glob = '*.json', keys = ['jobs.*.image'] }]");
    p.write("a.json", r#"{"jobs":{"one":{"image":"x","note":1}}}"#).warm();
    p.replace("a.json", "1", "2").still_hits().replace("a.json", "one", "two").reruns_for("a.json");
}

#[test]
fn a_slice_overrides_a_broader_pattern_in_either_order() {
    let slice = "{ file = 'src/a.json', keys = ['a'] }";
    for inputs in [format!("'src', {slice}"), format!("{slice}, 'src'")] {
        let p = Project::with_task(&format!("inputs = [{inputs}]"));
        p.write("src/a.json", r#"{"a":1,"b":2}"#)
            .warm()
            .replace("src/a.json", "2", "3")
            .still_hits();
        p.write("src/a.txt", "edit").reruns_for("src/a.txt");
    }
}

#[test]
fn two_slices_of_one_file_both_count() {
    let p = Project::with_task(
        "inputs = [{ file = 'a.json', keys = ['a'] }, { file = 'a.json', keys = ['b'] }]",
    );
    p.write("a.json", r#"{"a":1,"b":2,"c":3}"#).warm().replace("a.json", "3", "4").still_hits();
    p.replace("a.json", "1", "5").reruns().replace("a.json", "2", "6").reruns();
}

#[test]
fn tasks_slice_one_file_each_in_their_own_way() {
    let task = |id| {
        format!(
            "[tasks.{id}]\ncmd = 'mark {id}'\ninputs = [{{ file = 'a.json', keys = ['{id}'] }}]\n"
        )
    };
    let p = Project::with_config(&["a", "b"].map(task).concat());
    p.write("a.json", r#"{"a":1,"b":2}"#).warm();
    p.write_keeping_mtime("a.json", r#"{"a":1,"b":3}"#).run("").green().ran(&["b"]);
}

#[test]
fn keys_containing_dots_can_be_quoted() {
    let p = sliced("a.json", r#"keys = ['files."a.b"']"#);
    p.write("a.json", r#"{"files":{"a.b":1,"a":{"b":2}}}"#).warm();
    p.replace("a.json", "2", "3").still_hits().replace("a.json", "1", "4").reruns_for("a.json");
}

#[test]
fn a_path_that_matches_nothing_warns_and_its_absence_counts() {
    let p = sliced("a.json", "keys = ['a', 'tool.lint']");
    p.write("a.json", r#"{"a":1}"#).run("").miss().warns(1).says("tool.lint");
    p.still_hits().write("a.json", r#"{"a":1,"tool":{"lint":null}}"#).reruns_for("a.json");
}

#[test]
fn a_sliced_file_counts_when_ignored_absent_or_linked() {
    let p = Project::with_task("inputs = ['src', { file = 'a.json', keys = ['a'] }]");
    p.write(".gitignore", "a.json\n").warm().write("a.json", r#"{"a":1}"#).reruns_for("a.json");
    let target = p.outside("real.json");
    p.write(&target, r#"{"a":2}"#).symlink(&target, "a.json").reruns_for("a.json");
    p.write(&target, r#"{"a":3}"#).reruns_for("a.json");
}

#[test]
fn a_file_that_does_not_parse_counts_by_its_bytes() {
    for (file, text) in
        [("a.json", "{\"a\":1} x"), ("a.toml", "a = 1\nb = "), ("a.yaml", "a: 1\nb: [")]
    {
        let p = sliced(file, "keys = ['a']");
        p.write(file, text).warm().append(file, " ").reruns_for(file);
    }
}

#[test]
fn a_sliced_file_nested_over_128_is_refused() {
    let deep = format!("{}{}", "[".repeat(50_000), "]".repeat(50_000));
    for (file, text) in [("a.json", "{\"a\":DEEP}"), ("a.toml", "a = DEEP"), ("a.yaml", "a: DEEP")]
    {
        let p = sliced(file, "keys = ['a']");
        p.write(file, text.replace("DEEP", &deep)).run("").refused(&[file, "128"]);
    }
}

/// No two of `documents` may give one key.
#[track_caller]
fn all_differ(file: &str, slice: &str, documents: impl IntoIterator<Item = String>) {
    let p = sliced(file, slice);
    let mut seen = HashMap::new();
    for document in documents {
        let key = p.write(file, &document).run("").green().key("check");
        if let Some(twin) = seen.insert(key, document.clone()) {
            panic!("{twin:?} and {document:?} share a key");
        }
    }
}

#[test]
fn different_json_values_never_share_a_key() {
    let values = r#"1 1.0 "1" true "true" null "" [] {} [[]] [null] [1,2] [2,1] [12] [[1],2] [[1,2]]
        ["ab","c"] ["a","bc"] {"a":"bc"} {"ab":"c"} ["a","b"] {"a":"b"} {"a":{"b":1}} {"a.b":1}
        {"a":1,"a":2} {"a":2,"a":1} "\ud800" "\ud801" 0.1 0.10000000000000000001 1e400 1e401
        10 1e1 -0.0 0.0 "null" {"0":1} [1] {"a":2}
        9007199254740992 9007199254740993 18446744073709551616000 18446744073709551616001"#;
    let documents = values.split_whitespace().map(|value| format!(r#"{{"v":{value}}}"#));
    all_differ("a.json", "keys = ['v']", documents);
}

#[test]
fn different_toml_values_never_share_a_key() {
    let values = "1 1.0 '1' true inf -inf nan 0.0 -0.0 9007199254740992 9007199254740993
        0.1 0.10000000000000000001 2020-01-01 '2020-01-01' 2020-01-01T00:00:00 2020-01-01T00:00:00Z [] {}";
    all_differ(
        "a.toml",
        "keys = ['v']",
        values.split_whitespace().map(|value| format!("v = {value}")),
    );
}

#[test]
fn different_yaml_values_never_share_a_key() {
    let documents = [
        "v: 1",
        "v: '1'",
        "v: 1.0",
        "v: no",
        "v: 'no'",
        "v: ~",
        "v: ''",
        "v: !a x",
        "v: !b x",
        "v: !a [x]",
        "v: !b [x]",
        "v: {1: x}",
        "v: {'1': x}",
        "v: |\n  x\n",
        "v: |-\n  x\n",
        "v: 0.1",
        "v: 010",
        "v: 10",
        "v: [x]",
        "v: 0.10000000000000000001",
        "b: &b 2\nv: *b",
        "b: &b 3\nv: *b",
        "b: &b {v: 4}\n<<: *b",
        "b: &b {v: 5}\n<<: *b",
        "b: &b {c: 1}\nv: {<<: *b}",
        "b: &b {c: 2}\nv: {<<: *b}",
        "v: 6\n---\nv: 7",
        "v: 6\n---\nv: 8",
    ];
    all_differ("a.yaml", "keys = ['v']", documents.map(String::from));
}

#[test]
fn a_value_that_moves_between_keys_is_a_change() {
    let documents = [r#"{"a":1}"#, r#"{"b":1}"#, r#"{"a":1,"b":1}"#].map(String::from);
    all_differ("a.json", "keys = ['a', 'b']", documents.clone());
    all_differ("a.json", "drop = ['c']", documents);
}

#[test]
fn yaml_aliases_that_multiply_do_not_exhaust_memory() {
    let levels: String = (1..40)
        .map(|n| format!("l{n}: &l{n} [*l{0}, *l{0}, *l{0}]\n", n - 1))
        .collect::<Vec<_>>()
        .concat();
    let p = sliced("a.yaml", "keys = ['l39']");
    let run = || p.shell("ulimit -d 524288; RAYON_NUM_THREADS=2 firsttry run -j1").output();
    for seed in ["x", "y"] {
        p.write("a.yaml", format!("l0: &l0 {seed}\n{levels}"));
        run().miss();
    }
}

#[test]
fn a_sliced_file_over_256_mib_is_refused() {
    let p = sliced("a.json", "keys = ['a']");
    std::fs::File::create(p.path("a.json")).unwrap().set_len((256 << 20) + 1).unwrap();
    p.run("").refused(&["a.json", "256 MiB"]);
}

#[test]
fn a_linked_folder_that_a_slice_selects_still_counts() {
    let p = Project::with_task("inputs = [{ glob = 'conf/**', drop = ['x'] }]");
    p.write("conf/a.json", "{}")
        .write("shared/b.json", "1")
        .symlink("../shared", "conf/shared")
        .warm();
    p.write("shared/b.json", "2").reruns();
}

#[test]
fn a_sliced_folder_behind_a_link_still_counts() {
    let p = Project::with_task("inputs = ['src', { glob = 'link/conf', drop = ['x'] }]");
    p.write("real/conf/a.json", "1")
        .symlink("real", "link")
        .warm()
        .write("real/conf/a.json", "2")
        .reruns();
}
