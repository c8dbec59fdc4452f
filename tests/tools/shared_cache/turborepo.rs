//! The Turborepo API on turborepo-remote-cache.

use crate::shared_cache::servers::Server;
use crate::support::team::*;

#[test]
fn a_wrong_or_missing_token_and_another_team() {
    let server = Server::turborepo();
    let p = server.repository(CHECK);
    writer(&p, "").output().miss().warns(0);
    let other = p.clone_to("other");
    let verify = || other.firsttry("run --verify-only");
    verify()
        .env(TOKEN, "wrong")
        .output()
        .red()
        .warns(1)
        .because("check", "could not be asked: it answered 401");
    verify()
        .env_remove(TOKEN)
        .output()
        .red()
        .warns(1)
        .because("check", "FIRSTTRY_REMOTE_TOKEN is not set");
    verify().output().green();

    other.replace("firsttry.toml", "team_a", "a slug & more");
    verify().output().red().warns(0).because("check", "no pass");
    writer(&other, "").output().miss().warns(0);
    other.remove(".firsttry").run("").hit();
    assert!(server.path("store/a slug & more").is_dir());
}

#[test]
fn a_read_only_server() {
    let server = Server::turborepo_with(&[("READ_ONLY", "true")]);
    writer(&server.repository(CHECK), "")
        .output()
        .miss()
        .warns(1)
        .says("403 Forbidden to an upload");
}

#[test]
fn downloads_that_it_hands_to_another_server() {
    let downloads = Server::nginx_with(
        "",
        "location /team_a/ { root store; if ($http_authorization) { return 400; } }",
    );
    let server = Server::turborepo_with(&[("TURBO_CACHE_READ_URL", &downloads.url())]);
    std::os::unix::fs::symlink(server.path("store"), downloads.path("store")).unwrap();
    let p = server.repository(BIG);
    writer(&p, "").output().green().warns(0);
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert_same_file(&p, &other, "out/big");
}
