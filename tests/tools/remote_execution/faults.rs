//! A service in trouble costs one warning, and never the right verdict.

use bazel_remote_apis::google::longrunning::Operation;
use bazel_remote_apis::google::rpc;
use tonic::{Code, Status};

use crate::remote_execution::buildbox::free_port;
use crate::remote_execution::farm::{Farm, TURNED_OFF};
use crate::remote_execution::relay::{Call, Reply, proto};
use crate::support::Signal;

/// Uses every kind of request.
const THOROUGH: &str = "cmd = 'mark check; echo log; cp -R src/. out'\noutputs = ['out']
[tasks.later]\ncmd = 'mark later'\nafter = ['check']\nremote = true";
const METHODS: [&str; 7] = [
    "GetCapabilities",
    "FindMissingBlobs",
    "BatchUpdateBlobs",
    "Write",
    "Execute",
    "Read",
    "BatchReadBlobs",
];

fn with_fault_in(
    method: &'static str,
    fault: impl Fn(&Call) -> Reply + Send + Sync + 'static,
) -> Farm {
    let farm =
        Farm::relayed(
            THOROUGH,
            move |call| if call.method == method { fault(call) } else { call.forward() },
        );
    farm.write("src/large", vec![7; 2 << 20]);
    farm
}

fn count(calls: &[Call], method: &str) -> usize {
    calls.iter().filter(|call| call.method == method).count()
}

#[test]
fn with_nobody_listening_tasks_run_here_under_their_local_keys() {
    let mut farm = Farm::new("");
    farm.url = format!("grpc://127.0.0.1:{}", free_port());
    farm.task("[tasks.bad]\ncmd = 'mark bad; false'\nremote = true");
    let outcome = farm.run("--remote").red().ran(&["bad", "check"]).warns(1).says(TURNED_OFF);
    outcome.says(&format!("{} cannot be reached", farm.url)).says("refused");
    farm.run("check").hit();
    farm.run("--remote --verify-only check").red();
}

#[test]
fn an_error_in_any_request_turns_the_service_off_once() {
    for method in METHODS {
        let farm = with_fault_in(method, |_| {
            Reply::error(Status::resource_exhausted("over\nquota\x1b[2J"))
        });
        let outcome =
            farm.run("--remote").green().ran(&["check", "later"]).warns(1).says(TURNED_OFF);
        outcome
            .says(&format!("answered {method} with ResourceExhausted: over quota"))
            .never_says("\x1b");
        assert_eq!(count(&farm.take_calls(), method), 1);
    }
}

#[test]
fn a_hang_in_any_request_is_waited_out_once() {
    let start = |method| {
        let farm = with_fault_in(method, |_| Reply::never());
        (farm.firsttry("run --remote").spawn(), farm, method)
    };
    for (running, farm, method) in METHODS.map(start) {
        running.wait().green().ran(&["check", "later"]).warns(1).says("does not answer");
        assert_eq!(count(&farm.take_calls(), method), 1);
    }
}

#[test]
fn passing_trouble_in_any_request_is_ridden_out() {
    for method in METHODS {
        let once = |call: &Call| {
            if call.number == 0 {
                Reply::error(Status::unavailable("busy"))
            } else {
                call.forward()
            }
        };
        with_fault_in(method, once)
            .remotely("", &["check", "later"])
            .green()
            .ran_nothing()
            .warns(0);
    }
}

#[test]
fn lasting_trouble_is_not_retried_for_ever() {
    for method in ["GetCapabilities", "Write", "Execute", "Read"] {
        let farm = with_fault_in(method, |_| Reply::error(Status::unavailable("busy")));
        farm.run("--remote").green().ran(&["check", "later"]).warns(1).says("Unavailable: busy");
        assert_eq!(count(&farm.take_calls(), method), 3);
    }
}

#[test]
fn a_service_that_freezes_or_dies_under_a_task_is_noticed() {
    for (signal, reason) in [(Signal::STOP, "does not answer"), (Signal::KILL, "cannot be reached")]
    {
        let farm = Farm::new("cmd = 'mark check; [ \"$TEST_MARKS\" ] || hold'");
        let mut running = farm.firsttry("run --remote").spawn();
        running.await_that("the worker started", |_| farm.worker.is_holding());
        farm.worker.signal(signal);
        running.wait().miss().warns(1).says(reason);
    }
}

