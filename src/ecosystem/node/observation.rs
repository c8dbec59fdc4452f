//! What Node's tools do on disk: `node_modules`, caches, and esbuild's search for settings.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Node;
use crate::base::{Digest, sealed};
use crate::ecosystem::observation::{
    FolderRole, Habits, Look, Meaning, ObservationSupport, OnlyWalks, Packages, StandIn,
};

#[rustfmt::skip]
const CACHES: &[&str] = &[
    ".eslintcache", ".stylelintcache", "*.tsbuildinfo", ".turbo", ".nx", ".parcel-cache", ".swc", ".vite", ".vite-temp",
    ".vitest", ".nyc_output", ".wireit", "_cacache", "_logs", "_update-notifier-last-checked", "node-compile-cache",
    "v8-compile-cache*", "pnpm-state.json", ".pnpm-store", ".pnpm-workspace-state*", ".modules.yaml",
];
/// Where npm, pnpm and Yarn say what they have put in `node_modules`.
const RECORDS: &[&str] = &[NPM_RECORD, ".pnpm/lock.yaml", ".yarn-integrity", ".yarn-state.yml"];
const NPM_RECORD: &str = ".package-lock.json";
/// The caches that tools keep in the folder for temporary files.
const TEMPORARY_CACHES: &[&str] = &["jest_", "tsx-", "jiti", "node-jiti"];
/// What esbuild looks for in each folder above a source.
const SETTINGS: &[&str] = &["package.json", "tsconfig.json", "jsconfig.json", "node_modules/", ".pnp.*"];
const SOUGHT_BY_TSC: &[&str] = &["*.*ts", "*.tsx", "*.*js", "*.jsx", "*.json", "*/", ".*/"];
/// Its plugins check many other kinds of file.
#[rustfmt::skip]
const SOUGHT_BY_ESLINT: &[&str] = &[
    "*.*ts", "*.tsx", "*.*js", "*.jsx", "*.json*", "*.vue", "*.svelte", "*.astro", "*.md", "*.mdx", "*.y*ml", "*.toml",
    "*.*css", "*.html", "*.g*ql", ".eslint*", "*/", ".*/",
];

impl ObservationSupport for Node {
    fn cache_names(&self) -> &'static [&'static str] {
        CACHES
    }

    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        let name = folder.file_name()?.to_str()?;
        let is_temporary =
            folder.parent() == Some(&std::env::temp_dir()) && TEMPORARY_CACHES.iter().any(|it| name.starts_with(it));
        if is_temporary || ["node_modules/.cache", ".next/cache", "pnpm/store"].iter().any(|it| folder.ends_with(it)) {
            return Some(FolderRole::Cache);
        } else if name != "node_modules" {
            return None;
        }
        let records: Vec<PathBuf> = RECORDS.iter().map(|record| folder.join(record)).filter(|it| it.exists()).collect();
        // Without a record, as when it was filled by hand, only the files themselves can tell.
        (!records.is_empty() || folder.ends_with("lib/node_modules"))
            .then_some(FolderRole::Packages(Packages { records, stand_in }))
    }

    /// npm names the project there after its folder.
    fn digest_record(&self, record: &Path) -> Option<Digest> {
        #[derive(serde::Deserialize)]
        struct Record<'a> {
            #[serde(borrow)]
            packages: &'a serde_json::value::RawValue,
        }
        let text = sealed::read(Some(record).filter(|record| record.ends_with(NPM_RECORD))?).ok()?;
        Some(Digest::of(serde_json::from_slice::<Record>(&text).ok()?.packages.get().as_bytes()))
    }

    fn habits_of(&self, name: &str, script: &str) -> Option<Box<dyn Habits>> {
        match (name, script) {
            ("esbuild", _) => Some(Box::new(Esbuild)),
            ("node", "tsc") => Some(Box::new(OnlyWalks(SOUGHT_BY_TSC))),
            ("node", "eslint" | "eslint.js") => Some(Box::new(OnlyWalks(SOUGHT_BY_ESLINT))),
            _ => None,
        }
    }
}

/// A package counts by its `package.json` and the link to it. What a tool generates beside the packages counts whole.
fn stand_in(path: &Path, is_link: bool) -> StandIn {
    let names: Vec<&[u8]> = path.iter().map(OsStrExt::as_bytes).collect();
    let length = match names.first() {
        None | Some(&(b".pnpm" | b".cache" | b".tmp")) => return StandIn::Records,
        Some(name) if RECORDS.iter().any(|record| record.as_bytes() == *name) => return StandIn::Records,
        // Each manager writes its own scripts there, with paths that differ from clone to clone.
        Some(&b".bin") if !is_link => return StandIn::Records,
        Some(name) if name.starts_with(b".") => return StandIn::Itself,
        Some(name) if name.starts_with(b"@") => 2,
        Some(_) => 1,
    };
    match names.len() {
        depth if depth < length => StandIn::Records,
        depth if depth == length && is_link => StandIn::Itself,
        _ => StandIn::File(path.iter().take(length).collect::<PathBuf>().join("package.json")),
    }
}

/// esbuild finds out what is in a folder by listing it, all the way up from each source.
struct Esbuild;

impl Habits for Esbuild {
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning {
        let is_above_project = || !path.ancestors().any(|folder| folder.join("package.json").exists());
        if look == Look::List && is_above_project() { Meaning::Walk(SETTINGS) } else { Meaning::AsItIs }
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self)
    }
}
