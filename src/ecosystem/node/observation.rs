//! What Node's tools do on disk: `node_modules`, caches, and esbuild's search for settings.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Node;
use crate::base::{Digest, sealed};
use crate::ecosystem::entries;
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
/// Where patch-package keeps the changes that it makes after each installation.
const PATCHES: &str = "patches";
/// The caches that tools keep in the folder for temporary files.
const TEMPORARY_CACHES: &[&str] = &["jest_", "tsx-", "jiti", "node-jiti"];
/// What esbuild and Bun look for in each folder above a source.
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
        let mut records: Vec<PathBuf> = RECORDS.iter().map(|it| folder.join(it)).filter(|it| it.exists()).collect();
        // Without a record, as when it was filled by hand, only the files themselves can tell.
        if records.is_empty() && !folder.ends_with("lib/node_modules") {
            return None;
        }
        records.extend(patches_for(folder));
        Some(FolderRole::Packages(Packages { records, unrecorded, stand_in }))
    }

    /// npm names the project there after its folder.
    fn digest_record(&self, record: &Path) -> Option<Digest> {
        #[derive(serde::Deserialize)]
        struct Record<'a> {
            #[serde(borrow)]
            packages: &'a serde_json::value::RawValue,
        }
        if record.ends_with(PATCHES) {
            let names: Vec<String> = entries(record).into_iter().map(|(name, _)| name).collect();
            return Some(Digest::of(names.join("/").as_bytes()));
        }
        let text = sealed::read(Some(record).filter(|record| record.ends_with(NPM_RECORD))?).ok()?;
        Some(Digest::of(serde_json::from_slice::<Record>(&text).ok()?.packages.get().as_bytes()))
    }

    fn habits_of(&self, name: &str, script: &str) -> Option<Box<dyn Habits>> {
        match (name, script) {
            ("esbuild", _) => Some(Box::new(Esbuild)),
            ("bun" | "bunx", _) => Some(Box::new(Bun::default())),
            ("node", "tsc") => Some(Box::new(OnlyWalks(SOUGHT_BY_TSC))),
            ("node", "eslint" | "eslint.js") => Some(Box::new(OnlyWalks(SOUGHT_BY_ESLINT))),
            _ => None,
        }
    }
}

/// The folder of patch-package's patches, if it is installed in `folder`.
fn patches_for(folder: &Path) -> Option<PathBuf> {
    folder.join("patch-package").exists().then(|| folder.with_file_name(PATCHES))
}

fn unrecorded(folder: &Path) -> Vec<PathBuf> {
    let patches = patches_for(folder).map(|patches| entries(&patches)).unwrap_or_default();
    copied_packages(folder).into_iter().chain(patches.iter().map(|(name, _)| package_of_patch(name))).collect()
}

/// The packages that were copied from a folder, as with `file:`. No record has a checksum of those.
fn copied_packages(folder: &Path) -> Vec<PathBuf> {
    #[derive(serde::Deserialize)]
    struct Record {
        packages: BTreeMap<PathBuf, Package>,
    }
    #[derive(serde::Deserialize)]
    struct Package {
        resolved: Option<String>,
    }
    let text = sealed::read(&folder.join(NPM_RECORD)).ok().filter(|it| memchr::memmem::find(it, b"\"file:").is_some());
    let recorded = text.and_then(|text| serde_json::from_slice::<Record>(&text).ok()).into_iter();
    let recorded = recorded.flat_map(|record| record.packages).filter_map(|(path, package)| {
        let is_copy = package.resolved?.starts_with("file:");
        Some(path.strip_prefix("node_modules").ok().filter(|_| is_copy)?.to_owned())
    });
    let stored = entries(&folder.join(".pnpm")).into_iter().filter(|(name, _)| name.contains("file+"));
    recorded.chain(stored.map(|(name, _)| Path::new(".pnpm").join(name))).collect()
}

/// A patch is named like `@scope+name+1.0.0.patch`, or `outer++inner+1.0.0.patch` for a nested package.
fn package_of_patch(name: &str) -> PathBuf {
    name.split('+').take(if name.starts_with('@') { 2 } else { 1 }).collect()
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

fn is_above_project(folder: &Path) -> bool {
    !folder.ancestors().any(|folder| folder.join("package.json").exists())
}

/// Bun searches as esbuild does, but it also runs the project's code. Its own listings go down from `/`, one by one.
#[derive(Default)]
struct Bun {
    last_searched: Option<PathBuf>,
}

impl Habits for Bun {
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning {
        if look != Look::List {
            return Meaning::AsItIs;
        }
        let above = self.last_searched.take();
        if path.parent() != above.as_deref() || !is_above_project(path) {
            return Meaning::AsItIs;
        }
        self.last_searched = Some(path.to_owned());
        Meaning::Walk(SETTINGS)
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self::default())
    }
}

/// esbuild finds out what is in a folder by listing it, all the way up from each source.
struct Esbuild;

impl Habits for Esbuild {
    fn interpret(&mut self, look: Look, path: &Path) -> Meaning {
        if look == Look::List && is_above_project(path) { Meaning::Walk(SETTINGS) } else { Meaning::AsItIs }
    }

    fn inherit(&self) -> Box<dyn Habits> {
        Box::new(Self)
    }
}
