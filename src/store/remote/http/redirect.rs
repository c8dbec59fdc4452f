//! Where a redirect may lead.

use ureq::http::Uri;

use crate::config::Origin;
use crate::config::remote_cache::http_url;

/// Where a `Location` header in the answer from `url` leads; else why it is not followed.
pub fn redirected(url: &Uri, location: Option<&str>) -> Result<Uri, &'static str> {
    let from = Origin::of(url);
    let absolute = location.map(|location| match location {
        _ if location.starts_with("//") => format!("{}:{location}", from.scheme),
        _ if location.starts_with('/') => format!("{from}{location}"),
        _ if location.starts_with('?') => format!("{from}{}{location}", url.path()),
        _ if location.split(['/', '?']).next().is_some_and(|first| first.contains(':')) => {
            location.to_owned()
        }
        _ => format!(
            "{from}{}/{location}",
            url.path().rsplit_once('/').map_or("", |(folder, _)| folder)
        ),
    });
    let next =
        absolute.as_deref().and_then(http_url).ok_or("it redirects to no http or https URL")?;
    match Origin::of(&next) {
        to if from.is_tls() && !to.is_tls() => Err("it redirects from https to http"),
        to if to.is_loopback() && !from.is_loopback() => Err("it redirects to this machine"),
        _ => Ok(next),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locations() {
        let from = "https://a.example/x/y".parse().unwrap();
        let next = |location| redirected(&from, Some(location)).map(|url| url.to_string());
        assert_eq!(next("/z?u=http://b").unwrap(), "https://a.example:443/z?u=http://b");
        assert_eq!(next("z").unwrap(), "https://a.example:443/x/z");
        assert_eq!(next("//b.example/z").unwrap(), "https://b.example/z");
        for refused in [
            "http://a.example/x",
            "https://localhost/x",
            "file:///x",
            "https://a.example@b.example/",
        ] {
            assert!(next(refused).is_err(), "{refused}");
        }
    }
}
