//! Which server a URL leads to.

use std::fmt;
use std::net::IpAddr;

use ureq::http::Uri;

/// The scheme, host and port of a URL.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    /// `http`, `https`, `grpc` or `grpcs`.
    pub scheme: &'static str,
    /// In lower case; an IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
}

impl Origin {
    pub fn new(scheme: &'static str, host: &str, port: Option<u16>) -> Self {
        let usual_port = if scheme.ends_with('s') { 443 } else { 80 };
        Self { scheme, host: host.to_ascii_lowercase(), port: port.unwrap_or(usual_port) }
    }

    pub fn of(url: &Uri) -> Self {
        let scheme = if url.scheme_str() == Some("https") { "https" } else { "http" };
        Self::new(scheme, url.host().unwrap_or_default(), url.port_u16())
    }

    pub fn is_tls(&self) -> bool {
        self.scheme.ends_with('s')
    }

    /// The host, if it is written as an address.
    pub fn address(&self) -> Option<IpAddr> {
        self.host
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .ok()
            .map(|address| address.to_canonical())
    }

    pub fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.address().is_some_and(|address| address.is_loopback())
    }

    /// Whether nobody between here and there can read what is sent. A token goes nowhere else.
    pub fn is_private(&self) -> bool {
        self.is_tls() || self.is_loopback()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}://{}:{}", self.scheme, self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tls_and_loopback_are_private() {
        for host in
            ["localhost", "LOCALHOST", "127.0.0.1", "127.8.9.1", "[::1]", "[::ffff:127.0.0.1]"]
        {
            assert!(Origin::new("http", host, None).is_private(), "{host}");
        }
        for host in ["localhost.example.com", "127.0.0.1.example.com", "192.0.2.1", "[2001:db8::1]"]
        {
            let private = ["http", "grpc", "https", "grpcs"]
                .map(|scheme| Origin::new(scheme, host, None).is_private());
            assert_eq!(private, [false, false, true, true], "{host}");
        }
    }
}
