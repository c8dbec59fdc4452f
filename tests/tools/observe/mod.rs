//! The observer with programs that `cc` builds, and with real Python tools.
#![cfg(target_os = "linux")]

mod calls;
mod limits;
mod network;
mod python;
mod signals;
mod stepping_aside;

use std::path::PathBuf;

use crate::support::Project;
use crate::support::host::set_up;

const HEADERS: &str = "errno fcntl linux/filter linux/seccomp poll pthread semaphore signal stddef stdio stdlib string sys/epoll \
    sys/file sys/prctl sys/ptrace sys/socket sys/stat sys/syscall sys/time sys/wait unistd";

/// A project whose task `check` runs `script`, with `src` as its inputs. It is observed whatever
/// the suite's setting.
fn project(script: &str) -> Project {
    let mut p = Project::with_task(&format!("cmd = '''mark check; {script}'''\ninputs = ['src']"));
    p.set_env("FIRSTTRY_OBSERVE", "1").write(".gitignore", "mode\n").write("mode", "0");
    p
}

/// Builds a C program, and puts it on PATH.
fn compile(p: &Project, name: &str, flags: &str, source: &str) -> PathBuf {
    let includes: Vec<String> =
        HEADERS.split_whitespace().map(|header| format!("#include <{header}.h>\n")).collect();
    let (file, program) = (p.outside(format!("{name}.c")), p.tools().join(name));
    p.write(&file, format!("#define _GNU_SOURCE\n{}{source}", includes.concat()));
    set_up(p, "cc", &format!("{flags} -w -pthread -o {} {}", program.display(), file.display()));
    program
}

/// A project whose task runs a program with this `source`.
fn running(flags: &str, source: &str) -> Project {
    let p = project("checker");
    compile(&p, "checker", flags, source);
    p
}
