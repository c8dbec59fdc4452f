//! Tasks and places that cannot be observed.

use super::{compile, project, running};
use crate::support::Project;

/// The first run starts the task twice, and later ones remember.
#[track_caller]
fn steps_aside(p: &Project, reason: &str) {
    p.run("-v").green().ran(&["check", "check"]).reports("check", "observed", "no").says(reason);
    p.run("").hit();
    p.write("src/a.txt", "edited").run("-v").miss().reports("check", "observed", "no").says(reason);
}

#[test]
fn a_debugger() {
    let source = r"int main() { int status; if (!fork()) return ptrace(PTRACE_TRACEME, 0, 0, 0) != 0;
        wait(&status); return status != 0; }";
    steps_aside(&running("", source), "it traces a process");
}

#[test]
fn a_leak_sanitizer() {
    steps_aside(&running("-fsanitize=address", "int main() {}"), "it traces a process");
}

#[test]
fn a_setuid_program() {
    // Root is no one's superior, but `su` is setuid to everyone else.
    let p = project("grep -q 'NoNewPrivs:.0' /proc/self/status || su --version");
    let run = || p.firsttry("run --no-cache -v").unprivileged().output().green().reports("check", "observed", "no");
    run().ran(&["check", "check"]).says("it starts the setuid program su");
    run().ran(&["check"]);
}

#[test]
fn io_uring_is_refused_and_a_task_that_cannot_do_without_runs_unobserved() {
    let set_up = "char parameters[120] = { 0 }; int is_refused = syscall(SYS_io_uring_setup, 1, parameters) < 0;";
    running("", &format!("int main() {{ {set_up} return !is_refused; }}")).run("").miss();
    let source = format!("int main() {{ {set_up} return is_refused && prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0); }}");
    steps_aside(&running("", &source), "it uses io_uring");
}

#[test]
fn under_a_filter_that_denies_what_the_observer_needs() {
    for call in ["ptrace", "seccomp", "process_vm_readv"] {
        for action in ["SECCOMP_RET_ERRNO | EPERM", "SECCOMP_RET_KILL_PROCESS"] {
            let p = project("true");
            let source = format!(
                "int main(int count, char **words) {{ struct sock_filter code[] = {{ BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_{call}, 0, 1), BPF_STMT(BPF_RET, {action}), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW) }};
                prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){{ 4, code }});
                return execvp(words[1], words + 1); }}"
            );
            let confined = p.command(compile(&p, "confine", "", &source)).words("firsttry run -v").output();
            confined.miss().reports("check", "observed", "no").says("ptrace or seccomp is refused here");
        }
    }
}
