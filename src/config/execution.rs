//! `[execution]`.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::num::NonZeroU16;

use super::reader::Value;
use super::{Origin, schema};
use crate::base::Result;

/// The protocol finds the end of an instance's name in a path by these words.
const RESERVED_IN_INSTANCE: &[&str] = &[
    "actionResults",
    "actions",
    "blobs",
    "capabilities",
    "compressed-blobs",
    "operations",
    "uploads",
];
const URL_EXAMPLE: &str =
    "write url = \"grpcs://build.example.com\", or grpc://HOST:PORT without TLS";

/// The service that `run --remote` sends tasks to.
#[derive(Clone, Debug)]
#[cfg_attr(
    not(feature = "remote-execution"),
    allow(dead_code, reason = "it is checked in every build")
)]
pub struct Execution {
    pub address: Origin,
    /// Which of the service's instances; usually empty.
    pub instance: String,
    /// What a worker must be.
    pub platform: BTreeMap<String, String>,
}

impl Execution {
    pub(super) fn read(value: Value) -> Result<Self> {
        let table = value.table()?;
        if let Some(token) = table.get("token") {
            return Err(token.mistake(
                "a token does not belong in the config",
                "set FIRSTTRY_EXECUTION_TOKEN instead",
            ));
        }
        table.allow_only(schema::EXECUTION)?;
        let url = table
            .get("url")
            .ok_or_else(|| value.mistake("`execution` has no `url`", URL_EXAMPLE))?;
        Ok(Self {
            // The text is not repeated in the message, as it may hold a password.
            address: parse_address(url.string()?)
                .map_err(|why| url.mistake(format!("`url` {why}"), URL_EXAMPLE))?,
            instance: table.read("instance", read_instance)?.unwrap_or_default(),
            platform: table.read("platform", read_platform)?.unwrap_or_default(),
        })
    }
}

/// The service that `url` names. The error says what is wrong with it.
pub fn parse_address(url: &str) -> Result<Origin, &'static str> {
    let (scheme, rest) = match url.split_once("://") {
        Some(("grpcs", rest)) => ("grpcs", rest),
        Some(("grpc", rest)) => ("grpc", rest),
        _ => return Err("must start with grpcs:// or grpc://"),
    };
    let rest = rest.strip_suffix('/').unwrap_or(rest);
    if rest.contains('@') {
        return Err("holds a user or password; a token goes in FIRSTTRY_EXECUTION_TOKEN");
    } else if rest.contains(['/', '?', '#']) {
        return Err("has a path; an instance's name goes in `instance`");
    }
    let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
        Some((host, port)) => {
            (host, Some(port.parse::<NonZeroU16>().or(Err("has no valid port"))?.get()))
        }
        None => (rest, None),
    };
    let is_name = !host.is_empty()
        && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    let is_ipv6 = || host.strip_prefix('[')?.strip_suffix(']')?.parse::<Ipv6Addr>().ok();
    if !is_name && is_ipv6().is_none() {
        return Err("has no valid host");
    }
    Ok(Origin::new(scheme, host, port))
}

fn read_instance(value: Value) -> Result<String> {
    let name = value.string()?;
    let advice = "write the name that the service gives, such as \"main\"";
    match name
        .split('/')
        .find(|part| RESERVED_IN_INSTANCE.contains(part) || (part.is_empty() && !name.is_empty()))
    {
        Some("") => Err(value.mistake("`instance` has a stray `/`", advice)),
        Some(word) => Err(value
            .mistake(format!("`instance` holds `{word}`, which the protocol reserves"), advice)),
        None => Ok(name.to_owned()),
    }
}

fn read_platform(value: Value) -> Result<BTreeMap<String, String>> {
    value
        .table()?
        .values()
        .map(|property| Ok((property.key.to_owned(), property.string()?.to_owned())))
        .collect()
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
            assert_eq!(parse_address(url).unwrap().to_string(), expected);
        }
    }
}
