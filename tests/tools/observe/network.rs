//! Connections, to servers on this machine that the task or the test has started.

use std::net::{TcpListener, UdpSocket};
use std::os::unix::net::UnixListener;

use super::{project, running};
use crate::support::Project;
use crate::support::host::provide;

fn running_python(code: &str) -> Project {
    let p = project("python3 go.py");
    provide(&p, &["python3"]);
    p.write("go.py", format!("import os, socket\n{code}\n"));
    p
}

#[test]
fn a_server_that_the_task_started_is_part_of_it() {
    let p = running_python(
        "server = socket.create_server(('127.0.0.1', 0))
socket.create_connection(('localhost', server.getsockname()[1]))
path = os.environ['TMPDIR'] + '/own'
server = socket.create_server(path, family=socket.AF_UNIX)
socket.socket(socket.AF_UNIX).connect(path)",
    );
    p.run("").miss().reports("check", "observed", "complete");
}

#[test]
fn any_other_makes_it_partial() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    let p = running_python(&format!("socket.create_connection(('127.0.0.1', {port}))"));
    p.run("-v")
        .miss()
        .reports("check", "observed", "partial")
        .says(&format!("it connected to 127.0.0.1:{port}"));
    p.run("").hit();

    let p = running_python("socket.socket(socket.AF_UNIX).connect('../outside/daemon')");
    let _server = UnixListener::bind(p.outside("daemon")).unwrap();
    p.run("-v").miss().reports("check", "observed", "partial").says("the socket daemon");
}

#[test]
fn so_does_one_that_did_not_answer() {
    let p = running_python(
        "taken = socket.socket(); taken.bind(('127.0.0.1', 0))\nsocket.socket().connect_ex(taken.getsockname())",
    );
    p.run("").miss().reports("check", "observed", "partial");
}

#[test]
fn a_datagram_counts_however_it_is_sent() {
    let server = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    for send in [
        "out.sendto(b'x', to)",
        "out.sendmsg([b'x'], [], 0, to)",
        "out.connect(to); out.send(b'x')",
    ] {
        let start = "own, out = (socket.socket(type=socket.SOCK_DGRAM) for _ in 'ab'); own.bind(('127.0.0.1', 0))";
        let p = running_python(&format!(
            "{start}\nto = own.getsockname(); {send}; own.sendto(*own.recvfrom(1))"
        ));
        p.run("").miss().reports("check", "observed", "complete");
        let p = running_python(&format!("{start}\nto = ('127.0.0.1', {port}); {send}"));
        p.run("-v")
            .miss()
            .reports("check", "observed", "partial")
            .says(&format!("127.0.0.1:{port}"));
    }
    let source = format!(
        "#include <netinet/in.h>
        int main() {{ struct sockaddr_in to = {{ AF_INET, htons({port}), htonl(INADDR_LOOPBACK) }};
            return sendmmsg(socket(AF_INET, SOCK_DGRAM, 0), &(struct mmsghdr){{ {{ &to, sizeof to }} }}, 1, 0) != 1; }}"
    );
    running("", &source).run("").miss().reports("check", "observed", "partial");
}
