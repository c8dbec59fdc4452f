//! What a working server gives.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::json;

use crate::runs::output_layout;
use crate::shared_cache::forge::rewrite_entries;
use crate::shared_cache::mock::{Mock, Reply};
use crate::support::team::*;
use crate::support::wait_until;

/// Fails while the flag `broken` is raised, which no key sees.
const FLAKY: &str = "[tasks.check]\ncmd = 'mark check; lint'\ninputs = ['src']\n";
const LINT: &str = "test ! -e \"$TEST_FLAGS/broken\"";

#[test]
fn a_pass_travels_with_its_log_and_outputs_in_one_request() {
    for protocol in [bazel, turborepo] {
        let mock = Mock::start();
        let p = repository(&protocol(&mock.url), BUILD);
        writer(&p, "").output().green().ran(&["build"]).warns(0);
        mock.take_requests();

        let other = p.clone_to("other");
        other.run("-v").hit().warns(0).stderr_has("built\n");
        assert_built(&other);
        assert_eq!(mock.take_requests().len(), 1);

        other.remove("out");
        writer(&other, "").output().hit();
        assert_built(&other);
        writer(&other, "").output().zero_run();
        assert!(mock.take_requests().is_empty(), "the pass is in the local cache now");
    }
}

#[test]
fn nothing_is_written_unless_asked_for() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    p.run("").miss().warns(0);
    p.config(&format!("{}write = true\n{CHECK}", bazel(&mock.url)));
    p.firsttry("run --no-cache").env("FIRSTTRY_REMOTE_WRITE", "0").output().miss();
    p.write("src/a.txt", "edited").run("--verify-only").red();
    p.run("--dry-run").green();
    assert!(mock.objects().is_empty());
    p.run("").miss();
    assert!(!mock.objects().is_empty());
}

#[test]
fn other_inputs_and_an_expired_pass_miss() {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), &format!("{CHECK}max_age = '1h'"));
    writer(&p, "").output().miss();
    p.clone_to("edited").write("src/a.txt", "edited").run("").miss().warns(0);
    rewrite_entries(&mock, |entry| entry.record["ran_at_ms"] = 1000.into());
    p.clone_to("late").run("").miss().warns(0).because("check", "expired");
}

#[test]
fn a_commit_checked_apart_from_the_working_tree_shares_its_pass() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    writer(p.write("src/a.txt", "uncommitted"), "--rev HEAD").output().miss().warns(0);
    p.clone_to("other").write("src/a.txt", "not staged").run("--staged").hit().warns(0);
}

#[test]
fn many_small_outputs_take_few_requests() {
    let mock = Mock::start();
    let cmd = "mark many; mkdir -p out; for n in $(seq 1500); do printf %0999d $n >out/$n; done";
    let p =
        repository(&bazel(&mock.url), &format!("[tasks.many]\ncmd = '{cmd}'\noutputs = ['out']"));
    writer(&p, "").output().green().warns(0);
    assert!(mock.take_requests().len() < 10);
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert!(mock.take_requests().len() < 5);
    p.command("diff").args(["-r", "out"]).arg(other.path("out")).output().code(0);
}

#[test]
fn verifying_downloads_no_output_and_follows_dependencies() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), &format!("{BIG}{CHECK}deps = ['big']"));
    writer(&p, "").output().green().ran(&["big", "check"]);
    mock.take_requests();
    let other = p.clone_to("other");
    other.run("--verify-only").hit();
    assert_eq!(mock.take_requests().len(), 2);
    assert!(!other.exists("out"));
    other.run("").hit();
    assert_same_file(&p, &other, "out/big");
}

#[test]
fn any_toolchain_finds_the_pass_and_names_its_tools() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), "[tasks.check]\ncmd = 'ruff check'\ninputs = ['src']");
    p.tool("ruff", "echo ruff 9.8.7");
    writer(&p, "").output().green();
    p.remove(p.tools().join("ruff"));
    let other = p.clone_to("other");
    other.run("--verify-only").red().because("check", "no pass");
    other.run("--verify-only --any-toolchain").green().says("ruff 9.8.7");
    other.write("src/a.txt", "edited").run("--verify-only --any-toolchain").red();
}

#[test]
fn a_failure_voids_the_shared_pass_until_the_next_pass() {
    for protocol in [bazel, turborepo] {
        let mock = Mock::start();
        let p = repository(&protocol(&mock.url), FLAKY);
        writer(p.tool("lint", LINT), "").output().miss();
        writer(p.open_gate("broken"), "--no-cache").output().red().warns(0);
        let other = p.clone_to("other");
        other.run("--verify-only").red().warns(0);
        other.run("--verify-only --any-toolchain").red().warns(0);
        writer(p.close_gate("broken"), "").output().miss();
        other.run("--verify-only").green();
    }
}

