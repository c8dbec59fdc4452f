//! An observed pass in another clone, and in the private checkout.

use super::{passes, project, runs_again};
use crate::support::Project;
use crate::support::commits::PRIVATE;

/// A committed project that has passed, and whose task reads a file of each class.
fn passed() -> Project {
    let p = project(
        "cat limits.txt .env ../lib/a.txt ~/.toolrc; ls . ../lib; test ! -e ../settings.toml",
    );
    p.write(".gitignore", ".env")
        .write("limits.txt", "1")
        .write(".env", format!("ROOT={}", p.root().display()));
    passes(p.write("../lib/a.txt", "1").write(p.home().join(".toolrc"), "1").commit());
    p
}

fn clone_with_cache(p: &Project) -> Project {
    let clone = p.clone_to("clone");
    clone.copy(p.path(".firsttry"), ".firsttry");
    clone
}

#[test]
fn a_like_clone_hits() {
    let clone = clone_with_cache(&passed());
    clone.run("--verify-only").red();
    clone
        .write(".env", format!("ROOT={}", clone.root().display()))
        .write("../lib/a.txt", "1")
        .run("")
        .hit();
    runs_again(clone.write("../lib/a.txt", "2"), "../lib/a.txt changed");
}

#[test]
fn any_toolchain_still_holds_the_repositorys_files() {
    let clone = clone_with_cache(&passed());
    clone.run("--verify-only --any-toolchain").green();
    clone
        .write("limits.txt", "2")
        .run("--verify-only --any-toolchain")
        .red()
        .because("check", "limits.txt changed");
}

#[test]
fn a_pass_of_the_working_tree_answers_for_what_is_staged() {
    let p = passed();
    p.write("src/a.txt", "not staged")
        .write("notes.txt", "untracked")
        .run("--staged")
        .hit()
        .never_says(PRIVATE);
    p.write(".env", "edited").run("--staged").miss().because("check", ".env changed");
}

#[test]
fn a_pass_of_the_private_checkout_answers_for_the_working_tree() {
    let p = passed();
    p.write("limits.txt", "staged").git("add limits.txt");
    p.write("limits.txt", "not staged")
        .run("--staged")
        .miss()
        .says(PRIVATE)
        .reports("check", "observed", "complete");
    p.write("limits.txt", "staged").run("").hit();
    runs_again(p.write("../lib/a.txt", "2"), "../lib/a.txt changed");
    p.write("limits.txt", "not staged").write("../settings.toml", "").run("--staged").red();
}
