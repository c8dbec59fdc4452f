//! `[cache.remote]` and its variables.

use crate::shared_cache::mock::Mock;
use crate::support::team::*;

#[test]
fn a_mistake_in_the_config_names_its_line_and_fix() {
    let cases = [
        ("url = 'cache.invalid'", "is not an http or https URL"),
        ("url = 'grpc://cache.invalid'", "is not an http or https URL"),
        ("url = 'http://cache.invalid:99999'", "is not an http or https URL"),
        ("url = \"http://cache.invalid/a b\\r\\nX: y\"", "is not an http or https URL"),
        ("url = 'https://'", "is not an http or https URL"),
        ("url = 'https://ci:hunter2@cache.invalid'", "put USER:PASSWORD in FIRSTTRY_REMOTE_TOKEN"),
        ("url = 'https://cache.invalid/?token=hunter2'", "holds a query"),
        ("url = 3", "must be a string"),
        ("protocol = 'turbo'", "did you mean `turborepo`?"),
        ("protocol = 'turborepo'", "needs a `team`"),
        ("team = 'a'", "add protocol = \"turborepo\""),
        ("write = 'yes'", "must be a boolean"),
        ("token = 'hunter2'", "unknown key `token`"),
    ];
    let p = repository("", CHECK);
    for (line, message) in cases {
        p.config(&format!("[cache.remote]\n{line}\n{CHECK}"));
        let outcome = p.firsttry("run").env("FIRSTTRY_REMOTE_URL", "off").output();
        outcome.code(2).ran_nothing().says("firsttry.toml:2").says(message).never_says("hunter2");
    }
}

#[test]
fn a_mistake_in_a_variable_names_it() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    let cases = [
        ("FIRSTTRY_REMOTE_URL", mock.url.replace("//", "//ci:hunter2@")),
        ("FIRSTTRY_REMOTE_WRITE", "maybe".into()),
        (TOKEN, "hunter2\r\nX-Added: header".into()),
    ];
    for (name, value) in cases {
        p.firsttry("run")
            .env(name, value)
            .output()
            .code(2)
            .ran_nothing()
            .says(name)
            .never_says("hunter2");
    }
    assert!(mock.take_requests().is_empty());
}

#[test]
fn the_url_may_come_from_the_environment_alone_and_hold_a_path() {
    let mock = Mock::start();
    let mut p = repository("", CHECK);
    writer(p.set_env("FIRSTTRY_REMOTE_URL", format!("{}/team/cache/", mock.url)), "")
        .output()
        .miss();
    p.clone_to("other").run("").hit();
    assert!(
        mock.objects()
            .keys()
            .all(|it| it.starts_with("/team/cache/ac/") || it.starts_with("/team/cache/cas/"))
    );
}

#[test]
fn off_turns_it_off_and_empty_variables_count_as_unset() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    writer(&p, "").env("FIRSTTRY_REMOTE_URL", "off").output().miss().warns(0);
    assert!(mock.take_requests().is_empty());
    writer(&p, "--no-cache").env("FIRSTTRY_REMOTE_URL", "").env(TOKEN, "").output().miss().warns(0);
    assert_eq!(mock.take_requests()[0].header("authorization"), None);
}

#[test]
fn an_empty_secret_does_not_open_the_door() {
    let mock = Mock::start();
    let p = repository(&bazel(&mock.url), CHECK);
    writer(&p, "").output().miss();
    p.clone_to("other")
        .firsttry("run")
        .env(SECRET, "")
        .output()
        .miss()
        .warns(1)
        .says("is set but empty");
}

#[test]
fn a_team_stays_one_parameter() {
    for (team, query) in [
        ("team_1a", "?teamId=team_1a"),
        ("a&b=c #\\r\\n/é", "?slug=a%26b%3Dc%20%23%0D%0A%2F%C3%A9"),
    ] {
        let mock = Mock::start();
        let remote = format!("{}protocol = 'turborepo'\nteam = \"{team}\"\n", bazel(&mock.url));
        writer(&repository(&remote, CHECK), "").output().miss().warns(0);
        let requests = mock.take_requests();
        assert!(requests.len() > 1);
        for request in requests {
            assert_eq!(&request.target[request.path().len()..], query);
        }
    }
}
