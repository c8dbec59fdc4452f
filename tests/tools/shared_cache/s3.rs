//! An S3 bucket on moto's server, which checks each signature and permission.

use crate::shared_cache::servers::{MOTO, Server};
use crate::support::Project;
use crate::support::team::*;

/// Makes the bucket and two users in seven requests, and prints each user's key.
const SET_UP: &str = r#"
import boto3, json
boto3.client("s3").create_bucket(Bucket="passes")
iam = boto3.client("iam")
for user, actions in [("writer", ["s3:GetObject", "s3:PutObject"]), ("reader", ["s3:GetObject"])]:
    iam.create_user(UserName=user)
    policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": actions, "Resource": "arn:aws:s3:::passes/team/*"}]}
    iam.put_user_policy(UserName=user, PolicyName="cache", PolicyDocument=json.dumps(policy))
    key = iam.create_access_key(UserName=user)["AccessKey"]
    print(key["AccessKeyId"], key["SecretAccessKey"])
"#;

fn log_in(p: &mut Project, key: &str) {
    let (id, secret) = key.split_once(' ').unwrap();
    p.set_env("AWS_ACCESS_KEY_ID", id).set_env("AWS_SECRET_ACCESS_KEY", secret);
}

#[test]
fn a_writer_fills_the_bucket_and_a_reader_runs_nothing() {
    let server = Server::moto(7);
    let mut p = server.repository(&format!(
        "{BIG}[tasks.check]\ncmd = 'mark check; test ! -e $TEST_FLAGS/broken'"
    ));
    p.set_env("AWS_ENDPOINT_URL", server.url()).set_env("AWS_DEFAULT_REGION", "us-east-1");
    log_in(p.set_env("AWS_EC2_METADATA_DISABLED", "true"), "made-up made-up");
    let keys = p.command(format!("{MOTO}/python")).args(["-c", SET_UP]).output().green().stdout;
    let (writers, readers) = keys.trim().split_once('\n').unwrap();
    let mut other = p.clone_to("other");
    log_in(&mut p, writers);
    log_in(&mut other, readers);

    writer(&other, "check")
        .output()
        .miss()
        .warns(1)
        .says("403 Forbidden to an upload (AccessDenied)");
    writer(&p, "").output().green().warns(0);
    let verify = || other.remove(".firsttry").firsttry("run --verify-only");
    verify()
        .env("AWS_SECRET_ACCESS_KEY", "wrong")
        .output()
        .red()
        .warns(1)
        .says("SignatureDoesNotMatch");
    verify()
        .env("AWS_ACCESS_KEY_ID", "AKIAUNKNOWN")
        .output()
        .red()
        .warns(1)
        .says("InvalidAccessKeyId");
    verify()
        .env("FIRSTTRY_REMOTE_URL", "s3://passes/forbidden")
        .output()
        .red()
        .warns(0)
        .because("big", "no pass");
    other.run("").hit().warns(0);
    assert_same_file(&p, &other, "out/big");

    writer(p.open_gate("broken"), "--no-cache check").output().red().warns(0);
    verify().output().red().warns(0).because("check", "no pass");
}
