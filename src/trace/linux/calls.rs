//! The system calls that are watched, and what their arguments mean.

use libc::{AT_FDCWD, c_long};

/// The same number on every architecture, and newer than some C libraries.
const SYS_FCHMODAT2: c_long = 452;

/// Which arguments name a path: the folder that it starts from, if not the working one, and its text.
#[derive(Clone, Copy)]
pub struct PathArgument {
    folder: Option<usize>,
    pub text: usize,
}

impl PathArgument {
    pub fn folder(self, arguments: &[u64; 6]) -> i32 {
        self.folder.map_or(AT_FDCWD, |position| arguments[position] as i32)
    }
}

const fn plain(text: usize) -> PathArgument {
    PathArgument { folder: None, text }
}

const fn at(folder: usize) -> PathArgument {
    PathArgument { folder: Some(folder), text: folder + 1 }
}

/// Whether a call follows a link at the end of its path.
#[derive(Clone, Copy)]
pub enum Follows {
    Yes,
    No,
    /// Unless this argument has `AT_SYMLINK_NOFOLLOW`.
    ByFlags(usize),
}

impl Follows {
    pub fn given(self, arguments: &[u64; 6]) -> bool {
        match self {
            Self::Yes => true,
            Self::No => false,
            Self::ByFlags(position) => arguments[position] as i32 & libc::AT_SYMLINK_NOFOLLOW == 0,
        }
    }
}

/// Where an `open` has its flags.
#[derive(Clone, Copy)]
pub enum OpenFlags {
    Argument(usize),
    /// At the address in this argument.
    Behind(usize),
    #[cfg(target_arch = "x86_64")]
    Fixed(i32),
}

/// What a watched call does.
#[derive(Clone, Copy)]
pub enum Call {
    Open(PathArgument, OpenFlags),
    Examine(PathArgument, Follows),
    /// Changes a file's mode, owner or times.
    Touch(PathArgument, Follows),
    Truncate(PathArgument),
    List,
    MakeFolder(PathArgument),
    MakeNode(PathArgument),
    MakeLink(PathArgument),
    HardLink(PathArgument, PathArgument),
    Rename(PathArgument, PathArgument),
    Remove(PathArgument),
    Execute(PathArgument),
    /// The argument holds the address, and the next one its length.
    Connect(usize),
    Bind,
    Listen,
    /// After it, the process may mean other files by a path than the supervisor does.
    ChangeMounts,
    Seccomp,
    Ptrace,
    IoUring,
}

impl Call {
    /// Whether the call is seen at a ptrace stop, and not by a notification. A stop is slower, but no signal
    /// cuts it short, which matters for calls that may block for long.
    pub fn stops(self) -> bool {
        matches!(
            self,
            Self::Execute(_) | Self::Connect(_) | Self::Bind | Self::Listen | Self::ChangeMounts | Self::Seccomp
        )
    }

    pub fn numbered(number: c_long) -> Option<Self> {
        all().find(|(known, _)| *known == number).map(|(_, call)| *call)
    }
}

/// Every watched call with its number, the most frequent first.
pub fn all() -> impl Iterator<Item = &'static (c_long, Call)> {
    CALLS.iter().chain(OLDER_CALLS)
}

