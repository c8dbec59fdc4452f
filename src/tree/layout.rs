//! Where firsttry keeps its own files for a root.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::base::{Digest, FileStatus, PathExt, RelPath, Stamp, normalize, sealed};
use crate::git::Repository;

/// The format of the stamp files, which is another for each build of firsttry. They hold the
/// results of parsing, and those must not outlive a fix to a parser.
static FORMAT: LazyLock<u32> = LazyLock::new(|| {
    let program = std::env::current_exe()
        .ok()
        .and_then(|path| rustix::fs::stat(&path).ok())
        .map(FileStatus::from);
    program.map_or_else(Stamp::unique, |file| Stamp(file.size).and(Stamp(file.mtime_ns as u64))).0
        as u32
});

/// Files that make other tools skip `.firsttry`. Prettier and Biome do not read a `.gitignore`
/// below the top.
const HIDING_FILES: [(&str, &str); 3] = [
    (".gitignore", "*\n"),
    // Prettier's JSON parser takes every file to have the pragma, and its Markdown parser does not.
    (".prettierrc", "{ \"requirePragma\": true, \"parser\": \"markdown\" }\n"),
    ("biome.jsonc", BIOME_CONFIG),
];
const BIOME_CONFIG: &str = r#"// prettier-ignore
{
	"root": false,
	"formatter": { "enabled": false },
	"linter": { "enabled": false },
	"assist": { "enabled": false }
}
"#;

/// The paths of a root and of firsttry's files for it.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The tree being checked.
    pub root: PathBuf,
    /// The root that the user works in. It differs from `root` when a private checkout is checked.
    pub home: PathBuf,
    pub cache_dir: PathBuf,
    /// Files below `root` that are no part of the repository, such as a report being written.
    pub hidden: Vec<PathBuf>,
    /// Environments outside the repository that a private checkout has copies of: each original,
    /// and its copy.
    pub copies: Vec<(PathBuf, PathBuf)>,
}

impl Layout {
    /// `FIRSTTRY_CACHE_DIR` is taken from the folder `start`.
    pub fn new(root: &Path, start: &Path) -> Self {
        let moved = std::env::var_os("FIRSTTRY_CACHE_DIR").filter(|path| !path.is_empty());
        let cache_dir =
            moved.map_or_else(|| root.join(".firsttry/cache"), |path| normalize(&start.join(path)));
        Self {
            root: root.to_owned(),
            home: root.to_owned(),
            cache_dir,
            hidden: Vec::new(),
            copies: Vec::new(),
        }
    }

    pub fn state_dir(&self) -> PathBuf {
        self.home.join(".firsttry")
    }

    pub fn report_file(&self) -> PathBuf {
        self.state_dir().join("report.json")
    }

    pub fn logs_dir(&self) -> PathBuf {
        self.state_dir().join("logs")
    }

    /// Tells apart the roots that share one cache.
    pub fn root_id(&self) -> String {
        Digest::of(self.root.as_os_str().as_bytes()).prefix(16)
    }

    /// Stamps mean something for one checkout on one machine only.
    pub fn stamps_dir(&self) -> PathBuf {
        self.cache_dir.join("stamps").join(self.root_id())
    }

    /// The content of a file in [`Self::stamps_dir`] and its checksum, if this build wrote it.
    pub fn read_stamps(&self, name: &str) -> Option<(Vec<u8>, u64)> {
        let mut bytes = sealed::read_unnoted(&self.stamps_dir().join(name)).ok()?;
        let checksum = u64::from_le_bytes(*bytes.last_chunk()?);
        bytes.truncate(sealed::from_binary(*FORMAT, &bytes)?.len());
        Some((bytes, checksum))
    }

    /// Returns the checksum.
    pub fn write_stamps(&self, name: &str, body: Vec<u8>) -> std::io::Result<u64> {
        let bytes = sealed::to_binary(*FORMAT, body);
        sealed::write_atomically(&self.stamps_dir().join(name), &bytes)?;
        Ok(bytes.last_chunk().copied().map_or(0, u64::from_le_bytes))
    }

    /// What the last runs did in this root. It is no part of the cache, as it must outlast a
    /// clearing of that.
    pub fn history_dir(&self) -> PathBuf {
        self.state_dir().join("runs").join(self.root_id())
    }

    /// Makes `.firsttry`, hidden from git and from formatters. A read-only tree goes without.
    pub(super) fn make_state_dir(&self) {
        for (name, text) in HIDING_FILES {
            let file = self.state_dir().join(name);
            if !fs::symlink_metadata(&file).is_ok_and(|found| found.len() == text.len() as u64) {
                let _ = sealed::write_atomically(&file, text.as_bytes());
            }
        }
    }

    /// Why what is stored here cannot be trusted: git put some of it there.
    pub fn distrust(&self, repository: &Repository) -> Option<String> {
        let Some(tracked) = repository.tracked() else {
            return Some(
                "git's index cannot be read, so the cache may have come with the checkout".into(),
            );
        };
        let inside = |path: &Path| {
            RelPath::inside(&repository.top, path).map(|path| path.as_bytes().to_ascii_lowercase())
        };
        let harmless =
            [self.state_dir().join(".gitignore"), self.report_file()].map(|path| inside(&path));
        let real_cache_dir = self.cache_dir.real_path().unwrap_or_else(|_| self.cache_dir.clone());
        let guarded: Vec<Vec<u8>> = [&self.state_dir(), &self.cache_dir, &real_cache_dir]
            .into_iter()
            .filter_map(|path| inside(path))
            .collect();
        // A tracked path above the folder is a link or a submodule that the folder lies in.
        let overlap = |a: &[u8], b: &[u8]| {
            let shared = a.len().min(b.len());
            a[..shared].eq_ignore_ascii_case(&b[..shared])
                && a.get(shared).or(b.get(shared)).is_none_or(|&byte| byte == b'/')
        };
        let planted = tracked.iter().find(|path| {
            guarded.iter().any(|folder| overlap(path, folder))
                && !harmless.contains(&Some(path.to_ascii_lowercase()))
        })?;
        Some(format!(
            "git tracks {}, and a cache that comes with a commit is not trusted; remove it with `git rm -r`",
            RelPath::default().join(planted)
        ))
    }
}
