//! What Node's tools do on disk: `node_modules`, and the records of what is in it.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Node;
use crate::base::{Digest, FileStatus, PathExt, sealed};
use crate::ecosystem::entries;
use crate::ecosystem::observation::{
    FolderRole, InstalledPath, ObservationSupport, Packages, StandIn,
};

/// Where npm, pnpm and Yarn say what they have put in `node_modules`.
const RECORDS: &[&str] = &[NPM_RECORD, ".pnpm/lock.yaml", ".yarn-integrity", ".yarn-state.yml"];
const NPM_RECORD: &str = ".package-lock.json";
/// Where patch-package keeps the changes that it makes after each installation.
const PATCHES: &str = "patches";

impl ObservationSupport for Node {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        if !folder.ends_with("node_modules") {
            return None;
        }
        let mut records: Vec<PathBuf> = RECORDS
            .iter()
            .map(|name| folder.join(name))
            .filter(|record| record.is_present())
            .collect();
        let installed_at_ns =
            records.iter().filter_map(|record| Some(FileStatus::of(record).ok()?.mtime_ns)).max();
        // Without a record, as when it was filled by hand, only the files themselves can tell.
        if records.is_empty() && !folder.ends_with("lib/node_modules") {
            return None;
        }
        records.extend(patches_for(folder));
        let installation = Installation::read(folder, installed_at_ns.unwrap_or(i64::MAX));
        let stand_in = Box::new(move |path: &Path, kind| installation.stand_in(path, kind));
        Some(FolderRole::Packages(Packages { records, stand_in }))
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
        let text =
            sealed::read(Some(record).filter(|record| record.ends_with(NPM_RECORD))?).ok()?;
        Some(Digest::of(serde_json::from_slice::<Record>(&text).ok()?.packages.get().as_bytes()))
    }
}

/// The folder of patch-package's patches, if it is installed in `folder`.
fn patches_for(folder: &Path) -> Option<PathBuf> {
    folder.join("patch-package").is_present().then(|| folder.with_file_name(PATCHES))
}

/// What the records of one `node_modules` say.
struct Installation {
    installed_at_ns: i64,
    /// The packages at its top, if npm's record names them.
    recorded: Option<BTreeSet<PathBuf>>,
    /// Those that can change while the records do not: they are patched, or copied from a `file:`
    /// folder.
    unsettled: Vec<PathBuf>,
}

impl Installation {
    fn read(folder: &Path, installed_at_ns: i64) -> Self {
        #[derive(serde::Deserialize)]
        struct Record {
            packages: BTreeMap<PathBuf, Package>,
        }
        #[derive(serde::Deserialize)]
        struct Package {
            resolved: Option<String>,
        }
        let record = sealed::read(&folder.join(NPM_RECORD)).ok();
        let record = record.and_then(|text| serde_json::from_slice::<Record>(&text).ok());
        let (mut recorded, mut unsettled) = (record.as_ref().map(|_| BTreeSet::new()), Vec::new());
        for (path, package) in record.into_iter().flat_map(|record| record.packages) {
            let Ok(name) = path.strip_prefix("node_modules") else { continue };
            recorded.get_or_insert_default().insert(name.to_owned());
            unsettled.extend(
                package
                    .resolved
                    .filter(|source| source.starts_with("file:"))
                    .map(|_| name.to_owned()),
            );
        }
        let stored =
            entries(&folder.join(".pnpm")).into_iter().filter(|(name, _)| name.contains("file+"));
        unsettled.extend(stored.map(|(name, _)| Path::new(".pnpm").join(name)));
        let patches = patches_for(folder).map(|patches| entries(&patches)).unwrap_or_default();
        unsettled.extend(patches.iter().map(|(name, _)| package_of_patch(name)));
        Self { installed_at_ns, recorded, unsettled }
    }

    /// A package counts by its `package.json` and the link to it. What no installer put there
    /// counts by itself.
    fn stand_in(&self, path: &Path, kind: InstalledPath) -> StandIn {
        let names: Vec<&[u8]> = path.iter().map(OsStrExt::as_bytes).collect();
        let is_link = kind == InstalledPath::Link;
        let is_later =
            matches!(kind, InstalledPath::File { mtime_ns } if mtime_ns >= self.installed_at_ns);
        let length = match names[..] {
            _ if RECORDS.iter().any(|record| path == Path::new(record)) => return StandIn::Records,
            // Each manager writes its own scripts there, with paths that differ from clone to
            // clone.
            [b".bin", ..] | [.., b".bin", _] if !is_link => return StandIn::Records,
            _ if is_later || self.unsettled.iter().any(|package| path.starts_with(package)) => {
                return StandIn::Itself;
            }
            // pnpm names each folder of its store for the one package that is really in it.
            [b".pnpm", stored, b"node_modules", name, _, ..] if !stored.starts_with(name) => {
                return StandIn::Itself;
            }
            [] | [b".pnpm", ..] => return StandIn::Records,
            [name, ..] if name.starts_with(b".") => return StandIn::Itself,
            [name, ..] => 1 + usize::from(name.starts_with(b"@")),
        };
        let package: PathBuf = path.iter().take(length).collect();
        let is_stray = self.recorded.as_ref().is_some_and(|recorded| !recorded.contains(&package));
        match names.len() {
            depth if depth < length => StandIn::Records,
            depth if (depth == length && is_link) || (is_stray && kind != InstalledPath::Other) => {
                StandIn::Itself
            }
            _ => StandIn::File(package.join("package.json")),
        }
    }
}

/// A patch is named like `@scope+name+1.0.0.patch`, or `outer++inner+1.0.0.patch` for a nested
/// package.
fn package_of_patch(name: &str) -> PathBuf {
    name.split('+').take(if name.starts_with('@') { 2 } else { 1 }).collect()
}
