//! Timeouts and cancellation.

use bazel_remote_apis::google::longrunning::Operation;
use bazel_remote_apis::google::protobuf::Any;
use bazel_remote_apis::google::rpc;
use prost::Message;

use crate::remote_execution::farm::Farm;
use crate::remote_execution::relay::{Reply, proto};
use crate::support::{Signal, wait_until};

#[test]
fn a_timeout_is_code_124_with_the_output_so_far() {
    let farm = Farm::new("cmd = 'mark check; echo so far; hold'\ntimeout = '1500ms'");
    farm.remotely("", &["check"])
        .red()
        .status("check", "timeout")
        .reports("check", "code", 124)
        .says("so far");
    wait_until("the worker has stopped", || !farm.worker.is_holding());
}

#[test]
fn a_timeout_below_a_second_holds_too() {
    let farm = Farm::new("cmd = 'mark check; sleep 0.3'\ntimeout = '100ms'");
    farm.run("--remote").red().status("check", "timeout");
}

#[test]
fn waiting_for_a_worker_counts_neither_as_running_nor_as_silence() {
    let farm = Farm::with_flags(
        "timeout = '3s'\n[tasks.long]\ncmd = 'hold'\nremote = true",
        &["--jobs=1"],
    );
    let mut long = farm.firsttry("run --remote long").spawn();
    long.await_that("the worker is busy", |_| farm.worker.is_holding());
    let mut waiting = farm.firsttry("run --remote check").spawn();
    waiting.await_text("Running check");
    // Longer than both the timeout and the deadline of a request.
    std::thread::sleep(std::time::Duration::from_secs(6));
    farm.worker.release();
    long.wait().green().warns(0);
    farm.worker_made(waiting.wait(), &["check"]).green().ran_nothing().warns(0);
    farm.remotely("check", &[]).hit();
}

#[test]
fn a_signal_stops_the_task_on_the_worker() {
    let farm = Farm::new("cmd = 'mark check; hold'");
    for (signal, code) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let mut running = farm.firsttry("run --remote").spawn();
        running.await_that("the worker started", |_| farm.worker.is_holding());
        running.signal(signal);
        farm.worker_made(running.wait(), &["check"]).code(code).ran_nothing().warns(0);
        wait_until("the worker has stopped", || !farm.worker.is_holding());
    }
    farm.run("--remote --verify-only").red();
}

#[test]
fn fail_fast_stops_the_task_on_the_worker() {
    let farm = Farm::new("cmd = 'hold'\n[tasks.bad]\ncmd = 'gate go; false'");
    let mut running = farm.firsttry("run --remote --fail-fast -j2").spawn();
    running.await_that("the worker started", |_| farm.worker.is_holding());
    farm.open_gate("go");
    running.wait().red().status("check", "cancelled").warns(0);
    wait_until("the worker has stopped", || !farm.worker.is_holding());
}

#[test]
fn a_signal_does_not_wait_for_a_service_that_hangs() {
    let farm = Farm::relayed("", |_| Reply::never());
    let mut running = farm.firsttry("run --remote").spawn();
    running.await_that("it asked", |_| !farm.take_calls().is_empty());
    running.signal(Signal::INT);
    running.wait().code(130).ran_nothing().warns(0);
}

#[test]
fn the_services_own_time_limit_is_no_verdict() {
    let status = rpc::Status { code: tonic::Code::DeadlineExceeded.into(), ..Default::default() };
    let farm = Farm::relayed("", move |call| {
        call.with_response(|response| response.status = Some(status.clone()))
    });
    farm.falls_back("the service's own time limit");
}

#[test]
fn a_task_that_stays_queued_or_outlasts_its_timeout_is_taken_back() {
    use proto::execution_stage::Value::{Executing, Queued};
    let stuck = |stage: proto::execution_stage::Value| {
        let farm = Farm::relayed("timeout = '5s'", move |call| {
            let metadata =
                proto::ExecuteOperationMetadata { stage: stage.into(), ..Default::default() };
            let metadata = Some(Any { value: metadata.encode_to_vec(), ..Default::default() });
            let update = Operation { name: "stuck".into(), metadata, ..Default::default() };
            if call.method == "Execute" {
                Reply { end: None, ..Reply::of(&update) }
            } else {
                call.forward()
            }
        });
        (farm.firsttry("run --remote").spawn(), farm)
    };
    for ((running, farm), reason) in
        [(stuck(Queued), "had no worker free"), (stuck(Executing), "after its timeout")]
    {
        running.wait().miss().warns(1).says(reason);
        assert!(farm.take_calls().iter().any(|call| call.method == "CancelOperation"));
    }
}
