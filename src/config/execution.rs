//! `[execution]`.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use super::reader::Value;
use super::remote_cache::is_loopback;
use crate::base::Result;

pub const EXECUTION_KEYS: &[&str] = &["url", "platform", "instance"];

/// The protocol finds the end of an instance's name in a path by these words.
const RESERVED_IN_INSTANCE: &[&str] =
    &["actionResults", "actions", "blobs", "capabilities", "compressed-blobs", "operations", "uploads"];
const URL_EXAMPLE: &str = "write url = \"grpcs://build.example.com\", or grpc://HOST:PORT without TLS";

/// The service that `run --remote` sends tasks to.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "remote-execution"), allow(dead_code, reason = "it is checked in every build"))]
pub struct Execution {
    pub address: Address,
    /// Which of the service's instances; usually empty.
    pub instance: String,
    /// What a worker must be.
    pub platform: BTreeMap<String, String>,
}

/// Where an execution service listens.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub uses_tls: bool,
    /// In lower case; an IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
}

impl Execution {
    pub(super) fn read(value: Value) -> Result<Self> {
        let table = value.table()?;
        if let Some(token) = table.get("token") {
            return Err(token.mistake("a token does not belong in the config", "set FIRSTTRY_EXECUTION_TOKEN instead"));
        }
        table.allow_only(EXECUTION_KEYS)?;
        let url = table.get("url").ok_or_else(|| value.mistake("`execution` has no `url`", URL_EXAMPLE))?;
        Ok(Self {
            // The text is not repeated in the message, as it may hold a password.
            address: Address::parse(url.string()?).map_err(|why| url.mistake(format!("`url` {why}"), URL_EXAMPLE))?,
            instance: table.read("instance", read_instance)?.unwrap_or_default(),
            platform: table.read("platform", read_platform)?.unwrap_or_default(),
        })
    }
}

impl Address {
    /// The error says what is wrong with `url`.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let (uses_tls, rest) = match url.split_once("://") {
            Some(("grpcs", rest)) => (true, rest),
            Some(("grpc", rest)) => (false, rest),
            _ => return Err("must start with grpcs:// or grpc://"),
        };
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        if rest.contains('@') {
            return Err("holds a user or password; a token goes in FIRSTTRY_EXECUTION_TOKEN");
        } else if rest.contains(['/', '?', '#']) {
            return Err("has a path; an instance's name goes in `instance`");
        }
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|&it| it > 0).ok_or("has no valid port")?),
            None => (rest, if uses_tls { 443 } else { 80 }),
        };
        let is_name = !host.is_empty() && host.bytes().all(|it| it.is_ascii_alphanumeric() || b"-._".contains(&it));
        let is_ipv6 = || host.strip_prefix('[')?.strip_suffix(']')?.parse::<Ipv6Addr>().ok();
        if !is_name && is_ipv6().is_none() {
            return Err("has no valid host");
        }
        Ok(Self { uses_tls, host: host.to_ascii_lowercase(), port })
    }

    /// Whether nobody between here and there can read what is sent.
    #[cfg_attr(not(feature = "remote-execution"), allow(dead_code))]
    pub fn is_private(&self) -> bool {
        self.uses_tls || is_loopback(&self.host)
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}://{}:{}", if self.uses_tls { "grpcs" } else { "grpc" }, self.host, self.port)
    }
}

fn read_instance(value: Value) -> Result<String> {
    let name = value.string()?;
    let advice = "write the name that the service gives, such as \"main\"";
    match name.split('/').find(|part| RESERVED_IN_INSTANCE.contains(part) || (part.is_empty() && !name.is_empty())) {
        Some("") => Err(value.mistake("`instance` has a stray `/`", advice)),
        Some(word) => Err(value.mistake(format!("`instance` holds `{word}`, which the protocol reserves"), advice)),
        None => Ok(name.to_owned()),
    }
}

fn read_platform(value: Value) -> Result<BTreeMap<String, String>> {
    value.table()?.values().map(|property| Ok((property.key.to_owned(), property.string()?.to_owned()))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gets_its_default_port() {
        for (url, expected) in [
            ("grpcs://Build.Example.com/", "grpcs://build.example.com:443"),
            ("grpc://[::1]", "grpc://[::1]:80"),
            ("grpc://[::1]:8980", "grpc://[::1]:8980"),
        ] {
            assert_eq!(Address::parse(url).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn only_tls_and_loopback_are_private() {
        for (url, expected) in [
            ("grpcs://example.com", true),
            ("grpc://localhost:1", true),
            ("grpc://127.0.0.2:1", true),
            ("grpc://[::1]:1", true),
            ("grpc://example.com", false),
            ("grpc://127.0.0.1.example.com", false),
            ("grpc://localhost.example.com", false),
            ("grpc://192.0.2.1", false),
        ] {
            assert_eq!(Address::parse(url).unwrap().is_private(), expected, "{url}");
        }
    }
}
