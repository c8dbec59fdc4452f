//! The seccomp program that hands the watched calls to the supervisor, and lets all others through.

use libc::{
    BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_JSET, BPF_K, BPF_LD, BPF_RET, BPF_W, SECCOMP_RET_ALLOW, SECCOMP_RET_TRACE,
    SECCOMP_RET_USER_NOTIF, sock_filter,
};

use super::calls::{self, Call, Follows};

#[cfg(target_arch = "x86_64")]
pub const NATIVE_ARCHITECTURE: u32 = 0xc000_003e;
#[cfg(target_arch = "aarch64")]
pub const NATIVE_ARCHITECTURE: u32 = 0xc000_00b7;
/// The calls of the x32 ABI are numbered from here.
pub const FIRST_FOREIGN_CALL: u32 = 0x4000_0000;

/// Where `seccomp_data` has its fields.
const NUMBER: u32 = 0;
const ARCHITECTURE: u32 = 4;
const ARGUMENTS: u32 = 16;

pub fn program() -> Vec<sock_filter> {
    let mut program = vec![
        load(ARCHITECTURE),
        jump(BPF_JEQ, NATIVE_ARCHITECTURE, 1, 0),
        give(SECCOMP_RET_TRACE),
        load(NUMBER),
        jump(BPF_JGE, FIRST_FOREIGN_CALL, 0, 1),
        give(SECCOMP_RET_TRACE),
    ];
    for &(number, call) in calls::all() {
        let verdict = verdict(call);
        program.push(jump(BPF_JEQ, number as u32, 0, verdict.len() as u8));
        program.extend(verdict);
    }
    program.push(give(SECCOMP_RET_ALLOW));
    program
}

/// The instructions that decide on one call. Each way through them returns.
fn verdict(call: Call) -> Vec<sock_filter> {
    let watch = give(if call.stops() { SECCOMP_RET_TRACE } else { SECCOMP_RET_USER_NOTIF });
    let allow = give(SECCOMP_RET_ALLOW);
    let low_half = |argument: usize| load(ARGUMENTS + 8 * argument as u32);
    let high_half = |argument: usize| load(ARGUMENTS + 8 * argument as u32 + 4);
    match call {
        // This is how `fstat` is spelt, and the open file that it asks about has been seen already.
        Call::Examine(_, Follows::ByFlags(flags)) => vec![
            low_half(flags),
            jump(BPF_JSET, libc::AT_EMPTY_PATH as u32, 0, 3),
            low_half(0),
            jump(BPF_JEQ, libc::AT_FDCWD as u32, 1, 0),
            allow,
            watch,
        ],
        // Without an address, `sendto` uses a connection that has been seen already.
        Call::Connect(address) => {
            vec![low_half(address), jump(BPF_JEQ, 0, 0, 3), high_half(address), jump(BPF_JEQ, 0, 0, 1), allow, watch]
        }
        Call::Seccomp => {
            vec![low_half(1), jump(BPF_JSET, libc::SECCOMP_FILTER_FLAG_NEW_LISTENER as u32, 1, 0), allow, watch]
        }
        _ => vec![watch],
    }
}

fn load(offset: u32) -> sock_filter {
    sock_filter { code: (BPF_LD | BPF_W | BPF_ABS) as u16, jt: 0, jf: 0, k: offset }
}

/// Skips `if_true` or `if_false` instructions.
fn jump(test: u32, operand: u32, if_true: u8, if_false: u8) -> sock_filter {
    sock_filter { code: (BPF_JMP | test | BPF_K) as u16, jt: if_true, jf: if_false, k: operand }
}

fn give(action: u32) -> sock_filter {
    sock_filter { code: (BPF_RET | BPF_K) as u16, jt: 0, jf: 0, k: action }
}
