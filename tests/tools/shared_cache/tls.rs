//! HTTPS, with a certificate authority made for the test.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use crate::shared_cache::servers::Server;
use crate::support::Project;
use crate::support::team::*;

const MAKE_CERTIFICATES: &str = "
    new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'
    $new -subj /CN=authority -keyout authority.key -out authority.pem &&
    $new -subj /CN=stranger -keyout stranger.key -out stranger.pem &&
    $new -subj /CN=cache -keyout cache.key -out cache.pem -CA authority.pem -CAkey authority.key \
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1,DNS:cache.invalid";

/// nginx with a certificate for 127.0.0.1 and cache.invalid, and a repository that trusts its
/// issuer.
fn secure(directives: &str) -> (Server, Project) {
    let mut p = repository("", BUILD);
    p.shell(MAKE_CERTIFICATES).cwd(p.outside("")).output().code(0);
    let [certificate, key, authority] =
        ["cache.pem", "cache.key", "authority.pem"].map(|name| p.outside(name));
    let server = Server::nginx_with(
        "ssl",
        &format!("ssl_certificate {certificate:?}; ssl_certificate_key {key:?}; {directives}"),
    );
    p.set_env("FIRSTTRY_REMOTE_URL", format!("https://127.0.0.1:{}", server.port));
    p.set_env("SSL_CERT_FILE", authority).set_env(TOKEN, "ci:password");
    (server, p)
}

#[test]
fn a_certificate_from_a_trusted_root_is_accepted() {
    let (_server, p) = secure("");
    writer(&p, "").output().green().warns(0);
    let other = p.clone_to("other");
    other.run("").hit().warns(0);
    assert_built(&other);
}

#[test]
fn no_request_goes_to_a_server_that_is_not_vouched_for() {
    let (server, p) = secure("");
    let run = || writer(&p, "--no-cache");
    run()
        .env("SSL_CERT_FILE", p.outside("stranger.pem"))
        .output()
        .green()
        .warns(1)
        .says("certificate");
    run().env_remove("SSL_CERT_FILE").output().green().warns(1).says("certificate");
    run()
        .env("SSL_CERT_FILE", p.outside("missing.pem"))
        .output()
        .green()
        .warns(1)
        .says("certificate");
    let other_name = format!("https://localhost:{}", server.port);
    run()
        .env("FIRSTTRY_REMOTE_URL", other_name)
        .output()
        .green()
        .warns(1)
        .says("not valid for name");
    assert_eq!(fs::read_to_string(server.path("access.log")).unwrap(), "");
}

#[test]
fn a_redirect_to_clear_text_is_not_followed() {
    let plain = Server::nginx();
    let (_server, p) = secure(&format!("return 307 {}$request_uri;", plain.url()));
    writer(&p, "").output().green().warns(1).says("it redirects from https to http");
    assert_eq!(fs::read_to_string(plain.path("access.log")).unwrap(), "");
}

#[test]
fn a_proxy_carries_the_requests_without_seeing_the_token() {
    let (server, mut p) = secure("");
    let (proxy, seen) = tunnel_to(server.port);
    p.set_env("FIRSTTRY_REMOTE_URL", "https://cache.invalid")
        .set_env("HTTPS_PROXY", format!("http://me:mine@{proxy}"));
    writer(&p, "").output().green().warns(0);
    p.clone_to("other").run("").hit().warns(0);

    let seen = String::from_utf8_lossy(&seen.lock().unwrap()).into_owned();
    assert!(
        seen.starts_with("CONNECT cache.invalid:443 ")
            && seen.contains("Proxy-Authorization: Basic bWU6bWluZQ==")
    );
    assert!(!seen.contains("Y2k6cGFzc3dvcmQ") && !seen.contains("/ac/"));
}

/// A proxy that leads every tunnel to `port`. Gives its address, and all that clients have sent it.
fn tunnel_to(port: u16) -> (String, Arc<Mutex<Vec<u8>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, seen) = (listener.local_addr().unwrap().to_string(), Arc::default());
    let record = Arc::clone(&seen);
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let record = Arc::clone(&record);
            thread::spawn(move || relay(&client, port, &record));
        }
    });
    (address, seen)
}

fn relay(mut client: &TcpStream, port: u16, seen: &Mutex<Vec<u8>>) -> io::Result<()> {
    let mut input = BufReader::new(client);
    let mut head = String::new();
    while input.read_line(&mut head)? > 2 {}
    seen.lock().unwrap().extend(head.as_bytes());
    let mut server = TcpStream::connect(("127.0.0.1", port))?;
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
    let (mut from_server, mut to_client) = (server.try_clone()?, client.try_clone()?);
    thread::spawn(move || io::copy(&mut from_server, &mut to_client));
    let mut buffer = [0; 4096];
    while let count @ 1.. = input.read(&mut buffer)? {
        seen.lock().unwrap().extend(&buffer[..count]);
        server.write_all(&buffer[..count])?;
    }
    server.shutdown(Shutdown::Both)
}
