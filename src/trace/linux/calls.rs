//! The system calls that are watched, and what their arguments mean.

use std::io;
use std::ops::Range;

use libc::{AT_FDCWD, c_long};

use super::tracee::Tracee;

/// The last call of Linux 6.17. A later one, or one in the hole before those that all architectures
/// share, may take a path.
pub const LAST_KNOWN: u32 = 469;
pub const UNASSIGNED: Range<u32> = if cfg!(target_arch = "x86_64") { 337..424 } else { 295..424 };

/// These have the same numbers on every architecture, and are newer than some C libraries.
const SYS_FCHMODAT2: c_long = 452;
const SYS_SETXATTRAT: c_long = 463;
const SYS_GETXATTRAT: c_long = 464;
const SYS_LISTXATTRAT: c_long = 465;
const SYS_REMOVEXATTRAT: c_long = 466;
const SYS_OPEN_TREE_ATTR: c_long = 467;
const SYS_FILE_GETATTR: c_long = 468;
const SYS_FILE_SETATTR: c_long = 469;

const MOUNTS: Syscall = Syscall::Opaque("it changed its mounts or its root folder");
const SYSTEM_FILE: Syscall = Syscall::Opaque("it handed the kernel a file to use");
const QUEUE: Syscall = Syscall::Opaque("it used a message queue");

/// Which arguments name a path: the folder that it starts from, if not the working one, and its
/// text.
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
    /// In the `open_how` at the address in this argument.
    Behind(usize),
    #[cfg(target_arch = "x86_64")]
    Fixed(i32),
}

impl OpenFlags {
    /// The flags, and those that say how the path is resolved.
    pub fn given(self, thread: Tracee, arguments: &[u64; 6]) -> io::Result<(i32, u64)> {
        Ok(match self {
            Self::Argument(position) => (arguments[position] as i32, 0),
            Self::Behind(position) => {
                let [flags, _, resolve] = thread.read_words(arguments[position])?;
                (flags as i32, resolve)
            }
            #[cfg(target_arch = "x86_64")]
            Self::Fixed(flags) => (flags, 0),
        })
    }
}

/// What a watched call does.
#[derive(Clone, Copy)]
pub enum Syscall {
    Open(PathArgument, OpenFlags),
    Examine(PathArgument, Follows),
    /// Changes a file's mode, owner, times or attributes.
    Touch(PathArgument, Follows),
    Truncate(PathArgument),
    List,
    MakeFolder(PathArgument),
    MakeNode(PathArgument),
    MakeLink(PathArgument),
    /// The last of these two is the argument that holds flags, if there is one.
    HardLink(PathArgument, PathArgument, Option<usize>),
    Rename(PathArgument, PathArgument, Option<usize>),
    Remove(PathArgument),
    Execute(PathArgument),
    Connect,
    SendTo,
    SendMessage,
    SendMessages,
    Bind,
    Listen,
    Kill,
    /// What it uses, or what paths mean after it, cannot be followed, for this reason.
    Opaque(&'static str),
    Seccomp,
    Ptrace,
    IoUring,
    SetHandler,
    ReturnFromHandler,
    AskForParent,
}

impl Syscall {
    pub fn numbered(number: c_long) -> Option<Self> {
        all().find(|(known, _)| *known == number).map(|(_, call)| *call)
    }
}

/// Every watched call with its number, the most frequent first.
pub fn all() -> impl Iterator<Item = &'static (c_long, Syscall)> {
    CALLS.iter().chain(OLDER_CALLS)
}

