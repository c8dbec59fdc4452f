//! Where the token goes. A name under `.invalid` is reached only through a mock that acts as the
//! proxy.

use crate::shared_cache::mock::{Mock, Reply, Request};
use crate::support::team::*;

#[track_caller]
fn assert_all_carry(requests: &[Request], authorization: Option<&str>) {
    assert!(!requests.is_empty());
    for request in requests {
        assert_eq!(request.header("authorization"), authorization);
    }
}

#[test]
fn it_is_a_bearer_token_or_a_user_and_password() {
    type Protocol = fn(&str) -> String;
    let cases: [(Protocol, _, _); 3] = [
        (bazel, "t0ken\n", "Bearer t0ken"),
        (bazel, "ci:pass", "Basic Y2k6cGFzcw=="),
        (turborepo, "a:b", "Bearer a:b"),
    ];
    for (protocol, token, header) in cases {
        let mock = Mock::start();
        writer(&repository(&protocol(&mock.url), CHECK), "")
            .env(TOKEN, token)
            .output()
            .miss()
            .warns(0);
        assert_all_carry(&mock.take_requests(), Some(header));
    }
}

#[test]
fn a_redirect_to_another_server_is_followed_without_it() {
    let (front, storage) = (Mock::start(), Mock::start());
    let url = storage.url.clone();
    front.answer(move |it| {
        Reply::Redirect(if it.is_upload() { 307 } else { 302 }, format!("{url}{}?sig=1", it.path()))
    });
    let mut p = repository(&turborepo(&front.url), BUILD);
    writer(p.set_env(TOKEN, "t0ken"), "").output().green().warns(0);
    p.clone_to("other").run("").hit();
    assert_all_carry(&front.take_requests(), Some("Bearer t0ken"));
    let redirected = storage.take_requests();
    assert_all_carry(&redirected, None);
    assert!(redirected.iter().all(|request| request.target.ends_with("?sig=1")));
}

#[test]
fn a_redirect_within_the_server_keeps_it() {
    let mock = Mock::start();
    mock.answer(|it| {
        if it.path().starts_with("/new/") {
            Reply::Usual
        } else {
            Reply::Redirect(308, format!("/new{}", it.target))
        }
    });
    let mut p = repository(&bazel(&mock.url), CHECK);
    writer(p.set_env(TOKEN, "t0ken"), "").output().miss().warns(0);
    p.clone_to("other").run("").hit();
    assert_all_carry(&mock.take_requests(), Some("Bearer t0ken"));

    mock.answer(|request| Reply::Redirect(307, request.target.clone()));
    p.clone_to("looping").run("").miss().warns(1).says("it redirects without end");
}

#[test]
fn it_travels_in_clear_text_only_to_loopback() {
    let proxy = Mock::start();
    let mut p = repository(&bazel("http://cache.invalid"), CHECK);
    p.set_env("http_proxy", &proxy.url);
    writer(&p, "")
        .env(TOKEN, "t0ken")
        .output()
        .miss()
        .warns(1)
        .says("would travel in clear text")
        .never_says("t0ken");
    assert!(proxy.take_requests().is_empty());

    writer(&p, "--no-cache").output().miss().warns(0);
    assert_eq!(proxy.take_requests()[0].target, "cache.invalid:80");
    p.clone_to("other").run("").hit();
}

#[test]
fn loopback_is_never_reached_through_a_proxy() {
    let (mock, proxy) = (Mock::start(), Mock::start());
    let p = repository(&bazel(&mock.url), CHECK);
    writer(&p, "")
        .env(TOKEN, "t0ken")
        .env("http_proxy", &proxy.url)
        .env("ALL_PROXY", &proxy.url)
        .output()
        .miss();
    assert!(proxy.take_requests().is_empty() && !mock.objects().is_empty());
}

#[test]
fn a_distant_server_cannot_redirect_to_this_machine() {
    let (proxy, local) = (Mock::start(), Mock::start());
    let url = local.url.clone();
    proxy.answer(move |it| {
        if it.method == "CONNECT" { Reply::Usual } else { Reply::Redirect(307, url.clone()) }
    });
    let p = repository(&bazel("http://cache.invalid"), CHECK);
    writer(&p, "")
        .env("HTTP_PROXY", &proxy.url)
        .output()
        .miss()
        .warns(1)
        .says("it redirects to this machine");
    assert!(local.take_requests().is_empty());
}

#[test]
fn a_config_cannot_lead_it_away_from_the_url_in_the_environment() {
    let (pinned, chosen) = (Mock::start(), Mock::start());
    let p = repository(&bazel(&chosen.url), CHECK);
    writer(&p, "")
        .env(TOKEN, "t0ken")
        .env("FIRSTTRY_REMOTE_URL", &pinned.url)
        .output()
        .miss()
        .warns(0);
    assert!(chosen.take_requests().is_empty() && !pinned.objects().is_empty());
}

#[test]
fn it_is_bound_to_the_first_server_until_the_environment_names_another() {
    let (first, second) = (Mock::start(), Mock::start());
    let mut p = repository(&bazel(&first.url), CHECK);
    p.run("").miss();
    // A run that makes no request binds it too.
    p.set_env(TOKEN, "t0ken").run("").zero_run();
    p.replace("firsttry.toml", &first.url, &second.url);
    writer(&p, "--no-cache")
        .output()
        .miss()
        .warns(1)
        .says("was first used with localhost:")
        .never_says("t0ken");
    assert!(second.take_requests().is_empty());

    writer(&p, "--no-cache").env(TOKEN, "another").output().miss().warns(0);
    writer(&p, "--no-cache").env("FIRSTTRY_REMOTE_URL", &second.url).output().miss().warns(0);
    second.take_requests();
    writer(&p, "--no-cache").output().miss().warns(0);
    assert_all_carry(&second.take_requests(), Some("Bearer t0ken"));
}
