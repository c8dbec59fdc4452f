//! A server that works, but holds something that must not be believed.

use std::time::Duration;

use serde_json::json;

use crate::shared_cache::forge::{Entry, is_entry, rewrite_entries};
use crate::shared_cache::mock::{Mock, Reply};
use crate::support::team::*;
use crate::support::{Project, files_under};

/// Fails, making nothing, unless `FIRSTTRY_TEST_PASS` is set. No pass depends on a variable of that
/// prefix.
const PICKY: &str = "[tasks.build]\ninputs = ['src']\noutputs = ['out']\n\
    cmd = 'mark build; test -n \"$FIRSTTRY_TEST_PASS\" && mkdir -p out && cp src/a.txt out/a'\n";

fn published(tasks: &str) -> (Mock, Project) {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), tasks);
    writer(&p, "").env("FIRSTTRY_TEST_PASS", "1").output().green().warns(0);
    (mock, p)
}

/// After `change` to the entry of [`PICKY`], a new clone runs the task and is left as it was.
#[track_caller]
fn assert_refused(why: &str, change: impl Fn(&Project, &mut Entry)) {
    let (mock, p) = published(PICKY);
    let other = p.clone_to("other");
    rewrite_entries(&mock, |entry| change(&other, entry));
    let all_files = || {
        let files = files_under(other.outside("")).into_iter();
        let files = files.filter(|file| !file.starts_with(other.path(".firsttry")));
        files.map(|file| (std::fs::read(&file).ok(), file)).collect::<Vec<_>>()
    };
    let before = all_files();
    other.run("").red().ran(&["build"]).warns(1).because("build", why);
    assert!(before == all_files(), "something was written");
    assert!(files_under(other.path(".firsttry/cache/tasks")).is_empty(), "it was kept");
}

#[test]
fn a_forged_entry_that_breaks_no_rule_is_taken() {
    let (mock, p) = published(PICKY);
    rewrite_entries(&mock, |entry| entry.add_output("out/more", "file", "added"));
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert_eq!(other.read("out/more"), "added");
}

#[test]
fn a_path_outside_the_root() {
    for path in ["../escaped", "out/../../escaped", "out/\\x2e\\x2e/\\x2e\\x2e/escaped"] {
        assert_refused("outside the root", |_, entry| entry.add_output(path, "file", "x"));
    }
    assert_refused("outside the root", |p, entry| {
        entry.add_output(p.outside("escaped").to_str().unwrap(), "file", "x");
    });
}

#[test]
fn a_path_outside_the_outputs() {
    for path in
        ["src/a.txt", "outer", ".git/hooks/pre-commit", "out/.git/config", "out/.FirstTry/x"]
    {
        assert_refused("outside the task's outputs", |_, entry| {
            entry.add_output(path, "executable", "x");
        });
    }
}

#[test]
fn a_link_that_leads_outside_the_outputs() {
    for text in ["../src/a.txt", "../..", "..", "a/../../src"] {
        assert_refused("leads outside", |_, entry| entry.add_output("out/link", "link", text));
    }
    assert_refused("leads outside", |p, entry| {
        entry.add_output("out/link", "link", p.outside("").to_str().unwrap());
    });
}

#[test]
fn outputs_that_cannot_all_exist() {
    assert_refused("cannot all exist", |_, entry| {
        entry.add_output("out/link", "link", "../..");
        entry.add_output("out/link/escaped", "file", "x");
    });
    for path in ["out/a", "out/a/b", ""] {
        assert_refused("cannot all exist", |_, entry| entry.add_output(path, "file", "x"));
    }
}

#[test]
fn a_bad_output_is_refused_even_when_nothing_needs_restoring() {
    for (path, kind) in [("src/b.txt", "file"), ("out/link", "link")] {
        let (mock, p) = published(PICKY);
        rewrite_entries(&mock, |entry| entry.add_output(path, kind, "../src"));
        let other = p.clone_to("other");
        other.write("out/a", "alpha\n").run("").red().warns(1);
        assert!(files_under(other.path(".firsttry/cache/tasks")).is_empty());
    }
}

#[test]
fn content_that_does_not_match_its_digest() {
    assert_refused("damaged", |_, entry| *entry.rest.last_mut().unwrap() ^= 1);
    assert_refused("damaged", |_, entry| entry.rest.clear());
    assert_refused("damaged", |_, entry| {
        entry.record["outputs"][0]["blob"]["size"] = u64::MAX.into();
    });
    assert_refused("damaged", |_, entry| entry.record["duration_ms"] = u64::MAX.into());
}

#[test]
fn an_entry_for_another_key_or_of_a_newer_format() {
    for half in ["source", "toolchain"] {
        assert_refused("another key", |_, entry| entry.header[half] = "0".repeat(64).into());
    }
    assert_refused("newer firsttry", |_, entry| entry.format = 4);
}

#[test]
fn a_date_beyond_any_calendar_breaks_no_report() {
    let (mock, p) = published(CHECK);
    rewrite_entries(&mock, |entry| entry.record["ran_at_ms"] = u64::MAX.into());
    let other = p.clone_to("other");
    other.firsttry("why").output().code(0).says("hit");
    other.run("-v --junit out").hit();
    other
        .append("firsttry.toml", "max_age = '1h'")
        .run("")
        .miss()
        .because("check", "in the future");
}

