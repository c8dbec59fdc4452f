//! What Node needs in the private checkout.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::support::{CheckoutPlan, IgnoredItem, IgnoredKind, read_text};
use crate::base::{Redirect, RelPath, normalize};

pub const LOCK_FILES: &[&str] = &[
    "package-lock.json",
    "npm-shrinkwrap.json",
    "pnpm-lock.yaml",
    "yarn.lock",
    "bun.lock",
    "bun.lockb",
];
const MODULES: &str = "node_modules";
const CACHES: &[&str] =
    &[".eslintcache", ".stylelintcache", ".turbo", ".parcel-cache", ".nx", ".wireit"];
/// Yarn's Plug'n'Play tables of where each package is.
const PNP_FILES: &[&str] = &[".pnp.cjs", ".pnp.js", ".pnp.data.json"];
/// In `node_modules`, with the folder itself. npm rewrites its own record even when it installs
/// nothing.
const INSTALL_RECORDS: &[&str] =
    &["", ".modules.yaml", ".yarn-integrity", ".yarn-state.yml", ".bin"];
/// Caches by the folder that they are in.
const NESTED_CACHES: &[&str] = &[
    "node_modules/.cache",
    "node_modules/.vite",
    "node_modules/.vite-temp",
    "node_modules/.vitest",
    ".next/cache",
    ".angular/cache",
];

pub fn classify(item: &IgnoredItem) -> Option<IgnoredKind> {
    let is_nested_cache = || NESTED_CACHES.iter().any(|cache| item.path.ends_with(cache));
    if item.path.as_os_str().as_bytes().ends_with(b".tsbuildinfo") {
        Some(IgnoredKind::BuildRecord)
    } else if item.is_installed {
        (!item.children.is_empty() && is_nested_cache()).then_some(IgnoredKind::Cache)
    } else if item.is_named(CACHES) || is_nested_cache() {
        Some(IgnoredKind::Cache)
    } else {
        (item.is_named(&[MODULES]) || item.is_named(PNP_FILES)).then_some(IgnoredKind::Environment)
    }
}

/// Launchers, the package manager's records and generated clients spell out where the packages are.
/// All have a name that starts with a dot, directly in `node_modules`.
pub fn relocate(file: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
    if PNP_FILES.iter().any(|name| file.ends_with(name)) {
        return relocate_pnp(file, redirect);
    }
    let mut nearby = file.ancestors().take(3);
    let is_generated = nearby.any(|path| {
        path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"."))
            && path.parent().is_some_and(|folder| folder.ends_with(MODULES))
    });
    if is_generated { redirect.literal_text(&read_text(file)?) } else { None }
}

/// What an install from a lock file in `folder` writes to.
pub fn install_records(folder: &Path) -> Vec<PathBuf> {
    let in_modules = INSTALL_RECORDS.iter().map(|name| folder.join(MODULES).join(name));
    in_modules.chain([folder.join(".yarn/install-state.gz")]).collect()
}

/// A `node_modules` that is a link to somewhere else is copied too, or a package manager would
/// write to it.
pub fn prepare(plan: &mut CheckoutPlan) {
    for folder in plan.folders_with(&["package.json"]) {
        plan.copy(&folder.join(MODULES));
    }
}

/// Plug'n'Play knows a package by the relative path to its real place, and for Yarn's global cache
/// that is another path from the checkout.
fn relocate_pnp(file: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
    const FIELD: &str = "\"packageLocation\": \"";
    let (folder, copy) = (file.parent()?, redirect.path(file.parent()?)?);
    // The way from `start`, below the copy, to what `steps` lead to from `start` below the
    // original.
    let rebase = |start: &str, steps: &str| {
        let end = normalize(&folder.join(start).join(steps));
        let from_root = |path: &Path| RelPath::inside("/".as_ref(), path);
        let way = from_root(&end)?.seen_from(&from_root(&copy.join(start))?);
        redirect.path(&end).is_none().then(|| format!("{}/", way.display()))
    };
    let relocate = |location: &str| {
        // A virtual package's path has a number in place of so many `..`.
        let Some((base, rest)) = location.split_once("/__virtual__/") else {
            return rebase("", location);
        };
        let (name, rest) = rest.split_once('/')?;
        let (depth, rest) = rest.split_once('/')?;
        let way = rebase(base, &("../".repeat(depth.parse::<u8>().ok()?.into()) + rest))?;
        let below = way.trim_start_matches("../");
        Some(format!("{base}/__virtual__/{name}/{}/{below}", (way.len() - below.len()) / 3))
    };
    let text = String::from_utf8(read_text(file)?).ok()?;
    let pieces = text.split(FIELD).enumerate().map(|(number, piece)| {
        let (location, rest) = piece.split_at(piece.find('"').filter(|_| number > 0).unwrap_or(0));
        let relocated = if location.is_empty() { None } else { relocate(location) };
        relocated.unwrap_or_else(|| location.to_owned()) + rest
    });
    Some(pieces.collect::<Vec<_>>().join(FIELD).into())
}
