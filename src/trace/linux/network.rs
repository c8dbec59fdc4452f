//! Tells a task's connections to its own servers from those to anything else.

use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::net::{IpAddr, SocketAddr};

use super::tracee::Tracee;
use crate::base::RelPath;
use crate::trace::record::{Call, Caller, Recorder};

/// The C library asks these for users' names and writes logs to them, on behalf of any program.
const SYSTEM_SERVICES: &[&str] = &["/run/nscd", "/var/run/nscd", "/run/systemd", "/var/lib/sss"];
const DNS_PORT: u16 = 53;
/// How `/proc/net/tcp` shows a socket that listens.
const LISTENING: &str = "0A";
/// A task that starts more servers than this forgets the earlier ones.
const MOST_SERVERS: usize = 10_000;

/// Where a socket is bound or connected.
pub enum Address {
    Internet(SocketAddr),
    Path(Vec<u8>),
    /// A Unix socket that has a name but no file.
    Abstract(Vec<u8>),
}

impl Address {
    /// `None` for the kinds that lead to the kernel, and not to a server.
    pub fn read(tracee: Tracee, address: u64, length: u64) -> Option<Self> {
        let mut bytes = vec![0; (length as u32).min(128) as usize];
        tracee.read(address, &mut bytes).ok()?;
        let (family, rest) = bytes.split_first_chunk()?;
        let port = u16::from_be_bytes(*rest.first_chunk()?);
        let internet = |host: IpAddr| Some(Self::Internet(SocketAddr::new(host.to_canonical(), port)));
        match i32::from(u16::from_ne_bytes(*family)) {
            libc::AF_INET => internet((*rest.get(2..)?.first_chunk::<4>()?).into()),
            libc::AF_INET6 => internet((*rest.get(6..)?.first_chunk::<16>()?).into()),
            libc::AF_UNIX if rest[0] == 0 => Some(Self::Abstract(rest[1..].to_vec())),
            libc::AF_UNIX => {
                let path = rest.split(|&byte| byte == 0).next()?.to_vec();
                Some(Self::Path(tracee.make_absolute(libc::AT_FDCWD, path).ok()?))
            }
            _ => None,
        }
    }
}

/// The servers that a task has started.
#[derive(Default)]
pub struct Servers {
    /// Each as `socket:[inode]`.
    sockets: HashSet<Vec<u8>>,
    names: HashSet<Vec<u8>>,
    ports: HashSet<u16>,
    /// Ports of this machine that were tried in vain. The task may be waiting for its own server to start.
    unanswered: HashSet<u16>,
}

impl Servers {
    pub fn bind(&mut self, caller: Caller, address: &Address, recorder: &mut Recorder) {
        match address {
            Address::Path(path) => recorder.note_call(caller, Call::MakeNode(path)),
            Address::Abstract(name) => insert_bounded(&mut self.names, name.clone()),
            Address::Internet(_) => {}
        }
    }

    pub fn listen(&mut self, tracee: Tracee, descriptor: i32) {
        insert_bounded(&mut self.sockets, tracee.path_of(descriptor).unwrap_or_default());
    }

    /// `descriptor` is the socket that is being connected, or `None` if a datagram is being sent.
    pub fn connect(&mut self, caller: Caller, descriptor: Option<i32>, address: &Address, recorder: &mut Recorder) {
        let tracee = Tracee(caller.thread);
        let stranger = match address {
            Address::Path(path) => {
                let Some(path) = recorder.foreign_socket(caller, path) else { return };
                if SYSTEM_SERVICES.iter().any(|folder| path.starts_with(folder)) {
                    return;
                }
                format!(
                    "the socket {}",
                    RelPath::default().join(path.file_name().unwrap_or_default().as_encoded_bytes())
                )
            }
            Address::Abstract(name) if self.names.contains(name) => return,
            Address::Abstract(_) => "a socket".to_owned(),
            Address::Internet(address)
                if descriptor.is_some_and(|socket| self.is_harmless(tracee, socket, *address)) =>
            {
                return;
            }
            Address::Internet(address) => address.to_string(),
        };
        recorder.note_gap(|| connected_to(&stranger));
    }

    fn is_harmless(&mut self, tracee: Tracee, descriptor: i32, address: SocketAddr) -> bool {
        let (port, is_local) = (address.port(), address.ip().is_loopback() || address.ip().is_unspecified());
        let mut protocol = [0; 32];
        let _ = rustix::fs::getxattr(tracee.link_to(descriptor), "system.sockprotoname", &mut protocol);
        if protocol.starts_with(b"UDP") {
            // `getaddrinfo` connects such a socket to each address that it sorts, and sends nothing.
            return port == 0 || (is_local && port != DNS_PORT);
        } else if !is_local {
            return false;
        } else if self.ports.contains(&port) {
            return true;
        }
        let listeners = listeners_on(tracee, port);
        if listeners.is_empty() {
            self.unanswered.insert(port);
        } else if listeners.iter().all(|socket| self.sockets.contains(socket)) {
            self.unanswered.remove(&port);
            self.ports.insert(port);
        } else {
            return false;
        }
        true
    }

    /// A server that was not there might be there next time.
    pub fn finish(self, recorder: &mut Recorder) {
        if let Some(port) = self.unanswered.iter().min() {
            recorder.note_gap(|| connected_to(&format!("port {port}")));
        }
    }
}

fn connected_to(stranger: &str) -> String {
    format!("it connected to {stranger}, which it did not start")
}

fn insert_bounded(set: &mut HashSet<Vec<u8>>, item: Vec<u8>) {
    if set.len() >= MOST_SERVERS {
        set.clear();
    }
    set.insert(item);
}

/// The sockets that listen on a TCP port, each as `socket:[inode]`.
fn listeners_on(tracee: Tracee, port: u16) -> Vec<Vec<u8>> {
    let (ending, mut sockets) = (format!(":{port:04X}"), Vec::new());
    for table in ["tcp", "tcp6"] {
        let Ok(file) = std::fs::File::open(format!("/proc/{}/net/{table}", tracee.0)) else { continue };
        for line in BufReader::new(file).lines().map_while(Result::ok).skip(1) {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [_, local, _, LISTENING, _, _, _, _, _, inode, ..] => {
                    sockets.extend(local.ends_with(&ending).then(|| format!("socket:[{inode}]").into_bytes()));
                }
                // Those that listen come first.
                _ => break,
            }
        }
    }
    sockets
}
