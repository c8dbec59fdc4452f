//! `firsttry graph`.

use crate::support::Project;

const DIAMOND: &str = "
[tasks]
gen = { cmd = 'true' }
build = { cmd = 'true', deps = ['gen'], after = ['gen'] }
lint = { cmd = 'true', after = ['build'] }
all = { deps = ['build', 'lint'] }
docs = { cmd = 'true' }
";

#[track_caller]
fn graph(config: &str, words: &str) -> String {
    Project::with_config(config).firsttry("graph").words(words).output().green().stdout
}

#[test]
fn a_tree_draws_each_branch_once() {
    let expected = "\
all
├── build
│   └── gen
└── lint
    └── build (after) ...
docs
";
    assert_eq!(graph(DIAMOND, ""), expected);
    assert_eq!(graph(DIAMOND, "build"), "build\n└── gen\n");
}

#[test]
fn mermaid_and_dot_point_from_a_task_to_what_waits_for_it() {
    let mermaid =
        "flowchart LR\n  t0[\"gen\"]\n  t1[\"build\"]\n  t0 --> t1\n  t2[\"lint\"]\n  t1 -.-> t2\n";
    assert_eq!(graph(DIAMOND, "lint --format mermaid"), mermaid);
    let dot = r#"digraph tasks {
  rankdir=LR;
  node [shape=box];
  "gen";
  "build";
  "gen" -> "build";
  "lint";
  "build" -> "lint" [style=dashed];
}
"#;
    assert_eq!(graph(DIAMOND, "lint --format dot"), dot);
}

#[test]
fn an_id_that_looks_like_syntax_stays_text() {
    for (id, label) in [
        ("end", "end"),
        ("node", "node"),
        ("format:check", "format:check"),
        ("é_1.x-y", "é_1.x-y"),
        ("__a__", "#95;#95;a#95;#95;"),
        ("a--b", "a#45;#45;b"),
        ("1.", "1#46;"),
        ("www.a.b", "www#46;a.b"),
        ("fa:fa-car", "fa#58;fa-car"),
    ] {
        let config = format!("[tasks.'{id}']\ncmd = 'true'");
        assert_eq!(
            graph(&config, "--format mermaid"),
            format!("flowchart LR\n  t0[\"{label}\"]\n")
        );
        assert!(graph(&config, "--format dot").contains(&format!("\n  \"{id}\";\n")));
    }
}

#[test]
fn the_longest_chain_is_drawn_whole_in_short_lines() {
    let link = |task: usize| format!("t{task} = {{ cmd = 'true', deps = ['t{}'] }}\n", task - 1);
    let text = graph(
        &format!("[tasks]\nt0.cmd = 'true'\n{}", (1..20_000).map(link).collect::<String>()),
        "",
    );
    assert_eq!(text.matches("└── ").count(), 19_999);
    assert!(text.lines().all(|line| line.chars().count() <= 80));
}

#[test]
fn an_unknown_task_gets_the_nearest_name() {
    Project::with_config(DIAMOND)
        .firsttry("graph biuld")
        .output()
        .code(2)
        .says("did you mean `build`");
}
