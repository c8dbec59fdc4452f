//! Which server a URL leads to, and where a redirect may lead from there.

use std::fmt;

use ureq::http::Uri;

use crate::config::remote_cache::{http_url, is_loopback};

/// The scheme, host and port of a URL.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub is_tls: bool,
    /// In lower case; an IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
}

impl Origin {
    pub fn of(url: &Uri) -> Self {
        let is_tls = url.scheme_str() == Some("https");
        let host = url.host().unwrap_or_default().to_ascii_lowercase();
        Self { is_tls, host, port: url.port_u16().unwrap_or(if is_tls { 443 } else { 80 }) }
    }

    pub fn is_loopback(&self) -> bool {
        is_loopback(&self.host)
    }

    /// Whether nobody between here and there can read what is sent.
    pub fn is_private(&self) -> bool {
        self.is_tls || self.is_loopback()
    }

    fn scheme(&self) -> &'static str {
        if self.is_tls { "https" } else { "http" }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}://{}:{}", self.scheme(), self.host, self.port)
    }
}

/// Where a `Location` header in the answer from `url` leads; else why it is not followed.
pub fn redirected(url: &Uri, location: Option<&str>) -> Result<Uri, &'static str> {
    let from = Origin::of(url);
    let absolute = location.map(|location| match location {
        _ if location.starts_with("//") => format!("{}:{location}", from.scheme()),
        _ if location.starts_with('/') => format!("{from}{location}"),
        _ if location.starts_with('?') => format!("{from}{}{location}", url.path()),
        _ if location.split(['/', '?']).next().is_some_and(|first| first.contains(':')) => location.to_owned(),
        _ => format!("{from}{}/{location}", url.path().rsplit_once('/').map_or("", |(folder, _)| folder)),
    });
    let next = absolute.as_deref().and_then(http_url).ok_or("it redirects to no http or https URL")?;
    match Origin::of(&next) {
        to if from.is_tls && !to.is_tls => Err("it redirects from https to http"),
        to if to.is_loopback() && !from.is_loopback() => Err("it redirects to this machine"),
        _ => Ok(next),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_loopback() {
        let is_loopback = |host: &str| Origin::of(&format!("http://{host}:1").parse().unwrap()).is_loopback();
        for host in ["localhost", "LOCALHOST", "127.0.0.1", "127.8.9.1", "[::1]", "[::ffff:127.0.0.1]"] {
            assert!(is_loopback(host), "{host}");
        }
        for host in ["localhost.example.com", "127.0.0.1.example.com", "192.0.2.1", "[2001:db8::1]"] {
            assert!(!is_loopback(host), "{host}");
        }
    }

    #[test]
    fn locations() {
        let from = "https://a.example/x/y".parse().unwrap();
        let next = |location| redirected(&from, Some(location)).map(|url| url.to_string());
        assert_eq!(next("/z?u=http://b").unwrap(), "https://a.example:443/z?u=http://b");
        assert_eq!(next("z").unwrap(), "https://a.example:443/x/z");
        assert_eq!(next("//b.example/z").unwrap(), "https://b.example/z");
        for refused in ["http://a.example/x", "https://localhost/x", "file:///x", "https://a.example@b.example/"] {
            assert!(next(refused).is_err(), "{refused}");
        }
    }
}
