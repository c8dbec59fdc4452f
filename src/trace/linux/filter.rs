//! The seccomp program that hands the watched calls to the supervisor, and lets all others through.

use std::io;
use std::os::fd::{FromRawFd, OwnedFd};

use libc::{
    BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, SECCOMP_RET_ALLOW,
    SECCOMP_RET_USER_NOTIF, sock_filter,
};

use super::calls::{self, LAST_KNOWN, Syscall, UNASSIGNED};

#[cfg(target_arch = "x86_64")]
pub const NATIVE_ARCHITECTURE: u32 = 0xc000_003e;
#[cfg(target_arch = "aarch64")]
pub const NATIVE_ARCHITECTURE: u32 = 0xc000_00b7;
/// As the fourth argument of `sendmsg`, which takes three, it marks the message that carries the
/// listener itself.
pub const UNWATCHED_MESSAGE: u32 = 0x6674_7279;
/// `sigreturn` and `rt_sigreturn` of 32-bit programs, which would crash if a signal cut them short.
const FOREIGN_RETURNS: [u32; 2] = [119, 173];

/// Where `seccomp_data` has its fields.
const NUMBER: u32 = 0;
const ARCHITECTURE: u32 = 4;
const ARGUMENTS: u32 = 16;

const WATCH: sock_filter = instruction(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF);
const ALLOW: sock_filter = instruction(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);

pub fn program() -> Vec<sock_filter> {
    let mut program =
        vec![load(ARCHITECTURE), jump(BPF_JEQ, NATIVE_ARCHITECTURE, 5, 0), load(NUMBER)];
    program.extend([
        jump(BPF_JEQ, FOREIGN_RETURNS[0], 2, 0),
        jump(BPF_JEQ, FOREIGN_RETURNS[1], 1, 0),
        WATCH,
        ALLOW,
    ]);
    program.push(load(NUMBER));
    for &(number, call) in calls::all() {
        let verdict = verdict(call);
        program.push(jump(BPF_JEQ, number as u32, 0, verdict.len() as u8));
        program.extend(verdict);
    }
    program.extend([jump(BPF_JGT, LAST_KNOWN, 2, 0), jump(BPF_JGE, UNASSIGNED.end, 2, 0)]);
    program.extend([jump(BPF_JGE, UNASSIGNED.start, 0, 1), WATCH, ALLOW]);
    program
}

/// The instructions that decide on one call. Each way through them returns.
fn verdict(call: Syscall) -> Vec<sock_filter> {
    let low_half = |argument: u32| load(ARGUMENTS + 8 * argument);
    let high_half = |argument: u32| load(ARGUMENTS + 8 * argument + 4);
    let unless_null = |argument: u32| {
        vec![
            low_half(argument),
            jump(BPF_JEQ, 0, 0, 3),
            high_half(argument),
            jump(BPF_JEQ, 0, 0, 1),
            ALLOW,
            WATCH,
        ]
    };
    match call {
        // Without an address, it uses a connection that has been seen already.
        Syscall::SendTo => unless_null(4),
        // Without a program, it only asks what the kernel can do.
        Syscall::Seccomp => unless_null(2),
        Syscall::SendMessage => {
            vec![low_half(3), jump(BPF_JEQ, UNWATCHED_MESSAGE, 0, 1), ALLOW, WATCH]
        }
        Syscall::Ptrace => {
            let (seize, attach) =
                (jump(BPF_JEQ, libc::PTRACE_SEIZE as _, 3, 0), libc::PTRACE_ATTACH as _);
            vec![
                low_half(0),
                seize,
                jump(BPF_JEQ, attach, 2, 0),
                jump(BPF_JEQ, 0, 1, 0),
                ALLOW,
                WATCH,
            ]
        }
        _ => vec![WATCH],
    }
}

/// Puts the filter on this process, and returns its listener. It makes only system calls.
pub fn install(filter: &[sock_filter]) -> io::Result<OwnedFd> {
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_ptr().cast_mut() };
    if !may_keep_privileges() {
        rustix::thread::set_no_new_privs(true)?;
    }
    // Without SPEC_ALLOW, some kernels slow down every process that has a filter.
    let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    // The first choice, of Linux 5.19, spares signals from interrupting a call that is being noted.
    for flags in [flags | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, flags] {
        // SAFETY: `program` describes `filter`, which the kernel only reads.
        let listener = unsafe {
            libc::syscall(
                libc::SYS_seccomp,
                libc::SECCOMP_SET_MODE_FILTER,
                flags,
                &raw const program,
            )
        };
        if listener > 0 {
            // SAFETY: the call has just opened this descriptor, and nothing else owns it.
            return Ok(unsafe { OwnedFd::from_raw_fd(listener as i32) });
        }
    }
    Err(io::Error::last_os_error())
}

/// Whether this process may have a filter without giving up what setuid programs would grant it.
pub fn may_keep_privileges() -> bool {
    rustix::thread::capabilities(None)
        .is_ok_and(|sets| sets.effective.contains(rustix::thread::CapabilitySet::SYS_ADMIN))
}

fn load(offset: u32) -> sock_filter {
    instruction(BPF_LD | BPF_W | BPF_ABS, offset)
}

/// Skips `if_true` or `if_false` instructions.
fn jump(test: u32, operand: u32, if_true: u8, if_false: u8) -> sock_filter {
    sock_filter { jt: if_true, jf: if_false, ..instruction(BPF_JMP | test | BPF_K, operand) }
}

const fn instruction(code: u32, operand: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k: operand }
}
