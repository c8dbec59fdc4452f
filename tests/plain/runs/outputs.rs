//! Declared outputs: stored, restored, and fed to dependents by content.

use std::os::unix::fs::PermissionsExt;

use crate::support::Project;

fn building(keys: &str) -> Project {
    let p = Project::with_task(&format!("cmd = 'build'\noutputs = ['out']\n{keys}"));
    p.tool("build", "mark check; mkdir -p out/deep; head -n 1 src/a.txt >out/deep/first");
    p
}

/// With the outputs ignored, where the fingerprint cannot see them, and not.
fn both_ways(case: impl Fn(&Project)) {
    for ignored in ["out/\n", ""] {
        case(building("inputs = ['src']").write(".gitignore", ignored));
    }
}

#[test]
fn missing_outputs_are_restored() {
    both_ways(|p| {
        p.warm().remove("out").run("").hit().not_zero_run();
        assert_eq!(p.read("out/deep/first"), "alpha\n");
        p.run("").zero_run();
    });
}

#[test]
fn an_output_edited_by_hand_is_left_to_the_task() {
    let p =
        Project::with_task("cmd = 'mark check; test -f .env || echo K= >.env'\noutputs = ['.env']");
    p.write(".gitignore", ".env")
        .warm()
        .write(".env", "K=typed")
        .run("")
        .miss()
        .because("check", "no run wrote");
    p.run("").zero_run();
    assert_eq!(p.read(".env"), "K=typed");
}

#[test]
fn an_edit_that_a_run_has_added_to_is_not_replaced_by_a_hit() {
    let p = Project::with_task(
        "cmd = 'mark check; cat src/a.txt >>.env'\ninputs = ['src']\noutputs = ['.env']",
    );
    p.write(".gitignore", ".env")
        .warm()
        .write(".env", "typed\n")
        .write("src/a.txt", "bravo\n")
        .reruns();
    p.write("src/a.txt", "alpha\n").run("").miss();
    assert_eq!(p.read(".env"), "typed\nbravo\nalpha\n");
}

#[test]
fn what_a_failed_run_wrote_is_replaced_by_a_hit() {
    let p = building("inputs = ['src']");
    p.append(p.tools().join("build"), "\n! grep BAD src/a.txt")
        .warm()
        .write("src/a.txt", "BAD")
        .run("")
        .red();
    p.write("src/a.txt", "alpha\n").run("").hit();
    assert_eq!(p.read("out/deep/first"), "alpha\n");
}

#[test]
fn a_leftover_is_not_stored_and_the_clean_pass_stays() {
    let p = Project::with_task(
        "cmd = 'mark check; mkdir -p out; cp src/* out'\ninputs = ['src']\noutputs = ['out']",
    );
    p.warm().write("src/b.txt", "b").reruns().remove("src/b.txt").reruns();
    p.remove("out").run("").hit();
    assert!(p.exists("out/a.txt") && !p.exists("out/b.txt"));
}

#[test]
fn the_pass_of_an_incremental_build_never_restores_half_of_it() {
    let p = Project::with_task(
        "cmd = 'mark check; mkdir -p out; cp -n src/* out; :'\ninputs = ['src']\noutputs = ['out']",
    );
    p.warm()
        .write("src/b.txt", "b")
        .reruns()
        .remove("out")
        .run("")
        .miss()
        .because("check", "out/a.txt is missing");
    p.remove("out").run("").hit();
    assert!(p.exists("out/a.txt") && p.exists("out/b.txt"));
}

/// Two tasks with the output `dist`, and one that needs both.
fn sharing_a_folder(file_of_css: &str) -> Project {
    let p = Project::with_config(&format!(
        "[tasks]
         js = {{ cmd = 'mark js; mkdir -p dist; cp in.js dist/app.js', inputs = ['in.js'], outputs = ['dist'] }}
         css = {{ cmd = 'mark css; mkdir -p dist; cp in.css dist/{file_of_css}', inputs = ['in.css'], outputs = ['dist'] }}
         test = {{ cmd = 'mark test', inputs = [], deps = ['js', 'css'] }}"
    ));
    p.write(".gitignore", "dist").write("in.js", "js 1").write("in.css", "css 1");
    p
}

