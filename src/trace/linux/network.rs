//! Tells a task's connections to its own servers from those to anything else.

use std::collections::HashSet;
use std::io::{self, BufRead, BufReader};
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
    /// One of another family, such as a virtual machine's host.
    Other,
}

impl Address {
    /// `None` if there is none, and for the kinds that lead to the kernel.
    pub fn read(tracee: Tracee, address: u64, length: u64) -> io::Result<Option<Self>> {
        let (mut bytes, length) = ([0; 128], (length as u32).min(128) as usize);
        if address == 0 || length <= 2 {
            return Ok(None);
        }
        tracee.read(address, &mut bytes[..length])?;
        let port = u16::from_be_bytes([bytes[2], bytes[3]]);
        let internet = |host: IpAddr| Self::Internet(SocketAddr::new(host.to_canonical(), port));
        Ok(Some(match i32::from(u16::from_ne_bytes([bytes[0], bytes[1]])) {
            libc::AF_INET => {
                internet(std::array::from_fn::<u8, 4, _>(|position| bytes[4 + position]).into())
            }
            libc::AF_INET6 => {
                internet(std::array::from_fn::<u8, 16, _>(|position| bytes[8 + position]).into())
            }
            libc::AF_UNIX if bytes[2] == 0 => Self::Abstract(bytes[3..length].to_vec()),
            libc::AF_UNIX => {
                let path = bytes[2..].iter().copied().take_while(|&byte| byte != 0).collect();
                Self::Path(tracee.make_absolute(libc::AT_FDCWD, path, true)?)
            }
            libc::AF_UNSPEC | libc::AF_NETLINK | libc::AF_ALG => return Ok(None),
            _ => Self::Other,
        }))
    }
}

/// The servers that a task has started.
#[derive(Default)]
pub struct Servers {
    /// Each as `socket:[inode]`.
    sockets: HashSet<Vec<u8>>,
    names: HashSet<Vec<u8>>,
    /// Each with whether it is one of UDP.
    ports: HashSet<(bool, u16)>,
    /// Ports of this machine that were tried in vain. The task may be waiting for its own server to
    /// start.
    unanswered: HashSet<u16>,
}

impl Servers {
    /// Notes that a socket is bound to `address`, or listens.
    pub fn serve(
        &mut self,
        caller: Caller,
        descriptor: i32,
        address: Option<&Address>,
        recorder: &mut Recorder,
    ) {
        match address {
            Some(Address::Path(path)) => recorder.note_call(caller, Call::MakeNode(path)),
            Some(Address::Abstract(name)) => insert_bounded(&mut self.names, name.clone()),
            _ => insert_bounded(
                &mut self.sockets,
                Tracee(caller.thread).path_of(descriptor).unwrap_or_default(),
            ),
        }
    }

    /// Notes that a socket connects to `address`, or `sends` there. If that is a stranger's, it
    /// says so.
    pub fn connect(
        &mut self,
        caller: Caller,
        descriptor: i32,
        address: &Address,
        sends: bool,
        recorder: &mut Recorder,
    ) -> Option<String> {
        let stranger = match address {
            Address::Path(path) => {
                let path = recorder.foreign_socket(caller, path)?;
                if SYSTEM_SERVICES.iter().any(|folder| path.starts_with(folder)) {
                    return None;
                }
                let name = path.file_name().unwrap_or_default();
                format!("the socket {}", RelPath::default().join(name.as_encoded_bytes()))
            }
            Address::Abstract(name) if self.names.contains(name) => return None,
            Address::Abstract(_) | Address::Other => "a socket".to_owned(),
            Address::Internet(address)
                if self.is_own(Tracee(caller.thread), descriptor, *address, sends) =>
            {
                return None;
            }
            Address::Internet(address) => address.to_string(),
        };
        Some(connected_to(&stranger))
    }

    fn is_own(
        &mut self,
        tracee: Tracee,
        descriptor: i32,
        address: SocketAddr,
        sends: bool,
    ) -> bool {
        let (port, is_local) =
            (address.port(), address.ip().is_loopback() || address.ip().is_unspecified());
        let mut protocol = [0; 32];
        let _ =
            rustix::fs::getxattr(tracee.link_to(descriptor), "system.sockprotoname", &mut protocol);
        let is_udp = protocol.starts_with(b"UDP");
        // `getaddrinfo` connects such a socket to each address that it sorts, and sends nothing.
        let may_be_probe = is_udp && !sends;
        if !is_local || (is_udp && port == DNS_PORT) {
            return may_be_probe && port == 0;
        } else if is_udp {
            // The answer will come to it.
            insert_bounded(&mut self.sockets, tracee.path_of(descriptor).unwrap_or_default());
        }
        if self.ports.contains(&(is_udp, port)) {
            return true;
        }
        let listeners = listeners_on(tracee, if is_udp { "udp" } else { "tcp" }, port);
        if listeners.is_empty() {
            self.unanswered.extend((!may_be_probe).then_some(port));
        } else if listeners.iter().all(|socket| self.sockets.contains(socket)) {
            self.unanswered.remove(&port);
            self.ports.insert((is_udp, port));
        } else {
            return false;
        }
        true
    }

    /// Names a server that was not there. It might be there next time.
    pub fn unanswered(&self) -> Option<String> {
        Some(connected_to(&format!("port {}", self.unanswered.iter().min()?)))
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

/// The sockets that listen on a port of `protocol`, each as `socket:[inode]`.
fn listeners_on(tracee: Tracee, protocol: &str, port: u16) -> Vec<Vec<u8>> {
    let (ending, mut sockets) = (format!(":{port:04X}"), Vec::new());
    for version in ["", "6"] {
        let Ok(file) = std::fs::File::open(format!("/proc/{}/net/{protocol}{version}", tracee.0))
        else {
            continue;
        };
        for line in BufReader::new(file).lines().map_while(Result::ok).skip(1) {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [_, local, _, state, _, _, _, _, _, inode, ..]
                    if state == LISTENING || protocol == "udp" =>
                {
                    sockets.extend(
                        local.ends_with(&ending).then(|| format!("socket:[{inode}]").into_bytes()),
                    );
                }
                // Those that listen come first.
                _ => break,
            }
        }
    }
    sockets
}
