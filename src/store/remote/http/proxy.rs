//! The usual proxy variables.

use std::net::IpAddr;

use ureq::Proxy;

use super::Origin;

/// The proxy to reach `origin` through, by the variables that `get` reads.
pub fn for_origin(
    origin: &Origin,
    get: impl Fn(&str) -> Option<String>,
) -> Result<Option<Proxy>, String> {
    let either_case = |name: &str| {
        let set = |name: String| {
            get(&name).filter(|value| !value.trim().is_empty()).map(|value| (name, value))
        };
        set(name.to_owned()).or_else(|| set(name.to_ascii_uppercase()))
    };
    let is_listed =
        |(_, list): (_, String)| list.split([',', ' ']).any(|rule| is_exempt(origin, rule));
    // A token may go to loopback in clear text, which a proxy would see.
    if origin.is_loopback() || either_case("no_proxy").is_some_and(is_listed) {
        return Ok(None);
    }
    let named = either_case(if origin.is_tls() { "https_proxy" } else { "http_proxy" })
        .or_else(|| either_case("all_proxy"));
    named
        .map(|(name, url)| {
            Proxy::new(url.trim()).map_err(|_| format!("{name} is not the URL of a proxy"))
        })
        .transpose()
}

/// A rule is `*`, a domain with all below it, an address, or a range of addresses.
fn is_exempt(origin: &Origin, rule: &str) -> bool {
    let rule = rule.to_ascii_lowercase();
    if rule == "*" || rule == format!("{}:{}", origin.host, origin.port) {
        return true;
    }
    if let Some(address) = origin.address() {
        return is_in_range(address, &rule).unwrap_or(false);
    }
    let domain = rule.trim_start_matches(['*', '.']);
    !domain.is_empty()
        && origin
            .host
            .strip_suffix(domain)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

fn is_in_range(address: IpAddr, range: &str) -> Option<bool> {
    let (network, length) = range.split_once('/').unwrap_or((range, "128"));
    let (differing, width) = match (address, network.trim_matches(['[', ']']).parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (u128::from(a.to_bits() ^ b.to_bits()) << 96, 32),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits(), 128),
        _ => return None,
    };
    Some(differing.leading_zeros() >= length.parse::<u32>().ok()?.min(width))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_host(url: &str, variables: &[(&str, &str)]) -> Option<String> {
        let get = |name: &str| {
            variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string())
        };
        for_origin(&Origin::of(&url.parse().unwrap()), get)
            .unwrap()
            .map(|proxy| proxy.host().to_owned())
    }

    #[test]
    fn each_scheme_has_its_variable() {
        let variables =
            [("HTTPS_PROXY", "secure:1"), ("http_proxy", ""), ("ALL_PROXY", "socks5h://any:1")];
        assert_eq!(proxy_host("https://a.example", &variables).unwrap(), "secure");
        assert_eq!(proxy_host("http://a.example", &variables).unwrap(), "any");
        assert_eq!(proxy_host("http://localhost", &variables), None);
    }

    #[test]
    fn no_proxy_takes_domains_addresses_and_ranges() {
        let variables = [
            ("https_proxy", "p:1"),
            ("NO_PROXY", "a.example, .b.example,192.0.2.0/25,2001:db8::1,"),
        ];
        for host in ["a.example", "x.a.example", "b.example", "192.0.2.127", "[2001:db8::1]"] {
            assert_eq!(proxy_host(&format!("https://{host}"), &variables), None, "{host}");
        }
        for host in ["xa.example", "example", "192.0.2.128", "[2001:db8::2]"] {
            assert!(proxy_host(&format!("https://{host}"), &variables).is_some(), "{host}");
        }
    }
}
