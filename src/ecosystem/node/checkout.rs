//! What Node needs in the private checkout.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::base::Redirect;
use crate::ecosystem::checkout::{CheckoutPlan, CheckoutSupport, IgnoredItem, IgnoredKind, read_text};

const MODULES: &str = "node_modules";
const CACHES: &[&str] = &[".eslintcache", ".stylelintcache", ".turbo", ".parcel-cache", ".nx", ".wireit"];
/// Caches by the folder that they are in.
const NESTED_CACHES: &[&str] = &[
    "node_modules/.cache",
    "node_modules/.tmp",
    "node_modules/.vite",
    "node_modules/.vite-temp",
    "node_modules/.vitest",
    ".next/cache",
    ".angular/cache",
];

impl CheckoutSupport for super::Node {
    fn classify(&self, item: &IgnoredItem) -> Option<IgnoredKind> {
        let is_nested_cache = || NESTED_CACHES.iter().any(|cache| item.path.ends_with(cache));
        if item.is_installed {
            return (!item.children.is_empty() && is_nested_cache()).then_some(IgnoredKind::Cache);
        }
        let is_build_record = item.path.extension().is_some_and(|extension| extension == "tsbuildinfo");
        if is_build_record || item.is_named(CACHES) || is_nested_cache() {
            Some(IgnoredKind::Cache)
        } else {
            item.is_named(&[MODULES]).then_some(IgnoredKind::Environment)
        }
    }

    /// Launchers, the package manager's records and generated clients spell out where the packages are.
    /// All have a name that starts with a dot, directly in `node_modules`.
    fn relocate(&self, file: &Path, redirect: &Redirect) -> Option<Vec<u8>> {
        let mut nearby = file.ancestors().take(3);
        let is_generated = nearby.any(|path| {
            path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"."))
                && path.parent().is_some_and(|folder| folder.ends_with(MODULES))
        });
        if is_generated { redirect.literal_text(&read_text(file)?) } else { None }
    }

    fn lock_files(&self) -> &'static [&'static str] {
        &["package-lock.json", "npm-shrinkwrap.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock", "bun.lockb"]
    }

    /// A `node_modules` that is a link to somewhere else is copied too, or a package manager would write to it.
    fn prepare(&self, plan: &mut CheckoutPlan) {
        for folder in plan.folders_with(&["package.json"]) {
            plan.copy(&folder.join(MODULES));
        }
    }
}
