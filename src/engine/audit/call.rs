//! One system call as strace prints it, and what it did to which files.
//!
//! strace is asked to print every string in hexadecimal, so no file name can pass for syntax.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

/// The calls that [`Call::effects`] understands. Each machine has only some of them.
pub const FILE_CALLS: &str = "open openat openat2 creat execve execveat stat lstat stat64 lstat64 newfstatat fstatat64 \
    statx access faccessat faccessat2 readlink readlinkat getdents getdents64 chdir fchdir rename renameat renameat2 \
    link linkat symlink symlinkat mkdir mkdirat mknod mknodat unlink unlinkat rmdir";
pub const SPAWNING_CALLS: &str = "clone clone3 fork vfork";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Read or executed.
    Read,
    /// Found to be there, and not opened.
    Check,
    /// Looked for in vain.
    Miss,
    List,
    /// Made, emptied or removed: what was there before no longer matters.
    Replace,
    /// Opened in a way that makes it if it is not there.
    MayCreate,
}

#[derive(Debug, PartialEq)]
pub struct Effect {
    pub usage: Use,
    /// Absolute, or relative to the process's folder.
    pub path: PathBuf,
    /// Whether a link at the end of `path` is followed.
    pub follows: bool,
}

pub struct Call<'a> {
    pub name: &'a str,
    arguments: &'a str,
    result: &'a str,
}

