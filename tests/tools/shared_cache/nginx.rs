//! The Bazel HTTP protocol on nginx.

use std::fs;

use crate::shared_cache::servers::Server;
use crate::support::files_under;
use crate::support::team::*;

#[test]
fn anyone_reads_and_only_the_password_writes() {
    let server = Server::nginx();
    let p = server.repository(CHECK);
    writer(&p, "").env_remove(TOKEN).output().miss().warns(1).says("401 Unauthorized to an upload");
    writer(&p, "--no-cache").env(TOKEN, "ci:guess").output().miss().warns(1).says("may write");
    assert!(files_under(server.path("store")).is_empty());
    writer(&p, "--no-cache").output().miss().warns(0);
    p.clone_to("other").firsttry("run").env_remove(TOKEN).output().hit().warns(0);
}

#[test]
fn an_entry_whose_content_was_cleaned_away_is_a_miss() {
    let server = Server::nginx();
    let p = server.repository(BIG);
    writer(&p, "").output().green();
    fs::remove_dir_all(server.path("store/cas")).unwrap();
    p.clone_to("other")
        .run("")
        .green()
        .ran(&["big"])
        .warns(1)
        .says("has lost a part of its content");
}

#[test]
fn a_server_that_closes_connections_often_is_no_fault() {
    let server = Server::nginx_with("", "keepalive_requests 2;");
    let p = server.repository(&many_tasks(30));
    writer(&p, "").output().green().warns(0);
    p.clone_to("other").run("").hit().warns(0);
}

#[test]
fn the_default_limit_on_a_body_is_named() {
    let server = Server::nginx_with("", "location ^~ /cas/ { client_max_body_size 1m; }");
    let p = server.repository(&BIG.replace("9000000", "2000000"));
    writer(&p, "").output().green().warns(1).says("let it take bodies of 4 MiB");
}