#[test]
fn other_bytes_for_every_entry() {
    let endless =
        Reply::Endless("HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n", 1 << 16, Duration::ZERO);
    for reply in [Reply::Body(b"<html>Sign in</html>".to_vec()), Reply::Body(Vec::new()), endless] {
        for protocol in [bazel, turborepo] {
            let (mock, reply) = (Mock::start(), reply.clone());
            mock.answer(move |_| reply.clone());
            let p = repository(&protocol(&mock.url), &many_tasks(3));
            p.run("")
                .green()
                .ran(&["t0", "t1", "t2"])
                .warns(1)
                .because("t1", "its entry in the shared cache is");
        }
    }
}

#[test]
fn a_writer_mends_what_is_damaged_or_lost() {
    type Harm = fn(&mut Vec<u8>) -> bool;
    let harms: [Harm; 3] = [
        |object| !is_entry(object) || object.pop().is_some(),
        |object| is_entry(object) || object.pop().is_some(),
        |object| is_entry(object),
    ];
    for harm in harms {
        let (mock, p) = published(&BIG.replace("9000000 /dev/urandom", "100000 /dev/zero"));
        mock.objects().retain(|_, object| harm(object));
        writer(&p.clone_to("mender"), "").output().green().ran(&["big"]).warns(1);
        p.clone_to("reader").run("").hit().warns(0);
    }
}

#[test]
fn a_log_that_cannot_be_had_does_not_cost_the_hit() {
    for reply in [Reply::Status(404), Reply::Status(500), Reply::Body(b"other".to_vec())] {
        let (mock, p) = published(&BUILD.replace("echo built", "seq 30000"));
        let log =
            mock.objects().iter().find(|(_, it)| it.ends_with(b"\n30000\n")).unwrap().0.clone();
        mock.answer(
            move |request| if request.path() == log { reply.clone() } else { Reply::Usual },
        );
        let other = p.clone_to("other");
        other.run("").hit().warns(1).reports("build", "log", json!(null));
        assert_built(&other);
        other.run("-v").zero_run().warns(0).reports("build", "log", json!(null));
    }
}

#[test]
fn with_a_secret_only_its_holders_are_believed() {
    let (mock, p) = published(CHECK);
    let verify = |secret: &str| {
        p.clone_to(secret).firsttry("run --verify-only").env(SECRET, secret).output()
    };
    verify("unsigned")
        .red()
        .warns(1)
        .because("check", "was not written with this FIRSTTRY_REMOTE_SECRET");

    writer(&p, "--no-cache").env(SECRET, "right").output().miss();
    verify("right").green().warns(0);
    verify("wrong").red().warns(1);
    p.clone_to("without").run("--verify-only --any-toolchain").hit().warns(0);

    rewrite_entries(&mock, |entry| entry.record["duration_ms"] = 123_456.into());
    p.remove(p.outside("right"));
    verify("right").red().warns(1);
}

#[test]
fn an_authentic_entry_is_worthless_under_another_name() {
    let mock = Mock::start();
    let p = repository(&turborepo(&mock.url), CHECK);
    writer(&p, "").env(SECRET, "secret").output().miss();
    let authentic = mock.objects().values().next().unwrap().clone();
    mock.answer(move |_| Reply::Body(authentic.clone()));
    p.write("src/a.txt", "edited");
    for words in ["run --verify-only", "run --verify-only --any-toolchain"] {
        p.firsttry(words)
            .env(SECRET, "secret")
            .output()
            .red()
            .warns(1)
            .because("check", "another key");
    }
}

/// Format 1, spelled out. It must open in every release.
#[test]
fn the_first_format_opens() {
    let (mock, p) = published(PICKY);
    let header = Entry::parse(mock.objects().values().next().unwrap()).header;
    let record = r#"{"ran_at_ms":1700000000000,"duration_ms":2500,"tools":[{"name":"cc","identity":"cc 1.2"}],
        "log":{"digest":"681e4e00a7c38700227ec06b1f885c79b32c91b08dc58323a681bc660982c981","size":8},
        "outputs":[{"path":"out/a","kind":"executable",
        "blob":{"digest":"18f728ff90d48b3a0921a8b664e24986a19d697cc30b7f5e57a1db71d5f24eaf","size":6}}],
        "outputs_digest":"18f728ff90d48b3a0921a8b664e24986a19d697cc30b7f5e57a1db71d5f24eaf"}"#;
    let chunk = "/v8/artifacts/e0ee8bb50685e05fa0f47ed04203ae953fdfd055f5bd2892ea186504254f8c3a";
    let body = format!(
        r#"{{"source":{},"toolchain":{},"record_size":{},"chunks":[{{"sha256":"{}","size":6}}]}}"#,
        header["source"],
        header["toolchain"],
        record.len(),
        &chunk[14..]
    ) + "\n"
        + record
        + "old log\n";
    let entry =
        format!("firsttry 1 {} -\n{body}", crate::shared_cache::forge::sha256(body.as_bytes()));
    mock.answer(move |it| {
        Reply::Body(if it.path() == chunk { b"output".to_vec() } else { entry.clone().into() })
    });

    let other = p.clone_to("other");
    other.run("--verify-only --any-toolchain").green().says("cc: cc 1.2");
    other.run("-v").hit().warns(0).says("old log").reports("build", "saved_s", 2.5);
    assert_eq!(other.read("out/a"), "output");
}

#[test]
fn a_run_inside_a_task_does_not_believe_what_the_outer_run_would_not() {
    let (_mock, p) = published(CHECK);
    let other = p.clone_to("other");
    other.append("firsttry.toml", "[tasks.outer]\ncmd = 'firsttry run check'");
    other.firsttry("run outer").env(SECRET, "secret").output().miss();
}