#[test]
fn a_failure_with_other_tools_voids_nothing() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), FLAKY);
    writer(p.tool("lint", "true"), "").output().miss();
    let stored = mock.objects().clone();
    writer(p.tool("lint", "false"), "").output().red();
    assert!(*mock.objects() == stored);
}

#[test]
fn a_reader_that_saw_it_fail_believes_the_shared_pass_no_more() {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), FLAKY);
    writer(p.tool("lint", LINT), "").output().miss();
    let other = p.open_gate("broken").clone_to("other");
    other.run("--no-cache").red();
    other.run("").red().ran(&["check"]);
    // Not even if the writer's clock is an hour ahead.
    rewrite_entries(&mock, |it| {
        it.record["ran_at_ms"] = (it.record["ran_at_ms"].as_u64().unwrap() + 3_600_000).into();
    });
    other.run("").red().ran(&["check"]);
}

#[test]
fn a_failure_of_all_the_files_voids_every_shard() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), "[tasks.check]\ncmd = 'lint {files}'\neach = ['src']");
    (0..10).for_each(|n| _ = p.write(format!("src/{n}.txt"), "text"));
    p.tool("lint", LINT).commit();
    let run_shard = |shard: &str| {
        writer(&p.clone_to(&shard.replace('/', "-")), "--shard").arg(shard).output().green()
    };
    run_shard("1/2");
    run_shard("2/2");
    let judge = p.clone_to("judge");
    judge.run("--verify-only").green();

    writer(p.open_gate("broken"), "--no-cache").output().red();
    judge.run("--verify-only").red();
    writer(p.close_gate("broken"), "--shard 1/2").output().green();
    judge.run("--verify-only").red().because("check", "shard 2/2");
}

#[test]
fn old_verdicts_of_single_files_do_not_bring_a_revoked_pass_back() {
    for words in ["", "--shard 1/1"] {
        let mock = Mock::start();
        let p = repository(
            &bazel(&mock.url),
            "[tasks.check]\ncmd = 'mark check; lint {files}'\neach = ['src']",
        );
        let other = p.tool("lint", LINT).clone_to("other");
        writer(p.write("src/b.txt", "text"), words).output().miss();
        writer(&other, words).output().miss();
        writer(other.open_gate("broken"), words).arg("--no-cache").output().red();

        writer(p.remove("src/b.txt"), words).output().red().ran(&["check"]);
        p.clone_to("judge").run("--verify-only").red();
    }
}

#[test]
fn lookups_overlap_and_share_connections() {
    for words in ["-j1", "--verify-only"] {
        let mock = Mock::start();
        let p = repository(&bazel(&mock.url), &many_tasks(40));
        writer(&p, "").output().green();
        mock.take_requests();
        let arrived = AtomicUsize::new(0);
        mock.answer(move |_| {
            arrived.fetch_add(1, SeqCst);
            wait_until("four lookups are under way at once", || arrived.load(SeqCst) >= 4);
            Reply::Usual
        });
        p.clone_to("other").run(words).hit().warns(0);
        let requests = mock.take_requests();
        assert_eq!(requests.len(), 40, "one for each task");
        assert!(requests.iter().map(|it| it.connection).collect::<HashSet<_>>().len() <= 14);
    }
}

#[test]
fn an_upload_does_not_hold_up_the_next_task() {
    let mock = Mock::start();
    let p = repository(
        &bazel(&mock.url),
        &format!("{CHECK}[tasks.next]\ncmd = 'raise-flag next'\nafter = ['check']"),
    );
    let watcher = p.at(".");
    mock.answer(move |request| {
        wait_until("the next task has run", || {
            !request.is_upload() || watcher.flag("next").is_some()
        });
        Reply::Usual
    });
    writer(&p, "-j1").output().miss().warns(0);
    p.clone_to("other").run("--verify-only").green();
}

#[test]
fn a_pass_that_rests_on_files_that_it_did_not_write_needs_them_on_arrival() {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), BUILD);
    writer(p.write("out/kept", "from before"), "").output().green().warns(0);
    assert!(mock.objects().values().all(|entry| entry.starts_with(b"firsttry 2 ")));
    p.clone_to("bare").run("").green().ran(&["build"]);
    p.clone_to("alike").write("out/kept", "from before").run("").hit();
}

#[test]
fn empty_folders_and_modes_travel() {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), output_layout::BUILD);
    writer(&p, "").output().green().warns(0);
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert_eq!(output_layout::layout(&other), output_layout::layout(&p));

    for stray in
        [json!({ "empty_folders": ["elsewhere"] }), json!({ "modes": { "src/a.txt": 0o777 } })]
    {
        rewrite_entries(&mock, |entry| entry.record["layout"] = stray.clone());
        other
            .remove(".firsttry")
            .run("")
            .green()
            .ran(&["build"])
            .says("outside the task's outputs");
        other.shell("test ! -e elsewhere && test ! -x src/a.txt").output().green();
    }
}
