//! Follows a path as the kernel does, noting the links on the way.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub struct Route {
    pub links: Vec<Link>,
    /// Free of links and `..`. It need not exist.
    pub end: PathBuf,
}

pub struct Link {
    pub path: PathBuf,
    /// The whole path as it could be written through this link.
    pub alias: PathBuf,
}

pub fn follow(path: &Path, follows_last: bool) -> Route {
    let names = |path: &Path| path.iter().rev().map(OsString::from).collect::<Vec<_>>();
    let (mut pending, mut route) = (names(path), Route { links: Vec::new(), end: PathBuf::new() });
    while let Some(name) = pending.pop() {
        if name == ".." {
            route.end.pop();
            continue;
        } else if name == "." {
            continue;
        }
        route.end.push(name);
        // The links in /proc would lead to our own files, not the task's.
        let may_follow =
            (follows_last || !pending.is_empty()) && route.links.len() < MOST_LINKS && !route.end.starts_with("/proc");
        if let Some(target) = may_follow.then(|| route.end.read_link().ok()).flatten() {
            let mut alias = route.end.clone();
            alias.extend(pending.iter().rev());
            route.links.push(Link { path: route.end.clone(), alias });
            route.end.pop();
            pending.extend(names(&target));
        }
    }
    route
}
