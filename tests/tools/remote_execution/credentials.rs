//! TLS and the token.

use tonic::Status;
use tonic::transport::Identity;

use crate::remote_execution::farm::Farm;
use crate::remote_execution::relay::{Call, Relay, Reply};

const TOKEN: &str = "FIRSTTRY_EXECUTION_TOKEN";

/// A service for `localhost`, whose certificate comes from the authority in `outside("ca.pem")`.
fn over_tls() -> Farm {
    let mut farm = Farm::new("");
    let new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    let script = format!(
        "{new} -subj /CN=ca -keyout ca.key -out ca.pem && {new} -subj /CN=other -keyout other.key -out other.pem &&
         {new} -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
           -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE"
    );
    farm.shell(&script).cwd(farm.outside("")).output().code(0);
    let identity = Identity::from_pem(farm.read(farm.outside("server.pem")), farm.read(farm.outside("server.key")));
    let relay = Relay::start(farm.worker.port, Some(identity), Call::forward);
    (farm.url, farm.relay) = (format!("grpcs://localhost:{}", relay.port), Some(relay));
    farm.task("");
    farm
}

#[test]
fn tls_needs_a_certificate_that_the_system_trusts_for_that_name() {
    let farm = over_tls();
    let run = |roots: &str| {
        farm.firsttry("run --remote --no-cache").env(TOKEN, "secret").env("SSL_CERT_FILE", farm.outside(roots)).output()
    };
    farm.worker_made(run("ca.pem"), &["check"]).green().warns(0);
    assert!(farm.take_calls().iter().all(|call| call.authorization.as_deref() == Some("Bearer secret")));

    run("other.pem").miss().warns(1).says("invalid peer certificate");
    farm.replace("firsttry.toml", "localhost", "127.0.0.1");
    run("ca.pem").miss().warns(1).says("invalid peer certificate");
    assert_eq!(farm.take_calls().len(), 0);
}

#[test]
fn the_token_is_in_every_request_and_in_no_blob() {
    let farm = Farm::relayed("key_env = ['FIRSTTRY_*']", Call::forward);
    let run = farm.firsttry("run --remote").env(TOKEN, "hunter2\n").env("FIRSTTRY_REMOTE_TOKEN", "hunter2");
    farm.worker_made(run.output(), &["check"]).green();
    for call in farm.take_calls() {
        assert_eq!(call.authorization.as_deref(), Some("Bearer hunter2"));
        assert!(!String::from_utf8_lossy(&call.requests.concat()).contains("hunter2"));
    }
}

#[test]
fn the_shared_caches_token_is_not_sent() {
    let farm = Farm::relayed("", Call::forward);
    farm.worker_made(farm.firsttry("run --remote").env("FIRSTTRY_REMOTE_TOKEN", "secret").output(), &["check"]);
    assert!(farm.take_calls().iter().all(|call| call.authorization.is_none()));
}

#[test]
fn a_refused_token_is_named_but_not_shown() {
    let farm = Farm::relayed("", |call| Reply::error(Status::unauthenticated(format!("{:?}", call.authorization))));
    farm.firsttry("run --remote").env(TOKEN, "hunter2").output().miss().warns(1).says(TOKEN).never_says("hunter2");
}

#[test]
fn a_token_that_cannot_be_a_header_is_a_usage_error() {
    let outcome = Farm::new("").firsttry("run --remote").env(TOKEN, "hunter2\nx: y").output();
    outcome.code(2).ran_nothing().says(TOKEN).never_says("hunter2");
}