const CALLS: &[(c_long, Syscall)] = &[
    (libc::SYS_newfstatat, Syscall::Examine(at(0), Follows::ByFlags(3))),
    (libc::SYS_openat, Syscall::Open(at(0), OpenFlags::Argument(2))),
    (libc::SYS_statx, Syscall::Examine(at(0), Follows::ByFlags(2))),
    (libc::SYS_rt_sigaction, Syscall::SetHandler),
    (libc::SYS_rt_sigreturn, Syscall::ReturnFromHandler),
    (libc::SYS_getdents64, Syscall::List),
    (libc::SYS_readlinkat, Syscall::Examine(at(0), Follows::No)),
    (libc::SYS_faccessat, Syscall::Examine(at(0), Follows::Yes)),
    (libc::SYS_faccessat2, Syscall::Examine(at(0), Follows::ByFlags(3))),
    (libc::SYS_openat2, Syscall::Open(at(0), OpenFlags::Behind(2))),
    (libc::SYS_chdir, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_mkdirat, Syscall::MakeFolder(at(0))),
    (libc::SYS_mknodat, Syscall::MakeNode(at(0))),
    (libc::SYS_symlinkat, Syscall::MakeLink(at(1))),
    (libc::SYS_linkat, Syscall::HardLink(at(0), at(2), Some(4))),
    (SYS_RENAMEAT, Syscall::Rename(at(0), at(2), None)),
    (libc::SYS_renameat2, Syscall::Rename(at(0), at(2), Some(4))),
    (libc::SYS_unlinkat, Syscall::Remove(at(0))),
    (libc::SYS_truncate, Syscall::Truncate(plain(0))),
    (libc::SYS_fchmodat, Syscall::Touch(at(0), Follows::Yes)),
    (SYS_FCHMODAT2, Syscall::Touch(at(0), Follows::ByFlags(3))),
    (libc::SYS_fchownat, Syscall::Touch(at(0), Follows::ByFlags(4))),
    (libc::SYS_utimensat, Syscall::Touch(at(0), Follows::ByFlags(3))),
    (libc::SYS_execve, Syscall::Execute(plain(0))),
    (libc::SYS_execveat, Syscall::Execute(at(0))),
    (libc::SYS_statfs, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_getxattr, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_lgetxattr, Syscall::Examine(plain(0), Follows::No)),
    (libc::SYS_listxattr, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_llistxattr, Syscall::Examine(plain(0), Follows::No)),
    (SYS_GETXATTRAT, Syscall::Examine(at(0), Follows::ByFlags(2))),
    (SYS_LISTXATTRAT, Syscall::Examine(at(0), Follows::ByFlags(2))),
    (SYS_FILE_GETATTR, Syscall::Examine(at(0), Follows::ByFlags(4))),
    (libc::SYS_inotify_add_watch, Syscall::Examine(plain(1), Follows::Yes)),
    (libc::SYS_fanotify_mark, Syscall::Examine(at(3), Follows::Yes)),
    (libc::SYS_name_to_handle_at, Syscall::Examine(at(0), Follows::Yes)),
    (libc::SYS_setxattr, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_lsetxattr, Syscall::Touch(plain(0), Follows::No)),
    (libc::SYS_removexattr, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_lremovexattr, Syscall::Touch(plain(0), Follows::No)),
    (SYS_SETXATTRAT, Syscall::Touch(at(0), Follows::ByFlags(2))),
    (SYS_REMOVEXATTRAT, Syscall::Touch(at(0), Follows::ByFlags(2))),
    (SYS_FILE_SETATTR, Syscall::Touch(at(0), Follows::ByFlags(4))),
    (libc::SYS_connect, Syscall::Connect),
    (libc::SYS_sendto, Syscall::SendTo),
    (libc::SYS_sendmsg, Syscall::SendMessage),
    (libc::SYS_sendmmsg, Syscall::SendMessages),
    (libc::SYS_bind, Syscall::Bind),
    (libc::SYS_listen, Syscall::Listen),
    (libc::SYS_kill, Syscall::Kill),
    (libc::SYS_getppid, Syscall::AskForParent),
    (libc::SYS_mount, MOUNTS),
    (libc::SYS_umount2, MOUNTS),
    (libc::SYS_move_mount, MOUNTS),
    (libc::SYS_mount_setattr, MOUNTS),
    (libc::SYS_open_tree, MOUNTS),
    (SYS_OPEN_TREE_ATTR, MOUNTS),
    (libc::SYS_fsconfig, MOUNTS),
    (libc::SYS_fspick, MOUNTS),
    (libc::SYS_pivot_root, MOUNTS),
    (libc::SYS_chroot, MOUNTS),
    (libc::SYS_setns, MOUNTS),
    (libc::SYS_open_by_handle_at, Syscall::Opaque("it opened a file by its handle")),
    (libc::SYS_acct, SYSTEM_FILE),
    (libc::SYS_swapon, SYSTEM_FILE),
    (libc::SYS_swapoff, SYSTEM_FILE),
    (libc::SYS_quotactl, SYSTEM_FILE),
    (libc::SYS_bpf, Syscall::Opaque("it uses BPF")),
    (libc::SYS_mq_open, QUEUE),
    (libc::SYS_mq_unlink, QUEUE),
    (libc::SYS_msgget, QUEUE),
    (libc::SYS_seccomp, Syscall::Seccomp),
    (libc::SYS_ptrace, Syscall::Ptrace),
    (libc::SYS_io_uring_setup, Syscall::IoUring),
];

#[cfg(target_arch = "x86_64")]
const SYS_RENAMEAT: c_long = libc::SYS_renameat;
#[cfg(target_arch = "aarch64")]
const SYS_RENAMEAT: c_long = 38;

#[cfg(target_arch = "x86_64")]
const OLDER_CALLS: &[(c_long, Syscall)] = &[
    (libc::SYS_open, Syscall::Open(plain(0), OpenFlags::Argument(1))),
    (
        libc::SYS_creat,
        Syscall::Open(plain(0), OpenFlags::Fixed(libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC)),
    ),
    (libc::SYS_stat, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_lstat, Syscall::Examine(plain(0), Follows::No)),
    (libc::SYS_access, Syscall::Examine(plain(0), Follows::Yes)),
    (libc::SYS_readlink, Syscall::Examine(plain(0), Follows::No)),
    (libc::SYS_getdents, Syscall::List),
    (libc::SYS_mkdir, Syscall::MakeFolder(plain(0))),
    (libc::SYS_mknod, Syscall::MakeNode(plain(0))),
    (libc::SYS_symlink, Syscall::MakeLink(plain(1))),
    (libc::SYS_link, Syscall::HardLink(plain(0), plain(1), None)),
    (libc::SYS_rename, Syscall::Rename(plain(0), plain(1), None)),
    (libc::SYS_unlink, Syscall::Remove(plain(0))),
    (libc::SYS_rmdir, Syscall::Remove(plain(0))),
    (libc::SYS_chmod, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_chown, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_lchown, Syscall::Touch(plain(0), Follows::No)),
    (libc::SYS_utime, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_utimes, Syscall::Touch(plain(0), Follows::Yes)),
    (libc::SYS_futimesat, Syscall::Touch(at(0), Follows::Yes)),
    (libc::SYS_uselib, SYSTEM_FILE),
];
#[cfg(target_arch = "aarch64")]
const OLDER_CALLS: &[(c_long, Syscall)] = &[];
