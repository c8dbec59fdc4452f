//! TLS and the token.

use tonic::Status;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::remote_execution::farm::Farm;
use crate::remote_execution::relay::{Call, Relay, Reply};

const TOKEN: &str = "FIRSTTRY_EXECUTION_TOKEN";

/// A service for `localhost`, whose certificate comes from the authority in `outside("ca.pem")`.
fn over_tls(configure: fn(ServerTlsConfig, Certificate) -> ServerTlsConfig) -> Farm {
    let mut farm = Farm::new("");
    let new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    let script = format!(
        "{new} -subj /CN=ca -keyout ca.key -out ca.pem && {new} -subj /CN=other -keyout other.key -out other.pem &&
         {new} -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
           -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE"
    );
    farm.shell(&script).cwd(farm.outside("")).output().code(0);
    let identity = Identity::from_pem(
        farm.read(farm.outside("server.pem")),
        farm.read(farm.outside("server.key")),
    );
    let tls = configure(
        ServerTlsConfig::new().identity(identity),
        Certificate::from_pem(farm.read(farm.outside("ca.pem"))),
    );
    let relay = Relay::start(farm.worker.port, Some(tls), Call::forward);
    (farm.url, farm.relay) = (format!("grpcs://localhost:{}", relay.port), Some(relay));
    farm.task("");
    farm
}

#[test]
fn tls_needs_a_certificate_that_the_system_trusts_for_that_name() {
    let farm = over_tls(|tls, _| tls);
    let run = |roots: &str| {
        farm.firsttry("run --remote --no-cache")
            .env(TOKEN, "secret")
            .env("SSL_CERT_FILE", farm.outside(roots))
            .output()
    };
    farm.worker_made(run("ca.pem"), &["check"]).green().warns(0);
    assert!(
        farm.take_calls().iter().all(|call| call.authorization.as_deref() == Some("Bearer secret"))
    );

    run("other.pem").miss().warns(1).says("invalid peer certificate");
    farm.replace("firsttry.toml", "localhost", "127.0.0.1");
    run("ca.pem").miss().warns(1).says("invalid peer certificate");
    assert_eq!(farm.take_calls().len(), 0);
}

#[test]
fn the_token_is_in_every_request_and_in_no_blob() {
    let farm = Farm::relayed("key_env = ['FIRSTTRY_*']", Call::forward);
    let run = farm
        .firsttry("run --remote")
        .env(TOKEN, "hunter2\n")
        .env("FIRSTTRY_REMOTE_TOKEN", "hunter2");
    farm.worker_made(run.output(), &["check"]).green();
    for call in farm.take_calls() {
        assert_eq!(call.authorization.as_deref(), Some("Bearer hunter2"));
        assert!(!String::from_utf8_lossy(&call.requests.concat()).contains("hunter2"));
    }
}

#[test]
fn the_shared_caches_token_is_not_sent() {
    let farm = Farm::relayed("", Call::forward);
    farm.worker_made(
        farm.firsttry("run --remote").env("FIRSTTRY_REMOTE_TOKEN", "secret").output(),
        &["check"],
    );
    assert!(farm.take_calls().iter().all(|call| call.authorization.is_none()));
}

#[test]
fn a_refused_token_is_named_but_not_shown() {
    let farm = Farm::relayed("", |call| {
        Reply::error(Status::unauthenticated(format!("{:?}", call.authorization)))
    });
    farm.firsttry("run --remote")
        .env(TOKEN, "hunter2")
        .output()
        .miss()
        .warns(1)
        .says(TOKEN)
        .never_says("hunter2");
}

#[test]
fn a_token_that_cannot_be_a_header_is_a_usage_error() {
    let outcome = Farm::new("").firsttry("run --remote").env(TOKEN, "hunter2\nx: y").output();
    outcome.code(2).ran_nothing().says(TOKEN).never_says("hunter2");
}

#[test]
fn the_token_can_go_in_a_header_of_the_services_own() {
    let farm = Farm::relayed("", Call::forward);
    let run = |name: &str| {
        farm.firsttry("run --remote")
            .env(TOKEN, "k3y")
            .env("FIRSTTRY_EXECUTION_HEADER", name)
            .output()
    };
    run("x-key: k3y").code(2).says("is not the name of a header").never_says("k3y");
    farm.worker_made(run("X-BuildBuddy-API-Key"), &["check"]).green();
    for call in farm.take_calls() {
        assert_eq!(call.headers.get("x-buildbuddy-api-key").unwrap(), "k3y");
        assert_eq!(call.authorization, None);
    }
}

#[test]
fn a_client_certificate_is_presented() {
    let farm = over_tls(ServerTlsConfig::client_ca_root);
    let run =
        || farm.firsttry("run --remote --no-cache").env("SSL_CERT_FILE", farm.outside("ca.pem"));
    run().output().miss().warns(1);
    let with_certificate = || run().env("FIRSTTRY_EXECUTION_CERT", farm.outside("server.pem"));
    with_certificate().output().code(2).says("FIRSTTRY_EXECUTION_KEY");
    let outcome =
        with_certificate().env("FIRSTTRY_EXECUTION_KEY", farm.outside("server.key")).output();
    farm.worker_made(outcome, &["check"]).green().warns(0);
}

#[test]
fn an_edited_config_cannot_send_the_token_to_another_service() {
    let farm = Farm::new("");
    let run = || farm.firsttry("run --remote --no-cache").env(TOKEN, "secret");
    farm.worker_made(run().output(), &["check"]).green();
    let other = Relay::start(farm.worker.port, None, Call::forward);
    let url = format!("grpc://127.0.0.1:{}", other.port);
    farm.replace("firsttry.toml", &farm.url, &url);
    run().output().miss().warns(1).says("was first used with");
    assert!(other.take_calls().is_empty());
    farm.worker_made(run().env("FIRSTTRY_EXECUTION_URL", url).output(), &["check"])
        .green()
        .warns(0);
}
