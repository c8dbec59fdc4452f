//! A CI matrix: each shard on a machine of its own, then one job that only verifies.

use crate::shared_cache::servers::Server;
use crate::support::Project;
use crate::support::team::*;

const LINT: &str = "[tasks.lint]\ncmd = 'mark {files}; ! grep BAD {files}'\neach = ['src']\n";

fn matrix(server: &Server) -> (Project, Vec<String>) {
    let p = server.repository(&format!("{LINT}{}{BUILD}{CHECK}deps = ['build']", many_tasks(4)));
    let files: Vec<String> =
        (10..30).map(|n| format!("src/{n}.txt")).chain(["src/a.txt".into()]).collect();
    files.iter().for_each(|file| _ = p.write(file, "alpha\n"));
    p.commit();
    (p, files)
}

#[test]
fn after_every_shard_has_written_the_verdict_is_green() {
    let server = Server::nginx();
    let (p, files) = matrix(&server);
    let judge = p.clone_to("judge");
    let mut marks = Vec::new();
    for shard in ["3/3", "1/3", "2/3"] {
        judge.run("--verify-only").red().warns(0).status("lint", "unverified");
        let outcome =
            writer(&p.clone_to(&shard[..1]), "--shard").arg(shard).output().green().warns(0);
        assert!(outcome.marks.iter().any(|mark| files.contains(mark)));
        marks.extend(outcome.marks);
    }
    marks.sort();
    assert_eq!(
        marks,
        [
            &["build", "check"].map(String::from),
            &files[..],
            &["t0", "t1", "t2", "t3"].map(String::from)
        ]
        .concat()
    );

    judge.run("--verify-only").hit().warns(0);
    judge.run("--verify-only --any-toolchain").hit().warns(0);
    writer(&p.clone_to("again"), "--shard 2/3").output().hit().warns(0);
    p.run("").hit().warns(0);
    judge.write("src/10.txt", "edited").run("--verify-only").red().status("lint", "unverified");
}

#[test]
fn more_shards_than_work_all_at_once() {
    let server = Server::nginx();
    let p = server.repository(&format!("{LINT}{CHECK}"));
    let running: Vec<_> = (1..=4)
        .map(|n| writer(&p.clone_to(&n.to_string()), &format!("--shard {n}/4")).spawn())
        .collect();
    running.into_iter().for_each(|run| _ = run.wait().green().warns(0));
    p.run("--verify-only").hit().warns(0);
}

#[test]
fn one_bad_file_keeps_the_verdict_red() {
    let server = Server::nginx();
    let (p, _) = matrix(&server);
    p.write("src/17.txt", "BAD").commit();
    let codes = ["1/3", "2/3", "3/3"]
        .map(|it| writer(&p.clone_to(&it[..1]), "--shard").arg(it).output().exit_code);
    assert_eq!(codes.iter().filter(|code| **code == Some(0)).count(), 2);
    for words in ["--verify-only", "--verify-only --any-toolchain"] {
        p.run(words).red().status("lint", "unverified").status("check", "passed");
    }
}

#[test]
fn shards_that_start_from_a_restored_local_cache_leave_a_green_verdict() {
    let server = Server::nginx();
    let (p, _) = matrix(&server);
    p.run("").green();
    for shard in ["1/2", "2/2"] {
        let machine = p.clone_to(&shard[..1]);
        p.command("cp").args(["-R", ".firsttry"]).arg(machine.root()).output().code(0);
        writer(&machine, "--shard").arg(shard).output().green().warns(0);
    }
    p.clone_to("judge").run("--verify-only --any-toolchain").hit().warns(0);
}