impl<'a> Call<'a> {
    /// Reads `name(arguments) = result`.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (call, result) = text.rsplit_once(" = ")?;
        let (name, arguments) = call.trim_end().strip_suffix(')')?.split_once('(')?;
        Some(Self { name, arguments, result })
    }

    pub fn has_succeeded(&self) -> bool {
        self.result.starts_with(|first: char| first.is_ascii_digit())
    }

    pub fn has_flag(&self, flag: &str) -> bool {
        self.arguments.contains(flag)
    }

    /// The process or thread that it started.
    pub fn child(&self) -> Option<u32> {
        is_spawning(self.name).then(|| self.result.split(' ').next()?.parse().ok())?
    }

    /// The program that it made the process run. The path is empty if only a descriptor named it.
    pub fn executed(&self) -> Option<PathBuf> {
        let has_executed = self.name.starts_with("execve") && self.has_succeeded();
        has_executed.then(|| self.path(0).or_else(|| self.path(1)).unwrap_or_default())
    }

    /// The real path of the file that it opened.
    pub fn opened(&self) -> Option<PathBuf> {
        descriptor_path(self.result)
    }

    /// The folder that the process was in, which strace tells with some calls.
    pub fn working_folder(&self) -> Option<PathBuf> {
        descriptor_path(self.argument(0)?.strip_prefix("AT_FDCWD")?)
    }

    /// The folder that it moved the process to.
    pub fn new_folder(&self) -> Option<PathBuf> {
        match self.name {
            "chdir" if self.has_succeeded() => self.path(0),
            "fchdir" if self.has_succeeded() => descriptor_path(self.argument(0)?),
            _ => None,
        }
    }

    pub fn effects(&self) -> Vec<Effect> {
        use Use::{Check, List, Read, Replace};
        let follows = !self.has_flag("AT_SYMLINK_NOFOLLOW") && !self.has_flag("O_NOFOLLOW");
        let wanted = match self.name {
            "open" => self.uses_of_open().iter().map(|&usage| (usage, self.path(0), follows)).collect(),
            "openat" | "openat2" => {
                self.uses_of_open().iter().map(|&usage| (usage, self.path_at(0), follows)).collect()
            }
            "creat" => vec![(Replace, self.path(0), true)],
            "execve" => vec![(Read, self.path(0), true)],
            "execveat" => vec![(Read, self.path_at(0), follows)],
            "stat" | "stat64" | "access" | "chdir" => vec![(Check, self.path(0), true)],
            "lstat" | "lstat64" => vec![(Check, self.path(0), false)],
            "newfstatat" | "fstatat64" | "statx" | "faccessat" | "faccessat2" => {
                vec![(Check, self.path_at(0), follows)]
            }
            "readlink" => vec![(Read, self.path(0), false)],
            "readlinkat" => vec![(Read, self.path_at(0), false)],
            "getdents" | "getdents64" => vec![(List, self.argument(0).and_then(descriptor_path), true)],
            "rename" => {
                vec![(Read, self.path(0), false), (Replace, self.path(0), false), (Replace, self.path(1), false)]
            }
            "renameat" | "renameat2" => {
                vec![
                    (Read, self.path_at(0), false),
                    (Replace, self.path_at(0), false),
                    (Replace, self.path_at(2), false),
                ]
            }
            "link" => vec![(Read, self.path(0), false), (Replace, self.path(1), false)],
            "linkat" => {
                vec![(Read, self.path_at(0), self.has_flag("AT_SYMLINK_FOLLOW")), (Replace, self.path_at(2), false)]
            }
            "symlink" => vec![(Replace, self.path(1), false)],
            "symlinkat" => vec![(Replace, self.path_at(1), false)],
            "mkdir" | "mknod" | "unlink" | "rmdir" => vec![(Replace, self.path(0), false)],
            "mkdirat" | "mknodat" | "unlinkat" => vec![(Replace, self.path_at(0), false)],
            _ => Vec::new(),
        };
        let happened = |(usage, path, follows): (Use, Option<PathBuf>, bool)| {
            Some(Effect { usage: self.in_the_event(usage)?, path: path?, follows })
        };
        wanted.into_iter().filter_map(happened).collect()
    }

    fn uses_of_open(&self) -> &'static [Use] {
        match (self.has_flag("O_CREAT"), self.has_flag("O_WRONLY")) {
            _ if self.has_flag("O_TMPFILE") => &[],
            _ if self.has_flag("O_PATH") || self.has_flag("O_DIRECTORY") => &[Use::Check],
            _ if self.has_flag("O_TRUNC") => &[Use::Replace],
            (true, _) if self.has_flag("O_EXCL") => &[Use::Replace],
            (true, true) => &[Use::MayCreate],
            (true, false) => &[Use::MayCreate, Use::Read],
            (false, true) => &[Use::Check],
            (false, false) => &[Use::Read],
        }
    }

    /// What an attempt at `usage` came to.
    fn in_the_event(&self, usage: Use) -> Option<Use> {
        let is_absent = self.result.starts_with("-1 ENOENT");
        match usage {
            _ if self.has_succeeded() => Some(usage),
            // Removing what is not there has the same outcome as removing what is.
            Use::Replace if is_absent && self.name.starts_with("unlink") => Some(usage),
            Use::Read | Use::Check if is_absent => Some(Use::Miss),
            Use::Read | Use::Check if self.result.starts_with("-1") => Some(Use::Check),
            _ => None,
        }
    }

    fn argument(&self, position: usize) -> Option<&'a str> {
        self.arguments.split(", ").nth(position)
    }

    /// An empty path stands for a descriptor, whose opening has been seen.
    fn path(&self, position: usize) -> Option<PathBuf> {
        unhex(self.argument(position)?.strip_prefix('"')?.split('"').next()?)
    }

    /// A path that follows the descriptor of the folder it is relative to.
    fn path_at(&self, position: usize) -> Option<PathBuf> {
        let (folder, path) = (self.argument(position)?, self.path(position + 1)?);
        match descriptor_path(folder) {
            Some(folder) => Some(folder.join(path)),
            None => (folder.starts_with("AT_FDCWD") || path.is_absolute()).then_some(path),
        }
    }
}

/// Whether `text` is, or begins, a call that starts a process or a thread.
pub fn is_spawning(text: &str) -> bool {
    SPAWNING_CALLS.split(' ').any(|name| text.split('(').next() == Some(name))
}

/// The path in `3</some/path>`. A pipe or a socket has none.
fn descriptor_path(text: &str) -> Option<PathBuf> {
    unhex(text.split_once('<')?.1.split_once('>')?.0).filter(|path| path.is_absolute())
}

fn unhex(text: &str) -> Option<PathBuf> {
    let bytes = text.strip_prefix("\\x")?.split("\\x").map(|pair| u8::from_str_radix(pair, 16).ok());
    Some(OsString::from_vec(bytes.collect::<Option<_>>()?).into())
}
