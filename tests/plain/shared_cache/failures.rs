//! A server that fails: one warning, the right verdict, and no further request.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use crate::shared_cache::mock::{Mock, Refusing, Reply};
use crate::support::team::*;
use crate::support::{Outcome, Signal};

const CHAIN: &str = "[tasks.a]\ncmd = 'mark a'\n[tasks.b]\ncmd = 'mark b'\nafter = ['a']\n\
    [tasks.c]\ncmd = 'mark c; test -z \"$(printenv FAIL)\"'\nafter = ['b']\n";
const LONG_BODY: &str = "HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\nsome";
const TRICKLE: Duration = Duration::from_millis(100);

#[track_caller]
fn turned_off(outcome: Outcome, why: &str) -> Outcome {
    outcome.warns(1).stderr_has(&format!("is off for this run: {why}"))
}

/// The slow cases wait for a deadline, so they wait side by side.
fn for_each_at_once<T: Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    thread::scope(|scope| {
        for case in cases {
            scope.spawn(|| test(case));
        }
    });
}

fn never_finishing() -> [Reply; 4] {
    [
        Reply::Stall(""),
        Reply::Stall(LONG_BODY),
        Reply::Endless("HTTP/1.1 200 OK\r\nX-Slow: ", 1, TRICKLE),
        Reply::Endless(LONG_BODY, 100, TRICKLE),
    ]
}

#[test]
fn a_refused_connection() {
    let server = Refusing::start();
    let p = repository(&bazel(&server.url), CHAIN);
    turned_off(writer(&p, "").env("FAIL", "1").output(), "the connection was refused")
        .red()
        .ran(&["a", "b", "c"]);
    turned_off(writer(&p, "").output(), "the connection was refused").green().ran(&["c"]);
    writer(&p, "").output().zero_run().warns(0);
    p.write("src/a.txt", "edited").run("").green().because("a", "src/a.txt");
}

#[test]
fn an_error_status_or_a_broken_answer() {
    let cases = [
        (Reply::Status(401), "it answered 401 Unauthorized; FIRSTTRY_REMOTE_TOKEN is not set"),
        (Reply::Status(403), "it answered 403"),
        (Reply::Status(429), "it answered 429 Too Many Requests"),
        (Reply::Status(500), "it answered 500"),
        (Reply::Status(502), "it answered 502"),
        (Reply::Status(206), "it answered 206"),
        (Reply::Raw(LONG_BODY), "its answer was cut short"),
        (
            Reply::Raw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nff\r\nsome"),
            "its answer was cut short",
        ),
        (Reply::Raw("SSH-2.0-not-http\r\n\r\n"), "its answer is not valid HTTP"),
        (
            Reply::Endless("HTTP/1.1 200 OK\r\nX-Long: ", 1 << 16, Duration::ZERO),
            "its answer is not valid HTTP",
        ),
        (Reply::Redirect(302, "file:///cache".into()), "it redirects to no http or https URL"),
    ];
    for (reply, why) in cases {
        let mock = Mock::start();
        mock.answer(move |_| reply.clone());
        turned_off(writer(&repository(&bazel(&mock.url), CHAIN), "").output(), why)
            .green()
            .ran(&["a", "b", "c"]);
        let is_retried = ["429", "500", "502"].iter().any(|status| why.contains(status));
        assert_eq!(mock.take_requests().len(), if is_retried { 3 } else { 1 }, "{why}");
    }
}

#[test]
fn a_busy_server_is_asked_again_and_loses_no_upload() {
    for (method, status) in [("GET", 503), ("PUT", 503), ("PUT", 429)] {
        let mock = Mock::start();
        let has_failed = AtomicBool::new(false);
        mock.answer(move |it| {
            if it.method == method && !has_failed.swap(true, SeqCst) {
                Reply::Status(status)
            } else {
                Reply::Usual
            }
        });
        let p = repository(&bazel(&mock.url), CHAIN);
        writer(&p, "--shard 1/1").output().green().warns(0);
        p.clone_to("judge").run("--verify-only").green();
    }
}

#[test]
fn a_server_that_keeps_the_first_write_is_found_out_by_a_revocation() {
    for status in [200, 409] {
        let mock = Mock::start();
        mock.answer_from_objects(move |request, objects| {
            let is_taken =
                request.is_upload() && objects.lock().unwrap().contains_key(request.path());
            if is_taken { Reply::Status(status) } else { Reply::Usual }
        });
        let p = repository(&bazel(&mock.url), CHAIN);
        writer(&p, "").output().green().warns(0);
        writer(&p, "--no-cache")
            .env("FAIL", "1")
            .output()
            .red()
            .warns(1)
            .says("c: the shared cache still gives");
    }
}

#[test]
fn a_closed_connection_is_tried_once_more() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    let closes = AtomicBool::new(false);
    mock.answer(move |_| if closes.fetch_not(SeqCst) { Reply::Usual } else { Reply::Raw("") });
    writer(&p, "").output().miss().warns(0);
    p.clone_to("lucky").run("").hit().warns(0);
    mock.answer(|_| Reply::Raw(""));
    turned_off(p.clone_to("unlucky").run(""), "it closed the connection").miss();
}

