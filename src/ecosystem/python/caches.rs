//! The caches that go by a source's size and its mtime in whole seconds: bytecode, and mypy's.
//!
//! An entry can take new content for old only if it was written before the source last changed, and
//! for the second that the source is dated in. Those are few, so an ordinary edit costs its tools
//! nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::base::{Environment, FileStatus, sealed};
use crate::config::{Command, Config};
use crate::ecosystem::entries;

const SECOND: i64 = 1_000_000_000;
const MYPY_CONFIGS: [&str; 4] = ["mypy.ini", ".mypy.ini", "pyproject.toml", "setup.cfg"];
/// In mypy's binary records, what stands between a source's path and the four bytes of its mtime.
const BEFORE_MTIME: &[u8] = b"\x03\x0f\x24";

/// The entries that could stand for an earlier content of one of `files`, wherever a task of
/// `config` keeps them.
pub fn stale_entries(files: &[PathBuf], config: &Config) -> Vec<PathBuf> {
    let is_source = |file: &&PathBuf| {
        file.extension().is_some_and(|extension| extension == "py" || extension == "pyi")
    };
    let sources: BTreeSet<&Path> = files.iter().filter(is_source).map(PathBuf::as_path).collect();
    if sources.is_empty() {
        return Vec::new();
    }
    let folders: BTreeSet<&Path> = sources.iter().filter_map(|source| source.parent()).collect();
    let above = folders
        .iter()
        .flat_map(|folder| folder.ancestors())
        .filter(|folder| folder.starts_with(&config.root));
    let (prefixes, mut mypy_caches) = configured_folders(config);
    mypy_caches.extend(above.map(|folder| folder.join(".mypy_cache")));

    let mut stale = Vec::new();
    for folder in folders {
        let mirrored =
            prefixes.iter().filter_map(|prefix| Some(prefix.join(folder.strip_prefix("/").ok()?)));
        let cached = mirrored.chain([folder.join("__pycache__")]).flat_map(|cache| entries(&cache));
        stale.extend(
            cached
                .filter(|(name, entry)| is_stale_bytecode(name, entry, folder, &sources))
                .map(|pair| pair.1),
        );
    }
    for (name, folder) in mypy_caches.iter().flat_map(|cache| entries(cache)) {
        if name.starts_with("3.") {
            add_stale_for_mypy(&folder, &sources, &mut stale);
        }
    }
    stale
}

/// The prefixes for bytecode and the caches of mypy that tasks' variables, commands and config
/// files name.
fn configured_folders(config: &Config) -> (BTreeSet<PathBuf>, BTreeSet<PathBuf>) {
    let (mut prefixes, mut caches, mut read) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for task in &config.tasks {
        let environment = &config.environment(task);
        let mut text = task.cmd.as_ref().map(Command::texts).unwrap_or_default().join(" ");
        if read.insert(&task.cwd) {
            let files = MYPY_CONFIGS
                .iter()
                .filter_map(|name| sealed::read(&environment.cwd.join(name)).ok());
            text.extend(files.map(|bytes| format!("\n{}", String::from_utf8_lossy(&bytes))));
        }
        prefixes.extend(folders_named(
            &["PYTHONPYCACHEPREFIX", "pycache_prefix"],
            &text,
            environment,
        ));
        caches.extend(folders_named(
            &["MYPY_CACHE_DIR", "--cache-dir", "cache_dir"],
            &text,
            environment,
        ));
        caches.insert(environment.cwd.join(".mypy_cache"));
    }
    (prefixes, caches)
}

/// The value of the variable that is the first of `names`, and the word after each of them in
/// `text`.
fn folders_named(names: &[&str], text: &str, environment: &Environment) -> Vec<PathBuf> {
    let words = names.iter().flat_map(|name| text.split(name).skip(1)).filter_map(|rest| {
        let word = rest.split([' ', '=', '"', '\'', '\n']).find(|word| !word.is_empty())?;
        let (first, below) = word.split_once('/').unwrap_or((word, ""));
        let variable = if first == "~" { Some("HOME") } else { first.strip_prefix('$') };
        let Some(variable) = variable else { return Some(PathBuf::from(word)) };
        // `$MYPY_CONFIG_FILE_DIR` is not set, and stands for the working folder.
        Some(
            Path::new(environment.get(variable.trim_matches(['{', '}'])).unwrap_or_default())
                .join(below),
        )
    });
    words
        .chain(environment.get(names[0]).map(PathBuf::from))
        .map(|path| environment.cwd.join(path))
        .collect()
}