#[test]
fn tasks_that_share_a_folder_each_keep_what_they_wrote() {
    let p = sharing_a_folder("app.css");
    p.run("").green().ran(&["js", "css", "test"]);
    p.run("").zero_run();
    p.write("in.js", "js 2").run("").green().ran(&["js", "test"]);
    p.remove("dist").run("").hit();
    assert_eq!([p.read("dist/app.js"), p.read("dist/app.css")], ["js 2", "css 1"]);
}

#[test]
fn two_tasks_cannot_own_one_file() {
    let p = sharing_a_folder("app.js");
    p.run("js").green();
    p.run("css").green().says("js also writes dist/app.js");
    p.run("js").green().ran(&["js"]).because("js", "last written by css");
}

#[test]
fn an_absolute_link_into_the_root_is_restored_to_lead_into_this_root() {
    let p = Project::with_task(
        "cmd = 'mark check; mkdir -p out; ln -sf \"$PWD/src/a.txt\" out/link'\noutputs = ['out']",
    );
    let clone = p.write(".gitignore", "out").commit().warm().clone_to("clone");
    p.run("").zero_run().warns(0);
    p.copy(".firsttry/cache", clone.path(".firsttry/cache"));
    clone.run("").hit();
    assert_eq!(clone.path("out/link").read_link().unwrap(), clone.path("src/a.txt"));
    clone.run("").zero_run();
}

#[test]
fn each_damaged_output_gets_its_own_warning() {
    let p = sharing_a_folder("app.css");
    p.warm()
        .remove("dist")
        .remove(".firsttry/cache/blobs")
        .run("")
        .green()
        .ran(&["js", "css"])
        .warns(2);
}

#[test]
fn going_back_restores_the_earlier_outputs() {
    both_ways(|p| {
        p.warm().write("src/a.txt", "bravo\n").reruns().write("src/a.txt", "alpha\n").run("").hit();
        assert_eq!(p.read("out/deep/first"), "alpha\n");
    });
}

#[test]
fn a_stray_file_among_the_outputs_is_a_miss_and_is_kept() {
    both_ways(|p| {
        p.warm().write("out/mine", "precious").run("").miss().because("check", "out/mine");
        assert_eq!(p.read("out/mine"), "precious");
    });
}

#[test]
fn intact_outputs_are_not_rewritten() {
    let p = building("inputs = ['src']");
    let modified = || p.path("out/deep/first").metadata().unwrap().modified().unwrap();
    p.warm();
    let before = modified();
    p.settle().still_hits();
    assert_eq!(modified(), before);
}

#[test]
fn editing_a_restored_output_does_not_reach_the_cache() {
    let p = building("inputs = ['src']");
    p.warm().remove("out").run("").hit();
    p.write("out/deep/first", "scribble").remove("out").run("").hit();
    assert_eq!(p.read("out/deep/first"), "alpha\n");
}

#[test]
fn outputs_are_never_their_tasks_inputs() {
    let p = building("");
    p.run("").miss();
    p.run("").zero_run();
    p.remove("out").still_hits();
}

#[test]
fn modes_links_and_odd_names_come_back() {
    let p = building("inputs = ['src']");
    p.tool("build", "mkdir out; cd out; echo x >tool; chmod +x tool; ln -s tool link; : >'- a\nb'");
    p.warm().remove("out").run("").green().reports("check", "cache", "hit");
    let executable = || p.path("out/tool").metadata().unwrap().permissions().mode() & 0o100 != 0;
    assert!(executable());
    assert_eq!(p.path("out/link").read_link().unwrap().to_str(), Some("tool"));
    assert_eq!(p.read("out/- a\nb"), "");
    p.chmod("out/tool", 0o644).run("").green();
    assert!(executable());
}