#[test]
fn a_lookup_that_hangs_or_trickles() {
    for_each_at_once(never_finishing(), |reply| {
        let mock = Mock::start();
        mock.answer(move |_| reply.clone());
        let outcome = writer(&repository(&bazel(&mock.url), CHAIN), "").output();
        turned_off(outcome, "it is too slow").green().ran(&["a", "b", "c"]);
        assert_eq!(mock.take_requests().len(), 1);
    });
}

#[test]
fn an_upload_that_hangs_or_trickles() {
    for_each_at_once(never_finishing(), |reply| {
        let mock = Mock::start();
        mock.answer(move |request| if request.is_upload() { reply.clone() } else { Reply::Usual });
        let p = repository(&bazel(&mock.url), &many_tasks(10));
        turned_off(writer(&p, "").output(), "it is too slow").green();
        p.run("").zero_run();
    });
}

#[test]
fn a_download_that_hangs_trickles_or_is_cut_short() {
    for_each_at_once(
        never_finishing().into_iter().chain([Reply::Raw(LONG_BODY), Reply::Status(503)]),
        |reply| {
            let mock = Mock::start();
            let p = repository(&bazel(&mock.url), &BIG.replace("9000000", "100000"));
            writer(&p, "").output().green();
            mock.answer(move |request| {
                if request.path().starts_with("/cas/") { reply.clone() } else { Reply::Usual }
            });
            turned_off(p.clone_to("other").run(""), "it")
                .green()
                .ran(&["big"])
                .because("big", "could not be restored");
        },
    );
}

#[test]
fn answers_that_are_each_in_time_but_add_up() {
    let mock = Mock::start();
    mock.answer(|_| {
        thread::sleep(Duration::from_millis(1500));
        Reply::Usual
    });
    let chain = (1..10)
        .map(|n| format!("[tasks.t{n}]\ncmd = 'true'\nafter = ['t{}']\n", n - 1))
        .collect::<Vec<_>>()
        .concat();
    let p = repository(&bazel(&mock.url), &(many_tasks(1) + &chain));
    turned_off(p.run(""), "it is too slow").green();
    assert!(mock.take_requests().len() <= 3);
}

#[test]
fn a_refused_upload() {
    let cases = [
        (
            Reply::Status(403),
            "403 Forbidden to an upload; check that FIRSTTRY_REMOTE_TOKEN may write",
        ),
        (Reply::Status(413), "413 Payload Too Large to an upload; let it take bodies of 4 MiB"),
        (Reply::Status(507), "507"),
        (Reply::Redirect(302, "/login".into()), "302 Found to an upload"),
    ];
    for (reply, why) in cases {
        let mock = Mock::start();
        mock.answer(move |request| if request.is_upload() { reply.clone() } else { Reply::Usual });
        let p = repository(&turborepo(&mock.url), CHAIN);
        turned_off(writer(&p, "").env(TOKEN, "t0ken").output(), &format!("it answered {why}"))
            .green();
    }
}

#[test]
fn an_entry_appears_only_after_all_its_chunks() {
    let mock = Mock::start();
    mock.answer(|request| {
        if (1 << 19..1 << 20).contains(&request.body.len()) {
            Reply::Status(500)
        } else {
            Reply::Usual
        }
    });
    let p = repository(&bazel(&mock.url), BIG);
    turned_off(writer(&p, "").output(), "it answered 500")
        .green()
        .says("No more passes are uploaded");
    p.clone_to("other").run("--verify-only").red().warns(0).because("big", "no pass");
}

#[test]
fn verifying_tells_could_not_ask_from_no_pass() {
    let mock = Mock::start();
    let p =
        repository(&bazel(&mock.url), &format!("{}{BUILD}{CHECK}deps = ['build']", many_tasks(20)));
    p.run("--verify-only").red().warns(0).because("t0", "no pass").never_says("could not be asked");
    mock.answer(|_| Reply::Status(502));
    for words in ["--verify-only", "--verify-only --any-toolchain"] {
        let outcome = turned_off(p.run(words), "it answered 502").red().never_says("no pass");
        let ids = outcome.task_ids();
        assert_eq!(ids.len(), 22);
        ids.iter()
            .fold(outcome, |it, id| it.status(id, "unverified").because(id, "could not be asked"));
    }
}

#[test]
fn a_signal_ends_the_wait_for_a_lookup_or_an_upload() {
    for method in ["GET", "PUT"] {
        let mock = Mock::start();
        mock.answer(
            move |request| if request.method == method { Reply::Stall("") } else { Reply::Usual },
        );
        let p = repository(&bazel(&mock.url), CHECK);
        let mut running = writer(&p, "").spawn();
        running.await_that("the request arrived", |_| {
            mock.take_requests().iter().any(|it| it.method == method)
        });
        running.signal(Signal::INT);
        running.wait().code(130).warns(0);
    }
}
