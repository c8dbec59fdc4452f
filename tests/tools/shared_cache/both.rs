//! What must hold on either server.

use std::fs;

use crate::shared_cache::servers::Server;
use crate::support::files_under;
use crate::support::team::*;

fn servers() -> impl Iterator<Item = Server> {
    [Server::nginx, Server::turborepo].into_iter().map(|start| start())
}

#[test]
fn a_fresh_clone_runs_nothing_and_gets_logs_and_outputs() {
    for server in servers() {
        let p = server.repository(&format!("{}{BUILD}{CHECK}deps = ['build']", many_tasks(20)));
        writer(&p, "").output().green().warns(0);
        let other = p.clone_to("other");
        other.run("--verify-only").hit().warns(0);
        other.run("-v").hit().warns(0).says("all is well");
        assert_built(&other);
        other.run("").zero_run();
        other.write("src/a.txt", "edited").run("check").green().ran(&["build", "check"]).warns(0);
    }
}

#[test]
fn an_output_over_the_servers_limit_on_a_body() {
    for server in
        [Server::nginx(), Server::turborepo_with(&[("BODY_LIMIT", &(4 << 20).to_string())])]
    {
        let p = server.repository(BIG);
        writer(&p, "").output().green().warns(0);
        let other = p.clone_to("other");
        other.run("").hit().warns(0);
        assert_same_file(&p, &other, "out/big");
    }
}

#[test]
fn a_signed_and_masked_pass_is_verified_without_tools_and_voided_by_a_failure() {
    for server in servers() {
        let mut p = server.repository("[tasks.check]\ncmd = 'lint'\nkey_env = ['PASSWORD']");
        p.set_env(SECRET, "secret").set_env("PASSWORD", "hunter2");
        let lint = "echo using $PASSWORD; test -z \"$FAIL\"";
        writer(p.tool("lint", lint), "").output().green().warns(0);
        p.clone_to("reader").run("-v").green().reports("check", "cache", "hit").says("using ***");

        let judge = p.remove(p.tools().join("lint")).clone_to("judge");
        let verify = || judge.firsttry("run --verify-only --any-toolchain");
        verify().output().green().says("which ran with lint");
        verify().env(SECRET, "another").output().red().because("check", "no pass");
        writer(p.tool("lint", lint), "--no-cache").env("FAIL", "1").output().red().warns(0);
        verify().output().red().warns(0).because("check", "no pass");
    }
}

#[test]
fn a_file_damaged_on_the_servers_disk_is_noticed_and_mended() {
    for server in servers() {
        let p = server.repository(&BIG.replace("9000000 /dev/urandom", "200000 /dev/zero"));
        writer(&p, "").output().green();
        let chunk = files_under(server.path("store"))
            .into_iter()
            .max_by_key(|it| it.metadata().unwrap().len());
        fs::write(
            chunk.as_ref().unwrap(),
            vec![1; chunk.as_ref().unwrap().metadata().unwrap().len() as usize],
        )
        .unwrap();
        writer(&p.clone_to("mender"), "")
            .output()
            .green()
            .ran(&["big"])
            .warns(1)
            .says("is damaged");
        let reader = p.clone_to("reader");
        reader.run("").hit().warns(0);
        assert_same_file(&p, &reader, "out/big");
    }
}

#[test]
fn writers_of_the_same_passes_at_once() {
    for server in servers() {
        let p = server.repository(&format!("{}{BUILD}", many_tasks(10)));
        let clones = ["a", "b", "c"].map(|name| p.clone_to(name));
        let running = clones.each_ref().map(|clone| writer(clone, "--no-cache").spawn());
        running.into_iter().for_each(|run| _ = run.wait().green().warns(0));
        // The Turborepo server writes in place, so uploads that overlap can tear an entry. A writer
        // mends it.
        writer(&p.clone_to("mender"), "").output().green().expect(
            |it| {
                let is_torn = |id: &String| {
                    it.task(id)["reason"].as_str().is_some_and(|why| why.contains("is damaged"))
                };
                // Only the first entry with each kind of damage gets a warning.
                let warnings = it.warnings();
                it.marks.iter().all(is_torn)
                    && warnings.iter().all(|warning| warning.contains("is damaged"))
                    && (it.marks.len().min(1)..=it.marks.len()).contains(&warnings.len())
            },
            "only the tasks with torn entries to run",
        );
        p.run("").hit().warns(0);
        assert_built(&p);
    }
}