/// `name` is the module's, followed by tags such as `.cpython-313-pytest-9.0.pyc`.
fn is_stale_bytecode(name: &str, entry: &Path, folder: &Path, sources: &BTreeSet<&Path>) -> bool {
    let mut candidates =
        name.match_indices('.').map(|(end, _)| folder.join(format!("{}.py", &name[..end])));
    let is_stale = |source: PathBuf| {
        let (source, mut header) = (FileStatus::of(&source).ok()?, [0; 12]);
        FileStatus::of(entry).ok().filter(|entry| entry.mtime_ns <= source.ctime_ns)?;
        sealed::open_regular(entry).ok()?.0.read_exact(&mut header).ok()?;
        // With the flags 1, Python never looks at the source.
        Some(header[4] == 1 || header[8..] == whole_seconds(&source))
    };
    name.ends_with(".pyc")
        && candidates.find(|source| sources.contains(source.as_path())).and_then(is_stale)
            == Some(true)
}

/// `folder` holds a file for each module, or databases that hold them all.
fn add_stale_for_mypy(folder: &Path, sources: &BTreeSet<&Path>, stale: &mut Vec<PathBuf>) {
    let names: BTreeMap<String, PathBuf> = entries(folder).into_iter().collect();
    let first_names: BTreeSet<&OsStr> =
        names.keys().filter_map(|name| name.split('.').next()).map(OsStr::new).collect();
    for source in sources {
        let module = source.with_extension("");
        // Where its package begins is mypy's to say.
        for top in module
            .ancestors()
            .filter(|top| top.file_name().is_some_and(|name| first_names.contains(name)))
        {
            let below =
                top.parent().and_then(|parent| module.strip_prefix(parent).ok()).unwrap_or(top);
            let records = ["meta.json", "meta.ff"]
                .map(|ending| folder.join(below).with_added_extension(ending));
            let status = FileStatus::of(source);
            stale.extend(
                records
                    .into_iter()
                    .filter(|record| status.is_ok_and(|status| is_suspect(record, &status))),
            );
        }
    }
    let statuses = std::cell::LazyCell::new(|| {
        sources.iter().copied().flat_map(FileStatus::of).collect::<Vec<_>>()
    });
    for name in names.keys().filter(|name| name.starts_with("cache.") && name.ends_with(".db")) {
        let files = ["", "-wal", "-shm"].map(|ending| folder.join(format!("{name}{ending}")));
        if files[..2].iter().any(|file| is_stale_database(file, &statuses)) {
            stale.extend(files);
        }
    }
}

/// Losing a database costs a check from scratch, so one is spared if its records can be read and
/// none has the date.
fn is_stale_database(file: &Path, sources: &[FileStatus]) -> bool {
    let Ok(status) = FileStatus::of(file) else { return false };
    let suspects = sources.iter().filter(|source| was_written_before_change(&status, source));
    let dates: BTreeSet<[u8; 4]> = suspects.map(whole_seconds).collect();
    !dates.is_empty()
        && sealed::read(file).is_ok_and(|bytes| {
            let marks = memchr::memmem::find_iter(&bytes, BEFORE_MTIME);
            let after_paths =
                marks.filter(|&at| bytes[..at].ends_with(b".py") || bytes[..at].ends_with(b".pyi"));
            let recorded: Vec<_> = after_paths
                .filter_map(|at| bytes[at + BEFORE_MTIME.len()..].first_chunk())
                .collect();
            (recorded.is_empty() && !bytes.is_empty())
                || recorded.into_iter().any(|date| dates.contains(date))
        })
}

fn is_suspect(entry: &Path, source: &FileStatus) -> bool {
    FileStatus::of(entry).is_ok_and(|entry| was_written_before_change(&entry, source))
}

/// Whether `entry` was written before `source` last changed, yet late enough to have seen a file of
/// that date.
fn was_written_before_change(entry: &FileStatus, source: &FileStatus) -> bool {
    let is_dated_ahead = source.mtime_ns > source.ctime_ns;
    entry.mtime_ns <= source.ctime_ns
        && (is_dated_ahead || entry.mtime_ns / SECOND >= source.mtime_ns / SECOND)
}

fn whole_seconds(source: &FileStatus) -> [u8; 4] {
    ((source.mtime_ns / SECOND) as u32).to_le_bytes()
}
