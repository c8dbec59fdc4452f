//! What S3's answers mean. The tools suite checks the signatures, against moto.

use crate::shared_cache::mock::{Mock, Reply};
use crate::support::Project;
use crate::support::team::*;

fn project(mock: &Mock, tasks: &str) -> Project {
    let mut p = repository(&bazel("s3://passes/team"), tasks);
    p.set_env("AWS_ENDPOINT_URL", &mock.url).set_env("AWS_REGION", "eu-west-1");
    p.set_env("AWS_ACCESS_KEY_ID", "id")
        .set_env("AWS_SECRET_ACCESS_KEY", "hunter2")
        .set_env("AWS_SESSION_TOKEN", "t0ken");
    p
}

#[test]
fn a_403_for_a_missing_object_is_a_miss() {
    let mock = Mock::start();
    mock.answer_from_objects(|request, objects| {
        let is_missing =
            !request.is_upload() && !objects.lock().unwrap().contains_key(request.path());
        if is_missing { Reply::S3Error(403, "AccessDenied") } else { Reply::Usual }
    });
    let p = project(&mock, BUILD);
    p.run("--verify-only").red().warns(0).because("build", "no pass");
    writer(&p, "").output().green().warns(0);
    assert!(mock.objects().keys().all(|path| path.starts_with("/passes/team/ac/")));
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert_built(&other);
    let anonymous =
        p.write("src/a.txt", "edited").firsttry("run").env_remove("AWS_SECRET_ACCESS_KEY").output();
    anonymous.green().warns(1).says("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
}

#[test]
fn any_other_error_names_its_cause() {
    let cases = [
        (403, "SignatureDoesNotMatch", "check AWS_ACCESS_KEY_ID"),
        (400, "ExpiredToken", "AWS_SESSION_TOKEN"),
        (403, "RequestTimeTooSkewed", "clock"),
        (404, "NoSuchBucket", "the bucket's name"),
        (301, "PermanentRedirect", "set AWS_REGION if the bucket is not in eu-west-1"),
    ];
    for (status, code, hint) in cases {
        let mock = Mock::start();
        mock.answer(move |_| Reply::S3Error(status, code));
        project(&mock, CHECK).run("").miss().warns(1).says(code).says(hint).never_says("t0ken");
    }
}

#[test]
fn no_secret_reaches_the_bucket() {
    let mock = Mock::start();
    let p = project(&mock, "[tasks.check]\ncmd = 'mark check; env'");
    writer(&p, "").env(TOKEN, "other-token").output().miss().warns(0);
    for request in mock.take_requests() {
        assert!(
            request.header("authorization").unwrap().starts_with("AWS4-HMAC-SHA256 Credential=id/")
        );
        assert_eq!(request.header("x-amz-security-token"), Some("t0ken"));
        let body = String::from_utf8_lossy(&request.body);
        assert!(!body.contains("hunter2") && !body.contains("t0ken"));
    }
}

#[test]
fn a_mistake_in_a_variable_or_the_url_names_it() {
    let mock = Mock::start();
    let p = project(&mock, CHECK);
    let cases = [
        ("AWS_REGION", "x.example/"),
        ("AWS_ENDPOINT_URL_S3", "host"),
        ("FIRSTTRY_REMOTE_URL", "s3://b/../c"),
    ];
    for (name, value) in cases {
        p.firsttry("run").env(name, value).output().code(2).ran_nothing().says(name);
    }
    p.firsttry("run")
        .env("AWS_SESSION_TOKEN", "a\nb")
        .output()
        .miss()
        .warns(1)
        .says("AWS credentials");
    assert!(mock.take_requests().is_empty());
}
