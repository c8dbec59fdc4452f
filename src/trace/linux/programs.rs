//! What the kernel does by itself when it starts a program: it opens an interpreter, and may grant
//! privileges.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use rustix::fs::StatVfsMountFlags;

use super::tracee::Tracee;
use crate::base::sealed;

const PT_INTERP: u32 = 3;
/// The program headers and the interpreter's name lie within this much of nearly every executable.
const HEAD: usize = 4096;

/// The file that the kernel opens to run a program.
pub enum Interpreter {
    /// Named by a `#!` line. It is the program that really runs.
    Script(Vec<u8>),
    /// The dynamic loader.
    Loader(Vec<u8>),
}

pub fn interpreter_of(program: &Path) -> Option<Interpreter> {
    let (file, _) = sealed::open_regular(program).ok()?;
    let mut head = [0; HEAD];
    let length = file.read_at(&mut head, 0).ok()?;
    let head = &head[..length];
    if let Some(line) = head.strip_prefix(b"#!") {
        let line = line.split(|&byte| byte == b'\n').next()?;
        let name = line.split(|byte| b" \t\0".contains(byte)).find(|word| !word.is_empty())?;
        return Some(Interpreter::Script(name.to_vec()));
    }
    let (offset, size) = loader_in_elf(head)?;
    let mut name = vec![0; size.min(HEAD)];
    file.read_exact_at(&mut name, offset).ok()?;
    name.truncate(memchr::memchr(0, &name)?);
    Some(Interpreter::Loader(name))
}

/// The offset and size of the loader's name in a 64-bit, little-endian ELF file.
fn loader_in_elf(head: &[u8]) -> Option<(u64, usize)> {
    let word = |bytes: &[u8], at: usize| Some(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    if !head.starts_with(b"\x7fELF\x02\x01") {
        return None;
    }
    let (table, count) = (word(head, 32)? as usize, word(head, 56)? as u16);
    let mut headers = head.get(table..)?.chunks_exact(56).take(count.into());
    let header = headers.find(|header| header.starts_with(&PT_INTERP.to_le_bytes()))?;
    Some((word(header, 8)?, word(header, 32)? as usize))
}

/// Whether starting `program` would give `tracee` rights that it lacks, if it were not observed.
pub fn grants_privileges(program: &Path, tracee: Tracee) -> bool {
    let Ok(status) = program.metadata() else { return false };
    let differs = |field: &str, id: u32| tracee.field("status", field, 1) != Some(id.to_string());
    let sets_group = libc::S_ISGID | libc::S_IXGRP;
    let asks = (status.mode() & libc::S_ISUID != 0 && differs("Uid", status.uid()))
        || (status.mode() & sets_group == sets_group && differs("Gid", status.gid()))
        || (rustix::fs::getxattr(program, "security.capability", &mut [0; 64]).is_ok()
            && differs("Uid", 0));
    asks && rustix::fs::statvfs(program)
        .is_ok_and(|disk| !disk.f_flag.contains(StatVfsMountFlags::NOSUID))
}
