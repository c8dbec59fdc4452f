//! Tasks and places that cannot be observed, or not in full.

use super::{compile, project, running};
use crate::support::Project;
use crate::support::host::provide;

/// Root is no one's superior, but `su` is setuid to everyone else. This fails unless `su` could do
/// its work.
const NEEDS_SETUID: &str = "su --version && grep -q NoNewPrivs:.0 /proc/self/status";

/// The task is started once, passes, and what it reads still counts.
#[track_caller]
fn runs_on(p: &Project, reason: &str) {
    p.run("-v").green().ran(&["check"]).reports("check", "observed", "partial").says(reason);
    p.run("").hit();
    p.write("mode", "1").run("").ran(&["check"]);
}

/// A C program that puts a filter with a listener on itself, or with `program` null, only asks if
/// it could.
fn asking_for_a_listener(program: &str) -> String {
    format!(
        "int main() {{ struct sock_filter code[] = {{ BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW) }};
        struct sock_fprog whole = {{ 1, code }}; prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, {program}) < 0
            && errno != EFAULT; }}"
    )
}

#[test]
fn a_debugger_gets_the_process() {
    let p = project("strace -f -o $TMPDIR/calls sh -c 'cat mode' && grep -q mode $TMPDIR/calls");
    provide(&p, &["strace"]);
    runs_on(&p, "it traces a process");
}

#[test]
fn a_leak_sanitizer_finds_leaks() {
    let source = r#"int main() { if (fgetc(fopen("mode", "r")) != '0') for (int i = 0; i < 9; i++) strdup(getenv("PWD")); }"#;
    let p = running("-fsanitize=address -fno-builtin", source);
    runs_on(&p, "it traces a process");
    p.run("").red().says("detected memory leaks");
}

#[test]
fn before_a_setuid_program_a_task_that_has_changed_only_temporary_files_starts_again() {
    let p = project("");
    p.task(&format!("cmd = 'echo start >>$TMPDIR/starts; {NEEDS_SETUID}'"));
    let run = || {
        p.firsttry("run --no-cache -v")
            .unprivileged()
            .output()
            .green()
            .reports("check", "observed", "no")
    };
    run().says("it starts the setuid program su; starting again");
    run().never_says("starting again");
    assert_eq!(p.read(p.outside("../tmp/starts")).lines().count(), 3);
}

#[test]
fn one_that_has_changed_more_runs_on_and_is_not_observed_after_it_has_failed() {
    let p = project(NEEDS_SETUID);
    let run = || p.firsttry("run").unprivileged().output().ran(&["check"]);
    run().red().says("it starts the setuid program su").says("from now on it runs unobserved");
    run().green().reports("check", "observed", "no");

    let p = project("su --version");
    p.firsttry("run").unprivileged().output().miss().reports("check", "observed", "partial");
}

#[test]
fn nor_is_one_that_has_talked_to_a_server_started_again() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (p, port) = (project(""), server.local_addr().unwrap().port());
    p.task(&format!("cmd = ['bash', '-c', 'exec 3</dev/tcp/127.0.0.1/{port}; {NEEDS_SETUID}']"));
    p.firsttry("run")
        .unprivileged()
        .output()
        .red()
        .says("setuid program su")
        .never_says("starting again");
}

#[test]
fn a_listener_of_its_own_is_an_obstacle_and_asking_about_one_is_not() {
    running("", &asking_for_a_listener("0"))
        .run("")
        .miss()
        .reports("check", "observed", "complete");
    let p = running("", &asking_for_a_listener("&whole"));
    p.run("").red().ran(&["check"]).says("it supervises system calls itself");
    p.run("").miss().reports("check", "observed", "no");
    p.task("cmd = ['checker']")
        .run("-v")
        .green()
        .says("starting again")
        .reports("check", "observed", "no");
}

#[test]
fn io_uring_works_and_makes_it_partial() {
    let source = r#"int main() { char parameters[120] = { 0 }; fopen("mode", "r");
        printf("ring: %d.", syscall(SYS_io_uring_setup, 1, parameters) < 0 ? errno : 0); }"#;
    let p = running("", source);
    runs_on(&p, "it uses io_uring");
    p.run("-v --no-cache").says(p.command("checker").output().text().trim());
}

#[test]
fn under_a_filter_that_denies_what_the_observer_needs() {
    for call in ["seccomp", "process_vm_readv", "process_vm_writev"] {
        for action in ["SECCOMP_RET_ERRNO | EPERM", "SECCOMP_RET_KILL_PROCESS"] {
            let p = project("true");
            let source = format!(
                "int main(int count, char **words) {{ struct sock_filter code[] = {{ BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_{call}, 0, 1), BPF_STMT(BPF_RET, {action}), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW) }};
                prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){{ 4, code }});
                return execvp(words[1], words + 1); }}"
            );
            let confined =
                p.command(compile(&p, "confine", "", &source)).words("firsttry run -v").output();
            confined.miss().reports("check", "observed", "no").says("is refused here");
        }
    }
}