#[test]
fn a_restore_never_writes_through_a_link() {
    for (link, target) in [("out/deep/first", "first"), ("out/deep", ""), ("out", "")] {
        let p = building("inputs = ['src']");
        p.tool("build", "[ -n \"$IDLE\" ] || { mkdir -p out/deep; echo built >out/deep/first; }");
        p.write(p.outside("first"), "mine").write(p.outside("deep/first"), "mine");
        p.warm().remove(link).symlink(p.outside(target), link);
        p.firsttry("run").env("IDLE", "1").output().green();
        assert_eq!([p.read(p.outside("first")), p.read(p.outside("deep/first"))], ["mine"; 2]);
    }
}

#[test]
fn looking_never_restores() {
    let p = building("inputs = ['src']");
    p.warm().remove("out");
    for command in ["run --verify-only", "run --dry-run", "why"] {
        p.firsttry(command).output().hit();
        assert!(!p.exists("out"), "{command} restored the outputs");
    }
    p.run("").hit();
    assert!(p.exists("out/deep/first"));
}

fn with_consumer(link: &str) -> Project {
    let p = building("inputs = ['src']");
    p.append(
        "firsttry.toml",
        format!("[tasks.use]\ncmd = 'mark \"$(cat out/deep/first)\"'\n{link}\n"),
    );
    p
}

#[test]
fn a_dependency_with_outputs_counts_by_their_contents() {
    let p = with_consumer("inputs = []\ndeps = ['check']");
    p.write(".gitignore", "out\n").warm();
    p.write("src/a.txt", "alpha\nsecond line\n").run("").miss();
    p.write("src/a.txt", "bravo\n")
        .run("")
        .green()
        .ran_in_order(&["check", "bravo"])
        .because("use", "check");
}

#[test]
fn an_uncached_dependency_counts_by_its_outputs_too() {
    let p = with_consumer("inputs = []\ndeps = ['check']");
    p.replace("firsttry.toml", "inputs = ['src']", "inputs = []\ncache = false")
        .write(".gitignore", "out\n");
    p.run("").green().ran(&["check", "alpha"]);
    p.run("").miss();
    p.write("src/a.txt", "bravo\n").run("").green().ran(&["check", "bravo"]);
}

#[test]
fn outputs_are_restored_before_a_dependent_runs() {
    let p = with_consumer("inputs = []\ndeps = ['check']");
    p.run("check").miss();
    p.remove("out").run("").green().ran(&["alpha"]);
}

#[test]
fn a_task_that_reads_anothers_outputs_sees_them_as_they_now_are() {
    let p = with_consumer("inputs = ['out']\nafter = ['check']");
    p.run("").green().ran(&["check", "alpha"]);
    p.run("").hit();
    p.write("src/a.txt", "bravo\n").run("").green().ran(&["check", "bravo"]);
    p.write("src/a.txt", "alpha\n").still_hits();
}

#[test]
fn a_dependencys_output_edited_under_its_reader_stores_nothing() {
    let p = building("inputs = ['src']");
    p.append(
        "firsttry.toml",
        "[tasks.use]\ncmd = 'mark use; gate use'\ninputs = []\ndeps = ['check']\n",
    );
    let mut run = p.write(".gitignore", "out\n").firsttry("run").spawn();
    run.await_gate("use");
    p.write("out/deep/first", "scribble").open_gate("use");
    run.wait().green();
    p.run("").green().ran(&["check", "use"]);
}

#[test]
fn a_link_among_a_dependencys_outputs_counts_by_what_it_leads_to() {
    for target in ["../src/a.txt", "../src"] {
        let p = Project::with_task(&format!(
            "inputs = []\ndeps = ['stage']\n[tasks.stage]\ninputs = []\noutputs = ['out']\n\
             cmd = 'mkdir -p out && ln -s {target} out/link'"
        ));
        p.write(".gitignore", "out\n").warm().write("src/a.txt", "edited").reruns();
    }
}
