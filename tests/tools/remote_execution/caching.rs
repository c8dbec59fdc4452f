//! Whether a remote task runs is decided by its key, never by the service's own cache.

use crate::remote_execution::farm::{Farm, log_of};
use crate::remote_execution::relay::Call;

#[test]
fn a_remote_pass_is_reused_without_a_request() {
    let farm = Farm::relayed("cmd = 'mark check; echo from the worker'", Call::forward);
    let first = farm.passes().reports("check", "cache", "miss");
    assert_eq!(log_of(&farm, &first, "check"), "from the worker\n");
    assert!(!farm.take_calls().is_empty());

    farm.remotely("", &[]).zero_run();
    farm.remotely("--no-verify-fastpath -v", &[]).hit().says("from the worker");
    farm.remotely("--verify-only", &[]).green();
    farm.write("src/a.txt", "edited");
    farm.remotely("--dry-run", &[]).green().says("src/a.txt");
    assert_eq!(farm.take_calls().len(), 0);
    farm.passes().because("check", "src/a.txt");
}

#[test]
fn only_marked_tasks_go_and_only_when_asked() {
    let farm = Farm::new("[tasks.here]\ncmd = 'mark here'");
    farm.remotely("", &["check"]).green().ran(&["here"]);
    farm.worker_made(farm.run("--no-cache"), &[]).green().ran(&["check", "here"]);
}

#[test]
fn a_local_and_a_remote_pass_do_not_stand_for_each_other() {
    let farm = Farm::new("");
    farm.run("").miss();
    farm.passes().because("check", "the platform changed");
    farm.run("").hit();

    farm.write("src/a.txt", "edited");
    farm.passes();
    farm.run("--verify-only").red();
    farm.run("--verify-only --any-toolchain").green();
}

#[test]
fn the_platform_is_the_toolchain() {
    let farm = Farm::new("[execution.platform]\npool = 'small'");
    farm.passes();
    farm.tool("mark", "exit 1");
    farm.remotely("", &[]).hit();
    farm.replace("firsttry.toml", "small", "large");
    farm.passes().because("check", "the platform changed (pool = \"small\" -> pool = \"large\")");
}

#[test]
fn the_service_is_in_the_key_unless_an_image_names_the_tools() {
    let farm = Farm::new("");
    let key = |execution: &str| {
        farm.config(&format!(
            "[execution]\n{execution}\n[tasks.check]\ncmd = 'true'\nremote = true\ninputs = []"
        ));
        farm.run("--remote --verify-only").red().key("check")
    };
    let (one, other) = ("url = 'grpc://127.0.0.1:1'", "url = 'grpc://127.0.0.1:2'");
    assert_ne!(key(one), key(other));
    assert_ne!(key(one), key(&format!("{one}\ninstance = 'main'")));
    let image = "platform = { container-image = 'tools' }";
    assert_eq!(key(&format!("{one}\n{image}")), key(&format!("{other}\n{image}")));
}

#[test]
fn a_failure_is_shown_and_never_reused() {
    let farm = Farm::new(
        "cmd = 'mark check; echo out; echo err >&2; echo more; test -e /worker/mended || exit 3'",
    );
    for _ in 0..2 {
        farm.remotely("", &["check"])
            .red()
            .ran_nothing()
            .reports("check", "code", 3)
            .says("out\nerr\nmore\n")
            .says("it ran remotely");
    }
    farm.write(farm.worker.shared.join("mended"), "");
    farm.passes();
}

#[test]
fn a_failure_revokes_the_pass_for_good() {
    let farm = Farm::new("cmd = 'mark check; test ! -e /worker/broken'");
    farm.passes();
    farm.write(farm.worker.shared.join("broken"), "");
    farm.remotely("--no-cache", &["check"]).red();
    farm.remotely("", &["check"]).red();
}

#[test]
fn every_reason_to_run_again_reaches_the_worker() {
    let farm = Farm::new("probes = ['cat state']");
    farm.write("state", "1");
    farm.passes();
    farm.write("state", "2");
    farm.passes().because("check", "probe");
    farm.remotely("--no-cache", &["check"]).green();
    farm.remotely("--clear-cache", &["check"]).green();
    for keys in ["cache = false", "max_age = '1ms'"] {
        farm.task(keys);
        farm.passes();
        farm.passes();
    }
}

#[test]
fn an_input_saved_while_the_worker_runs_voids_the_pass() {
    let farm = Farm::new("cmd = 'mark check; hold'");
    let mut running = farm.firsttry("run --remote").spawn();
    running.await_that("the worker started", |_| farm.worker.is_holding());
    farm.write("src/a.txt", "edited").write("src/a.txt", "alpha\n");
    farm.worker.release();
    farm.worker_made(running.wait(), &["check"]).green().says("src/a.txt changed while it ran");
    farm.passes();
}

#[test]
fn more_tasks_than_workers_all_get_their_turn() {
    let task = |id| format!("[tasks.{id}]\ncmd = 'mark {id}; sleep 0.2'\nremote = true\n");
    let farm = Farm::with_flags(&["a", "b", "c"].map(task).concat(), &["--jobs=1"]);
    farm.remotely("-j4", &["a", "b", "c", "check"]).green().ran_nothing().warns(0);
}
