//! The commands in docs/ci.md, run as a CI service would run them.

use crate::receipts::team::{CONFIG, Team};
use crate::support::commits::Git;
use crate::support::{Outcome, Project};

/// The lines of the one YAML block scalar in the page that holds all of `words`.
fn script(words: &[&str]) -> String {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let blocks = include_str!("../../../docs/ci.md").split(" |\n").skip(1).map(|rest| {
        let lines = rest.lines().take_while(|line| indent(line) >= indent(rest).max(1));
        lines.map(|line| format!("{}\n", line.trim_start())).collect::<String>()
    });
    let found: Vec<String> =
        blocks.filter(|block| words.iter().all(|word| block.contains(word))).collect();
    assert_eq!(found.len(), 1, "{found:?}");
    found.concat()
}

fn run(ci: &Project, script: &str) -> Outcome {
    let command = ci.shell(&format!("set -e\n{script}")).env("RUNNER_TEMP", ci.outside(""));
    command.env("BASE", "main").env("CI_DEFAULT_BRANCH", "main").output()
}

#[test]
fn the_receipt_recipes_take_the_signers_and_the_config_from_the_base_branch() {
    let team = Team::with(CONFIG);
    let p = &team.developer;
    p.write(".allowed_signers", p.read(team.signers())).force_commit();
    team.push();
    p.git("switch -qc request");
    let verdicts = || {
        [["$BASE", "--signers"], ["$CI_DEFAULT_BRANCH", "--signers"]].map(|words| {
            let ci = team.ci();
            ci.git("fetch -q --depth 1 origin request");
            ci.git("switch -q --detach FETCH_HEAD");
            run(&ci, &script(&words)).ran_nothing().exit_code.unwrap()
        })
    };
    p.write("src/a.txt", "good\n").force_commit().git("push -q origin request");
    assert_eq!(verdicts(), [0, 0]);

    p.write("src/a.txt", "BAD\n").append("firsttry.toml", "allow_fail = true\n").force_commit();
    p.git("push -q origin request");
    assert_eq!(verdicts(), [1, 1]);

    p.git(&format!("config user.signingkey {}", team.new_key("stranger").display()));
    p.write(".allowed_signers", p.read(team.list("stranger", "").signers()));
    p.config(CONFIG).write("src/a.txt", "also good\n").force_commit().git("push -q origin request");
    assert_eq!(verdicts(), [1, 1]);
}

#[test]
fn a_restored_cache_folder_verifies_without_the_tools() {
    let team = Team::with(CONFIG);
    team.push().miss();
    let ci = team.ci();
    ci.run("--verify-only --any-toolchain").red();
    ci.remove(".firsttry")
        .copy(team.developer.path(".firsttry/cache"), ".firsttry/cache")
        .run("--verify-only --any-toolchain")
        .hit();
    ci.write("src/a.txt", "alphA\n")
        .run("--verify-only --any-toolchain")
        .red()
        .because("check", "src/a.txt");
}

#[test]
fn the_verdict_of_the_shards_always_runs_and_is_green_only_if_they_all_are() {
    assert!(
        include_str!("../../../docs/ci.md")
            .contains("  verdict:\n    needs: shard\n    if: always()\n")
    );
    let p = Project::without_git();
    for (result, code) in [("success", 0), ("failure", 1), ("cancelled", 1), ("skipped", 1)] {
        p.shell(&script(&["$RESULT"])).env("RESULT", result).output().code(code);
    }
}