const CALLS: &[(c_long, Call)] = &[
    (libc::SYS_newfstatat, Call::Examine(at(0), Follows::ByFlags(3))),
    (libc::SYS_openat, Call::Open(at(0), OpenFlags::Argument(2))),
    (libc::SYS_statx, Call::Examine(at(0), Follows::ByFlags(2))),
    (libc::SYS_getdents64, Call::List),
    (libc::SYS_readlinkat, Call::Examine(at(0), Follows::No)),
    (libc::SYS_faccessat, Call::Examine(at(0), Follows::Yes)),
    (libc::SYS_faccessat2, Call::Examine(at(0), Follows::ByFlags(3))),
    (libc::SYS_openat2, Call::Open(at(0), OpenFlags::Behind(2))),
    (libc::SYS_chdir, Call::Examine(plain(0), Follows::Yes)),
    (libc::SYS_mkdirat, Call::MakeFolder(at(0))),
    (libc::SYS_mknodat, Call::MakeNode(at(0))),
    (libc::SYS_symlinkat, Call::MakeLink(at(1))),
    (libc::SYS_linkat, Call::HardLink(at(0), at(2))),
    (SYS_RENAMEAT, Call::Rename(at(0), at(2))),
    (libc::SYS_renameat2, Call::Rename(at(0), at(2))),
    (libc::SYS_unlinkat, Call::Remove(at(0))),
    (libc::SYS_truncate, Call::Truncate(plain(0))),
    (libc::SYS_fchmodat, Call::Touch(at(0), Follows::Yes)),
    (SYS_FCHMODAT2, Call::Touch(at(0), Follows::ByFlags(3))),
    (libc::SYS_fchownat, Call::Touch(at(0), Follows::ByFlags(4))),
    (libc::SYS_utimensat, Call::Touch(at(0), Follows::ByFlags(3))),
    (libc::SYS_execve, Call::Execute(plain(0))),
    (libc::SYS_execveat, Call::Execute(at(0))),
    (libc::SYS_connect, Call::Connect(1)),
    (libc::SYS_sendto, Call::Connect(4)),
    (libc::SYS_bind, Call::Bind),
    (libc::SYS_listen, Call::Listen),
    (libc::SYS_mount, Call::ChangeMounts),
    (libc::SYS_move_mount, Call::ChangeMounts),
    (libc::SYS_pivot_root, Call::ChangeMounts),
    (libc::SYS_chroot, Call::ChangeMounts),
    (libc::SYS_setns, Call::ChangeMounts),
    (libc::SYS_open_by_handle_at, Call::ChangeMounts),
    (libc::SYS_seccomp, Call::Seccomp),
    (libc::SYS_ptrace, Call::Ptrace),
    (libc::SYS_io_uring_setup, Call::IoUring),
];

#[cfg(target_arch = "x86_64")]
const SYS_RENAMEAT: c_long = libc::SYS_renameat;
#[cfg(target_arch = "aarch64")]
const SYS_RENAMEAT: c_long = 38;

#[cfg(target_arch = "x86_64")]
const OLDER_CALLS: &[(c_long, Call)] = &[
    (libc::SYS_open, Call::Open(plain(0), OpenFlags::Argument(1))),
    (libc::SYS_creat, Call::Open(plain(0), OpenFlags::Fixed(libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC))),
    (libc::SYS_stat, Call::Examine(plain(0), Follows::Yes)),
    (libc::SYS_lstat, Call::Examine(plain(0), Follows::No)),
    (libc::SYS_access, Call::Examine(plain(0), Follows::Yes)),
    (libc::SYS_readlink, Call::Examine(plain(0), Follows::No)),
    (libc::SYS_getdents, Call::List),
    (libc::SYS_mkdir, Call::MakeFolder(plain(0))),
    (libc::SYS_mknod, Call::MakeNode(plain(0))),
    (libc::SYS_symlink, Call::MakeLink(plain(1))),
    (libc::SYS_link, Call::HardLink(plain(0), plain(1))),
    (libc::SYS_rename, Call::Rename(plain(0), plain(1))),
    (libc::SYS_unlink, Call::Remove(plain(0))),
    (libc::SYS_rmdir, Call::Remove(plain(0))),
    (libc::SYS_chmod, Call::Touch(plain(0), Follows::Yes)),
    (libc::SYS_chown, Call::Touch(plain(0), Follows::Yes)),
    (libc::SYS_lchown, Call::Touch(plain(0), Follows::No)),
    (libc::SYS_utime, Call::Touch(plain(0), Follows::Yes)),
    (libc::SYS_utimes, Call::Touch(plain(0), Follows::Yes)),
];
#[cfg(target_arch = "aarch64")]
const OLDER_CALLS: &[(c_long, Call)] = &[];
