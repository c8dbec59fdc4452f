//! Finds the config file and reads its text.

use std::io::Read;
use std::path::Path;

use super::reader::Source;
use super::{Config, Look, ReadMembers, Sources, sections};
use crate::base::{Error, PathExt, Result, cannot, sealed, text};

const MAX_SIZE: u64 = 4 << 20;
pub(super) const PYPROJECT: &str = "pyproject.toml";
/// The files that may be a config.
pub const NAMES: [&str; 3] = ["firsttry.toml", ".firsttry.toml", PYPROJECT];

/// Notes each file from `start` up to `root` that could have been the config.
pub fn add_candidates(start: &Path, root: &Path, sources: &Sources) {
    for folder in start.ancestors().take_while(|folder| folder.starts_with(root)) {
        for name in NAMES {
            sources.add(&folder.join(name), Look::Content);
        }
    }
}

/// The config in `start` or above it, no further than the top of the git work tree.
pub fn nearest(start: &Path, read_members: ReadMembers) -> Result<Option<Config>> {
    for folder in start.ancestors() {
        let config = in_folder(folder, read_members)?;
        if config.is_some() || is_git_top(folder) {
            return Ok(config);
        }
    }
    Ok(None)
}

pub fn is_git_top(folder: &Path) -> bool {
    folder.join(".git").is_present()
}

/// The config in the file that `--config` names.
pub fn explicit(path: &Path, read_members: ReadMembers) -> Result<Config> {
    let folder = path.parent().unwrap_or(path).real_path().map_err(cannot("read", path))?;
    let path = folder.join(path.file_name().unwrap_or_default());
    parse(&path, &read(&path)?, read_members)?.ok_or_else(|| {
        Error::config(format!("{} has no [tool.firsttry] table", path.display()))
            .hint("add a task: [tool.firsttry.tasks.test] cmd = \"...\"")
    })
}

/// The config that `folder` itself holds.
pub fn in_folder(folder: &Path, read_members: ReadMembers) -> Result<Option<Config>> {
    let mut found: Vec<Config> = Vec::new();
    for name in NAMES.iter().filter(|name| **name != PYPROJECT) {
        let path = folder.join(name);
        if path.link_kind().is_some() {
            found.extend(parse(&path, &read(&path)?, read_members)?);
        }
    }
    // A pyproject.toml that does not mention firsttry is not ours to judge.
    let pyproject = folder.join(PYPROJECT);
    if let Ok(bytes) = sealed::read(&pyproject) {
        let letters: Vec<u8> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
        if memchr::memmem::find(&letters, b"firsttry").is_some() {
            found.extend(parse(&pyproject, &bytes, read_members)?);
        }
    }
    if let [first, second, ..] = found.as_slice() {
        let name = |config: &Config| shown(config.file.as_deref().unwrap_or(folder));
        return Err(Error::config(format!(
            "two configs in one folder: {} and {}",
            name(first),
            name(second)
        ))
        .hint("keep one of them, or choose with --config"));
    }
    Ok(found.pop())
}

/// Reads one byte past the limit at most, so a huge file is refused without being loaded.
fn read(path: &Path) -> Result<Vec<u8>> {
    let cannot_read = |error| cannot("read", shown(path).as_ref())(error);
    let (file, size) = sealed::open_regular(path).map_err(cannot_read)?;
    let mut bytes = Vec::with_capacity(size.min(MAX_SIZE) as usize + 1);
    file.take(MAX_SIZE + 1).read_to_end(&mut bytes).map_err(cannot_read)?;
    Ok(bytes)
}

fn parse(path: &Path, bytes: &[u8], read_members: ReadMembers) -> Result<Option<Config>> {
    let name = shown(path);
    if bytes.len() as u64 > MAX_SIZE {
        return Err(Error::config("the config is over the size limit of 4 MiB").at(name));
    }
    let text = text::decode(bytes).map_err(|line| {
        let error = Error::config("the file's encoding is neither UTF-8 nor UTF-16");
        error.hint("save it as UTF-8").at(format!("{name}:{line}"))
    })?;
    let sources = Sources::default();
    sources.add(path, Look::Content);
    let root = path.parent().unwrap_or(path);
    let config =
        sections::parse(&Source { name: &name, text: &text }, root, &sources, read_members)?;
    Ok(config.map(|config| Config { file: Some(path.to_owned()), ..config }))
}

/// `path` from the current folder, when that is shorter.
pub fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    path.strip_prefix(here).unwrap_or(path).display().to_string()
}
