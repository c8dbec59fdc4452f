//! Keeps signals from failing calls that they would not have failed.
//!
//! A thread that waits for the supervisor's answer can be interrupted, and its `stat` would then fail with EINTR,
//! which no program expects. Such a signal is held back until the call has been made again.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;

use super::calls::Call;
use super::tracee::{Request, Tracee};

/// The signals of a thread that are being held back until the end of a call.
#[derive(Clone, Copy)]
pub struct HeldSignals {
    own_mask: u64,
    has_entered_call: bool,
}

impl HeldSignals {
    /// At a stop for `signal`: holds it back if it has cut a watched call short. The kernel queues a signal again
    /// that has come to be blocked, and restarts the call since no handler ran.
    pub fn hold_if_needed(tracee: Tracee, signal: i32) -> Option<Self> {
        let registers = tracee.registers()?;
        hide_ignored_signal(tracee, &registers, signal);
        let request = interrupted_request(tracee, &registers)?;
        let call = Call::numbered(request.number).filter(|call| !call.stops())?;
        if may_block(tracee, call, &request) {
            return None;
        }
        Some(Self { own_mask: tracee.swap_signal_mask(u64::MAX)?, has_entered_call: false })
    }

    /// At the start or the end of the call. At its end the signals are let through, and `None` is left.
    pub fn advance(self, tracee: Tracee) -> Option<Self> {
        if self.has_entered_call {
            tracee.swap_signal_mask(self.own_mask);
            return None;
        }
        Some(Self { has_entered_call: true, ..self })
    }
}

/// Opening a FIFO waits for its other end, and a signal is meant to end that wait.
fn may_block(tracee: Tracee, call: Call, request: &Request) -> bool {
    let Call::Open(argument, _) = call else { return false };
    let path = tracee.read_path(argument, &request.arguments).unwrap_or_default();
    std::fs::metadata(OsStr::from_bytes(&path)).is_ok_and(|status| status.file_type().is_fifo())
}

#[cfg(target_arch = "x86_64")]
fn interrupted_request(_: Tracee, registers: &libc::user_regs_struct) -> Option<Request> {
    const ERESTARTSYS: i64 = 512;
    let arguments = [registers.rdi, registers.rsi, registers.rdx, registers.r10, registers.r8, registers.r9];
    (registers.rax as i64 == -ERESTARTSYS).then_some(Request { number: registers.orig_rax as i64, arguments })
}

/// The kernel has already stepped back to the call's instruction, with its arguments as they were.
#[cfg(target_arch = "aarch64")]
fn interrupted_request(tracee: Tracee, registers: &libc::user_regs_struct) -> Option<Request> {
    const SUPERVISOR_CALL: u32 = 0xd400_0001;
    let mut instruction = [0; 4];
    tracee.read(registers.pc, &mut instruction).ok()?;
    let request = Request { number: registers.regs[8] as i64, arguments: *registers.regs.first_chunk()? };
    (u32::from_le_bytes(instruction) == SUPERVISOR_CALL).then_some(request)
}

/// A traced thread is woken even by a signal that it ignores, and a few calls, such as `epoll_wait`, then fail.
#[cfg(target_arch = "x86_64")]
fn hide_ignored_signal(tracee: Tracee, registers: &libc::user_regs_struct, signal: i32) {
    const ERESTARTNOHAND: i64 = 514;
    let number = registers.orig_rax as i64;
    if registers.rax as i64 != -i64::from(libc::EINTR) || number < 0 || number == libc::SYS_close {
        return;
    }
    let is_in = |field: &str| {
        let mask = tracee.status(field).first().and_then(|mask| u64::from_str_radix(mask, 16).ok());
        mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
    };
    let is_ignored_by_default = matches!(signal, libc::SIGCHLD | libc::SIGURG | libc::SIGWINCH);
    if is_in("SigCgt") || !(is_ignored_by_default || is_in("SigIgn")) {
        return;
    }
    // Starting a timed wait again could put off an event loop's timers for ever. It ends with no events instead.
    let is_timed =
        matches!(number, libc::SYS_epoll_wait | libc::SYS_epoll_pwait) && !(registers.r10 as i32).is_negative();
    let result = if is_timed { 0 } else { -ERESTARTNOHAND };
    tracee.set_registers(libc::user_regs_struct { rax: result as u64, ..*registers });
}

/// Here the call's first argument is lost by now, so it cannot be made again.
#[cfg(target_arch = "aarch64")]
fn hide_ignored_signal(_: Tracee, _: &libc::user_regs_struct, _: i32) {}