#[test]
fn a_dropped_operation_is_taken_up_again_and_runs_once() {
    for end in [Status::ok(""), Status::unavailable("idle"), Status::internal("reset")] {
        let farm =
            Farm::relayed("cmd = 'mark check; hold'", move |call| match call.method.as_str() {
                "Execute" => Reply { end: Some(end.clone()), ..call.forward_up_to(1) },
                _ => call.forward(),
            });
        let mut running = farm.firsttry("run --remote").spawn();
        running.await_that("it reconnected", |_| count(&farm.take_calls(), "WaitExecution") > 0);
        farm.worker.release();
        farm.worker_made(running.wait(), &["check"]).green().ran_nothing().warns(0);
    }
}

#[test]
fn a_forgotten_operation_is_started_again() {
    let farm = Farm::relayed("", |call| match call.method.as_str() {
        "Execute" if call.number == 0 => {
            Reply::of(&Operation { name: "lost".into(), ..Default::default() })
        }
        "WaitExecution" => Reply::error(Status::not_found("no such operation")),
        _ => call.forward(),
    });
    farm.passes();
}

#[test]
fn evicted_inputs_are_sent_again() {
    let farm = Farm::relayed("", |call| match (call.method.as_str(), call.number) {
        ("FindMissingBlobs", 0) => Reply::of(&proto::FindMissingBlobsResponse::default()),
        ("Execute", 0) => Reply::error(Status::failed_precondition("missing blobs")),
        _ => call.forward(),
    });
    farm.passes();
}

#[test]
fn a_blob_refused_inside_a_batch_is_an_error() {
    let farm = Farm::relayed("", |call| {
        call.altered("BatchUpdateBlobs", |reply: &mut proto::BatchUpdateBlobsResponse| {
            reply.responses[0].status =
                Some(rpc::Status { code: Code::ResourceExhausted.into(), ..Default::default() });
        })
    });
    farm.falls_back("answered BatchUpdateBlobs with ResourceExhausted");
}

#[test]
fn a_service_that_cannot_do_the_work_says_why() {
    Farm::with_flags("", &["--digest-function=SHA512"])
        .falls_back("does not take SHA256 digests (it uses SHA512)");
    Farm::new("[execution.platform]\nOSFamily = 'macos'").falls_back("Unsupported OSFamily");
    let announcing = |change: fn(&mut proto::ServerCapabilities)| {
        Farm::relayed("", move |call| call.altered("GetCapabilities", change))
    };
    announcing(|server| server.execution_capabilities = None)
        .falls_back("does not offer execution");
    announcing(|server| server.high_api_version.as_mut().unwrap().minor = 0)
        .falls_back("version 2.1");
}

#[test]
fn the_services_remark_is_shown_with_a_failure() {
    let farm = Farm::relayed("cmd = 'false'", |call| {
        call.with_response(|it| it.message = "out of memory".into())
    });
    farm.remotely("", &[]).red().says("[firsttry: the service says: out of memory]");
}

fn status(code: Code) -> rpc::Status {
    rpc::Status { code: code.into(), message: "no".into(), details: Vec::new() }
}

#[test]
fn unavailable_inside_a_reply_is_retried() {
    let farm = Farm::relayed(THOROUGH, |call| match (call.method.as_str(), call.number) {
        ("Execute", 0) => {
            call.with_response(|response| response.status = Some(status(Code::Unavailable)))
        }
        ("BatchUpdateBlobs", 0) => {
            call.altered(&call.method, |reply: &mut proto::BatchUpdateBlobsResponse| {
                reply.responses[0].status = Some(status(Code::Unavailable));
            })
        }
        ("BatchReadBlobs", 0) => {
            call.altered(&call.method, |reply: &mut proto::BatchReadBlobsResponse| {
                reply.responses[0].status = Some(status(Code::Unavailable));
            })
        }
        _ => call.forward(),
    });
    farm.remotely("", &["check", "check", "later"]).green().ran_nothing().warns(0);
}

#[test]
fn a_timeout_that_the_service_rejects_keeps_only_that_task_here() {
    let too_long = |call: &Call| {
        if call.number == 0 {
            Reply::error(Status::invalid_argument("timeout"))
        } else {
            call.forward()
        }
    };
    let farm = with_fault_in("Execute", too_long);
    farm.task(&format!("timeout = '100h'\n{THOROUGH}"));
    farm.remotely("", &["later"])
        .green()
        .ran(&["check"])
        .warns(1)
        .says("`timeout`")
        .never_says(TURNED_OFF);
}
